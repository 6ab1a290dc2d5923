"""The range that a scenario can reach, on round numbers.

Ranges end on a 1-2-5 ladder and ignore the source's weights, so most edits leave the classes, and
with them the cached local function, as they are.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cpa_core.engines.numerics.continuous import (
    COARSE,
    ContinuousModel,
    block_length,
    require_finite,
)
from cpa_core.model.chemistry.kinetics import Chemistry
from cpa_core.model.main import Segment
from cpa_core.scenario import Scenario
from cpa_core.support.units import tidy

_LADDER = (1, 2, 5, 10)
_DISPLAY_LADDER = (1, 1.2, 1.6, 2, 2.4, 3, 4, 5, 6, 8, 10)


@dataclass(frozen=True)
class ValueRanges:
    """For each species, the top of its range, and the top of what is worth drawing."""

    maxima: tuple[float, ...]
    display_maxima: tuple[float, ...]


def round_up(value: float, ladder: Sequence[float] = _LADDER, least: float = 1e-20) -> float:
    """Return the first rung, in any decade, that is not under `value`; under `least`, 1."""
    if value < least:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return tidy(next(rung for rung in ladder if rung * decade >= value * (1 - 1e-6)) * decade)


@lru_cache(maxsize=64)
def value_ranges(scenario: Scenario) -> ValueRanges:
    """Find the ranges by following extreme paths: sources and initial values at their ends."""
    chemistry, source = scenario.chemistry, scenario.source
    highs = [law.high for law in scenario.initial]
    maxima = [round_up(max(source.high, highs[0])), round_up(max(highs[-1], source.background))]
    full = math.nan
    if chemistry.has_wall:
        loads = [chemistry.equilibrium(each, maxima[0]) for each in set(scenario.pipe.segments)]
        full = float(np.max(loads))
        maxima[1] = _wall_top(scenario, np.fmax(full, highs[1]))
    maxima = maxima[: len(highs)]

    likely = max(float(law.quantile(np.array(0.999))) for law in source.distributions)
    lanes = np.array(
        list(itertools.product((0, likely, source.high), (0, 1 - 1e-6), (0, 1 - 1e-6)))
    )
    model = ContinuousModel.with_accuracy(scenario, tuple(maxima), COARSE)
    peaks, head_load = _peaks(model, lanes[:, 0], model.initial_values(lanes[:, 1:].T))

    # A little over a rung is the grid's error, not a value that is reached.
    if peaks[0].max() > 1.001 * maxima[0] or max(source.high, highs[0]) == 0:
        maxima[0] = round_up(peaks[0].max())
    if chemistry.has_wall:
        seen = peaks[1].max()
        if math.isnan(full) or seen < full / 20:
            # The head of a stretch holds more than the stretch's mean.
            maxima[1] = _wall_top(scenario, head_load)
        elif seen > 1.001 * maxima[1]:
            maxima[1] = _wall_top(scenario, seen)
    elif len(maxima) == 2:
        maxima[1] = round_up(peaks[1].max())
    shown = (round_up(peak[:8].max() / 1.001, _DISPLAY_LADDER) for peak in peaks)
    return ValueRanges(tuple(maxima), tuple(map(min, shown, maxima)))


def _peaks(
    model: ContinuousModel, inlet: np.ndarray, initial: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return each species' highest reading (2, lanes) under constant inlets, and the most load."""
    scenario, before = model.scenario, np.array(np.inf)
    peaks, kept = np.maximum(initial, [inlet, 0 * inlet]), np.ones(scenario.steps + 1, bool)
    length = block_length(len(scenario.lags) * len(inlet))
    for block in model.blocks(lambda steps: np.tile(inlet, (steps, 1)), initial, kept, length):
        frames = block.first_frames + np.arange(length)[:, None]
        inside = (frames >= 0) & (frames <= scenario.steps)
        peaks = np.maximum(peaks, [each[inside].max(axis=0, initial=0) for each in block.readings])
        require_finite(scenario.chemistry, peaks)
        # Once the first water has left and the walls stand still, nothing new can come.
        if block.first_frames[0] > 0 and np.allclose(block.walls, before, rtol=1e-6):
            break
        before = block.walls.copy()
    return peaks, float(max(block.walls.max(), peaks[1].max()))


def _wall_top(scenario: Scenario, load: float) -> float:
    capacity = scenario.chemistry.box[1:]
    if capacity and 0 < load <= capacity[0]:
        return min(round_up(load), capacity[0])
    return round_up(load)


def ladder_edges(top: float, fineness: float = 1.0) -> np.ndarray:
    """Return about 350 × `fineness` classes on round numbers, narrower towards 0 as √value."""
    edges: list[float] = []
    high = last_rung = round_up(top)
    while high > 0:
        low = round_up(high / 3, least=0) if high > last_rung / 900 else 0.0
        wanted = 0.0042 * math.sqrt(last_rung * (low + high) / 2) / fineness
        width = round_up(wanted, (1, 2, 2.5, 5, 10), least=0)
        count = max(1, round((high - low) / width))
        edges += [tidy(edge) for edge in np.linspace(high, low, count + 1)[:-1]]
        high = low
    inner = np.array(edges[::-1])
    return np.concatenate([[0], inner[inner < top * (1 - 1e-9)], [top]])


def inlet_isotherm(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Return water values, and the inlet's wall at each: in equilibrium, or else clean."""
    return _isotherm(
        scenario.chemistry, scenario.pipe.segments[0], value_ranges(scenario).maxima[0]
    )


@lru_cache(maxsize=64)
def _isotherm(chemistry: Chemistry, segment: Segment, top: float) -> tuple[np.ndarray, np.ndarray]:
    water = ladder_edges(top)
    return water, np.nan_to_num(chemistry.equilibrium(segment, water))


def reading_count(scenario: Scenario) -> int:
    """Return the steps × locations of a run, all of which an automaton holds."""
    return (scenario.steps + 1) * len(scenario.pipe.location_names)
