"""Batches of runs and what they add up to, and a main made ready for them."""

import math
import threading
from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from cpa_core.engines.monte_carlo import grid
from cpa_core.engines.monte_carlo.breach_counts import BreachCounter, BreachCounts, PathState
from cpa_core.engines.monte_carlo.counts import Counts, ReadingCounter
from cpa_core.engines.monte_carlo.draws import SortedDraws
from cpa_core.engines.monte_carlo.node_counts import NodeCounts
from cpa_core.engines.monte_carlo.runs import DRAWS
from cpa_core.engines.monte_carlo.spread import FEWEST_BATCHES, Spread
from cpa_core.engines.numerics import partitions, ranges
from cpa_core.engines.numerics.continuous import ContinuousModel, block_length, require_finite
from cpa_core.engines.numerics.histogram import Classifier, interpolate
from cpa_core.engines.numerics.labelling import make_result
from cpa_core.engines.transport.main_paths import Resolution
from cpa_core.results.result import Result
from cpa_core.scenario import Scenario

_MARGINAL_ENTRIES = 16_000_000
_LOCKS = 8
_PREVIEW_FRAMES = 150


class RunBatch(NamedTuple):
    """Runs that draw together, from the random stream (seed, number)."""

    seed: int
    number: int
    runs: int


@dataclass(eq=False)
class Totals:
    """All that batches have added so far."""

    counts: Counts
    breaches: BreachCounts | None
    runs: int = 0
    whole_batches: int = 0
    nodes: NodeCounts | None = None
    flows: Counter[str] = field(default_factory=Counter)
    """A tally of the draws of the flows."""

    def add(self, other: "Totals") -> None:
        """Take in what was counted elsewhere."""
        mine, theirs = ([*each.counts.arrays(), *(each.breaches or ())] for each in (self, other))
        for array, more in zip(mine, theirs, strict=True):
            array += more
        if self.nodes and other.nodes:
            self.nodes.add(other.nodes)
        self.flows += other.flows
        self.runs += other.runs
        self.whole_batches += other.whole_batches


