"""The classes that a scenario is computed, counted and drawn on."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from cpa_core.automaton.partition import Partition
from cpa_core.engines.numerics.ranges import ladder_edges, reading_count, round_up, value_ranges
from cpa_core.model.distributions import Constant, Distribution
from cpa_core.scenario import Scenario
from cpa_core.scenario.settings import AutomatonSettings
from cpa_core.support.units import tidy

_DISPLAY_CLASSES = (40, 50)
_JOINT_ENTRIES = 24_000_000
_USUAL_PLACES = (0.6, 0.25)
_WALL_CLASSES, _EVEN_CLASSES = 384, 500
_RESOLUTION = {1: (25,), 2: (5, 5)}
_FITS_IN_THE_BOX = 0.999


def with_limit_edge(partition: Partition, scenario: Scenario) -> Partition:
    """Return the partition with the scenario's limit, if it has one, as a class edge."""
    if scenario.risk is None:
        return partition
    axis = scenario.chemistry.species.index(scenario.risk.species)
    return partition.with_edge(axis, scenario.risk.limit)


@lru_cache(maxsize=16)
def fine_partition(scenario: Scenario, fineness: float = 1.0) -> Partition:
    """Return the user's resolution over the ranges, or else fine graded classes."""
    settings = scenario.automaton
    box = [
        given or (0.0, top)
        for given, top in zip(settings.ranges, value_ranges(scenario).maxima, strict=True)
    ]
    if settings.resolution:
        return with_limit_edge(Partition.uniform(box, settings.resolution), scenario)
    edges = [
        Partition.uniform([(low, high)], [math.ceil(400 * fineness)]).edges[0]
        if low
        else ladder_edges(high, fineness)
        for low, high in box
    ]
    if scenario.chemistry.has_wall:
        edges[1] = _wall_edges(scenario, edges[0], box[1], math.ceil(_WALL_CLASSES * fineness))
    return with_limit_edge(Partition(edges), scenario)


def _wall_edges(
    scenario: Scenario, water_edges: np.ndarray, ends: tuple[float, float], count: int
) -> np.ndarray:
    """Space half the edges evenly, and half as the water's edges are when in equilibrium."""
    loads = np.linspace(*ends, 4097)
    position = np.linspace(0, 1, len(loads))
    balanced = scenario.chemistry.equilibrium(scenario.pipe.segments[0], water_edges)
    if np.isfinite(balanced).all() and (np.diff(balanced) > 0).all():
        steps = np.diff(np.interp(loads, balanced, np.linspace(0, 1, len(balanced))))
        # Smoothed, so that neighbouring classes have nearly one width.
        smooth = np.convolve(np.pad(steps, 40, mode="edge"), np.ones(81) / 81, mode="valid")
        position[1:] += np.cumsum(smooth)
    edges = np.interp(np.linspace(0, position[-1], count + 1), position, loads)
    return np.array([float(f"{edge:.8g}") for edge in edges])


def paper_partition(scenario: Scenario, settings: AutomatonSettings | None = None) -> Partition:
    """Return equal classes across the box, and an edge at the scenario's limit."""
    settings = settings or scenario.automaton
    box = [given or (0.0, _top(scenario, axis)) for axis, given in enumerate(settings.ranges)]
    resolution = settings.resolution or _RESOLUTION[len(box)]
    return with_limit_edge(Partition.uniform(box, resolution), scenario)


def _top(scenario: Scenario, axis: int) -> float:
    """Return the top of the chemistry's own box, unless the source or the start exceeds it."""
    if not scenario.chemistry.box:
        return value_ranges(scenario).maxima[axis]
    top, laws = scenario.chemistry.box[axis], _inputs(scenario)[axis]
    needed = max(float(law.quantile(np.array(_FITS_IN_THE_BOX))) for law in laws)
    risk = scenario.risk
    if risk and risk.species == scenario.chemistry.species[axis] and risk.limit >= top:
        # A tail that is folded into the top class could never be seen to pass this limit.
        needed = max(law.high for law in laws)
    return top if needed <= top else round_up(needed)


