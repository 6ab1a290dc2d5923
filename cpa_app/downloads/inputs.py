"""A case's inputs and assumptions in words, for the report and the workbook."""

from typing import Any

import numpy as np

from cpa_app.downloads.summary import TextTable
from cpa_app.session.case import Case
from cpa_app.ui.display import SCHEMES, Display, clock, default_text, number, unit_text
from cpa_app.ui.fitting import shortened
from cpa_core.model.chemistry.built_in import follows_the_flow, model_of
from cpa_core.model.source import Source
from cpa_core.risk.sentences import hours_text
from cpa_core.scenario import Scenario
from cpa_core.scenario.network_chemistry import FROM_THE_FILE

_TRANSPORT = {
    "main": "Flow is steady and runs one way. Water moves as a plug, without mixing along the "
    "main, and offtakes only remove it.",
    "network": "The flows are EPANET's, for the file's demands and controls. Water moves as a plug "
    "in pipes and mixes fully at junctions. The sources are independent of one another.",
}
_WITHOUT_A_MODEL = {
    "custom": "the user's own rate equations.",
    "file": "the network file's own quality option and reactions.",
    "age": "water age.",
}
_MOST_CLASSES_TOLD = 8


def input_tables(case: Case) -> dict[str, TextTable]:
    """Return every input, defaults included, under a title for each group."""
    return {
        **({"Network": _network(case)} if case.scenario.network else {"Main": _main(case)}),
        "Source": _source(case),
        "Chemistry": _chemistry(case),
        "Run": _run(case),
    }


def assumptions(case: Case) -> list[str]:
    """Return what the figures take for granted."""
    scenario = case.scenario
    step = clock(scenario.step_min / 60)
    sources = []
    for name, source in named_sources(scenario).items():
        if source.hold_is_assumed:
            sources.append(
                f"No hold is given, so {name} takes a new, independent value every {step}. One "
                "that keeps its level gives longer breaches, which can be likelier or rarer."
            )
        elif source.redraw < 1 or not scenario.is_certain:
            hold = clock(scenario.step_min / source.redraw / 60)
            sources.append(
                f"The value of {name} lasts for a random time, {hold} on average. Another hold can "
                "change the chance of at least one breach many times over."
            )
    chemistry, warm_up = _chemistry_table(case), scenario.warm_up_steps * scenario.step_min
    model, others, what = model_of(chemistry), [], "network" if scenario.network else "main"
    if chemistry["model"] == "arsenate" and not follows_the_flow(chemistry):
        others.append(
            "The transfer from water to wall is one constant in every pipe, whatever its flow. "
            "EPANET's flow-dependent correlation can give a much higher risk."
        )
    if warm_up:
        others.append(
            f"The {what} is already in service: {clock(warm_up / 60)} before time 0 are simulated."
        )
    return [
        _TRANSPORT[what],
        f"A reading is the mean of the water that passes a location in one step of {step}.",
        *sources,
        "Only the sources and the initial state are uncertain. Their distributions, the rate "
        "constants, the flows and the diameters are taken as exact.",
        f"Chemistry: {model.source if model else _WITHOUT_A_MODEL[chemistry['model']]}",
        *others,
    ]


def named_sources(scenario: Scenario) -> dict[str, Source]:
    """Return the case's own sources, by what a sentence calls them."""
    if not (network := scenario.network):
        return {"the source": scenario.source}
    names, species = network.layout.node_names, scenario.chemistry.species
    kinds = ["the source", *(f"the source of {name}" for name in species[1:])]
    return {
        f"{kinds[each.species]} at {names[each.node]}": law
        for each in network.sources
        if (law := each.law)
    }


def method_text(case: Case) -> str:
    """Return the engine that ran, with its main setting."""
    result, settings = case.result, case.scenario.automaton
    if result.runs:
        return f"Monte Carlo, {result.runs:,} runs"
    if case.scenario.network:
        return "Automaton along the sources' history" if result.engine == "history" else "One path"
    return f"{SCHEMES[settings.scheme]}, pattern size {settings.pattern_size}"


def _chemistry_table(case: Case) -> dict[str, Any]:
    return case.scenario.to_dict().get("chemistry", {"model": "file"})


def _network(case: Case) -> TextTable:
    layout, display = case.scenario.supply.layout, case.display
    size = f"{len(layout.node_names):,} nodes, {len(layout.link_names):,} links"
    rows = [
        ["File", case.scenario.to_dict()["network"].get("file", "")],
        ["Size", f"{size}, {display.distance(layout.lengths_m.sum())} of pipe"],
    ]
    return TextTable([], rows)


def _main(case: Case) -> TextTable:
    display, rows = case.display, []
    for index, segment in enumerate(case.scenario.pipe.segments, 1):
        rows.append(
            [
                segment.name or str(index),
                display.distance(segment.length_m),
                f"{number(display.diameter(segment.diameter_m))} {display.diameter_unit}",
                f"{number(display.flow(segment.flow_m3_per_min))} {display.flow_unit}",
                hours_text(segment.length_m / segment.velocity_m_per_min / 60),
            ]
        )
    return TextTable(["Segment", "Length", "Diameter", "Flow", "Travel time"], rows)


