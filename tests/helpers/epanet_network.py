"""EPANET's own quality solver on a network, as an independent one for tests and benchmarks."""

import contextlib
import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import epanet
import numpy as np
from epanet_plus import EpanetAPI

_NODES, _QUALITY, _TOLERANCE, _DURATION, _QUALITY_STEP = 0, 12, 2, 0, 2
_FIRST_ERROR, _SPECIES = 100, 3


@contextlib.contextmanager
def _solved(text: str, hours: float) -> Iterator[int]:
    """Yield a project whose hydraulics are saved. Its scratch files go to the working folder."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("network.inp").write_text(text, encoding="utf-8")
        project = epanet.EN_createproject()[1]
        try:
            assert epanet.EN_open(project, "network.inp", "report.txt", "")[0] < _FIRST_ERROR
            epanet.EN_settimeparam(project, _DURATION, round(hours * 3600))
            assert epanet.EN_solveH(project)[0] < _FIRST_ERROR
            yield project
        finally:
            epanet.EN_deleteproject(project)


def step_means(
    text: str, hours: float, step_min: float, seconds: int = 30, tolerance: float = 1e-5
) -> np.ndarray:
    """Return (steps, nodes): each node's mean quality in each step, with next to no merging."""
    with _solved(text, hours) as project:
        epanet.EN_settimeparam(project, _QUALITY_STEP, seconds)
        epanet.EN_setoption(project, _TOLERANCE, tolerance)
        samples = round(step_min * 60 / seconds)
        means = np.zeros((round(hours * 60 / step_min), epanet.EN_getcount(project, _NODES)[1]))
        epanet.EN_openQ(project)
        epanet.EN_initQ(project, 0)
        for row in means:
            for _ in range(samples):
                epanet.EN_runQ(project)
                epanet.EN_stepQ(project)
                row += epanet.EN_getnodevalues(project, _QUALITY)[1]
        epanet.EN_closeQ(project)
    return means / samples


def quality_run_seconds(text: str, hours: float, runs: int) -> float:
    """Return the CPU time of one quality run, at the file's own step and with hydraulics saved."""
    with _solved(text, hours) as project:
        epanet.EN_openQ(project)
        started = time.process_time()
        for _ in range(runs):
            epanet.EN_initQ(project, 0)
            epanet.EN_runQ(project)
            while epanet.EN_nextQ(project)[1] > 0:
                epanet.EN_runQ(project)
        seconds = time.process_time() - started
        epanet.EN_closeQ(project)
    return seconds / runs


@contextlib.contextmanager
def msx_solver(text: str, msx: str, hours: float, seconds: int) -> Iterator[EpanetAPI]:
    """Yield EPANET-MSX with its hydraulics solved, and a time step of `seconds`."""
    msx = re.sub(r"(?im)^\s*(TIMESTEP|COMPILER|FILE)\b.*", "", msx)
    text = re.sub(r"(?im)^\s*\[END\].*", "", text)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("network.inp").write_text(f"{text}\n[TIMES]\nDURATION {hours}\n")
        Path("network.msx").write_text(f"{msx}\n[OPTIONS]\nTIMESTEP {seconds}\n")
        solver = EpanetAPI()
        solver.MSXENopen("network.inp", "report.txt", "")
        solver.MSXopen("network.msx")
        try:
            solver.MSXsolveH()
            yield solver
        finally:
            solver.MSXclose()
            solver.MSXENclose()


def msx_step_means(
    text: str, msx: str, hours: float, step_min: float, seconds: int = 30
) -> dict[str, np.ndarray]:
    """Return each species' (steps, nodes) by EPANET-MSX: its mean in each step."""
    with msx_solver(text, msx, hours, seconds) as solver:
        species, samples = (
            range(1, solver.MSXgetcount(_SPECIES) + 1),
            round(60 * step_min / seconds),
        )
        nodes = range(1, solver.getcount(_NODES) + 1)
        means = np.zeros((round(60 * hours / step_min), len(species), len(nodes)))
        solver.MSXinit(0)
        for row in means:
            for _ in range(samples):
                solver.MSXstep()
                row += [[epanet.MSXgetqual(_NODES, n, s)[1] for n in nodes] for s in species]
        return {solver.MSXgetID(_SPECIES, s): means[:, s - 1] / samples for s in species}
