"""The risk in words and tables, the same in the report, the workbook and the Risk page."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cpa_app.session.case import Case, View
from cpa_app.session.documents import document_of
from cpa_app.session.results import lacks_paths
from cpa_app.ui.display import clock, number
from cpa_app.ui.fitting import round_step, shortened, spread
from cpa_app.ui.wording import in_form_words
from cpa_core import risk
from cpa_core.results.nodes import MEASURES
from cpa_core.risk.measures import resolution
from cpa_core.risk.paths import quantile
from cpa_core.risk.presets import preset_of
from cpa_core.risk.sentences import (
    breach_text,
    demand_sentences,
    hours_text,
    limit_text,
    percent_text,
    sentences,
    span_text,
)
from cpa_core.support.limits import MAX_LOCATIONS

_MOST_CHANGES, _WORST_NAMED = 12, 5
_COSMETIC = ("name", "description", "display", "network.report_nodes", "run.pair")


class TextTable(NamedTuple):
    """Text under column headers."""

    headers: list[str]
    rows: list[list[str]]


class Measures(NamedTuple):
    """The risk at one location, as text."""

    at_least_one: str
    peak: str
    final: str
    first: str
    hours: str
    longest: str


def measures(case: Case, location: int) -> Measures:
    """Return a location's measures, to the precision that they have."""
    row, result = case.table.iloc[location], case.result
    return Measures(
        percent_text(row["any_breach_probability"], result),
        percent_text(row["peak"], result),
        percent_text(row["final"], result),
        _first_passage(case, location),
        _expected_time(case, location),
        hours_text(row["longest_h_p95"]) if row["longest_h_p95"] else "none",
    )


def _first_passage(case: Case, location: int) -> str:
    if np.isnan(first := case.table["first_passage_h"].iloc[location]):
        return "not in this run"
    return "from the start" if first == case.times_h[0, location] else f"after {hours_text(first)}"


def _expected_time(case: Case, location: int) -> str:
    hours, result = case.table["expected_hours"].iloc[location], case.result
    unresolved = round_step(60 * resolution(result) * result.times_h[-1], 1) / 60
    return f"under {hours_text(unresolved)}" if hours < unresolved else hours_text(hours)


def judged(case: Case) -> str:
    """Return what the limit is on."""
    return "running mean" if case.scenario.risk and case.scenario.risk.window > 1 else "reading"


def of_species(case: Case, axis: int | None = None) -> str:
    """Return " of NAME", by default the limit's species, if the water carries several."""
    chemistry = case.scenario.chemistry
    name = chemistry.species[case.axis if axis is None else axis]
    return f" of {name}" * (len(chemistry.in_water) > 1)


def _headers(case: Case) -> list[str]:
    assert case.scenario.risk
    level = f"First over {100 * case.scenario.risk.level:g}%"
    one = f"One {judged(case)}"
    chances = ["At least one breach", f"{one}, at most", f"{one}, at the end"]
    return [*chances, level, "Expected time in breach", "Longest unbroken breach, 95th percentile"]


def key_figures(view: View) -> list[tuple[str, str, str]]:
    """Return the headline figures as (label, value, note)."""
    case = view.case
    here, headers = measures(case, view.location), _headers(case)
    place = shortened(case.labels[view.location], 40)
    run = span_text(case.result.times_h[-1])
    points = 100 * case.table["any_breach_standard_error"].iloc[view.location]
    error = f", ± {points:.1f} points" if points >= 0.05 else ""
    figures = [
        (headers[0], here.at_least_one, f"in the {run} run{error}"),
        (headers[1], here.peak, place),
        (headers[4], here.hours, "the average of all possible runs, with a breach or without"),
    ]
    if case.scenario.network:
        return [*figures, *network_figures(case)[:2]]
    worst = 1 + int(case.table["expected_hours"].to_numpy()[1:].argmax())
    resolved = case.table["peak"].iloc[1:].max() >= resolution(case.result)
    return [
        *figures,
        (
            "Most exposed location",
            shortened(case.labels[worst], 40) if resolved else "nowhere stands out",
            f"{measures(case, worst).hours} in breach, tank aside",
        ),
    ]


