"""A chemistry's program, compiled to vectorised kernels.

The kernels are written to a module that is named by its hash, because Numba caches only code
that is in a file. Parameter values are arguments, so editing one compiles nothing.
"""

import contextlib
import hashlib
import os
import sys
import threading
from functools import lru_cache
from pathlib import Path
from types import ModuleType

from cpa_core.model.chemistry.expressions import OPERATORS
from cpa_core.model.chemistry.kinetics import Chemistry
from cpa_core.support.folders import writable_folder

_TEMPLATE = Path(__file__).with_name("kernel_template.py")
_MARK = "# Generated code replaces everything below this line."
_LOCK = threading.Lock()


@lru_cache(maxsize=64)
def kernels(chemistry: Chemistry) -> ModuleType:
    """Return `kernel_template` specialised to a chemistry; see there for `react` and `follow`."""
    source = _TEMPLATE.read_text(encoding="utf-8").split(_MARK)[0] + _generate(chemistry)
    name = "cpa_kernels_" + hashlib.sha256(source.encode()).hexdigest()[:24]
    with _LOCK:
        if name not in sys.modules:
            path = writable_folder("kernels") / f"{name}.py"
            if not _write_once(path, source):
                source = source.replace("cache=True", "cache=False")
            module = ModuleType(name)
            module.__file__ = str(path)
            # What runs is the text made here, never what a file in the cache holds.
            exec(compile(source, str(path), "exec"), module.__dict__)
            sys.modules[name] = module
        return sys.modules[name]


def _write_once(path: Path, source: str) -> bool:
    if path.exists():
        return True
    draft = path.with_suffix(f".{os.getpid()}.tmp")
    try:
        draft.write_text(source, encoding="utf-8")
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
    return path.exists()


def _generate(chemistry: Chemistry) -> str:
    constants = chemistry.constant_lines
    names = {line: f"k[{slot}]" for slot, line in enumerate(constants)}
    body = []
    for number, line in enumerate(chemistry.program):
        if line.operator == "species":
            names[number] = ("first", "second")[int(line.value)]
        elif line.varies:
            names[number] = f"x{number}"
            code = OPERATORS[line.operator].code.format(*(names[i] for i in line.arguments))
            body.append(f"    x{number} = {code}\n")
    rates = [*(names[line] for line in chemistry.rate_lines), "np.float32(0)"][:2]
    held = "".join(f"constants[{slot}], " for slot in range(len(constants)))
    return (
        f"HAS_WALL = {chemistry.has_wall}\n\n\n"
        f"@inlined\ndef hold(constants):\n    return ({held})\n\n\n"
        f"@inlined\ndef rates(first, second, k):\n{''.join(body)}    return {', '.join(rates)}\n"
    )
