"""What to do: the level of the sources at which the chance of a breach meets the user's level.

The sources' distributions are scaled by one factor. It is found by bisection on runs with the same
random numbers, and then tried on fresh ones.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cpa_core.engines.choice import answer, choose
from cpa_core.engines.monte_carlo.engine import MonteCarlo
from cpa_core.model.distributions import mean_of, scaled_table
from cpa_core.results.result import Result
from cpa_core.risk.measures import breach_probability, risk_of
from cpa_core.risk.paths import any_breach_probability
from cpa_core.risk.presets import usual_upper_limit
from cpa_core.risk.sentences import (
    amount_text,
    breach_text,
    names_species,
    percent_text,
    place_text,
    span_text,
)
from cpa_core.scenario import Scenario
from cpa_core.scenario.network_tables import source_unit
from cpa_core.store import Store
from cpa_core.support import units
from cpa_core.support.errors import InputError, quoted
from cpa_core.support.fields import Fields
from cpa_core.support.threads import Progress, no_progress
from cpa_core.sweep.places import Place, place_index, place_names

MEASURES = ("reading", "any")
_WIDEST, _PRECISION = 64.0, 1.004
"""The factor is sought within this many times the present level, and to this ratio."""
_FRESH_TRIES, _USUAL_TRIALS = 6, 13
_RARE, _BREACHES_SEEN = 0.01, 40
"""Under that level, the usual runs would see too few breaches."""


@dataclass(frozen=True, eq=False)
class Dose:
    """The outcome of `find_dose`.

    Attributes:
        is_found: Whether some level does it, as a fresh run confirmed.
        factor: The factor on the sources' present distributions. If none does it, the last tried.
        means: Each scaled source's mean at that factor, in its unit, by its dotted path.
        chance: The highest chance of a breach at the places, at that factor.
        standard_error: The sampling error of that chance; 0 if there is none.
        upper_chance: The highest chance anywhere of passing the upper limit; None without one.
        changes: What `Scenario.replace` takes to apply the factor.
        message: The outcome in words.
        trials: Every (factor, chance) that was tried, in order.
    """

    is_found: bool
    factor: float
    means: dict[str, float]
    chance: float
    standard_error: float
    upper_chance: float | None
    changes: dict[str, Any]
    message: str
    trials: tuple[tuple[float, float], ...]


class _Trial(NamedTuple):
    """The worst place at one factor."""

    factor: float
    chance: float
    error: float
    place: int
    words: str


def find_dose(
    scenario: Scenario,
    places: Sequence[Place] | None = None,
    *,
    measure: str = "reading",
    source: str | None = None,
    upper_limit: str | None = None,
    runs: int | None = None,
    seed: int = 0,
    store: Store | None = None,
    progress: Progress | None = None,
) -> Dose:
    """Find the source level that keeps the chance of a breach at or under `risk.level`.

    For a lower limit it is the lowest dose, and for an upper one the highest level. A source's
    whole distribution is scaled, so its relative spread stays; its events are left as they are.

    Args:
        scenario: Its `[risk]` table gives the limit and the level.
        places: As for `rank_inputs`. By default a main's far end, or every node that draws water.
        measure: "reading" for the chance of each single reading, or "any" for that of at least one
            breach during the run.
        source: The node whose source is changed. By default all that carry the limit's species, or
            else the first source's.
        upper_limit: With a lower limit, what the dose may not pass anywhere by the same measure,
            such as "4 mg/L". For chlorine that is the default; "none" sets none.
        runs: The Monte Carlo runs of each trial. By default, as many as its error needs.
        seed: The seed of the search. The fresh runs have the ones after it.
        store: By default, the store in the cache folder.
        progress: Called with the fraction done and a few words. It may raise to stop the work.

    Raises:
        InputError: The scenario has no limit or no source of its own, or an argument is wrong.
    """
    risk, measure = risk_of(scenario), Fields({"measure": measure}).choice("measure", MEASURES)
    ceiling = _ceiling(scenario, upper_limit)
    chosen = [places] if isinstance(places, int | str) else places or ()
    indices = [place_index(scenario, each, "places") for each in chosen]
    search = _Search(
        scenario,
        _scaled_paths(scenario, source),
        measure,
        runs,
        seed,
        store or Store(),
        progress or no_progress,
    )
    # The search goes towards safety by this factor: up for a lower limit, down for an upper one.
    safer = 2.0 if risk.side == "lower" else 0.5
    trial = _boundary(lambda factor: search.trial(factor, indices), risk.level, safer)
    is_found, nudge = trial.chance <= risk.level, _PRECISION
    for number in range(1, 1 + _FRESH_TRIES * is_found):
        trial = search.trial(trial.factor, indices, number)
        if (is_found := trial.chance <= risk.level) or number == _FRESH_TRIES:
            break
        trial = trial._replace(factor=_rounded(trial.factor * nudge ** math.log2(safer), safer))
        nudge **= 2
    above = search.trial(trial.factor, None, 1, ceiling) if ceiling and is_found else None
    message = _message(search, trial, indices, is_found)
    if above and ceiling:
        is_found, limit = above.chance <= risk.level, amount_text(scenario, ceiling)
        where = place_text(scenario, above.place)
        message += f" The chance of passing the upper limit of {limit} is {above.words} at most."
        if not is_found:
            message = (
                f"No dose meets both limits. The lower one needs "
                f"{search.level_text(trial.factor)}, and the chance of passing {limit} is then "
                f"{above.words} at {where}. A booster nearer the taps, or younger water, could."
            )
    rest = (above and above.chance, search.changes(trial.factor), message, tuple(search.tried))
    return Dose(
        is_found, trial.factor, search.means(trial.factor), trial.chance, trial.error, *rest
    )


def _ceiling(scenario: Scenario, given: str | None) -> float | None:
    risk = risk_of(scenario)
    if risk.side == "upper" and given not in (None, "none"):
        raise InputError("upper_limit", "it goes with a lower limit, and this one is an upper.")
    text = usual_upper_limit(scenario) if given is None else given
    if risk.side == "upper" or text in (None, "none"):
        return None
    if (
        ceiling := units.quantity(text, scenario.chemistry.unit(risk.species), "upper_limit")
    ) <= risk.limit:
        raise InputError("upper_limit", f"{quoted(text)} is not above the lower limit.")
    return ceiling


def _scaled_paths(scenario: Scenario, node: str | None) -> list[str]:
    if not scenario.network:
        if node is not None:
            raise InputError("source", "a main has one source, so leave this out.")
        return ["source"]
    names, limited = (
        place_names(scenario),
        scenario.chemistry.species.index(risk_of(scenario).species),
    )
    own = [
        each for each in scenario.network.sources if each.law and node in (None, names[each.node])
    ]
    if not own:
        where = "" if node is None else f" at node {quoted(node)}"
        cause = f"the scenario has no source of its own{where} to change. Add one under Sources."
        raise InputError("sources" if node is None else "source", cause)
    species = limited if any(each.species == limited for each in own) else own[0].species
    return [each.path for each in own if each.species == species]


def _rounded(factor: float, safer: float) -> float:
    """Round to four figures, towards safety."""
    unit = 10.0 ** (math.floor(math.log10(factor)) - 3)
    return units.tidy(unit * (math.ceil if safer > 1 else math.floor)(units.tidy(factor / unit)))


def _boundary(trial_at: Callable[[float], _Trial], level: float, safer: float) -> _Trial:
    """Return the trial that only just passes, or the last within `_WIDEST` if all pass or none."""
    near = trial_at(1.0)
    passes = near.chance <= level
    while abs(math.log(near.factor)) < math.log(_WIDEST):
        far = trial_at(near.factor / safer if passes else near.factor * safer)
        if (far.chance <= level) != passes:
            good, bad = (near, far) if passes else (far, near)
            while abs(math.log(good.factor / bad.factor)) > math.log(_PRECISION):
                middle = trial_at(_rounded(math.sqrt(good.factor * bad.factor), safer))
                good, bad = (middle, bad) if middle.chance <= level else (good, middle)
            return good
        near = far
    return near


@dataclass
class _Search:
    """Runs the scenario with its sources scaled."""

    scenario: Scenario
    paths: list[str]
    measure: str
    runs: int | None
    seed: int
    store: Store
    progress: Progress
    tried: list[tuple[float, float]] = field(default_factory=list)

    def changes(self, factor: float) -> dict[str, Any]:
        document, changes = self.scenario.to_dict(), dict[str, Any]()
        for path in self.paths:
            _, _, number = path.partition(".")
            table = document["sources"][int(number) - 1] if number else document["source"]
            changes |= {f"{path}.{key}": each for key, each in scaled_table(table, factor).items()}
        return changes

    def means(self, factor: float) -> dict[str, float]:
        return {
            path: factor * mean_of(self.scenario.sources[path].distribution) for path in self.paths
        }

    def level_text(self, factor: float) -> str:
        scenario, words = self.scenario, []
        at_nodes = (
            {each.path: each for each in scenario.network.sources} if scenario.network else {}
        )
        for path, mean in self.means(factor).items():
            source = at_nodes.get(path)
            name = scenario.chemistry.species[source.species if source else scenario.source.species]
            amount = amount_text(scenario, mean, 3, name)
            if source and source.type == "mass":
                amount = f"{mean:.3g} {source_unit(scenario.chemistry.unit(name), 'mass')}"
            amount += f" of {name}" * names_species(scenario)
            words.append(
                f"{amount} at {place_names(scenario)[source.node] if source else 'the inlet'}"
            )
        return f"a mean of {' and '.join(words)} ({factor:.3g} times the present)"

    def trial(
        self, factor: float, places: list[int] | None, fresh: int = 0, ceiling: float | None = None
    ) -> _Trial:
        """Run at a factor. No places stand for the usual ones, and None for all."""
        scenario, done, risk = self.scenario, len(self.tried), risk_of(self.scenario)
        whole_run = f"{scenario.steps * scenario.step_min!r} min"
        changes = {"automaton": None, "run.engine": None, "run.report_every": whole_run}
        if ceiling:
            limit = f"{ceiling!r} {scenario.chemistry.unit(risk.species)}"
            changes |= {"risk.limit": limit, "risk.side": "upper"}
        scenario = scenario.replace(self.changes(factor) | changes)

        def report(fraction: float, _: str) -> None:
            doing = "Confirming" if fresh else "Trying"
            share = (done + fraction) / max(_USUAL_TRIALS, done + 2)
            self.progress(share, f"{doing} {factor:.4g} times the present level")

        # Only a network's automaton is both exact and quicker, and it follows single readings.
        is_single = self.measure == "reading" and risk.window == 1
        engine = (
            "auto" if (scenario.network and is_single) or scenario.is_certain else "monte-carlo"
        )
        runs = self.runs or (math.ceil(_BREACHES_SEEN / risk.level) if risk.level < _RARE else None)
        sampling = MonteCarlo(scenario, runs, self.seed + fresh)
        if fresh or not scenario.network:
            result = answer(engine, sampling, self.store, report).result
        else:
            result = choose(engine, sampling)[0].run(self.store, report)
        trial = self._worst(scenario, result, factor, places)
        self.tried += [] if ceiling else [(factor, trial.chance)]
        return trial

    def _worst(
        self, scenario: Scenario, result: Result, factor: float, places: list[int] | None
    ) -> _Trial:
        chances = breach_probability(scenario, result).to_numpy().max(axis=0)
        if self.measure == "any":
            chances = any_breach_probability(scenario, result).to_numpy()
        among = np.arange(len(chances))
        if places is not None:
            is_tap = result.nodes.demands.any(axis=0) if result.nodes else among == among[-1]
            among = np.array(places or among[is_tap | ~is_tap.any()])
        at = int(among[chances[among].argmax()])
        chance, runs = float(chances[at]), result.flow_draws or result.runs
        error = math.sqrt(chance * (1 - chance) / runs) if runs else 0.0
        if self.measure == "any" and result.breaches:
            error = float(result.breaches.standard_error[at])
        return _Trial(factor, chance, error, at, percent_text(chance, result))


def _message(search: _Search, trial: _Trial, places: list[int], is_found: bool) -> str:
    scenario, risk = search.scenario, risk_of(search.scenario)
    names = [place_text(scenario, at) for at in places or [trial.place]]
    where = ", ".join(names) if places or not scenario.network else "every node that draws water"
    what = "any one reading" if risk.window == 1 else "any one running mean"
    if search.measure == "any":
        hours = (scenario.steps - scenario.warm_up_steps) * scenario.step_min / 60
        what = f"at least one reading in the {span_text(hours)} run"
    what += f" of {risk.species}" * names_species(scenario)
    goal = f"the chance that {what} is {breach_text(scenario)} within {risk.level * 100:.3g}%"
    goal += f" at {where}"
    noun, end = ("dose", "lowest") if risk.side == "lower" else ("source level", "highest")
    level, worst = search.level_text(trial.factor), place_text(scenario, trial.place)
    error = f" (±{200 * trial.error:.1f} points)" * (trial.error >= 0.00025)
    if not is_found:
        return (
            f"No {noun} that was tried keeps {goal}. With {level} it is still {trial.words} at "
            f"{worst}. Water from elsewhere may be the cause, or water that was there at the "
            "start: a longer warm-up would tell."
        )
    confirmed = f"A fresh run at that level gives {trial.words}{error}, at {worst}."
    if abs(math.log(trial.factor)) >= math.log(_WIDEST) and (trial.factor < 1) == (end == "lowest"):
        return f"Every {noun} that was tried keeps {goal}, even {level}. {confirmed}"
    return f"The {end} {noun} that keeps {goal} is {level}. {confirmed}"
