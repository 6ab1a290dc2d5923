"""A risk in words, to the precision that it has."""

import math

import numpy as np

from cpa_core.model.chemistry.built_in import MODELS
from cpa_core.results.result import Result
from cpa_core.risk.measures import (
    breach_probability,
    breaches_of,
    places,
    resolution,
    risk_of,
    step_times_h,
)
from cpa_core.risk.network import demand_in_breach, worst_nodes
from cpa_core.risk.paths import any_breach_probability
from cpa_core.scenario import Scenario
from cpa_core.support import units
from cpa_core.support.errors import InputError, quoted

_NAMED = ("custom", "msx", "age", "trace")
"""The models whose sentences name the species, besides those with several in the water."""
_INPUTS = {
    "source": "the source",
    "network.bulk_factor": "the factor on bulk reactions",
    "network.wall_factor": "the factor on wall reactions",
    "network.demand_factor": "the overall demand",
    "network.demand_noise": "the junctions' own demands",
}
_LEVEL_OFF, _WORST_NAMED = 0.01, 5


def statement(scenario: Scenario, result: Result, location: int | str = -1) -> str:
    """Return the risk at one location in words: of at least one breach, then for one reading.

    Args:
        scenario: Its `[risk]` table gives the limit.
        result: That scenario's result, from any engine.
        location: The location's index, or a node's ID. The default is the far end of a main. For a
            network it is the share of demand in breach, and then the worst node.
    """
    if location == -1 and result.nodes:
        return " ".join(_network_sentences(scenario, result))
    if isinstance(location, str):
        if location not in (names := places(result)):
            raise InputError("location", f"the result has no node {quoted(location)}.")
        location = int(names.get_loc(location))
    return " ".join(sentences(scenario, result, location))


def demand_sentences(scenario: Scenario, result: Result) -> list[str]:
    """Return the sentence on a network's demand in breach; none if no water is drawn."""
    drawn, in_breach, _ = demand_in_breach(scenario, result).sum()
    if not drawn:
        return []
    state = f"have {risk_of(scenario).species}" if len(scenario.chemistry.in_water) > 1 else "be"
    return [
        f"Of all the water that consumers draw in the {span_text(result.times_h[-1])} run, "
        f"{percent_text(in_breach / drawn, result)} is expected to {state} {breach_text(scenario)}."
    ]


def _network_sentences(scenario: Scenario, result: Result) -> list[str]:
    words, worst = demand_sentences(scenario, result), worst_nodes(scenario, result, _WORST_NAMED)
    if len(named := worst.index[worst["peak"] >= resolution(result)]) > 1:
        words.append(f"The nodes that are longest in breach: {', '.join(named)}.")
    return [*words, statement(scenario, result, worst.index[0])]


def sentences(scenario: Scenario, result: Result, location: int) -> list[str]:
    """Return the sentences of `statement`. A result without whole paths has only one."""
    risk, place = risk_of(scenario), place_text(scenario, location)
    breach = breach_text(scenario)
    of_species = f" of {risk.species}" * names_species(scenario)
    run, course = f"the {span_text(result.times_h[-1])} run", _course(scenario, result, location)
    if not breaches_of(scenario, result):
        return [f"At {place}, the chance that a reading{of_species} is {breach} {course}."]
    chance = percent_text(any_breach_probability(scenario, result).iloc[location], result)
    what = risk.species if of_species else "the water"
    if risk.window > 1:
        what = f"the {span_text(risk.window * scenario.step_min / 60)} running mean{of_species}"
    return [
        f"At {place}, the chance that {what} is {breach} at least once in {run} is {chance}.",
        f"For any one {'such mean' if risk.window > 1 else 'reading'}, the chance {course}.",
    ]


def names_species(scenario: Scenario) -> bool:
    """Return whether "the water" would leave open which species a limit is on."""
    return scenario.chemistry.model in _NAMED or len(scenario.chemistry.in_water) > 1


def caveat(scenario: Scenario) -> str:
    """Return what a reading is, and what these chances are not."""
    return (
        f"A reading is the mean of the water that passes in {hours_text(scenario.step_min / 60)}. "
        "The chance of at least one breach grows with the length of the run, however short the "
        "breach. Neither chance is a compliance finding."
    )