def network_figures(case: Case) -> list[tuple[str, str, str]]:
    """Return the whole network's figures as (label, value, note)."""
    assert case.scenario.risk
    level, worst, at_risk = case.scenario.risk.level, case.worst_nodes[0], "…"
    if not lacks_paths(case.scenario, case.result):
        at_risk = "{:,} of {:,}".format(*_nodes_at_risk(case))
    resolved = case.table["peak"].iloc[worst] >= resolution(case.result)
    state = f"have {case.scenario.risk.species}" if of_species(case) else "be"
    breach = f"{state} {breach_text(case.scenario)}"
    return [
        ("Demand in breach", demand_text(case), f"of all water drawn is expected to {breach}"),
        (
            "Nodes at risk",
            at_risk,
            f"with demand, and over {100 * level:g}% chance of at least one breach",
        ),
        (
            "Worst node",
            shortened(case.labels[worst], 40) if resolved else "none stands out",
            f"{_expected_time(case, worst)} in breach, expected",
        ),
    ]


def demand_text(case: Case) -> str:
    """Return the share of a network's demand that is expected to be in breach."""
    in_breach, drawn = case.table[["in_breach_m3", "demand_m3"]].sum()
    return percent_text(in_breach / drawn, case.result) if drawn else "no demand"


def headline(view: View) -> list[str]:
    """Return the sentences on the chosen place, and then one on the whole network."""
    case = view.case
    words = sentences(case.scenario, case.result, view.location)
    words[-1] += _how_long(case, view.location)
    if not case.scenario.network:
        return words
    assert case.scenario.risk
    count, taps = _nodes_at_risk(case)
    whole = (
        f"Across the network, {count:,} of the {taps:,} nodes with demand have more than a "
        f"{100 * case.scenario.risk.level:g}% chance of at least one breach"
    )
    if count:
        names = case.table.index[case.worst_nodes[: min(count, _WORST_NAMED)]]
        whole += f"; longest in breach: {', '.join(names)}"
    return [*words, " ".join([f"{whole}.", *demand_sentences(case.scenario, case.result)])]


def _nodes_at_risk(case: Case) -> tuple[int, int]:
    """Return how many nodes with demand are over the level of concern, and how many there are."""
    assert case.scenario.risk
    chances = case.table["any_breach_probability"][case.table["demand_m3"] > 0]
    return int((chances > case.scenario.risk.level).sum()), len(chances)


def _how_long(case: Case, location: int) -> str:
    """Return how long the runs that do breach are in breach, if enough of them do to tell."""
    if case.table["any_breach_probability"].iloc[location] < 5 * resolution(case.result):
        return ""
    law = risk.hours_in_breach(case.scenario, case.result).iloc[1:, [location]]
    if not law.to_numpy().any():
        return ""
    usual, long = (hours_text(quantile(law / law.sum(), level).iloc[0]) for level in (0.5, 0.95))
    is_whole = long == hours_text(case.result.times_h[-1])
    rarely = ", and some throughout" if is_whole else f", and one in twenty for {long} or more"
    rarely *= long != usual
    return f" A run that breaches does so for typically {usual} in all{rarely}."


def location_title(case: Case) -> str:
    """Return what `location_table` lists."""
    return "The worst nodes" if case.scenario.network else "Along the main"


def location_table(case: Case, most: int = MAX_LOCATIONS + 1) -> TextTable:
    """Return the measures along a main, at `most` locations, or at a network's worst nodes."""
    places = case.worst_nodes if case.scenario.network else spread(len(case.labels), most)
    rows = [[case.labels[index], *measures(case, index)] for index in places]
    return TextTable(["Location", *_headers(case)], rows)


def species_title(view: View) -> str:
    """Return what `species_table` lists."""
    case = view.case
    return f"Every species after {clock(case.result.times_h[-1])}: {case.labels[view.location]}"


