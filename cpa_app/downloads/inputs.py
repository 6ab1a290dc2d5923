"""A case's inputs and assumptions in words, for the report and the workbook."""

from typing import Any

import numpy as np

from cpa_app.downloads.summary import TextTable
from cpa_app.session.case import Case
from cpa_app.ui.display import SCHEMES, Display, clock, default_text, number, unit_text
from cpa_app.ui.fitting import shortened
from cpa_core.model.chemistry.built_in import follows_the_flow, model_of
from cpa_core.model.chemistry.kinetics import MSX, RATE
from cpa_core.model.chemistry.msx_text import parse_msx
from cpa_core.model.distributions import Constant
from cpa_core.model.source import Source
from cpa_core.risk.sentences import hours_text, input_text
from cpa_core.scenario import Scenario
from cpa_core.scenario.network_chemistry import FROM_THE_FILE
from cpa_core.scenario.network_tables import source_unit
from cpa_core.support import units

_TRANSPORT = {
    "main": "Flow is steady and runs one way. Water moves as a plug, without mixing along the "
    "main, and offtakes only remove it.",
    "network": "The flows are EPANET's, for the file's controls and {demands}. Water moves as a "
    "plug in pipes and mixes fully at junctions. The sources are independent of one another.",
}
_WITHOUT_A_MODEL = {
    "custom": "the user's own rate equations.",
    "file": "the network file's own quality option and reactions.",
    "age": "water age.",
    MSX: "the equations of an EPANET-MSX file.",
}
_FILE_FACTORS = {
    "bulk_factor": "Factor on those in the water and in tanks",
    "wall_factor": "Factor on those at the wall",
}
_MOST_CLASSES_TOLD = 8


