"""The coarsest grid whose own error stays well under the sampling error.

The midpoint rule's error falls with the square of the slice and of the part. So a few pilot paths
on a grid, and on that grid halved, tell its error and how much finer it has to be.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from cpa_core.engines.monte_carlo.draws import SortedDraws
from cpa_core.engines.monte_carlo.runs import inputs_of, make_draws
from cpa_core.engines.numerics import ranges
from cpa_core.engines.numerics.continuous import (
    FINE,
    PARTS_OF_INITIAL_WATER,
    Accuracy,
    ContinuousModel,
    stiffness,
)
from cpa_core.engines.solver.compiled import solver_for
from cpa_core.engines.transport.main_paths import MainPaths, Resolution
from cpa_core.model.chemistry.kinetics import FORMULA
from cpa_core.scenario import Scenario
from cpa_core.support.threads import map_threads

_COARSEST = Accuracy(0.6, 1.5)
_PILOT_PATHS, _PILOT_FRAMES, _PILOT_STEPS = 32, 96, 1500
_MEAN_SHIFT, _LARGEST_SHIFT = 0.01, 0.05
"""Of a reading's distribution, in standard deviations. A probability moves by 0.4 times that."""
_TRUSTED = 16
_SLICES_TO_READ_A_WALL, _MOST_REFINEMENT, _MOST_SUBCELLS = 8, 32, 20_000
_NARROWEST = (0.01, 0.1)
"""A spread under this share of the range, in the water and on the wall, need not be resolved."""


def float_type(scenario: Scenario) -> type:
    """Single precision is twice as fast, but would round away a very slow wall's change."""
    if not scenario.chemistry.has_wall:
        return np.float32
    maxima = ranges.value_ranges(scenario).maxima
    slowest = min(stiffness(scenario.chemistry, each, maxima)[1] for each in scenario.pipe.segments)
    return np.float32 if slowest * scenario.step_min > 1e-3 else np.float64


@lru_cache(maxsize=16)
def finest_model(scenario: Scenario) -> ContinuousModel:
    """Return the model on the finest grid that is ever used."""
    return ContinuousModel.with_accuracy(scenario, ranges.value_ranges(scenario).maxima, FINE)


@lru_cache(maxsize=16)
def coarsest_model(scenario: Scenario) -> ContinuousModel:
    """Return the model on the coarsest grid that is safely stable."""
    return ContinuousModel.with_accuracy(scenario, ranges.value_ranges(scenario).maxima, _COARSEST)


def first_resolution(scenario: Scenario) -> Resolution:
    """Return the coarsest grid for `MainPaths`. Its solver is accurate along any slice."""
    steps = np.diff(scenario.pipe.travel_min) / scenario.step_min
    if solver_for(scenario.chemistry).on_walls:
        return np.maximum(np.ceil(steps / 2), 2).astype(int), 2
    slices = _SLICES_TO_READ_A_WALL if scenario.chemistry.has_wall else 1
    return np.full(len(steps), slices), PARTS_OF_INITIAL_WATER


@lru_cache(maxsize=16)
def chosen_resolution(scenario: Scenario, shift: float = 1.0) -> Resolution:
    """Return the grid whose readings are off by at most `shift` times the usual allowance."""
    if scenario.complication:
        slices, parts = first_resolution(scenario)
        if not solver_for(scenario.chemistry).on_walls:
            return slices, parts
        most = int(np.clip(math.sqrt(_MOST_SUBCELLS / sum(slices) / parts), 1, _MOST_REFINEMENT))
        finest = (np.asarray(slices) * most, parts * most)
    else:
        fine, coarse = finest_model(scenario), coarsest_model(scenario)
        finest, slices, parts = (fine.slices, fine.grid.parts), coarse.slices, coarse.grid.parts
        # Without a wall, the finest grid costs little beside the counting.
        if scenario.is_certain or not scenario.chemistry.has_wall:
            return finest
    while True:
        slices = np.asarray(slices)
        grids = [(slices, parts), (2 * slices, parts), (slices, 2 * parts)]
        own, *halved = map_threads(lambda each: _pilot(scenario, each), grids)
        by_slices, by_parts = (_excess(scenario, own, each) / shift for each in halved)
        if by_slices + by_parts <= 1:
            return slices, parts
        # Each gets half of the allowance, and what the other leaves of its own.
        slices = _finer(slices, by_slices / max(0.5, 1 - by_parts), finest[0])
        parts = int(_finer(np.array(parts), by_parts / max(0.5, 1 - by_slices), finest[1]))
        is_finest = np.array_equal(slices, grids[0][0]) and parts == grids[0][1]
        # Far from the allowance, the square law is not yet to be trusted.
        if is_finest or by_slices + by_parts < _TRUSTED:
            return slices, parts


def _finer(counts: np.ndarray, excess: float, most: ArrayLike) -> np.ndarray:
    return np.clip(np.ceil(counts * math.sqrt(excess)), counts, most).astype(int)


def _pilot(scenario: Scenario, resolution: Resolution) -> np.ndarray:
    """Return each reading's values in order: (species, frames, locations but the inlet, paths)."""
    random = np.random.default_rng(0)
    events = (min(event.end_step, scenario.steps) for event in scenario.source.events)
    last = min(scenario.steps, max(events, default=0) + scenario.lags[-1] + _PILOT_STEPS)
    frames = np.unique(np.linspace(1, last, _PILOT_FRAMES).round().astype(int))
    if scenario.complication:
        lanes, found = 1 if scenario.is_certain else _PILOT_PATHS, []
        inputs = inputs_of(scenario, make_draws(scenario, lanes, 1, random)[0], lanes)
        for first, readings in MainPaths.of(scenario, resolution).blocks(inputs, lanes):
            rows = frames[(frames >= first) & (frames < first + readings.shape[1])] - first
            found.append(readings[:, rows])
            if first + readings.shape[1] > last:
                break
        return np.sort(np.concatenate(found, axis=1)[:, :, 1:], axis=-1)
    model = ContinuousModel.with_grid(scenario, *resolution)
    initial = model.initial_values(random.random((2, _PILOT_PATHS)))
    draws = SortedDraws(scenario.source, last + 1, _PILOT_PATHS, random)
    return np.sort(
        model.follow(draws, initial.astype(float_type(scenario)), frames)[:, :, 1:], axis=-1
    )


def _excess(scenario: Scenario, coarse: np.ndarray, halved: np.ndarray) -> float:
    """Return the coarse grid's error as a multiple of what is allowed."""
    # A formula only repeats the error of what it reads, or blows it up near 0.
    kinds = [each.kind for each in scenario.chemistry.in_pipes]
    judged = np.flatnonzero(np.array(kinds) != FORMULA)
    coarse, halved, is_wall = (
        coarse[judged],
        halved[judged],
        judged >= len(scenario.chemistry.in_water),
    )
    narrowest = np.take(_NARROWEST, is_wall) * np.abs(halved).max(axis=(1, 2, 3))
    spread = halved.std(axis=-1) + narrowest[:, None, None] + 1e-30
    shifts = 4 / 3 * np.abs(coarse - halved).mean(axis=-1) / spread
    mean, largest = shifts.mean(axis=(1, 2)).max(), np.quantile(shifts, 0.99, axis=(1, 2)).max()
    return float(max(mean / _MEAN_SHIFT, largest / _LARGEST_SHIFT))
