"""What the Risk page and the downloads are about: a result, a location, and perhaps a pin."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from dash.exceptions import PreventUpdate

from cpa_app.session.documents import scenario_of
from cpa_app.session.results import Computation
from cpa_app.ui.display import Display
from cpa_core import risk
from cpa_core.engines.check import Check
from cpa_core.results.result import Result
from cpa_core.risk.measures import step_times_h
from cpa_core.scenario import Scenario
from cpa_core.scenario.timing import ENGINES
from cpa_core.support.errors import InputError
from cpa_core.support.threads import Progress

PIN_FORMAT = 1
_WORST_LISTED = 15


@dataclass(frozen=True)
class Case:
    """A scenario and the engine that answers it."""

    scenario: Scenario
    engine: str = "auto"
    stage: int = 0
    """The number of a preview; 0 once the result is finished."""

    @classmethod
    def of(cls, stored: dict[str, Any] | None) -> "Case":
        """Read "scenario", "engine" and "stage" from the browser. If none, skip the callback."""
        if not stored:
            raise PreventUpdate
        scenario = scenario_of(stored["scenario"])
        return cls(scenario, stored.get("engine", "auto"), int(stored.get("stage", 0)))

    @cached_property
    def computation(self) -> Computation:
        """What gives its result."""
        # Monte Carlo would otherwise be counted on the coarse classes of the paper's scheme.
        plain = self.engine == "monte-carlo"
        return Computation(self.scenario.replace({"automaton": None} if plain else {}), self.engine)

    @cached_property
    def result(self) -> Result:
        """The result, from the cache."""
        return self.computation.result(self.stage)

    @cached_property
    def check(self) -> Check | None:
        """The Monte Carlo check of an automaton's finished result."""
        verdict = None if self.stage else self.computation.about()["verdict"]
        return verdict and verdict.in_words(self.scenario)

    @cached_property
    def holds(self) -> dict[str, pd.DataFrame]:
        """The risk at each location under other holds, if the case assumes one and is finished."""
        holds = {} if self.stage else self.computation.about()["holds"]
        return {hold: pd.DataFrame(measures) for hold, measures in holds.items()}

    @cached_property
    def display(self) -> Display:
        """The conversions to the user's units."""
        return Display(self.scenario)

    @cached_property
    def labels(self) -> list[str]:
        """The name of each location; on a network, of every node."""
        return self.display.place_labels()

    @cached_property
    def usual_location(self) -> int:
        """The one that is shown unasked: the far end, or the network's worst node."""
        if not (network := self.scenario.network):
            return len(self.labels) - 1
        if not self.scenario.risk:
            return network.report_nodes[-1]
        return self.worst_nodes[0]

    @cached_property
    def worst_nodes(self) -> list[int]:
        """The network's nodes that are longest in breach, the worst first."""
        names = risk.worst_nodes(self.scenario, self.result, _WORST_LISTED).index
        return self.table.index.get_indexer(names).tolist()

    @property
    def axis(self) -> int:
        """The index of the species that the limit is on, or else of the first."""
        return self.result.axis(self.scenario.risk.species if self.scenario.risk else None)

    def at_one_place(self, location: int, frames: np.ndarray) -> Result:
        """Return a main's marginals cut to one location and these times, so measures are quick."""
        return replace(
            result := self.result,
            marginals=tuple(masses[frames, location, None] for masses in result.marginals),
            times_h=result.times_h[frames],
            locations_m=result.locations_m[[location]],
        )

    @cached_property
    def probability(self) -> np.ndarray:
        """(steps, locations): the probability of a breach."""
        return risk.breach_probability(self.scenario, self.result).to_numpy()

    @cached_property
    def times_h(self) -> np.ndarray:
        """(steps, locations): the exact time of each `probability`."""
        return step_times_h(self.scenario, self.result)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The risk measures, a row for each location."""
        return risk.risk_table(self.scenario, self.result)


@dataclass(frozen=True)
class View:
    """The current case at one location, beside the pinned one."""

    case: Case
    location: int
    pinned: Case | None
    dose_form: dict[str, Any] = field(default_factory=dict)
    """The controls of "What should I do?"."""

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "View":
        """Read a case's keys, and any "location" (-1 is the usual one), "pinned" and "dose"."""
        case = Case.of(stored)
        location = stored.get("location", -1)
        pinned = read_pin(stored["pinned"]) if stored.get("pinned") else None
        location = location if location in range(len(case.labels)) else case.usual_location
        return cls(case, location, pinned, stored.get("dose") or {})

    @property
    def compared(self) -> Case | None:
        """The pinned case, once the current one differs from it."""
        if self.pinned is None:
            return None
        mine, theirs = (
            (c.scenario.key, c.scenario.risk, bool(c.result.runs)) for c in (self.case, self.pinned)
        )
        return None if mine == theirs else self.pinned

    def pinned_location(self, location: int) -> int | None:
        """Return the pinned case's location that is the same place as one of the current case."""
        if self.pinned is None:
            return None
        if self.case.scenario.network or self.pinned.scenario.network:
            label, labels = self.case.labels[location], self.pinned.labels
            return labels.index(label) if label in labels else None
        mine, theirs = self.case.scenario.pipe, self.pinned.scenario.pipe
        name = mine.location_names[location]
        if name and theirs.location_names.count(name) == mine.location_names.count(name) == 1:
            return theirs.location_names.index(name)
        if location == len(mine.stretches):
            return len(theirs.stretches)
        same = np.isclose(theirs.locations_m, mine.locations_m[location], rtol=1e-4)
        return int(same.argmax()) if same.any() else None


def make_pin(stored: dict[str, Any]) -> dict[str, Any]:
    """Return what the browser keeps of a pinned result; the result follows from it."""
    return {
        "format": PIN_FORMAT,
        "scenario": stored["scenario"],
        "engine": stored.get("engine", "auto"),
    }


def read_pin(pin: Any) -> Case:
    """Return the pinned case."""
    if not (
        isinstance(pin, dict)
        and pin.get("format") == PIN_FORMAT
        and pin.get("engine") in ENGINES
        and isinstance(pin.get("scenario"), dict)
    ):
        raise InputError("pin", "it was kept by another version, or is damaged.")
    return Case.of(pin)


def pin_job(request: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """Leave the result of a pin in the cache."""
    read_pin(request).computation.compute(progress)
    return {}
