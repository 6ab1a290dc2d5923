"""Running EPANET in a child process, with a time limit and a private folder."""

import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpa_core.model.network.inp_text import FIELD, SafeText
from cpa_core.support import limits
from cpa_core.support.errors import InputError
from cpa_core.support.threads import Progress, no_progress

_CHILD = Path(__file__).with_name("epanet_child.py")
_REPORT_BYTES = 50_000_000
_ERROR = re.compile(r"Error (\d+): *(.*)\n(?:.*;@(\d+))?")
_IN_SUMMARY = ("200", "110", "233")
"""Errors that only sum up those before them."""


class EpanetOutput(NamedTuple):
    """What the child left in its folder."""

    answer: dict[str, Any]
    report: str
    values: np.ndarray


def call_epanet(
    text: SafeText,
    arguments: Sequence[int] = (),
    progress: Progress = no_progress,
    factors: bytes = b"",
) -> EpanetOutput:
    """Run the child on a network. A mistake in the file is raised with its cause and line."""
    with tempfile.TemporaryDirectory(prefix="cpa-epanet-") as name:
        folder = Path(name)
        (folder / "network.inp").write_text("\n".join(text.lines), encoding="ascii")
        (folder / "factors.bin").write_bytes(factors)
        _run_child(folder, arguments, progress)
        answer = json.loads((folder / "answer.json").read_bytes())
        with (folder / "report.txt").open(encoding="ascii", errors="replace") as file:
            report = file.read(_REPORT_BYTES)
        if "error" in answer:
            raise _first_mistake(text, f"{report}\n{answer['error']}\n")
        values = np.fromfile(folder / "flows.bin", np.float32) if arguments else np.empty(0)
        return EpanetOutput(answer, report, values)


def _run_child(folder: Path, arguments: Sequence[int], progress: Progress) -> None:
    # Not multiprocessing, which a daemonic job or a Dask worker may not use.
    command = [sys.executable, "-P", str(_CHILD), *map(str, arguments)]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "LC_ALL": "C"}
    deadline, quiet = time.monotonic() + limits.MAX_EPANET_SECONDS, subprocess.DEVNULL
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdin=quiet, stdout=quiet, stderr=subprocess.PIPE
    ) as child:
        try:
            while child.returncode is None:
                if time.monotonic() > deadline:
                    raise InputError(
                        FIELD,
                        f"EPANET did not finish within {limits.MAX_EPANET_SECONDS:g} s. Shorten "
                        "the run, or look for controls that switch back and forth.",
                    )
                progress(0.0, "EPANET is solving the hydraulics")
                with contextlib.suppress(subprocess.TimeoutExpired):
                    errors = child.communicate(timeout=0.25)[1]
        finally:
            child.kill()
    if child.returncode:
        last = errors.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise InputError(FIELD, f"EPANET crashed on it ({last or f'status {child.returncode}'}).")


def _first_mistake(text: SafeText, report: str) -> InputError:
    found = _ERROR.findall(report)
    causes = [each for each in found if each[0] not in _IN_SUMMARY]
    code, cause, line = (causes or found or [("", "EPANET cannot read it", "")])[0]
    cause = re.sub(r"^Error \d+: *", "", " ".join(cause.split())).rstrip(":.")
    more = len(set(causes)) - 1
    rest = f" It found {more} more mistake{'s' * (more > 1)}." if more > 0 else ""
    line = line or _line_that_defines(text, cause)
    message = f"{text.restored([cause])[0]} (EPANET's error {code}).{rest}"
    return text.error(int(line), message) if line else InputError(FIELD, message)


def _line_that_defines(text: SafeText, cause: str) -> str:
    """Find the object that ends a message, for the mistakes that show only after reading."""
    sections = {
        "node": ("[JUNCTIONS]", "[RESERVOIRS]", "[TANKS]"),
        "curve": ("[CURVES]",),
        "pump": ("[PUMPS]",),
        "pattern": ("[PATTERNS]",),
    }
    named = max(sections, key=cause.lower().rfind)
    section, start = "", f"{cause.rpartition(' ')[2]} "
    for line in text.lines if named in cause.lower() else ():
        if line.startswith("["):
            section = line
        elif section in sections[named] and line.startswith(start):
            return line.rpartition("@")[2]
    return ""
