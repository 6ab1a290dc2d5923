"""`[run]`: the steps that are simulated, and those whose readings are kept."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cpa_core.model.chemistry.kinetics import Chemistry
from cpa_core.model.main import Main
from cpa_core.model.source import Source
from cpa_core.support.fields import Fields
from cpa_core.support.limits import MAX_READINGS, MAX_STEP_READINGS, MAX_STEPS

ENGINES = ("auto", "automaton", "monte-carlo")
IN_SERVICE = "auto"
_SETTLING_TIMES = 5


class Timing(NamedTuple):
    """The reported part of a run."""

    step_min: float
    steps: int
    stride: int
    """The steps from one kept reading to the next."""


def read_timing(table: Fields) -> Timing:
    """Read all of `[run]` but the warm-up, which may depend on the source."""
    table.only("duration", "step", "report_every", "warm_up", "engine", "pair")
    duration, step = table.positive("duration", "min"), table.positive("step", "min")
    if duration < step:
        raise table.error("duration", f"must be at least one step ({step:g} min).")
    stride = whole_steps(table, "report_every", step) if "report_every" in table else 1
    return Timing(step, math.ceil(duration / step - 1e-6), stride)


def whole_steps(table: Fields, key: str, step_min: float) -> int:
    """Return a time as a number of steps, or refuse one that is no multiple of the step."""
    steps = table.positive(key, "min") / step_min
    if steps < 0.5 or not math.isclose(steps, round(steps), rel_tol=1e-6):
        nearest = _time_text(max(1, round(steps)) * step_min)
        cause = f"must be a whole number of steps of {_time_text(step_min)}, such as {nearest}."
        raise table.error(key, cause)
    return round(steps)


def is_in_service(table: Fields) -> bool:
    """Return whether `[run]` leaves the length of its warm-up to the product."""
    return str(table.values.get("warm_up", "")).strip().lower() == IN_SERVICE


def read_warm_up(
    table: Fields, step_min: float, main: Main, chemistry: Chemistry, source: Source
) -> int:
    """Return the steps that are simulated before the first reported one."""
    if not is_in_service(table):
        return math.ceil(table.amount("warm_up", "min", "0 min") / step_min - 1e-6)
    main, count = main.slowest(), len(chemistry.drawn)
    minutes = main.travel_min[-1]
    if chemistry.has_wall:
        # Every uncertain constant at its median, and each in turn far out on either side.
        levels = 0.5 + 0.499 * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        if (known := chemistry.at_levels(levels[0])).complication:
            cause = f"{known.complication}, so give the time that the main has been in service."
            raise table.error("warm_up", cause)
        minutes = max(_settling_min(main, chemistry.at_levels(each), source) for each in levels)
    if not math.isfinite(minutes):
        cause = "this wall never stops loading, so give the time that the main has been in service."
        raise table.error("warm_up", cause)
    return math.ceil(minutes / step_min) + 1


def _settling_min(main: Main, chemistry: Chemistry, source: Source) -> float:
    """Return a time after which the usual source has loaded the whole wall.

    The front is slower than the water by 1 + (load on the wall) / (load in the water). It is given
    twice its travel time, and the wall a few of its own relaxation times to follow.
    """
    water = float(source.distribution.quantile((np.arange(200) + 0.5) / 200).mean()) or 1e-9
    front = relaxation = 0.0
    for segment in main.segments:
        load = float(chemistry.equilibrium(segment, water))
        if math.isnan(load):
            return math.inf
        litres_per_m2 = 1000 * segment.diameter_m / 4
        front += segment.length_m / segment.velocity_m_per_min * (1 + load / litres_per_m2 / water)
        if load > 0:
            relaxation = max(relaxation, load / 2 / chemistry.rates(segment, water, load / 2)[1])
    return 2 * front + _SETTLING_TIMES * relaxation


def require_within_limits(
    table: Fields, timing: Timing, warm_up: int, main: Main, doubts: Iterable[str]
) -> None:
    """Refuse a run that is too long, with every way out in the words of the form."""
    step, locations = timing.step_min, len(main.stretches)
    longer_step = "lengthen the Step (run.step)"
    fewer = f'have fewer than {locations} locations ("Report every" under Main, pipe.report_every)'
    if (lag := main.slowest().travel_min[-1] / step) > MAX_STEPS:
        cause = (
            f"water takes {lag:,.0f} steps to cross the main, past the limit of {MAX_STEPS:,}. "
            f"Check the main's length and flow, or {longer_step}."
        )
        raise table.error("step", " ".join([cause, *doubts]))
    most = min(MAX_STEPS, MAX_STEP_READINGS // locations)
    if (steps := timing.steps + warm_up) > most:
        ways = [longer_step, *[fewer] * (most < MAX_STEPS)]
        if warm_up < most:
            ways.append(f"shorten the Duration (run.duration) to {_hours(most - warm_up, step)}")
        if warm_up:
            ways.append(f"give a Warm-up (run.warm_up) under its {_hours(warm_up, step)}")
        cause = f"gives {steps:,} steps, past the limit of {most:,}. {_either(ways)}"
        raise table.error("warm_up" if warm_up > timing.steps else "duration", cause)
    most = MAX_READINGS // locations
    if (kept := math.ceil(timing.steps / timing.stride)) > most:
        every = _time_text(math.ceil(timing.steps / most) * step)
        ways = [
            f'set "Keep a reading every" (run.report_every) to {every} or more, which leaves the '
            "risk as it is",
            *[fewer] * (locations > 1),
            *[longer_step] * (timing.stride == 1),
            f"shorten the Duration (run.duration) to {_hours(most * timing.stride, step)}",
        ]
        raise table.error(
            "duration",
            f"gives {kept:,} readings to keep at each location, past the limit of {most:,}. "
            + _either(ways),
        )


def _either(ways: list[str]) -> str:
    return f"You can {'; '.join(ways[:-1])}; or {ways[-1]}."


def _hours(steps: int, step_min: float) -> str:
    hours = steps * step_min / 60
    return f"{math.floor(hours):,} h" if hours >= 100 else f"{hours:.3g} h"


def _time_text(minutes: float) -> str:
    return f"{minutes / 60:g} h" if minutes % 60 == 0 else f"{minutes:g} min"
