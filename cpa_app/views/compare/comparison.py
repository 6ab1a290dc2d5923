"""What a comparison has to run, and its results."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from cpa_app.session.documents import scenario_of
from cpa_app.session.results import Computation
from cpa_app.ui.wording import in_form_words, no_automaton
from cpa_app.views.compare.settings import FOUR_WAY, Setting, applied, from_storage, label
from cpa_core.engines.history.engine import History
from cpa_core.results.result import Result
from cpa_core.scenario import Scenario
from cpa_core.scenario.files import load_example
from cpa_core.support.errors import InputError, sentence
from cpa_core.support.threads import Progress

Request = dict[str, Any]
"""`scenario` (the case's document), `settings` (as stored in the browser) and `runs`."""


class ComparedSetting(NamedTuple):
    """One setting: its scenario, or else why it cannot run."""

    label: str
    scenario: Scenario | None
    problem: str = ""


class Contender(NamedTuple):
    """One setting's result, with Monte Carlo counted on the same classes."""

    number: int
    """Its place among the settings, which gives its colour."""
    label: str
    result: Result
    sampled: Result


@dataclass(frozen=True)
class Comparison:
    """A case under several settings."""

    case: Scenario
    entries: list[ComparedSetting]
    runs: int
    substitution: str
    """Why the paper's pipe stands in for the user's case, if it does."""

    @classmethod
    def of(cls, request: Request) -> "Comparison":
        """Check a request. A setting that cannot run is kept, with its problem."""
        case, settings = scenario_of(request["scenario"]), from_storage(request["settings"])
        if case.network:
            # The stored settings are a main's, and wait for the next one.
            return cls(case, [_history_entry(case)], request["runs"], "")
        entries, substitution = [_entry(case, each) for each in settings], ""
        if settings == FOUR_WAY and any(entry.problem for entry in entries):
            substitution = next(entry.problem for entry in entries if entry.problem)
            case = load_example("paper")
            entries = [_entry(case, each) for each in settings]
        return cls(case, entries[: 1 if case.complication else None], request["runs"], substitution)

    @property
    def _finely_counted(self) -> Scenario:
        return self.case.replace({"automaton": None})

    def _sampled(self, scenario: Scenario) -> Computation:
        return Computation(scenario, "monte-carlo", self.runs, bare=True)

    def missing(self) -> list[tuple[str, Computation, float]]:
        """Return the results that are not cached, each with a label and its estimated seconds."""
        tasks = [("Monte Carlo", self._sampled(self._finely_counted))]
        for name, scenario, _ in self.entries:
            if scenario:
                tasks += [
                    (name, _automaton(scenario)),
                    ("Monte Carlo", self._sampled(_for_sampling(scenario))),
                ]
        distinct = {task.key: (name, task) for name, task in tasks}.values()
        return [(name, task, task.seconds()) for name, task in distinct if not task.is_done]

    def truth(self) -> Result:
        """Return Monte Carlo on fine classes."""
        return self._sampled(self._finely_counted).result()

    def contenders(self) -> list[Contender]:
        """Return the results of the settings that can run."""
        return [
            Contender(
                number,
                name,
                _automaton(scenario).result(),
                self._sampled(_for_sampling(scenario)).result(),
            )
            for number, (name, scenario, _) in enumerate(self.entries)
            if scenario
        ]

    def memory_bytes(self) -> int:
        """Return the estimated memory of the largest setting; they run one after another."""
        return max(
            _automaton(each.scenario).engines()[0].estimate().memory_bytes
            for each in self.entries
            if each.scenario
        )


def _automaton(scenario: Scenario) -> Computation:
    return Computation(scenario, "automaton", bare=True)


def _entry(case: Scenario, setting: Setting) -> ComparedSetting:
    if case.complication:
        return ComparedSetting("Automaton", None, no_automaton(case.complication))
    name = "A setting for another chemistry"
    try:
        name = (
            f"{label(case)} (this case)"
            if setting is None
            else label(case.replace({"automaton": setting}))
        )
        return ComparedSetting(name, applied(case, setting))
    except InputError as error:
        return ComparedSetting(name, None, in_form_words(sentence(error)))


def _history_entry(case: Scenario) -> ComparedSetting:
    """Return a network's one automaton, which has no settings."""
    name = "History automaton"
    if case.is_certain and not case.complication:
        problem = "Nothing is uncertain, so there is one exact path. Give a source a distribution."
        return ComparedSetting(name, None, problem)
    try:
        obstacle = History(case).obstacle()
    except InputError as error:
        return ComparedSetting(name, None, in_form_words(sentence(error)))
    if obstacle:
        return ComparedSetting(name, None, no_automaton(obstacle))
    return ComparedSetting(name, case)


def _for_sampling(scenario: Scenario) -> Scenario:
    """Keep only what decides Monte Carlo's classes, so that settings share its runs.

    Coarse classes are counted directly: regrouping fine ones would blur a narrow wall load.
    """
    table = scenario.to_dict().get("automaton", {})
    kept = {key: table[key] for key in ("resolution", "ranges") if key in table}
    if scenario.automaton.scheme == "paper":
        kept["scheme"] = "paper"
    return scenario.replace({"automaton": kept or None})


def compare_job(request: Request, progress: Progress) -> dict[str, Any]:
    """Leave every result of a comparison in the cache."""
    comparison = Comparison.of(request)
    missing = comparison.missing()
    total, done = sum(seconds for *_, seconds in missing), 0.0
    for title, task, seconds in missing:

        def report(
            fraction: float, _: str, name: str = title, span: tuple = (done, seconds)
        ) -> None:
            progress((span[0] + fraction * span[1]) / total, name)

        report(0, "")
        task.compute(report)
        done += seconds
    return {}
