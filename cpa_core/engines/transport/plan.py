"""The transport plan: a network's flows and its tape, built once for any source."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cpa_core.engines.transport import rates
from cpa_core.engines.transport.schedule import Schedule, make_schedule
from cpa_core.engines.transport.tape import Tape
from cpa_core.engines.transport.walk import make_route, walk
from cpa_core.model.distributions import Constant, mean_of
from cpa_core.model.network.hydraulics import Hydraulics, solve_hydraulics
from cpa_core.model.network.network import Network
from cpa_core.scenario import Scenario
from cpa_core.store import Store
from cpa_core.store.plans import Bundle, PlanStore
from cpa_core.support.errors import InputError
from cpa_core.support.limits import MAX_MIXTURES, MAX_SUBSTEPS_OF_A_RUN
from cpa_core.support.threads import Progress

_METHOD = 1
"""Raise it when a change to the walk would give another tape."""
_SUBSTEPS_S = (60.0, 120.0, 180.0, 300.0)
_FEWEST_PARTS, _USUAL_PARTS = 3, 15
_MIXTURES = {True: 2_500_000, False: 150_000}
"""The finest sub-step is taken that stays within these: if runs are few or cheap, and if not."""
_MOST_KEPT_MIXTURES = 6_000_000


class PlanSettings(NamedTuple):
    """With the network, all that determines a plan."""

    step_s: float
    steps: int
    substep_s: float
    blends_still: bool
    keeps_tape: bool
    """If not, each batch walks again: the tape of reacting parcels or of a long run is too big."""

    @property
    def substeps(self) -> float:
        """Their number, without those that changes of flow add."""
        return self.steps * float(np.ceil(self.step_s / self.substep_s))

    def recipe(self, network: Network) -> dict[str, Any]:
        """Return the plan's key in the store."""
        return {"scheme": "plan", "method": _METHOD, "network": network.digest, **self._asdict()}

    def require_within_limits(self, network: Network) -> None:
        """Refuse more sub-steps than can be held or followed."""
        most = min(MAX_SUBSTEPS_OF_A_RUN, MAX_MIXTURES // len(network.node_names))
        if self.substeps > most:
            raise InputError(
                "run.duration",
                f"gives {self.substeps:,.0f} sub-steps of {self.substep_s:g} s, past the limit of "
                f"{most:,} for this network. Shorten it, or lengthen network.substep.",
            )


@dataclass(frozen=True, eq=False)
class Plan:
    """A plan as the store gave it."""

    settings: PlanSettings
    hydraulics: Hydraulics
    schedule: Schedule
    tape: Tape | None
    slots: int
    notes: tuple[str, ...]
    build_seconds: float

    def demands(self, scenario: Scenario) -> np.ndarray:
        """Return (reported steps, nodes): what consumers draw in m³/s; no rows without a limit."""
        schedule, by_period = self.schedule, self.hydraulics.demands
        shares = (schedule.parts, (schedule.steps, schedule.periods))
        by_step = sparse.csr_array(shares, (scenario.steps, len(by_period)))
        drawn = by_step[scenario.warm_up_steps if scenario.risk else scenario.steps :] @ by_period
        return drawn * mean_of(demand.factor) if (demand := scenario.supply.demand) else drawn

    def with_flows(self, network: Network, hydraulics: Hydraulics) -> "Plan":
        """Return the plan of other flows, without a tape."""
        schedule = make_schedule(network, hydraulics, *self.settings[:3])
        return replace(self, hydraulics=hydraulics, schedule=schedule, tape=None, slots=0)


def plan_settings(scenario: Scenario) -> PlanSettings:
    """Choose the sub-step from the size of the case. With linear chemistry no source has a say."""
    supply, step_s = scenario.supply, 60 * scenario.step_min
    is_linear, nodes = rates.is_linear(scenario), len(supply.layout.node_names)
    node_seconds = nodes * step_s * scenario.steps
    choices = [min(_SUBSTEPS_S[0], step_s / _USUAL_PARTS), *_SUBSTEPS_S]
    is_cheap = (is_linear and not supply.demand) or scenario.is_certain
    fitting = (each for each in choices if node_seconds / each <= _MIXTURES[is_cheap])
    substep_s = supply.substep_s or min(next(fitting, choices[-1]), step_s / _FEWEST_PARTS)
    settings = PlanSettings(step_s, scenario.steps, substep_s, rates.reacts(scenario), is_linear)
    settings.require_within_limits(supply.layout)
    return settings._replace(
        keeps_tape=is_linear and not supply.demand and _fits(settings, supply.layout)
    )


def _fits(settings: PlanSettings, network: Network) -> bool:
    return settings.substeps * len(network.node_names) <= _MOST_KEPT_MIXTURES


def smoothing_notes(scenario: Scenario) -> tuple[str, ...]:
    """Warn of what both engines share, and so no check can find: mixing within a sub-step."""
    laws = [law for law in scenario.supply.laws if not isinstance(law.distribution, Constant)]
    hold_s = min((60 * scenario.step_min / law.redraw for law in laws), default=np.inf)
    substep_s = plan_settings(scenario).substep_s
    if hold_s >= _USUAL_PARTS * substep_s * (1 - 1e-6):
        return ()
    return (
        f"A source changes about every {hold_s / 60:.3g} min, and sub-steps of {substep_s:.3g} s "
        "smooth that, so readings far from it vary too little. For more accuracy and a longer "
        f'wait, set network.substep = "{hold_s / _USUAL_PARTS // 1 or 1:g} s".',
    )


def build_seconds(scenario: Scenario) -> float:
    """Return the rough time to build the scenario's plan."""
    settings, nodes = plan_settings(scenario), len(scenario.supply.layout.node_names)
    hours = settings.steps * settings.step_s / 3600
    return 0.2 + nodes * (3e-6 * hours + 0.15e-6 * settings.substeps * settings.keeps_tape)


def fetch_plan(scenario: Scenario, store: Store, progress: Progress) -> Plan:
    """Return the scenario's plan, from the store if it is there."""
    network, settings = scenario.supply.layout, plan_settings(scenario)
    (about, arrays), seconds = fetch_bundle(network, settings, PlanStore(store), progress)
    hydraulics = Hydraulics(*(arrays[name] for name in Hydraulics._fields))
    return Plan(
        settings,
        hydraulics,
        make_schedule(network, hydraulics, *settings[:3]),
        Tape(*(arrays[name] for name in Tape._fields)) if "origins" in arrays else None,
        about["slots"],
        tuple(about["notes"]),
        seconds,
    )


def fetch_bundle(
    network: Network, settings: PlanSettings, plans: PlanStore, progress: Progress
) -> tuple[Bundle, float]:
    """Return a plan as it is stored, and the seconds spent building it."""

    def solve() -> Bundle:
        hydraulics, notes = solve_hydraulics(network, duration_s, progress)
        return Bundle({"notes": notes}, hydraulics._asdict())

    def build() -> Bundle:
        flows = {"scheme": "hydraulics", "network": network.digest, "duration_s": duration_s}
        about, arrays = plans.get_or_build(flows, solve)[0]
        tape: dict[str, np.ndarray] = {}
        slots = 0
        if settings.keeps_tape and _fits(settings, network):
            tape, slots = _whole_tape(network, Hydraulics(**arrays), settings, progress)
        text = "\n".join(network.text.original).encode(errors="replace")
        about = {
            "label": f"Plan of {len(network.node_names):,} nodes for {duration_s / 3600:g} h, in "
            f"steps of {settings.step_s / 60:g} min and sub-steps of {settings.substep_s:.3g} s",
            "notes": about["notes"],
            "slots": slots,
            "rows": len(tape.get("targets", ())),
            "entries": len(tape.get("origins", ())),
        }
        return Bundle(about, {**arrays, **tape, "network": np.frombuffer(text, np.uint8)})

    duration_s = round(settings.step_s * settings.steps, 6)
    return plans.get_or_build(settings.recipe(network), build)


def _whole_tape(
    network: Network, hydraulics: Hydraulics, settings: PlanSettings, progress: Progress
) -> tuple[dict[str, np.ndarray], int]:
    """Return the tape's arrays and its slots; none if changes of flow make it too long."""
    schedule = make_schedule(network, hydraulics, *settings[:3])
    if len(schedule.periods) * len(network.node_names) > 2 * _MOST_KEPT_MIXTURES:
        return {}, 0
    parts: dict[str, list[np.ndarray]] = {name: [] for name in Tape._fields}
    rows_before = entries_before = 0
    for piece in walk(network, make_route(network, hydraulics, schedule, settings.blends_still)):
        tape = piece.tape.trimmed(piece.end - piece.first)
        tape = tape._replace(
            row_ends=tape.row_ends + rows_before, entry_ends=tape.entry_ends + entries_before
        )
        for name, array in tape._asdict().items():
            parts[name].append(array.copy())
        rows_before, entries_before = int(tape.row_ends[-1]), int(tape.entry_ends[-1])
        progress(piece.step / settings.steps, "Working out who mixes with whom")
    return {name: np.concatenate(parts.pop(name)) for name in Tape._fields}, piece.slots