def species_table(view: View) -> TextTable | None:
    """Return each species' last reading at the chosen place, if the water carries several."""
    case, rows = view.case, []
    if not of_species(case):
        return None
    result = case.result if case.result.nodes else case.at_one_place(view.location, np.array([-1]))
    for axis, name in enumerate(result.species):
        if result.nodes:
            values = [result.at_every_node(each, name).iat[-1, view.location] for each in MEASURES]
        else:
            tables = [result.mean(name), *(result.quantile(p, name) for p in (0.05, 0.5, 0.95))]
            values = [each.iat[0, 0] for each in tables]
        # A main's measures come from its classes, and the lowest cannot tell a trace from none.
        zero, least = case.display.amount(axis, result.partition.edges[axis][:2])
        amounts = (
            f"under {number(least, 3)}"
            if not (result.nodes or zero) and each < least
            else number(each, 3)
            for each in case.display.amount(axis, values)
        )
        rows.append([case.display.species(axis), case.display.unit(axis), *amounts])
    headers = ["Species", "Unit", "Mean", "5th percentile", "Median", "95th percentile"]
    return TextTable(headers, rows)


def comparison_table(view: View) -> TextTable | None:
    """Return the pinned result and the what-if at the chosen location, if both have it."""
    case, pinned, there = view.case, view.pinned, view.pinned_location(view.location)
    if not (pinned and there is not None and pinned.scenario.risk and case.scenario.risk):
        return None
    before, after = measures(pinned, there), measures(case, view.location)
    old, new = pinned.table.iloc[there], case.table.iloc[view.location]
    floor = max(resolution(each.result) for each in (pinned, case))
    errors = [each["any_breach_standard_error"] for each in (old, new)]
    draws = (each.result.independent_runs for each in (pinned, case))
    sampled = [1 / count for count in draws if count]
    noise = 3 * np.sqrt(old["peak"] * (1 - old["peak"]) * sum(sampled))

    def points(name: str, least: float) -> str:
        gap = new[name] - old[name]
        return "no clear change" if abs(gap) < max(5 * floor, least) else f"{100 * gap:+.1f} points"

    def hours(name: str, least: float, more: str, less: str) -> str:
        gap = new[name] - old[name]
        if np.isnan(gap):
            return ""
        change = f"{hours_text(abs(gap))} {more if gap > 0 else less}"
        return "no clear change" if abs(gap) < least else change

    changes = [
        points("any_breach_probability", 3 * np.hypot(*errors)),
        points("peak", noise),
        points("final", noise),
        hours("first_passage_h", case.scenario.step_min / 120, "later", "sooner"),
        hours("expected_hours", 5 * floor * case.result.times_h[-1], "more", "less"),
        hours(
            "longest_h_p95",
            max(case.scenario.step_min / 40, old["longest_h_p95"] / 10),
            "longer",
            "shorter",
        ),
    ]
    rows = [list(row) for row in zip(_headers(case), before, after, changes, strict=True)]
    if pinned.scenario.risk.level != case.scenario.risk.level:
        rows[3][3] = ""
        rows[3][1] += f" (over {100 * pinned.scenario.risk.level:g}%)"
    if case.scenario.network:
        rows.append(["Demand in breach, whole network", demand_text(pinned), demand_text(case), ""])
    places = dict.fromkeys([pinned.labels[there], case.labels[view.location]])
    return TextTable([" → ".join(places), "Pinned", "What-if", "Change"], rows)


def comparison_warnings(view: View) -> list[str]:
    """Return the reasons for which the two results may not be comparable."""
    case, pinned = view.case, view.pinned
    assert pinned
    warnings = []
    old, new = (each.scenario.risk for each in (pinned, case))
    if old and new and old.rule != new.rule:
        limit = f"{old.side} limit of {limit_text(pinned.scenario)}{of_species(pinned)}"
        warnings.append(f"The limits differ: the pinned figures are for its own {limit}.")
    if not np.isclose(pinned.result.times_h[-1], case.result.times_h[-1]):
        warnings.append("The runs differ in length, and so may their times in breach.")
    if view.pinned_location(view.location) is None:
        warnings.append("The pinned case has no such location. Choose another to compare.")
    if pinned.check and not pinned.check.agrees:
        warnings.append(f"Do not rely on the pinned result. {pinned.check.message}")
    return warnings


