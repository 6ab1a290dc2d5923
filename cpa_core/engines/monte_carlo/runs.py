"""A batch of runs: what it draws, and its readings on a network or on a main of any chemistry.

Where the flows are uncertain, each group of neighbouring runs shares one draw of them. The groups
of a batch are stratified, and batches stay independent, so their scatter still gives the error.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from cpa_core.engines.monte_carlo.draws import SortedDraws
from cpa_core.engines.transport.inputs import InputRows, Inputs
from cpa_core.engines.transport.main_paths import MainPaths
from cpa_core.engines.transport.paths import NetworkPaths
from cpa_core.model.main import SLOWEST_FLOW
from cpa_core.model.network.hydraulics import Hydraulics, solve_each
from cpa_core.scenario import Scenario
from cpa_core.support.errors import InputError

Draw = dict[str, np.ndarray]
"""By uncertain input: quantile levels, one a run or a draw of the flows; or else a seed."""
DRAWS, FAILURES = "draws", "failures"
"""Keys of a tally of flows. Any other is a warning of EPANET's."""
_FACTOR, _NOISE = "network.demand_factor", "network.demand_noise"
_EDGE, _MOST_TRIES = 1e-9, 20


class Flows(NamedTuple):
    """For each group of runs, a factor on a main's flow or a network's hydraulics."""

    groups: Sequence[float | Hydraulics]
    tally: Counter[str]


def _strata(count: int, random: np.random.Generator, columns: int = 1) -> np.ndarray:
    """Return (count, columns) levels, each column with one in every stratum."""
    ranks = random.permuted(np.tile(np.arange(count)[:, None], columns), axis=0)
    return np.clip((ranks + random.random(ranks.shape)) / count, _EDGE, 1 - _EDGE)


def make_draws(
    scenario: Scenario, lanes: int, groups: int, random: np.random.Generator, count: int = 1
) -> list[Draw]:
    """Return independent draws of a batch. What a run draws once follows a scrambled Sobol set."""
    fixed = [path for path in scenario.uncertain_inputs if path in scenario.fixed_laws]
    levels = _strata(lanes, random, len(fixed) * count)
    if levels.shape[1] > 1:
        from scipy.stats import qmc  # It takes half a second to load.

        points = qmc.Sobol(levels.shape[1], seed=random).random_base2((lanes - 1).bit_length())
        levels = np.clip(points[:lanes], _EDGE, 1 - _EDGE)
    seeded, flows = (*scenario.sources, _NOISE), (_FACTOR, *scenario.uncertain_flows)
    return [
        {path: _strata(groups, random)[:, 0] for path in flows}
        | {path: random.integers(2**63, size=1) for path in seeded}
        | dict(zip(fixed, levels[:, number::count].T, strict=True))
        for number in range(count)
    ]


def inputs_of(scenario: Scenario, draw: Draw, lanes: int) -> Inputs:
    """Return the inputs of a batch. Each source has sorted draws of its own."""
    rows = InputRows.of(scenario)
    fixed = np.ones((rows.sources.start, lanes))
    for row, (path, law) in enumerate(scenario.fixed_laws.items(), start=rows.initial.start):
        fixed[row] = law.quantile(draw.get(path, np.array(0.5)))
    streams = [np.random.default_rng(draw[path]) for path in scenario.sources]
    # Ranks tie at the start, so that without this two sources would share one order of runs.
    orders = [each.permutation(lanes) for each in streams]
    sources = [
        SortedDraws(law, scenario.steps + 1, lanes, each)
        for law, each in zip(scenario.sources.values(), streams, strict=True)
    ]

    def inputs(first: int, count: int) -> np.ndarray:
        values = np.empty((count, rows.sources.stop, lanes))
        values[:, : len(fixed)] = fixed
        for row, (source, order) in enumerate(zip(sources, orders, strict=True), start=len(fixed)):
            values[:, row] = source(count)[:, order]
        return values

    return inputs


