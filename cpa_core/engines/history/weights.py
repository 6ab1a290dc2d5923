"""Every reading's weights: its response to an impulse in each step of each source."""

import hashlib

import numpy as np
from scipy import sparse

from cpa_core.engines.transport.inputs import ONES, InputRows
from cpa_core.engines.transport.paths import NetworkPaths
from cpa_core.engines.transport.plan import fetch_plan, plan_settings
from cpa_core.scenario import Scenario
from cpa_core.store import Store
from cpa_core.store.plans import Bundle, PlanStore
from cpa_core.support.threads import Progress, map_threads

CONSTANT, INITIAL, FIRST_STEP = 0, 1, 2
"""The columns. Step k of source s is column FIRST_STEP + s × steps + k."""
_IMPULSES_AT_ONCE = 64
_NEGLIGIBLE = 1e-9
"""Of a source's usual weight."""


def weights_recipe(scenario: Scenario, frames: np.ndarray) -> dict:
    """Return all that determines the weights, which no distribution does."""
    supply = scenario.supply
    sources = [
        (each.node, each.type, bool(each.law), each.strength, each.pattern)
        for each in supply.sources
    ]
    parts = (
        scenario.chemistry,
        supply.coefficients,
        supply.initial,
        sources,
        frames.tolist(),
    )
    return {
        "scheme": "weights",
        "plan": plan_settings(scenario).recipe(supply.layout),
        "case": hashlib.sha256(repr((parts, bool(scenario.risk))).encode()).hexdigest(),
    }


def fetch_weights(
    scenario: Scenario, frames: np.ndarray, store: Store, progress: Progress
) -> tuple[Bundle, float]:
    """Return sparse rows by (frame, node) as `starts`, `columns` and `weights`, and the build time.

    With them come the plan's `notes` and, if there is a limit, its `demands`.
    """

    def build() -> Bundle:
        paths = NetworkPaths.of(scenario, plan := fetch_plan(scenario, store, progress))
        steps, laws, rows = scenario.steps, len(scenario.supply.laws), InputRows.of(scenario)
        # In the order of time, so that later impulses can skip the steps before them.
        impulses = [(ONES, -1, CONSTANT), (rows.initial.start, -1, INITIAL)] + [
            (rows.sources.start + law, step, FIRST_STEP + law * steps + step)
            for step in range(steps)
            for law in range(laws)
        ]
        groups = np.split(np.array(impulses), range(0, len(impulses), _IMPULSES_AT_ONCE)[1:])
        found = []
        for done, more in enumerate(map_threads(lambda g: _respond(paths, frames, g), groups)):
            found += more
            progress(done / len(groups), "Tracing each step's water")
        readings, columns, values = (np.concatenate(each) for each in zip(*found, strict=True))
        del found
        shape = (len(frames) * len(scenario.supply.layout.node_names), len(impulses))
        matrix = sparse.csr_array((values, (readings, columns)), shape)
        matrix.sort_indices()
        arrays = {
            "starts": matrix.indptr.astype(np.int64),
            "columns": matrix.indices.astype(np.int32, copy=False),
            "weights": matrix.data,
        }
        return Bundle({"notes": plan.notes}, arrays | {"demands": plan.demands(scenario)})

    return PlanStore(store).get_or_build(weights_recipe(scenario, frames), build)


def _respond(
    paths: NetworkPaths, frames: np.ndarray, impulses: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Follow impulses (input, step or −1 for always, column); return rows, columns and weights."""
    inputs, steps, columns = impulses.T
    lanes, nodes = np.arange(len(impulses)), len(paths.scenario.supply.layout.node_names)
    floors = np.zeros(_IMPULSES_AT_ONCE)
    for lane in lanes[inputs != ONES]:
        gains = paths.doses.gains[:, paths.doses.inputs == inputs[lane]]
        floors[lane] = _NEGLIGIBLE * gains[gains > 0].min(initial=1)

    def given(first: int, count: int) -> np.ndarray:
        values = np.zeros(
            (count, InputRows.of(paths.scenario).sources.stop, _IMPULSES_AT_ONCE), np.float32
        )
        values[:, inputs, lanes] = (steps < 0) | (steps == np.arange(first, first + count)[:, None])
        return values

    found = []
    for first, readings in paths.blocks(given, _IMPULSES_AT_ONCE, max(int(steps[0]), 0)):
        for row in range(*np.searchsorted(frames, [first, first + readings.shape[1]])):
            values = readings[0, frames[row] - first]
            node, lane = np.nonzero(values > floors)
            where = (row * nodes + node, columns[lane])
            found.append((where[0].astype(np.int32), where[1].astype(np.int32), values[node, lane]))
    return found
