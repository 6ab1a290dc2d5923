"""Runs of a scenario with its sources scaled, and the bisection among them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cpa_core.engines.choice import answer, choose
from cpa_core.engines.monte_carlo.engine import ONE_PATH_NOTE, MonteCarlo
from cpa_core.engines.monte_carlo.sizes import least_runs
from cpa_core.model.distributions import mean_of, scaled_table
from cpa_core.results.result import Result
from cpa_core.risk.measures import breach_probability, risk_of
from cpa_core.risk.paths import any_breach_probability
from cpa_core.risk.sentences import amount_text, names_species, percent_text, place_text
from cpa_core.scenario import Scenario
from cpa_core.scenario.network_tables import source_unit
from cpa_core.store import Store
from cpa_core.support import units
from cpa_core.support.threads import Progress

WIDEST, PRECISION = 64.0, 1.004
"""The factor is sought within this many times the present level, and to this ratio."""
_USUAL_TRIALS = 13
_RARE, _BREACHES_SEEN = 0.01, 40
"""Under that level, the usual runs would see too few breaches."""


class Trial(NamedTuple):
    """The worst place at one factor."""

    factor: float
    chance: float
    error: float
    place: int
    words: str
    at_least_once: str
    """That other chance at the worst of the places; empty without whole paths."""
    mean: float
    """Of the limit's species at the end of the run, at all the places."""
    notes: tuple[str, ...]


def rounded(factor: float, safer: float) -> float:
    """Round to four figures, towards safety."""
    unit = 10.0 ** (math.floor(math.log10(factor)) - 3)
    return units.tidy(unit * (math.ceil if safer > 1 else math.floor)(units.tidy(factor / unit)))


def boundary(trial_at: Callable[[float], Trial], level: float, safer: float) -> Trial:
    """Return the trial that only just passes, or the last within `WIDEST` if all pass or none."""
    near = trial_at(1.0)
    passes = near.chance <= level
    while abs(math.log(near.factor)) < math.log(WIDEST):
        far = trial_at(near.factor / safer if passes else near.factor * safer)
        if (far.chance <= level) != passes:
            good, bad = (near, far) if passes else (far, near)
            while abs(math.log(good.factor / bad.factor)) > math.log(PRECISION):
                middle = trial_at(rounded(math.sqrt(good.factor * bad.factor), safer))
                good, bad = (middle, bad) if middle.chance <= level else (good, middle)
            return good
        near = far
    return near


@dataclass
class DoseSearch:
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
            where = place_text(scenario, source.node) if source else "the inlet"
            words.append(f"{amount} at {where}")
        return f"a mean of {' and '.join(words)} ({factor:.3g} times the present)"

    def raises_the_limited(self, places: list[int]) -> bool:
        """Return whether more at the sources gives more of the limit's species, or uses it up."""
        scenario, species = self.scenario, self.scenario.source.species
        if scenario.network:
            species = next(s.species for s in scenario.network.sources if s.path in self.paths)
        if scenario.chemistry.species[species] == risk_of(scenario).species:
            return True
        return self.trial(2.0, places).mean >= self.trial(0.5, places).mean

    def trial(
        self, factor: float, places: list[int] | None, fresh: int = 0, ceiling: float | None = None
    ) -> Trial:
        """Run at a factor. No places stand for the usual ones, and None for all."""
        scenario, done, risk = self.scenario, len(self.tried), risk_of(self.scenario)
        whole_run = f"{scenario.steps * scenario.step_min!r} min"
        changes = {"automaton": None, "run.engine": None, "run.report_every": whole_run}
        if ceiling:
            limit = f"{ceiling!r} {scenario.chemistry.unit(risk.species)}"
            changes |= {"risk.limit": limit, "risk.side": "upper"}
        scenario = scenario.replace(self.changes(factor) | changes)

        def report(fraction: float, _: str) -> None:
            doing = "Confirming the level" if fresh else f"Searching, run {done + 1}"
            share = (done + fraction) / max(_USUAL_TRIALS, done + 2)
            self.progress(share, doing)

        # Only a network's automaton is both exact and quicker, and it follows single readings.
        is_single = self.measure == "reading" and risk.window == 1
        engine = (
            "auto" if (scenario.network and is_single) or scenario.is_certain else "monte-carlo"
        )
        runs = self.runs or (math.ceil(_BREACHES_SEEN / risk.level) if risk.level < _RARE else None)
        # The search needs the same runs in every trial, and leaves precision to the fresh one.
        runs = runs or (None if fresh else least_runs(scenario))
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
    ) -> Trial:
        chances = breach_probability(scenario, result).to_numpy().max(axis=0)
        if self.measure == "any":
            chances = any_breach_probability(scenario, result).to_numpy()
        among = np.arange(len(chances))
        if places is not None:
            is_tap = result.nodes.demands.any(axis=0) if result.nodes else among == among[-1]
            among = np.array(places or among[is_tap | ~is_tap.any()])
        at = int(among[chances[among].argmax()])
        chance, runs = float(chances[at]), result.independent_runs
        error = math.sqrt(chance * (1 - chance) / runs) if runs else 0.0
        if self.measure == "any" and result.breaches:
            error = float(result.breaches.standard_error[at])
        species = risk_of(scenario).species
        means = result.at_every_node("mean", species) if result.nodes else result.mean(species)
        mean, known = float(means.iloc[-1, among].mean()), {*scenario.notes, ONE_PATH_NOTE}
        notes = tuple(note for note in result.notes if note not in known)
        once = (
            any_breach_probability(scenario, result).iloc[among].max() if result.breaches else None
        )
        words = (percent_text(chance, result), "" if once is None else percent_text(once, result))
        return Trial(factor, chance, error, at, *words, mean, notes)
