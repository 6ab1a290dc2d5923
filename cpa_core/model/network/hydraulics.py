"""The flows that EPANET finds, and what it warned of on the way."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpa_core.model.network.epanet_process import EpanetOutput, call_epanet
from cpa_core.model.network.inp_text import FIELD
from cpa_core.model.network.network import JUNCTION, Network
from cpa_core.support import limits
from cpa_core.support.errors import InputError
from cpa_core.support.threads import Progress, no_progress

STAGNANT_M3_PER_S = 3.15e-7
"""EPANET's threshold. A smaller flow is the solver's rounding, and counts as none."""

_WARNINGS = {
    "Negative pressures": "negative pressures, so some demands could not really be met",
    "System unbalanced": "flows that do not balance, and so cannot be relied on",
    r"Node \S+ disconnected": "nodes with a demand that are cut off from every source",
    "Maximum trials exceeded": "flows that may be unstable",
    r"Pump \S+ .*?": "a pump that cannot deliver its head or flow",
    r"[A-Z]{2}V \S+ .*?": "a valve that cannot deliver its setting",
}


class Hydraulics(NamedTuple):
    """Flows in m³/s, each constant during a period."""

    times_s: np.ndarray
    """(periods + 1,): from 0 to the end of the run."""
    flows: np.ndarray
    """(periods, links)."""
    withdrawals: np.ndarray
    """(periods, nodes): all that leaves the network at a junction; negative where water enters."""
    demands: np.ndarray
    """(periods, nodes): the part of that which consumers get."""


class HydraulicsHalt(InputError):
    """EPANET stopped before the end of the run, having solved `solved_s` seconds of it."""

    solved_s = 0


def solve_hydraulics(
    network: Network, duration_s: float, progress: Progress = no_progress
) -> tuple[Hydraulics, tuple[str, ...]]:
    """Return the flows, and EPANET's warnings as notes. A run that halts early is refused."""
    answer, report, values = next(_solutions(network, duration_s, np.empty(0), progress))
    return _checked(network, duration_s, answer, report, values), _warnings(report)


def solve_each(
    network: Network, duration_s: float, factors: np.ndarray
) -> Iterator[tuple[Hydraulics | None, set[str]]]:
    """Yield the flows for each row of factors on the nodes' demands, and what EPANET warns of.

    Hydraulics that halt give None.
    """
    for answer, report, values in _solutions(network, duration_s, factors, no_progress):
        try:
            hydraulics = _checked(network, duration_s, answer, report, values)
        except InputError:
            yield None, set()
        else:
            yield hydraulics, set(_warning_times(report))


def _solutions(
    network: Network, duration_s: float, factors: np.ndarray, progress: Progress
) -> Iterator[EpanetOutput]:
    arguments = (_whole(duration_s), int(limits.MAX_EPANET_SECONDS) + 5, limits.MAX_FLOWS)
    answer, report, values = call_epanet(network.text, arguments, progress, factors.tobytes())
    reports, start = report.split("Next solution")[1:], 0
    for number, solution in enumerate(answer["solutions"]):
        size = len(solution["times"]) * (len(network.link_names) + 2 * len(network.node_names))
        own = reports[number] if number < len(reports) else ""
        yield EpanetOutput(solution, own, values[start : (start := start + size)])


def _whole(seconds: float) -> int:
    return int(np.ceil(seconds - 1e-6))


def _checked(
    network: Network, duration_s: float, answer: dict, report: str, values: np.ndarray
) -> Hydraulics:
    if answer["end"] < _whole(duration_s):
        raise _halted(network, answer, report, _whole(duration_s))
    periods = int(np.searchsorted(answer["times"], duration_s - 1e-6))
    values = values.reshape(len(answer["times"]), -1)[:periods]
    if not np.isfinite(values).all():
        raise InputError(FIELD, "EPANET's flows are not finite. Look for an extreme value in it.")
    values *= np.float32(network.flow_unit_m3_per_s)
    links, is_junction = len(network.link_names), network.node_kinds == JUNCTION
    flows, withdrawals, demands = np.split(values, [links, links + len(is_junction)], axis=1)
    return Hydraulics(
        np.append(np.array(answer["times"][:periods], float), duration_s),
        np.where(np.abs(flows) < STAGNANT_M3_PER_S, 0, flows),
        withdrawals * is_junction,
        np.maximum(demands, 0) * is_junction,
    )


def _warning_times(report: str) -> dict[str, list[str]]:
    # From the report, since the code that EPANET returns names only one warning of several.
    found = {
        meaning: list(dict.fromkeys(re.findall(rf"WARNING: {pattern} at (\d+:\d\d):\d\d", report)))
        for pattern, meaning in _WARNINGS.items()
    }
    return {meaning: times for meaning, times in found.items() if times}


def _warnings(report: str) -> tuple[str, ...]:
    notes = []
    for meaning, times in _warning_times(report).items():
        later = f" and at {len(times) - 1:,} later time{'s' * (len(times) > 2)}"
        notes.append(
            f"EPANET warns of {meaning}: at {times[0]} h of the file's time"
            f"{later * (len(times) > 1)}."
        )
    return tuple(notes)


def _halted(network: Network, answer: dict, report: str, duration_s: int) -> InputError:
    hours = int(answer["end"] / 36) / 100
    cause, way = "the flows do not balance", "mend the network, or give it UNBALANCED CONTINUE 10"
    if answer["is_cut"]:
        cause = f"its flows are past the limit of {limits.MAX_FLOWS:,} values"
        way = "lengthen its HYDRAULIC TIMESTEP"
    elif answer["stop"]:
        node = re.search(r"ill-conditioned at node (\S+)", report)
        cause = answer["stop"].partition(": ")[2] + (f" at node {node[1]}" if node else "")
        cause, way = network.text.restored([cause])[0], "mend the network"
    shorter = f"; or keep run.duration and run.warm_up within {hours:g} h" if hours else ""
    halt = HydraulicsHalt(
        FIELD,
        f"EPANET's hydraulics halt after {hours:g} of {duration_s / 3600:g} h: {cause}. "
        f"You can {way}{shorter}.",
    )
    halt.solved_s = answer["end"]
    return halt
