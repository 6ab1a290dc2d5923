"""The history automaton as an engine."""

import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from cpa_core.engines.history.laws import LawFinder, Outcomes, Ruler
from cpa_core.engines.history.sites import uncertain_laws
from cpa_core.engines.history.transforms import WeightRows
from cpa_core.engines.history.weights import fetch_weights, weights_recipe
from cpa_core.engines.interface import Engine, Estimate
from cpa_core.engines.numerics.labelling import make_result
from cpa_core.engines.numerics.partitions import pilot_partitions
from cpa_core.engines.transport.plan import build_seconds, plan_settings, smoothing_notes
from cpa_core.engines.transport.rates import is_linear
from cpa_core.results.nodes import LEVELS, NodeMeasures
from cpa_core.results.regrouping import regrouped
from cpa_core.results.result import Result
from cpa_core.scenario import Scenario
from cpa_core.store import Store
from cpa_core.store.plans import PlanStore
from cpa_core.support.errors import InputError
from cpa_core.support.threads import Progress, core_count, map_threads

ROUGH_NOTE = (
    "Some readings have features too narrow for the automaton, and their probabilities may be off "
    "by more than 0.01. Use Monte Carlo."
)
_ROUGH = 0.01
_MOST_WEIGHTS, _MOST_LAWS = 100_000_000, 40
_ROWS_AT_ONCE = 1024
_SECONDS_PER_READING, _SECONDS_PER_TAIL, _SECONDS_PER_RESPONSE = 10e-6, 30e-6, 0.08e-9


class History(Engine):
    """Exact laws of single readings, where they are linear in the sources."""

    @classmethod
    def supports(cls, scenario: Scenario) -> bool:
        return scenario.network is not None

    @property
    def frames(self) -> np.ndarray:
        """The readings to find: those that are kept, and with a limit all after time 0."""
        scenario = self.scenario
        if scenario.risk and scenario.risk.window == 1:
            return np.arange(scenario.warm_up_steps, scenario.steps + 1)
        return scenario.frames

    def obstacle(self) -> str:
        """Return why it cannot run this scenario; nothing if it can."""
        scenario = self.scenario
        if scenario.complication:
            return scenario.complication
        if not is_linear(scenario):
            return "the chemistry is not linear"
        if any(source.type == "setpoint" for source in scenario.supply.sources):
            return "a setpoint source is not linear"
        is_large = self._weights() > _MOST_WEIGHTS or len(uncertain_laws(scenario)) > _MOST_LAWS
        if is_large or not plan_settings(scenario).keeps_tape:
            return "this run is past the automaton's limits"
        return ""

    def _weights(self) -> float:
        supply = self.scenario.supply
        return len(supply.layout.node_names) * len(supply.laws) * float(self.frames.sum())

    def estimate(self) -> Estimate:
        if obstacle := self.obstacle():
            raise InputError("engine", f"the automaton cannot run, as {obstacle}. Use auto.")
        scenario, nodes = self.scenario, len(self.scenario.supply.layout.node_names)
        responses = plan_settings(scenario).substeps * nodes * scenario.steps
        tracing = responses * len(scenario.supply.laws) * _SECONDS_PER_RESPONSE
        each = _SECONDS_PER_READING + _SECONDS_PER_TAIL * bool(scenario.risk)
        return Estimate(
            build_seconds(scenario) + tracing + 2e-8 * self._weights(),
            0.02 + nodes * len(self.frames) * each,
            400_000_000 + int(16 * self._weights()),
        )

    def is_cached(self, store: Store) -> bool:
        return weights_recipe(self.scenario, self.frames) in PlanStore(store)

    def run(self, store: Store, progress: Progress) -> Result:
        started, scenario, frames = time.perf_counter(), self.scenario, self.frames
        (about, arrays), built = fetch_weights(scenario, frames, store, progress)
        finder = LawFinder(scenario, WeightRows(*(arrays[name] for name in WeightRows._fields)))
        names, reported = scenario.supply.layout.node_names, np.array(scenario.supply.report_nodes)
        matrix = sparse.csr_array(
            finder.readings[::-1], (len(finder.extents), len(finder.columns.laws))
        )
        peaks = (matrix @ _highs(scenario)).reshape(-1, len(names)).max(axis=0)
        classes, shown = pilot_partitions(scenario, [0], [peaks.max()], peaks[None, reported])

        shape, kept = (len(frames), len(names)), np.searchsorted(frames, scenario.frames)
        class_rows = np.full(shape, -1)
        class_rows[np.ix_(kept, reported)] = np.arange(len(kept) * len(reported)).reshape(
            len(kept), -1
        )
        out = Outcomes(
            np.zeros((class_rows.size, len(LEVELS)), np.float32),
            *np.zeros((2, class_rows.size)),
            class_rows=class_rows.ravel(),  # type: ignore[misc]
            masses=np.zeros((len(kept) * len(reported), *classes.shape), np.float32),
        )
        risk = scenario.risk if scenario.risk and scenario.risk.window == 1 else None
        ruler = Ruler(
            classes.edges[0], risk.limit if risk else np.nan, bool(risk and risk.side == "upper")
        )
        # Interleaved, since late readings have more sites than early ones.
        count = core_count() * -(-class_rows.size // (core_count() * _ROWS_AT_ONCE))
        parts = [np.arange(first, class_rows.size, count) for first in range(count)]
        for done, _ in enumerate(map_threads(lambda rows: finder.fill(rows, ruler, out), parts)):
            progress(done / count, "Following the sources' history")

        means = matrix @ finder.tail_columns.means
        measures = np.vstack([means.astype(np.float32), out.quantiles.T]).reshape(-1, 1, *shape)
        masses = out.masses.reshape(len(kept), len(reported), -1)
        result = make_result(
            scenario,
            "history",
            shown,
            regrouped(masses, classes, shown),
            partition=classes,
            marginals=(masses,),
            frames=scenario.frames,
            notes=(
                *about["notes"],
                *smoothing_notes(scenario),
                *[ROUGH_NOTE] * bool(out.errors.max() > _ROUGH),
            ),
            nodes=NodeMeasures(
                names=names,
                measures=measures[:, :, kept],
                demands=np.array(arrays["demands"]),
                rule=risk.rule if risk else None,
                by_step=out.breaches.reshape(shape)[1 if risk else len(frames) :].astype(
                    np.float32
                ),
            ),
        )
        seconds = time.perf_counter() - started - built
        return replace(result, build_seconds=built, simulate_seconds=seconds)


def _highs(scenario: Scenario) -> np.ndarray:
    """Return, by column of the weights, the top of its source's range."""
    highs = [[law.high] * scenario.steps for law in scenario.supply.laws]
    return np.concatenate([[1.0, scenario.initial[0].high], *highs])