def changes_table(view: View) -> TextTable:
    """Return the inputs that differ between the pinned case and the what-if."""
    assert view.pinned
    old, new = (dict(_leaves(document_of(each.scenario))) for each in (view.pinned, view.case))
    for inputs, case in ((old, view.pinned), (new, view.case)):
        # Enough of the key to tell two files apart, and too little to fetch one by.
        for name in ("network", "chemistry"):
            inputs[f"{name}.fingerprint"] = inputs.pop(f"{name}.key", "–")[:8]
        inputs["computed by"] = "Monte Carlo" if case.result.runs else "Automaton"
    rows = [
        [_input_name(path), *(shortened(each.get(path, "–"), 70) for each in (old, new))]
        for path in old | new
        if old.get(path) != new.get(path) and not path.startswith(_COSMETIC)
    ]
    if len(rows) > _MOST_CHANGES:
        rows[_MOST_CHANGES - 1 :] = [[f"and {len(rows) - _MOST_CHANGES + 1} more", "", ""]]
    return TextTable(["Input", "Pinned", "What-if"], rows)


def limit_note(case: Case) -> str:
    """Return what the limit is, and where it comes from."""
    settings, preset = case.scenario.risk, preset_of(case.scenario)
    assert settings
    limit = f"{settings.side.capitalize()} limit of {limit_text(case.scenario)}{of_species(case)}"
    if settings.window > 1:
        limit += f", on the mean over {hours_text(settings.window * case.scenario.step_min / 60)}"
    if preset:
        return f"{limit}: {preset.label}. Source: {preset.source} {preset.remark}".strip()
    return f"{limit}: {settings.label}" if settings.label else f"{limit}."


def hold_table(view: View) -> TextTable | None:
    """Return the risk at the chosen location under the assumed hold and under longer ones."""
    case = view.case
    if not case.holds:
        return None
    tables = {f"{hours_text(case.scenario.step_min / 60)} (assumed)": case.table} | case.holds
    names = ["any_breach_probability", "peak"]
    rows = [
        [hold, *(percent_text(chance, case.result) for chance in table[names].iloc[view.location])]
        for hold, table in tables.items()
    ]
    return TextTable(["Mean hold", *_headers(case)[:2]], rows)


def check_text(case: Case) -> str:
    """Return which engine ran and why, and the verdict of the Monte Carlo check if there is one."""
    message = in_form_words(case.check.message) if case.check else ""
    return case.result.reason + (message and f" It {message[0].lower()}{message[1:]}")


def precision_note(case: Case) -> str:
    """Return how exact the probabilities are."""
    result, method = case.result, ""
    if result.runs and case.scenario.risk:
        chances, limit = risk.breach_probability(case.scenario, result), case.scenario.risk
        errors = result.standard_error(
            chances if limit.side == "upper" else 1 - chances, limit.species
        )
        points = max(0.1, 100 * errors.max(axis=None))
        method = f"The standard error for one reading is at most {points:.1f} points. "
    if result.breaches and result.breaches.runs:
        runs, points = result.breaches.runs, max(0.1, 100 * result.breaches.standard_error.max())
        method += (
            f"The chance of at least one breach is from {runs:,} whole paths, with a standard "
            f"error of at most {points:.1f} points. "
        )
    if result.flow_draws:
        method += (
            f"The runs share {result.flow_draws:,} draws of the flows, and the errors allow for "
            "that. "
        )
    return (
        f"{method}Chances under {resolution(case.result):.1%} are only rough. All this is "
        "about the calculation, not whether the source and the chemistry are true of your system."
    )


def _leaves(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(inner, f"{path}.{key}" if path else key)
    else:
        yield path, value if isinstance(value, str) else json.dumps(value).strip("[]")


def _input_name(path: str) -> str:
    name = path.replace("parameters.", "").replace("_", " ").replace(".", " › ")
    return name[0].upper() + name[1:]
