"""A network, or a main that no automaton takes, made ready for batches by a pilot batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cpa_core.engines.monte_carlo import costs
from cpa_core.engines.monte_carlo.breach_counts import BreachCounter
from cpa_core.engines.monte_carlo.counts import ReadingCounter
from cpa_core.engines.monte_carlo.node_counts import PILOT_RUNS, NodeCounter, pilot_edges
from cpa_core.engines.monte_carlo.runs import (
    DRAWS,
    FAILURES,
    Follower,
    flow_notes,
    inputs_of,
    make_draws,
)
from cpa_core.engines.monte_carlo.sampler import PathSampler, RunBatch, Totals
from cpa_core.engines.numerics.continuous import Block, require_finite
from cpa_core.engines.numerics.partitions import pilot_partitions
from cpa_core.engines.transport.inputs import input_ranges
from cpa_core.engines.transport.main_paths import MainPaths, Resolution
from cpa_core.engines.transport.paths import NetworkPaths
from cpa_core.engines.transport.plan import smoothing_notes
from cpa_core.results.nodes import NodeMeasures

_EXTREME_RUNS = 16
_PILOT_SEED = (0, 0, 1)
_ROOM_FOR_FLOWS = 1.5
"""On the top of the range of what the water gains on its way, which a rare flow can raise."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PilotSampler(PathSampler):
    """Counts whole distributions at the report locations, and measures at every node."""

    follower: Follower
    nodes: NodeCounter | None

    @classmethod
    def of(cls, paths: NetworkPaths | MainPaths, lanes: int) -> "PilotSampler":
        """Find the classes from a pilot batch, which is the same for every seed."""
        scenario, follower = paths.scenario, Follower(paths)
        (edges, lows, peaks), places = _pilot(follower), costs.places(scenario)
        shown = peaks[:, scenario.network.report_nodes] if scenario.network else peaks
        classes, joint = pilot_partitions(scenario, lows, peaks.max(axis=1), shown)
        reported = shown.shape[1]
        readings, breaches = ReadingCounter.of(scenario, classes, joint, reported, np.float32), None
        if scenario.risk:
            own = classes.edges[scenario.chemistry.species.index(scenario.risk.species)]
            breaches = BreachCounter.of(scenario, places, own, np.float32)
        tops = np.array([np.abs(each).max() for each in classes.edges])
        nodes = NodeCounter(edges, readings.rows, tops) if scenario.network else None
        return cls(scenario, lanes, readings, breaches, follower=follower, nodes=nodes)

    @property
    def resolution(self) -> Resolution | None:
        return getattr(self.follower.paths, "resolution", None)

    def empty(self) -> Totals:
        totals = super().empty()
        totals.nodes = self.nodes.empty() if self.nodes else None
        return totals

    def count(self, totals: Totals, batch: RunBatch) -> None:
        scenario, groups = self.scenario, min(batch.runs, costs.flow_groups(self.scenario))
        [draw] = make_draws(scenario, batch.runs, groups, np.random.default_rng(batch[:2]))
        inputs, flows = inputs_of(scenario, draw, batch.runs), self.follower.flows(draw)
        state = self.breaches.start(batch.runs) if self.breaches else None
        # Every batch must cut the run alike, for a block's lock to cover the same readings.
        blocks = self.follower.blocks(inputs, batch.runs, flows, cut_as=self.lanes)
        for number, (first, readings) in enumerate(blocks):
            frames, shown = np.full(readings.shape[2], first), readings
            is_kept = self.readings.rows[first : first + readings.shape[1]].max() >= 0
            if scenario.network and is_kept:
                shown = readings.take(scenario.network.report_nodes, axis=2)
            with self.lock(number):
                block = Block(frames, list(shown), frames)
                if is_kept and not self.readings.count(
                    totals.counts, block, batch.runs == self.lanes
                ):
                    require_finite(scenario.chemistry, shown)
                if is_kept and self.nodes and totals.nodes:
                    self.nodes.count(totals.nodes, first, readings)
                if self.breaches and totals.breaches and state:
                    self.breaches.count(
                        totals.breaches, state, Block(frames, list(readings), frames)
                    )
        with self.lock(0):
            totals.flows += flows.tally
        self.finish(totals, batch, state)

    def labels(self, totals: Totals, rows: np.ndarray) -> dict[str, Any]:
        labels: dict[str, Any] = {"notes": tuple(flow_notes(totals.flows))}
        if self.scenario.uncertain_flows:
            labels |= {"flow_draws": totals.flows[DRAWS], "failed_draws": totals.flows[FAILURES]}
        if not (
            isinstance(paths := self.follower.paths, NetworkPaths) and self.nodes and totals.nodes
        ):
            return labels
        nodes = NodeMeasures(
            names=self.scenario.supply.layout.node_names,
            measures=self.nodes.measures(totals.nodes, totals.runs, rows),
            demands=paths.plan.demands(self.scenario),
        )
        notes = (*paths.plan.notes, *smoothing_notes(self.scenario), *labels["notes"])
        return labels | {"nodes": nodes, "notes": notes, "build_seconds": paths.plan.build_seconds}


def _pilot(follower: Follower) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a network's edges for each reading, each species' lowest, and its highest by place."""
    scenario, random = follower.paths.scenario, np.random.default_rng(_PILOT_SEED)
    runs, extremes = (1, 0) if scenario.is_certain else (PILOT_RUNS, _EXTREME_RUNS)
    [draw] = make_draws(scenario, runs, min(runs, costs.flow_groups(scenario)), random)
    drawn, (lows, highs) = inputs_of(scenario, draw, runs), input_ranges(scenario)[..., None]
    # The first of these has every input at its top; in the others, some are at their lowest.
    is_high = (random.random((len(highs), extremes)) < 0.5) | (np.arange(extremes) == 0)
    extreme = np.where(is_high, highs, lows)

    def inputs(first: int, count: int) -> np.ndarray:
        return np.concatenate([drawn(first, count), np.tile(extreme, (count, 1, 1))], axis=-1)

    edges, peaks = np.empty(0), np.zeros((len(scenario.kept_species), costs.places(scenario)))
    least = np.zeros(len(peaks))
    for first, readings in follower.blocks(inputs, runs + extremes, follower.flows(draw)):
        least = np.minimum(least, readings.min(axis=(1, 2, 3)))
        peaks = np.maximum(peaks, readings.max(axis=(1, 3)))
        require_finite(scenario.chemistry, peaks - least[:, None])
        if scenario.network:
            rows = slice(*np.searchsorted(scenario.frames, [first, first + readings.shape[1]]))
            kept = readings[:, scenario.frames[rows] - first, :, :runs]
            found = kept if scenario.is_certain else pilot_edges(kept)
            if not edges.size:
                edges = np.empty((len(peaks), len(scenario.frames), *found.shape[2:]), np.float32)
            edges[:, rows] = found
    if scenario.uncertain_flows:
        is_an_input = np.isclose(peaks.max(axis=1)[:, None], highs.T, 1e-4, 0).any(axis=1)
        peaks[~is_an_input] *= _ROOM_FOR_FLOWS
    return edges, least, peaks
