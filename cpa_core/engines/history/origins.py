"""Where a node's water came from, and how long ago: the weights of a tracer from each inlet."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cpa_core.engines.history.weights import FIRST_STEP, INITIAL, fetch_weights, weights_recipe
from cpa_core.engines.transport import rates
from cpa_core.engines.transport.plan import plan_settings
from cpa_core.scenario import Scenario
from cpa_core.scenario.network_tables import FACTORS
from cpa_core.store import Store
from cpa_core.store.plans import PlanStore
from cpa_core.support.limits import MAX_SOURCES
from cpa_core.support.threads import Progress, no_progress

_LAST_MINUTES, _MOST_FRAMES = 1440, 8
_MOST_WEIGHTS, _MOST_RESPONSES = 30_000_000, 2e10


class Origins(NamedTuple):
    """Shares of the water at one node, over the run's last day, or its last third if shorter."""

    inlets: tuple[str, ...]
    by_age: np.ndarray
    """(inlets, steps): what left each one so many steps before."""
    initial: float
    """What was in the pipes and tanks when the simulation began."""


class Tracing(NamedTuple):
    """A scenario's network with a tracer, and the readings at which it is followed."""

    tracer: Scenario
    frames: np.ndarray
    late: int
    """How many of them, at the end, `at` averages. The others are in the run's first day."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Tracing | None":
        """Return None for a main, a network with no inlet, or a run too large to trace."""
        if not scenario.network:
            return None
        layout = scenario.network.layout
        names = [layout.node_names[at] for at in layout.inlets]
        span = min(
            (scenario.steps - scenario.warm_up_steps) // 3, _LAST_MINUTES // scenario.step_min
        )
        reach, start = max(0, span - 1), scenario.warm_up_steps + 1
        early, late = (
            np.unique(np.linspace(first, first + reach, count).round().astype(int))
            for first, count in ((start, _MOST_FRAMES // 2), (scenario.steps - reach, _MOST_FRAMES))
        )
        frames = np.union1d(early, late)
        per_frame = len(layout.node_names) * len(names) * scenario.steps
        if not 0 < len(names) <= MAX_SOURCES or per_frame * len(frames) > _MOST_WEIGHTS:
            return None
        # A plan for water that reacts is another plan, and this is to share the scenario's.
        decay = {"bulk_decay": f"{1e-9 * rates.reacts(scenario)} /day", "wall_decay": "0 m/day"}
        law = {"kind": "uniform", "low": "0 mg/L", "high": "1 mg/L"}
        tracer = scenario.replace(
            {
                "chemistry": {"model": "chlorine", "parameters": decay},
                "sources": [{"node": name, **law} for name in names],
                "initial": {"chlorine": law},
                **dict.fromkeys(("risk", "run.pair", *(f"network.{key}" for key in FACTORS))),
            }
        )
        is_quick = plan_settings(tracer).substeps * per_frame <= _MOST_RESPONSES
        return cls(tracer, frames, len(late)) if is_quick else None

    def prepare(self, store: Store, progress: Progress) -> None:
        """Leave the weights in the store."""
        fetch_weights(self.tracer, self.frames, store, progress)

    def is_cached(self, store: Store) -> bool:
        """Return whether `at` would only read."""
        return weights_recipe(self.tracer, self.frames) in PlanStore(store)

    def _weights(self, store: Store) -> sparse.csr_array:
        arrays = fetch_weights(self.tracer, self.frames, store, no_progress)[0].arrays
        supply = self.tracer.supply
        rows = len(self.frames) * len(supply.layout.node_names)
        shape = (rows, FIRST_STEP + len(supply.laws) * self.tracer.steps)
        return sparse.csr_array((arrays["weights"], arrays["columns"], arrays["starts"]), shape)

    def initial_shares(self, store: Store) -> np.ndarray:
        """Return, by node, the largest share of a reading that is water from before the warm-up."""
        return (
            self._weights(store)[:, [INITIAL]].toarray().reshape(len(self.frames), -1).max(axis=0)
        )

    def at(self, node: int, store: Store) -> Origins:
        """Return the origins of the water at the node with this index."""
        supply, steps = self.tracer.supply, self.tracer.steps
        rows = self._weights(store)[node :: len(supply.layout.node_names)].toarray()
        rows, by_age = rows[-self.late :] / self.late, np.zeros((len(supply.laws), steps))
        for frame, row in zip(self.frames[-self.late :], rows, strict=True):
            by_age[:, :frame] += row[FIRST_STEP:].reshape(-1, steps)[:, frame - 1 :: -1]
        names = tuple(supply.layout.node_names[each.node] for each in supply.sources)
        return Origins(names, by_age, float(rows[:, INITIAL].sum()))