def _law(law: Any) -> str:
    """Describe a quantity, or a table with a distribution, as the user wrote it."""
    if not isinstance(law, dict):
        return unit_text(law)
    if law["kind"] == "classes":
        edges, total = law["edges"], sum(law["weights"])
        unit = law.get("unit", "mg/L")
        if np.count_nonzero(law["weights"]) > _MOST_CLASSES_TOLD:
            below = np.cumsum([0, *law["weights"]]) / total
            low, middle, high = (number(at, 3) for at in np.interp([0.05, 0.5, 0.95], below, edges))
            words = f"Median {middle} {unit}; nine values in ten are from {low} to {high} {unit}"
            return unit_text(f"{words} ({len(edges) - 1} classes)")
        shares = [
            f"{lower:g}–{upper:g}: {number(100 * weight / total, 3)}%"
            for lower, upper, weight in zip(edges, edges[1:], law["weights"], strict=False)
            if weight
        ]
        return unit_text(f"Classes in {unit}, even within each. {'; '.join(shares)}")
    wording = {
        "constant": "{value}",
        "uniform": "Uniform from {low} to {high}",
        "normal": "Normal with mean {mean} and standard deviation {sd}, cut off at zero",
        "lognormal": "Log-normal with median {median} and geometric deviation {geometric_sd}",
    }
    return unit_text(wording[law["kind"]].format_map(law))


def _source(case: Case) -> TextTable:
    document = case.scenario.to_dict()
    if not case.scenario.network:
        return TextTable([], _source_rows(document["source"]))
    rows = [
        [f"{source['node']}: {label}", text]
        for source in document.get("sources", [])
        for label, text in [["Type", source.get("type", "concentration")], *_source_rows(source)]
    ]
    supply = case.scenario.network
    nodes = [supply.layout.node_names[each.node] for each in supply.sources if not each.law]
    used = shortened(", ".join(nodes), 200) or "none"
    return TextTable([], [*rows, ["Sources taken from the network file", used]])


def _source_rows(source: dict[str, Any]) -> list[list[str]]:
    rows = [["Origin", source["origin"]]] if source.get("origin") else []
    rows += [
        ["Distribution", _law(source)],
        ["Mean hold", source.get("mean_hold", "not given: one step")],
    ]
    rows += [[f"Inlet {name}", _law(level)] for name, level in source.get("background", {}).items()]
    for event in source.get("events", []):
        text = f"From {event['start']} to {event['end']}: {_law(event)}"
        rows.append([event.get("name") or "Event", text])
    return rows


def _chemistry(case: Case) -> TextTable:
    scenario, chemistry = case.scenario, _chemistry_table(case)
    if chemistry["model"] in ("file", "age"):
        rows = [["Model", _WITHOUT_A_MODEL[chemistry["model"]].capitalize()]]
        reacts = scenario.chemistry.model == FROM_THE_FILE
        return TextTable([], rows + _reaction_rows(scenario) if reacts else rows)
    given, model = chemistry.get("parameters", {}), model_of(chemistry)
    if model and scenario.network and chemistry["model"] == "chlorine":
        return TextTable([], [["Model", model.title], *_reaction_rows(scenario)])
    if model:
        rows = [["Model", model.title]]
        if follows_the_flow(chemistry):
            rows.append(["Transfer from water to wall, kf", "From the flow, as in EPANET"])
        for name, parameter in model.parameters.items():
            default = f"{default_text(parameter.default, scenario.display.units)} (default)"
            rows.append([parameter.meaning, unit_text(str(given.get(name, default)))])
        return TextTable([], rows)
    rates = chemistry.get("water", {}) | chemistry.get("wall", {})
    rows = [[f"Rate of {name}", str(rate)] for name, rate in rates.items()]
    return TextTable(
        [], rows + [[k, str(v)] for k, v in (chemistry.get("terms", {}) | given).items()]
    )


def _reaction_rows(scenario: Scenario) -> list[list[str]]:
    """Return the coefficients that a network ran with, whether the file's or the case's."""
    layout, display = scenario.supply.layout, Display(scenario)
    used, is_pipe = scenario.supply.coefficients.reactions, layout.lengths_m > 0
    length, rows = display.length_unit, []
    per_length = float(display.length(1))
    for place, rates, order in (
        ("in the water", used.bulk[is_pipe], used.bulk_order),
        ("in tanks", used.tank, used.tank_order),
        ("at the wall", used.wall[is_pipe], used.wall_order),
    ):
        unit = "/day" if order == 1 else f"per day, of order {order:g}"
        if place == "at the wall":
            rates = rates * (per_length if order else per_length**-2)
            unit = f"{length}/day" if order else f"per {length}² and day, of order 0"
        if len(rates):
            what, rates = ("Decay", np.abs(rates)) if rates.max() <= 0 else ("Growth", rates)
            span = " to ".join(dict.fromkeys(number(each) for each in (rates.min(), rates.max())))
            rows.append([f"{what} {place}", f"{span} {unit}"])
    if used.potential:
        rows.append(["Limiting concentration, in the file's unit", number(used.potential)])
    if used.wall.any():
        for label, value in (
            ("Molecular diffusivity", used.diffusivity_m2_per_s),
            ("Kinematic viscosity of water", used.viscosity_m2_per_s),
        ):
            rows.append([label, f"{value * per_length**2:.4g} {length}²/s".replace("e-0", "e-")])
    return rows


def _run(case: Case) -> TextTable:
    scenario, result = case.scenario, case.result
    initial, unset = scenario.to_dict().get("initial", {}), "0"
    if scenario.network and scenario.network.initial:
        unset = "As in the network file"
    rows = [
        ["Duration", f"{clock(result.times_h[-1])}, in steps of {clock(scenario.step_min / 60)}"],
        ["Warm-up", clock(scenario.warm_up_steps * scenario.step_min / 60)],
        ["Readings kept", f"every {clock(result.times_h[1])}"],
        *([f"Initial {name}", _law(initial.get(name, unset))] for name in result.species),
        ["Method", method_text(case)],
    ]
    return TextTable([], rows)