@dataclass(frozen=True, eq=False)
class PathSampler(ABC):
    """Follows batches of `lanes` runs. Any number of threads may count into one `Totals`."""

    scenario: Scenario
    lanes: int
    readings: ReadingCounter
    breaches: BreachCounter | None
    _locks: list[Any] = field(default_factory=lambda: [threading.Lock() for _ in range(_LOCKS)])

    @property
    @abstractmethod
    def resolution(self) -> Resolution | None:
        """The grid of a main."""

    @abstractmethod
    def count(self, totals: Totals, batch: RunBatch) -> None:
        """Follow one batch, and add it to `totals`."""

    def empty(self) -> Totals:
        """Return the totals of no runs."""
        return Totals(self.readings.empty(), self.breaches.empty() if self.breaches else None)

    def lock(self, block: int) -> Any:
        """Blocks of one number cover the same readings in every batch, and no others do."""
        return self._locks[block % _LOCKS]

    def finish(self, totals: Totals, batch: RunBatch, state: PathState | None) -> None:
        """Count a batch's whole paths."""
        with self.lock(0):
            if self.breaches and totals.breaches and state:
                self.breaches.finish(totals.breaches, state, batch.runs == self.lanes)
            totals.runs += batch.runs
            totals.whole_batches += batch.runs == self.lanes

    def labels(self, totals: Totals, rows: np.ndarray) -> dict[str, Any]:
        """Return more fields for a result that has these of the kept frames."""
        return {}

    def spread(self, totals: Totals) -> Spread | None:
        """Return the scatter of the watched readings, if there are batches enough to tell it."""
        if totals.whole_batches < FEWEST_BATCHES:
            return None
        return Spread.of(
            totals.counts.below, totals.counts.squares, totals.whole_batches, self.lanes
        )

    def any_breach_variance(self, totals: Totals) -> np.ndarray:
        """Return, for each location, the variance per run of the chance of at least one breach."""
        assert totals.breaches
        chances = 1 - totals.breaches.by_total[:, 0] / totals.runs
        if totals.whole_batches < FEWEST_BATCHES:
            return chances * (1 - chances)
        sums, squares = totals.breaches.batches
        return Spread.of(sums, squares, totals.whole_batches, self.lanes).variances

    def result(self, totals: Totals, is_final: bool = True, **measures: Any) -> Result:
        """Turn counts into probabilities. A final result takes their memory; others few frames."""
        counter, counts, runs = self.readings, totals.counts, totals.runs
        rows = np.arange(len(counts.joint))
        if not is_final:
            rows = np.append(rows[: -1 : math.ceil(len(rows) / _PREVIEW_FRAMES)], rows[-1])
        if spread := self.spread(totals):
            nearest = np.searchsorted((counter.watched[1:] + counter.watched[:-1]) / 2, rows)
            sharing = runs / totals.flows[DRAWS] if self.scenario.uncertain_flows else 1
            measures["variance_ratios"] = spread.ratios(sharing).astype(np.float32)[:, nearest]
        if self.breaches and totals.breaches:
            error = np.sqrt(self.any_breach_variance(totals) / runs)
            measures["breaches"] = self.breaches.breaches(totals.breaches, runs, error)
        *marginals, joint = (
            _shares(each if is_final else each[rows], runs)
            for each in (*counts.marginals, counts.joint)
        )
        return make_result(
            self.scenario,
            "monte-carlo",
            counter.joint_partition,
            joint.reshape(*joint.shape[:2], *counter.joint_partition.shape),
            partition=counter.partition,
            marginals=tuple(marginals),
            frames=self.scenario.frames[rows],
            escaped=min(float(counts.outside.max() / runs), 1.0),
            runs=runs,
            **self.labels(totals, rows),
            **measures,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampler(PathSampler):
    """The sampler of a main that an automaton could take too, on the same classes."""

    model: ContinuousModel
    dtype: type

    @classmethod
    def of(cls, model: ContinuousModel, lanes: int) -> "Sampler":
        """Use classes that contain the edges of the scenario's automaton."""
        scenario, dtype = model.scenario, grid.float_type(model.scenario)
        is_paper, places = scenario.automaton.scheme == "paper", len(scenario.lags)
        classes = (partitions.paper_partition if is_paper else partitions.fine_partition)(scenario)
        kept = len(scenario.frames) * places
        classes = partitions.thinned(classes, scenario, _MARGINAL_ENTRIES // kept)
        joint = partitions.display_partition(scenario, classes, kept)
        readings, breaches = ReadingCounter.of(scenario, classes, joint, places, dtype), None
        if scenario.risk:
            edges = classes.edges[scenario.chemistry.species.index(scenario.risk.species)]
            breaches = BreachCounter.of(scenario, places, edges, dtype)
        return cls(scenario, lanes, readings, breaches, model=model, dtype=dtype)

    @property
    def resolution(self) -> Resolution:
        return self.model.slices.tolist(), self.model.grid.parts

    def count(self, totals: Totals, batch: RunBatch) -> None:
        scenario, random = self.model.scenario, np.random.default_rng(batch[:2])
        strata = np.stack([random.permutation(batch.runs) for _ in range(2)])
        initial = self.model.initial_values((strata + random.random(strata.shape)) / batch.runs)
        draws = SortedDraws(scenario.source, scenario.steps + 1, batch.runs, random)
        is_whole, length = batch.runs == self.lanes, block_length(len(scenario.lags) * self.lanes)
        state = self.breaches.start(batch.runs) if self.breaches else None
        blocks = self.model.blocks(
            draws, initial.astype(self.dtype), self.readings.rows >= 0, length
        )
        if scenario.chemistry.has_wall:
            water, loads = ranges.inlet_isotherm(scenario)
            isotherm = (Classifier.of(water, 0), water, loads)
        for number, block in enumerate(blocks):
            first, second = block.readings
            if scenario.chemistry.has_wall:
                interpolate(first[:, 0], *isotherm, second[:, 0])
            with self.lock(number):
                if not self.readings.count(totals.counts, block, is_whole):
                    require_finite(scenario.chemistry, block.readings)
                if self.breaches and totals.breaches and state:
                    self.breaches.count(totals.breaches, state, block)
        self.finish(totals, batch, state)


@njit(nogil=True, cache=True, error_model="numpy")
def _divide(counts: np.ndarray, runs: int, shares: np.ndarray) -> None:
    for index in range(len(counts)):
        # Most are zero, in memory that has never been written.
        if counts[index]:
            shares[index] = counts[index] / runs


def _shares(counts: np.ndarray, runs: int) -> np.ndarray:
    _divide(counts.reshape(-1), runs, counts.reshape(-1).view(np.float32))
    return counts.view(np.float32)