def _inputs(scenario: Scenario) -> list[tuple[Distribution, ...]]:
    """Return, for each species, the laws by which it enters the main or starts in it."""
    source, chemistry = scenario.source, scenario.chemistry
    entering = (source.distributions, () if chemistry.has_wall else (Constant(source.background),))
    return [(*laws, initial) for laws, initial in zip(entering, scenario.initial, strict=False)]


def thinned(partition: Partition, scenario: Scenario, most: int) -> Partition:
    """Return every n-th edge, so that no axis has much more than `most` classes."""
    axes = [
        np.append(edges[: -1 : math.ceil((len(edges) - 1) / most)], edges[-1])
        for edges in partition.edges
    ]
    return with_limit_edge(Partition(axes), scenario)


def display_partition(scenario: Scenario, partition: Partition, readings: int = 0) -> Partition:
    """Return the even classes that a joint distribution is kept on; its edge classes are open."""
    room = _JOINT_ENTRIES / (readings or reading_count(scenario))
    scale = min(1.0, (room / math.prod(_DISPLAY_CLASSES[: partition.dimension])) ** 0.5)
    axes = []
    for axis, edges in enumerate(partition.edges):
        if len(edges) - 1 <= 51 * scale:
            axes.append(edges)
            continue
        ends = scenario.automaton.ranges[axis] or (0.0, value_ranges(scenario).display_maxima[axis])
        axes.append(Partition.uniform([ends], [int(_DISPLAY_CLASSES[axis] * scale)]).edges[0])
    return Partition(axes)


def pilot_partitions(
    scenario: Scenario, lows: ArrayLike, peaks: ArrayLike, reported: np.ndarray
) -> tuple[Partition, Partition]:
    """Return the classes of the marginals and of the joint law.

    They follow from each species' lowest and highest value, and its highest at each report
    location: `reported` is (species, locations).
    """
    kept, fine, even = len(scenario.frames) * reported.shape[1], [], []
    for low, peak, by_place in zip(np.asarray(lows), np.asarray(peaks), reported, strict=True):
        # A little over a round number is rounding, and only widens the last class.
        edges = ladder_edges(top := round_up(peak / 1.001))
        edges = edges[: max(np.searchsorted(edges, peak / 1.001) + 1, 2) if peak > 0 else None]
        # Beside a strong source, the other places' readings would share a few classes.
        for usual in np.quantile(by_place, _USUAL_PLACES, method="lower"):
            if 1e-9 * peak < usual < top / 20:
                top = round_up(usual)
                edges = np.append(ladder_edges(top), edges[edges > top * (1 + 1e-9)])
        if not peak:
            # So that the mean of a species which is absent does not come out as a trace.
            edges = np.insert(edges, 1, 1e-30)
        if low < -1e-9 * peak:
            # Only a formula or an equilibrium can be negative.
            width = round_up((peak - low) / _EVEN_CLASSES, (1, 2, 2.5, 5, 10))
            steps = np.arange(math.floor(low / width), math.ceil(peak / width) + 1)
            edges = np.array([tidy(each) for each in steps * width])
        fine.append(np.append(edges[:-1], max(edges[-1], peak * (1 + 1e-6))))
        even.append((edges[0], edges[-1]))
    shape = _DISPLAY_CLASSES[: len(scenario.pair)]
    scale = min(1.0, _JOINT_ENTRIES / kept / math.prod(shape))
    counts = [max(2, int(each * scale ** (1 / len(shape)))) for each in shape]
    classes = thinned(Partition(fine), scenario, 4 * _JOINT_ENTRIES // (kept * max(2, len(fine))))
    return classes, Partition.uniform([even[axis] for axis in scenario.pair], counts)


def outside_share(scenario: Scenario, partition: Partition) -> float:
    """Return the largest probability that a source or initial value lies outside the box."""
    laws = [*((0, law) for law in scenario.source.distributions), *enumerate(scenario.initial)]
    ends = [edges[[0, -1]] * [1 - 1e-9, 1 + 1e-9] - [1e-300, 0] for edges in partition.edges]
    return max(1 - float(np.ptp(law.cdf(ends[axis]))) for axis, law in laws)