@dataclass(frozen=True, eq=False)
class Follower:
    """Follows batches along the paths of the usual flows, or along those of drawn ones."""

    paths: NetworkPaths | MainPaths

    def flows(self, draw: Draw) -> Flows:
        """Return a batch's flows; no groups if they are the usual ones."""
        scenario = self.paths.scenario
        if scenario.pipe.flow_factor:
            path, law = scenario.pipe.flow_factor
            factors = np.maximum(law.quantile(draw[path]), SLOWEST_FLOW).tolist()
            return Flows(factors, Counter({DRAWS: len(factors)}))
        if scenario.network and scenario.network.demand:
            return _solved_demands(scenario, draw)
        return Flows([], Counter())

    def blocks(
        self, inputs: Inputs, lanes: int, flows: Flows, cut_as: int = 0
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield what `NetworkPaths.blocks` does, in float32. Drawn flows give one block."""
        if not flows.groups:
            for first, readings in self.paths.blocks(inputs, lanes, cut_as=cut_as):
                with np.errstate(over="ignore"):
                    yield first, np.ascontiguousarray(readings, np.float32)
            return
        scenario = self.paths.scenario
        given = inputs(0, scenario.steps + 1)
        places = len(scenario.supply.layout.node_names if scenario.network else scenario.lags)
        whole = np.empty((len(scenario.kept_species), len(given), places, lanes), np.float32)
        ends = np.arange(len(flows.groups) + 1) * lanes // len(flows.groups)
        for group, start, end in zip(flows.groups, ends, ends[1:], strict=False):
            own = _stored(given[..., start:end])
            for first, readings in self._at(group).blocks(own, int(end - start)):
                with np.errstate(over="ignore"):
                    whole[:, first : first + readings.shape[1], :, start:end] = readings
        yield 0, whole

    def _at(self, flows: float | Hydraulics) -> NetworkPaths | MainPaths:
        paths, scenario = self.paths, self.paths.scenario
        if isinstance(paths, MainPaths):
            assert isinstance(flows, float)
            return MainPaths.of(scenario, paths.resolution, flows)
        assert isinstance(flows, Hydraulics)
        return NetworkPaths.of(scenario, paths.plan.with_flows(scenario.supply.layout, flows))


def _stored(values: np.ndarray) -> Callable[[int, int], np.ndarray]:
    return lambda first, count: values[first : first + count]


def _solved_demands(scenario: Scenario, draw: Draw) -> Flows:
    """Let EPANET solve each draw. One that it cannot solve is counted, and drawn again."""
    network, demand = scenario.supply.layout, scenario.supply.demand
    assert demand
    random, levels = np.random.default_rng(draw[_NOISE]), draw[_FACTOR]
    solved: dict[int, Hydraulics] = {}
    tally, waiting = Counter[str](), list(range(len(levels)))
    while waiting:
        normals = ndtri(_strata(len(waiting), random, len(network.node_names)))
        factors, seconds = demand.factors(network, levels, normals), 60 * scenario.step_min
        solutions = solve_each(network, round(seconds * scenario.steps, 6), factors)
        for group, (hydraulics, warnings) in zip(waiting, solutions, strict=True):
            tally.update([DRAWS if hydraulics else FAILURES, *warnings])
            solved |= {group: hydraulics} if hydraulics else {}
        if tally[FAILURES] > (3 * tally[DRAWS] + _MOST_TRIES) * bool(scenario.uncertain_flows):
            raise InputError(
                (*scenario.uncertain_flows, _FACTOR)[0],
                f"EPANET's hydraulics halt in {tally[FAILURES]} draws of the demand and "
                f"run in {tally[DRAWS]}, which would say little. Bring it nearer to the file's, "
                "or give the network UNBALANCED CONTINUE 10.",
            )
        waiting = [group for group in waiting if group not in solved]
        levels = _strata(len(waiting), random)[:, 0]
    return Flows([solved[group] for group in range(len(solved))], tally)


def flow_notes(tally: Counter[str]) -> list[str]:
    """Say how many draws of the demand failed, and what EPANET warned of in the others."""
    draws, failures = tally[DRAWS], tally[FAILURES]
    notes = [
        f"EPANET warns of {warning} in {count:,} of {draws:,} draws of the demand."
        for warning, count in sorted(tally.items())
        if warning not in (DRAWS, FAILURES)
    ]
    if failures:
        share = failures / (draws + failures)
        notes.append(
            f"EPANET's hydraulics halted in {failures:,} of {draws + failures:,} draws of the "
            f"demand ({share:.1%}). They are left out, so every probability holds only for demands "
            f"that can be solved, and may be off by up to {share:.2g} for all."
        )
    return notes
