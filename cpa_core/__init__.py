"""Probabilities of concentrations along a water main, and at the nodes of a network.

What `__all__` lists here and in `cpa_core.automaton`, `cpa_core.risk` and `cpa_core.samples` is
the public interface. Everything else may change between releases.
"""

from cpa_core.support import numba_cache  # noqa: F401  (must come before any kernel)

# isort: split
from cpa_core.engines.check import Check, check
from cpa_core.engines.choice import build, estimate, run
from cpa_core.results.result import Result
from cpa_core.scenario import Scenario
from cpa_core.scenario.files import example_names, load_example, load_scenario
from cpa_core.store import Store
from cpa_core.support.errors import InputError
from cpa_core.support.release import __version__ as __version__
from cpa_core.sweep.dose import Dose, find_dose
from cpa_core.sweep.ranking import Ranking, rank_inputs

__all__ = [
    "Check",
    "Dose",
    "InputError",
    "Ranking",
    "Result",
    "Scenario",
    "Store",
    "build",
    "check",
    "estimate",
    "example_names",
    "find_dose",
    "load_example",
    "load_scenario",
    "rank_inputs",
    "run",
]
