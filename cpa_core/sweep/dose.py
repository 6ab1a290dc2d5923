"""What to do: the level of the sources at which the chance of a breach meets the user's level.

The sources' distributions are scaled by one factor. It is found by bisection on runs with the same
random numbers, and then tried on fresh ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cpa_core.risk.measures import risk_of
from cpa_core.risk.presets import usual_upper_limit
from cpa_core.risk.sentences import amount_text, breach_text, names_species, place_text, span_text
from cpa_core.scenario import Scenario
from cpa_core.store import Store
from cpa_core.support import units
from cpa_core.support.errors import InputError, quoted
from cpa_core.support.fields import Fields
from cpa_core.support.threads import Progress, no_progress
from cpa_core.sweep.dose_search import PRECISION, WIDEST, DoseSearch, Trial, boundary, rounded
from cpa_core.sweep.places import Place, place_index, place_names

MEASURES = ("reading", "any")
_FRESH_TRIES = 6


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
        notes: Remarks on the run at that factor, such as on draws that EPANET could not solve.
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
    notes: tuple[str, ...] = ()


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

    It is the lowest dose where more of the source is safer, and else the highest level. A source's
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
        runs: The Monte Carlo runs of each trial. By default, as many as the error needs.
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
    search = DoseSearch(
        scenario,
        _scaled_paths(scenario, source),
        measure,
        runs,
        seed,
        store or Store(),
        progress or no_progress,
    )
    # The search goes towards safety by this factor.
    safer = 2.0 if (risk.side == "lower") == search.raises_the_limited(indices) else 0.5
    trial = boundary(lambda factor: search.trial(factor, indices), risk.level, safer)
    is_found, nudge = trial.chance <= risk.level, PRECISION
    for number in range(1, 1 + _FRESH_TRIES * is_found):
        trial = search.trial(trial.factor, indices, number)
        if (is_found := trial.chance <= risk.level) or number == _FRESH_TRIES:
            break
        trial = trial._replace(factor=rounded(trial.factor * nudge ** math.log2(safer), safer))
        nudge **= 2
    above = search.trial(trial.factor, None, 1, ceiling) if ceiling and is_found else None
    message = _message(search, trial, indices, is_found, safer > 1)
    if above and ceiling:
        limit, where = amount_text(scenario, ceiling), place_text(scenario, above.place)
        passing = f"the highest chance of passing the upper limit of {limit} is {above.words}"
        message += f" Anywhere, {passing}."
        if not (is_found := above.chance <= risk.level):
            message = (
                f"No dose meets both limits. To keep {_goal(search, trial, indices)} takes "
                f"{search.level_text(trial.factor)}. But then {passing}, at {where}."
            )
    if not scenario.warm_up_steps:
        message += " The run has no warm-up, so the water that it starts with may decide this."
    elif not is_found:
        message += " Water from elsewhere, or from before the warm-up, may be the cause."
    return Dose(
        is_found=is_found,
        factor=trial.factor,
        means=search.means(trial.factor),
        chance=trial.chance,
        standard_error=trial.error,
        upper_chance=above.chance if above else None,
        changes=search.changes(trial.factor),
        message=message,
        trials=tuple(search.tried),
        notes=trial.notes,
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


def _goal(search: DoseSearch, trial: Trial, places: list[int]) -> str:
    scenario, risk = search.scenario, risk_of(search.scenario)
    names = [place_text(scenario, at) for at in places or [trial.place]]
    where = "each of " * (len(names) > 1) + ", ".join(names)
    where = where if places or not scenario.network else "any given node that draws water"
    what = "a single reading" if risk.window == 1 else "a single running mean"
    if search.measure == "any":
        hours = (scenario.steps - scenario.warm_up_steps) * scenario.step_min / 60
        what = f"at least one reading in the {span_text(hours)} run"
    what += f" of {risk.species}" * names_species(scenario)
    level = f"{risk.level * 100:.3g}%"
    return f"the chance to {level} or less that {what} at {where} is {breach_text(scenario)}"


def _message(
    search: DoseSearch, trial: Trial, places: list[int], is_found: bool, is_dose: bool
) -> str:
    scenario, goal = search.scenario, _goal(search, trial, places)
    noun, end = ("dose", "lowest") if is_dose else ("source level", "highest")
    level, worst = search.level_text(trial.factor), place_text(scenario, trial.place)
    error = f" (±{200 * trial.error:.1f} points)" * (trial.error >= 0.00025)
    if not is_found:
        return (
            f"No {noun} that was tried keeps {goal}. With {level} it is still {trial.words} at "
            f"{worst}."
        )
    confirmed = f"A fresh run at that level gives {trial.words}{error}, at {worst}."
    if search.measure != "any":
        once = trial.at_least_once
        confirmed += f" The chance of at least one breach in the run is {once} at the worst place."
    if abs(math.log(trial.factor)) >= math.log(WIDEST) and (trial.factor < 1) == is_dose:
        return f"Every {noun} that was tried keeps {goal}, even {level}. {confirmed}"
    return f"The {end} {noun} that will do is {level}. It keeps {goal}. {confirmed}"