def input_tables(case: Case) -> dict[str, TextTable]:
    """Return every input, defaults included, under a title for each group."""
    flow = _flow(case.scenario.to_dict().get("pipe", {}))
    return {
        **({"Network": _network(case)} if case.scenario.network else {"Main": _main(case)}),
        **({"Flow": flow} if flow.rows else {}),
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
        elif source.redraw < 1 or not all(isinstance(x, Constant) for x in source.distributions):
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
    is_changed = scenario.network and scenario.network.demand
    return [
        _TRANSPORT[what].format(demands="the case's demands" if is_changed else "demands"),
        f"A reading is the mean of the water that passes a location in one step of {step}.",
        *sources,
        _what_is_uncertain(scenario),
        f"Chemistry: {model.source if model else _WITHOUT_A_MODEL[chemistry['model']]}",
        *others,
    ]


def _what_is_uncertain(scenario: Scenario) -> str:
    names = [input_text(scenario, path) for path in scenario.uncertain_inputs]
    if not names:
        return "Nothing is uncertain: every input is taken as exact."
    words = f"What is uncertain: {shortened('; '.join(names), 600)}."
    words += " These are independent of one another." * (len(names) > 1)
    if set(scenario.uncertain_inputs) - set(scenario.sources):
        words += " A run keeps one value throughout for all but a source."
    return f"{words} Their distributions, and every other input, are taken as exact."


def named_sources(scenario: Scenario) -> dict[str, Source]:
    """Return the case's own sources, by what a sentence calls them."""
    if not (network := scenario.network):
        return {"the source": scenario.source}
    names, species = network.layout.node_names, scenario.chemistry.in_water
    kinds = [f"the source of {name}" if len(species) > 1 else "the source" for name in species]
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
    return {"model": MSX} | case.scenario.to_dict().get("chemistry", {"model": "file"})


def _network(case: Case) -> TextTable:
    layout, display = case.scenario.supply.layout, case.display
    table = case.scenario.to_dict()["network"]
    size = f"{len(layout.node_names):,} nodes, {len(layout.link_names):,} links"
    rows = [
        ["File", table.get("file", "")],
        ["Size", f"{size}, {display.distance(layout.lengths_m.sum())} of pipe"],
    ]
    if "demand_factor" in table:
        rows.append(["Factor on every demand", _law(table["demand_factor"])])
    if noise := table.get("demand_noise"):
        words = f"Log-normal with mean 1 and standard deviation {noise:g}"
        rows.append(["Each junction's own factor on its demand", words])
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


def _flow(pipe: dict[str, Any]) -> TextTable:
    """Return what the table of segments cannot show: a distribution, or a factor."""
    rows = [
        [key.capitalize(), _law(pipe[key])]
        for key in ("flow", "velocity")
        if isinstance(pipe.get(key), dict)
    ]
    if "flow_factor" in pipe:
        rows.append(["Factor on all flows", _law(pipe["flow_factor"])])
    if rows:
        is_drawn = any(isinstance(value, dict) for value in pipe.values())
        shown = "the median flow" if is_drawn else "this factor"
        rows.append(["The main's flows and travel times", f"Are given for {shown}"])
    return TextTable([], rows)


def _with_unit(value: Any, unit: str) -> str:
    """A count or an amount in moles may be written as a plain number."""
    return f"{value} {unit}" if unit and not units.unit_of(value, "") else str(value)


def _law(law: Any, unit: str = "") -> str:
    """Describe a quantity, or a table with a distribution, as the user wrote it."""
    if not isinstance(law, dict):
        return unit_text(_with_unit(law, unit))
    if law["kind"] == "classes":
        edges, total = law["edges"], sum(law["weights"])
        unit = law.get("unit", unit)
        if np.count_nonzero(law["weights"]) > _MOST_CLASSES_TOLD:
            below = np.cumsum([0, *law["weights"]]) / total
            low, middle, high = (number(at, 3) for at in np.interp([0.05, 0.5, 0.95], below, edges))
            words = f"Median {middle} {unit}; nine values in ten are from {low} to {high} {unit}"
            return unit_text(
                " ".join(f"{words} ({len(edges) - 1} classes)".split()).replace(" ;", ";")
            )
        shares = [
            f"{lower:g}–{upper:g}: {number(100 * weight / total, 3)}%"
            for lower, upper, weight in zip(edges, edges[1:], law["weights"], strict=False)
            if weight
        ]
        return unit_text(
            f"Classes{f' in {unit}' * bool(unit)}, even within each. {'; '.join(shares)}"
        )
    wording = {
        "constant": "{value}",
        "uniform": "Uniform from {low} to {high}",
        "normal": "Normal with mean {mean} and standard deviation {sd}, cut off at zero",
        "lognormal": "Log-normal with median {median} and geometric deviation {geometric_sd}",
    }
    sizes = law.keys() & {"value", "low", "high", "mean", "sd", "median"}
    values = law | {key: _with_unit(law[key], unit) for key in sizes}
    return unit_text(wording[law["kind"]].format_map(values))


def _source(case: Case) -> TextTable:
    scenario, chemistry = case.scenario, case.scenario.chemistry
    document, has_choice = scenario.to_dict(), len(chemistry.in_water) > 1
    if not (supply := scenario.network):
        source, species = document["source"], chemistry.species[scenario.source.species]
        rows = [["Species", species]] * has_choice + _source_rows(source, chemistry.unit(species))
        levels = source.get("background", {})
        rows += [
            [f"Inlet {name}", _level(scenario, levels, name)]
            for name in chemistry.dosable
            if name != species
        ]
        return TextTable([], rows)
    rows, of_the_file = [], []
    own = iter(document.get("sources", []))
    for each in supply.sources:
        place = supply.layout.node_names[each.node]
        place += f", {chemistry.species[each.species]}" * has_choice
        if not each.law:
            of_the_file.append(place)
            continue
        unit = source_unit(chemistry.units[each.species], each.type)
        told = [["Type", each.type], *_source_rows(next(own), unit)]
        rows += [[f"{place}: {label}", text] for label, text in told]
    file = ".msx" if chemistry.model == MSX else "network"
    used = shortened(("; " if has_choice else ", ").join(of_the_file), 200) or "none"
    return TextTable([], [*rows, [f"Sources taken from the {file} file", used]])


def _level(scenario: Scenario, given: dict[str, Any], species: str) -> str:
    """Return a species' entry in a table of levels, or else the chemistry's usual one."""
    chemistry, unit = scenario.chemistry, scenario.chemistry.unit(species)
    if species in given:
        return _law(given[species], unit)
    usual = units.quantity(chemistry.usual_level(species), unit, "")
    return f"{usual:.6g} {unit_text(unit)} (default)" if usual else "0"


def _source_rows(source: dict[str, Any], unit: str) -> list[list[str]]:
    rows = [["Origin", source["origin"]]] if source.get("origin") else []
    rows += [
        ["Distribution", _law(source, unit)],
        ["Mean hold", source.get("mean_hold", "not given: one step")],
    ]
    for event in source.get("events", []):
        text = f"From {event['start']} to {event['end']}: {_law(event, unit)}"
        rows.append([event.get("name") or "Event", text])
    return rows


def _chemistry(case: Case) -> TextTable:
    scenario, chemistry = case.scenario, _chemistry_table(case)
    if chemistry["model"] == MSX:
        return TextTable([], _msx_rows(scenario, chemistry))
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
            rows.append([parameter.meaning, _law(given.get(name, default))])
        return TextTable([], rows)
    rates = chemistry.get("water", {}) | chemistry.get("wall", {})
    rows = [[f"Rate of {name}", str(rate)] for name, rate in rates.items()]
    rows += [[name, str(term)] for name, term in chemistry.get("terms", {}).items()]
    return TextTable([], rows + [[name, _law(value)] for name, value in given.items()])


def _msx_rows(scenario: Scenario, table: dict[str, Any]) -> list[list[str]]:
    file, given, chemistry = (
        parse_msx(table["content"]),
        table.get("parameters", {}),
        scenario.chemistry,
    )
    species = (f"{name} ({unit_text(chemistry.unit(name))})" for name in chemistry.species)
    rows = [
        ["EPANET-MSX file", ": ".join(filter(None, (table.get("file"), file.title)))],
        ["Species", ", ".join(species)],
    ]
    for name, value in given.items():
        own = file.coefficients[name]
        label = f"{name} ({own.line.remark})" if own.line.remark else name
        rows.append([label, f"{_law(value)}, in place of the file's {own.value:g}"])
    if "length_unit" in table:
        rows.append(["Unit of the file's lengths", table["length_unit"]])
    meaning = f"As in the file. All are in its units, with rates per {file.time_unit}"
    return [*rows, ["Other constants" if given else "Constants", meaning]]


def _reaction_rows(scenario: Scenario) -> list[list[str]]:
    """Return the coefficients that a network ran with, whether the file's or the case's."""
    layout, display = scenario.supply.layout, Display(scenario)
    used, is_pipe = scenario.supply.coefficients.reactions, layout.lengths_m > 0
    document = scenario.to_dict()
    given = document.get("chemistry", {}).get("parameters", {})
    length, rows = display.length_unit, []
    per_length = float(display.length(1))
    for place, key, rates, order in (
        ("in the water", "bulk_decay", used.bulk[is_pipe], used.bulk_order),
        ("in tanks", "bulk_decay", used.tank, used.tank_order),
        ("at the wall", "wall_decay", used.wall[is_pipe], used.wall_order),
    ):
        unit = "/day" if order == 1 else f"per day, of order {order:g}"
        if place == "at the wall":
            rates = rates * (per_length if order else per_length**-2)
            unit = f"{length}/day" if order else f"per {length}² and day, of order 0"
        if len(rates) and key in given:  # `rates` then holds only a unit for this to multiply.
            rows.append([f"Decay {place}", _law(given[key])])
        elif len(rates):
            what, rates = ("Decay", np.abs(rates)) if rates.max() <= 0 else ("Growth", rates)
            span = " to ".join(dict.fromkeys(number(each) for each in (rates.min(), rates.max())))
            rows.append([f"{what} {place}", f"{span} {unit}"])
    factors = document["network"]
    rows += [[label, _law(factors[key])] for key, label in _FILE_FACTORS.items() if key in factors]
    if used.potential:
        rows.append(["Limiting concentration, in the file's unit", number(used.potential)])
    if used.wall.any():
        for label, key, value in (
            ("Molecular diffusivity", "diffusivity", used.diffusivity_m2_per_s),
            ("Kinematic viscosity of water", "viscosity", used.viscosity_m2_per_s),
        ):
            own = f"{value * per_length**2:.4g} {length}²/s".replace("e-0", "e-")
            rows.append([label, _law(given.get(key, own))])
    return rows


def _run(case: Case) -> TextTable:
    scenario, result = case.scenario, case.result
    initial, chemistry = scenario.to_dict().get("initial", {}), scenario.chemistry
    levels = {
        name: _level(scenario, initial, name)
        for name, equation in zip(chemistry.species, chemistry.in_pipes, strict=True)
        if name in (*initial, *chemistry.dosable) or equation.kind == RATE
    }
    if scenario.network and scenario.network.initial:
        file = ".msx" if chemistry.model == MSX else "network"
        levels |= {name: f"As in the {file} file" for name in levels if name not in initial}
    rows = [
        ["Duration", f"{clock(result.times_h[-1])}, in steps of {clock(scenario.step_min / 60)}"],
        ["Warm-up", clock(scenario.warm_up_steps * scenario.step_min / 60)],
        ["Readings kept", f"every {clock(result.times_h[1])}"],
        *([f"Initial {name}", level] for name, level in levels.items()),
        ["Method", method_text(case)],
    ]
    return TextTable([], rows)