def _course(scenario: Scenario, result: Result, location: int) -> str:
    """Return how the chance for one reading goes over the run."""
    unjudged = max(0, risk_of(scenario).window - 1 - scenario.warm_up_steps)
    series = breach_probability(scenario, result).to_numpy()[unjudged:, location]
    times = step_times_h(scenario, result)[unjudged:, location]
    peak, final = (percent_text(each, result) for each in (series.max(), series[-1]))
    travel = 0 if result.nodes else scenario.lags[location]
    lag = max(0, travel - scenario.warm_up_steps - unjudged)
    noise, late = _noise(series.max(), result), series[len(series) * 3 // 4 :]
    if lag >= len(series):
        return f"is {peak} at most, but the run ends before the source's water arrives"
    if series.max() < resolution(result):
        return f"stays {peak} throughout"
    if lag and series[:lag].max() > series[lag:].max() + _LEVEL_OFF:
        return (
            f"reaches {peak} in the water that fills the main at the start, and is "
            f"{percent_text(series[lag:].max(), result)} at most once the source's water arrives "
            f"after {hours_text(times[lag - 1])}"
        )

    def with_peak(level: float) -> str:
        words = percent_text(level, result)
        if words != peak and peak.startswith("over"):
            return f"{words} or more"
        return words if words == peak else f"about {words} ({peak} at most)"

    if np.ptp(series) <= noise:
        return f"is {with_peak(series.mean())} throughout"
    # A fall and then a rise, as with the daily demand.
    dips = np.minimum(*(np.maximum.accumulate(series[::way])[::way] for way in (1, -1))) - series
    if dips.max() > max(3 * noise, series.max() / 5):
        return f"swings between {percent_text(series[dips > 0].min(), result)} and {peak}"
    unsettled = np.flatnonzero(np.abs(series - late.mean()) > noise / 2)
    if series.max() - late.min() <= noise and unsettled.max(initial=0) < len(series) / 2:
        settled = hours_text(times[unsettled.max(initial=-1) + 1])
        return f"rises to {with_peak(late.mean())} within {settled} and stays there"
    if series.max() - series[-1] <= noise:
        if (first := int(np.argmax(series >= series.max() - noise / 2))) < len(series) / 2:
            return f"reaches {peak} after {hours_text(times[first])}, and is {final} at the end"
        return f"rises to {with_peak(series[-1])} by the end"
    return f"peaks at {peak} after {hours_text(times[series.argmax()])} and is {final} at the end"


def span_text(hours: float) -> str:
    """Return the length of a run or of a mean: in days if it is five or more whole ones."""
    days = round(hours / 24, 6)
    return f"{days:,.0f} day" if days >= 5 and days.is_integer() else hours_text(hours)


def amount_text(scenario: Scenario, amount: float, figures: int = 6, species: str = "") -> str:
    """Return an amount in the display unit: of a species, by default the limit's or the first."""
    species = species or (scenario.risk.species if scenario.risk else scenario.chemistry.species[0])
    if (unit := scenario.chemistry.unit(species)) == units.WATER_UNIT:
        unit = scenario.display.concentration
        amount *= units.factor(units.WATER_UNIT, unit)
    return f"{amount:.{figures}g} {unit.replace('ug', 'µg')}"


def limit_text(scenario: Scenario) -> str:
    """Return the limit in the scenario's display unit."""
    return amount_text(scenario, risk_of(scenario).limit)


def breach_text(scenario: Scenario) -> str:
    """Return what a breach is, such as "below 0.2 mg/L"."""
    return f"{'above' if risk_of(scenario).side == 'upper' else 'below'} {limit_text(scenario)}"


def distance_text(scenario: Scenario, metres: float) -> str:
    """Return a distance in the scenario's display unit."""
    unit = "ft" if scenario.display.units == "US" else "m"
    return f"{float(format(metres * units.factor('m', unit), '.5g')):,.10g} {unit}"


def place_text(scenario: Scenario, location: int) -> str:
    """Return a node or a location in words, from its index."""
    if scenario.network:
        return f"node {scenario.network.layout.node_names[location]}"
    metres, name = scenario.pipe.locations_m[location], scenario.pipe.location_names[location]
    if metres == 0:
        return "the tank"
    name, distance = "the consumer" if name == "Consumer" else name, distance_text(scenario, metres)
    return f"{name} ({distance})" if name else distance


def input_text(scenario: Scenario, path: str) -> str:
    """Return one of the scenario's `uncertain_inputs` in words."""
    table, _, name = path.rpartition(".")
    species, own = scenario.chemistry.species, scenario.network.sources if scenario.network else ()
    for source in (each for each in own if each.path == path):
        of = f" of {species[source.species]}" * names_species(scenario)
        return f"the source{of} at {scenario.supply.layout.node_names[source.node]}"
    if table == "chemistry.parameters":
        return (
            f"the {name.replace('_', ' ').replace('thm', 'THM')}"
            if scenario.chemistry.model in MODELS
            else name
        )
    named = {"initial": f"the initial {name}", "source.background": f"the inlet's {name}"}
    return named.get(table) or _INPUTS.get(path, "the flow")


def percent_text(probability: float, result: Result) -> str:
    """Return a probability to the precision that it has: never 0% or 100%."""
    floor = resolution(result)
    # From few draws of the flows, a second figure would be false precision.
    floor = math.ceil(1000 * floor) / 1000 if result.flow_draws else floor
    if probability < floor:
        return f"under {100 * floor:.2g}%"
    if probability > 1 - floor:
        return f"over {100 - float(f'{100 * floor:.2g}'):g}%"
    return f"{probability:.0%}" if 0.0995 <= probability < 0.99 else f"{probability:.1%}"


def hours_text(hours: float) -> str:
    """Return a time in seconds, minutes or hours, whichever reads best."""
    if 0 < hours < 0.995:
        minutes = float(f"{60 * hours:.2g}")
        return f"{minutes:g} min" if minutes >= 1 else f"{3600 * hours:.2g} s"
    return f"{round(hours, 1):g} h" if hours < 100 else f"{hours:,.0f} h"


def _noise(probability: float, result: Result) -> float:
    """Return the change in a probability that is too small to speak of."""
    runs = result.independent_runs
    sampling = 7 * (probability * (1 - probability) / runs) ** 0.5 if runs else 0
    return max(min(_LEVEL_OFF, probability / 10), sampling)
