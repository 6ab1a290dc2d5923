"""The limit: typed or from a preset, and kept in the case."""

from contextlib import suppress
from typing import Any

from dash import Dash, Input, Output, State, html, no_update
from dash.exceptions import PreventUpdate

from cpa_app.session.documents import scenario_of
from cpa_app.ui import components as ui
from cpa_app.ui.display import Display, unit_text
from cpa_app.ui.wording import in_form_words
from cpa_core.risk.presets import PRESETS, Preset, preset_of, substance_of, usual_upper_limit
from cpa_core.scenario import Scenario
from cpa_core.support import units
from cpa_core.support.errors import InputError, quoted, sentence

OWN = "own"
_FIELDS = ("preset", "limit", "side", "average", "level", "species")

_ERROR_FIELDS = {"limit": "risk.limit", "average": "risk.averaged_over", "level": "risk.level"}
Form = dict[str, Any]


def layout() -> html.Div:
    """Return the controls, to be filled from the case."""
    typing = {"debounce": 0.7}
    side = ui.segmented("risk-side", {"upper": "Above", "lower": "Below"}, "upper")
    preset = ui.select("risk-preset", {}, placeholder="Choose a published limit…", maxHeight=420)
    species = ui.field("Species", ui.select("risk-species", {}, searchable=True))
    fields = [
        html.Div(species, id="risk-species-field", hidden=True),
        ui.field("Preset", preset),
        ui.field("Limit", ui.text_input("risk-limit", "", "with its unit", **typing)),
        ui.field("A breach is", side),
        ui.field("Averaged over", ui.text_input("risk-average", "", "one reading", **typing)),
        ui.field("Level of concern (%)", ui.text_input("risk-level", "", "5", **typing)),
    ]
    return html.Div(fields, id="risk-form", className="controls")


def form_of(scenario: Scenario) -> Form:
    """Return the controls' values for a scenario."""
    settings, preset = scenario.risk, preset_of(scenario)
    if settings is None:
        species = scenario.chemistry.species[0]
        side = "lower" if "chlorine" in species or usual_upper_limit(scenario) else "upper"
        empty = {"preset": None, "limit": "", "side": side, "average": "", "level": "5"}
        return empty | {"species": species}
    return {
        "preset": next((key for key, each in PRESETS.items() if each is preset), OWN),
        "limit": unit_text(str(scenario.to_dict()["risk"]["limit"])),
        "side": settings.side,
        "average": scenario.to_dict()["risk"].get("averaged_over", ""),
        "level": f"{100 * settings.level:.10g}",
        "species": settings.species,
    }


def changes_for(scenario: Scenario, form: Form, before: Form) -> dict[str, Any]:
    """Return the changes to a scenario that the controls ask for. A mistake raises InputError."""
    table: dict[str, Any]
    chemistry = scenario.chemistry
    species = form["species"] if form["species"] in chemistry.in_water else chemistry.in_water[0]
    if form["preset"] != before["preset"] and form["preset"] in PRESETS:
        table = {**(preset := PRESETS[form["preset"]]).to_risk()}
        species = _species_for(scenario, preset, species)
    elif not (limit := (form["limit"] or "").strip()):
        return {"risk": None}
    else:
        table = {"limit": limit, "side": form["side"]}
        # A label vouches for one limit, so it goes when that is edited.
        kept = all(form[name] == before[name] for name in ("preset", "limit", "side", "species"))
        if kept and scenario.risk and scenario.risk.label:
            table["label"] = scenario.risk.label
    table["level"] = _level(form["level"])
    if average := (form["average"] or "").strip():
        table["averaged_over"] = average
    if species != chemistry.in_water[0]:
        table["species"] = species
    changes: dict[str, Any] = {"risk": table}
    chose_unit = "concentration" in scenario.to_dict().get("display", {})
    # The unit on screen is that of every species in mg/L, so it follows the limit of a lone one.
    is_alone = (
        chemistry.units.count(units.WATER_UNIT) == 1 and chemistry.unit(species) == units.WATER_UNIT
    )
    is_small = unit_text(table["limit"]).lower().endswith(("µg/l", "μg/l", "ppb"))
    if is_alone and is_small and not chose_unit:
        changes["display.concentration"] = "ug/L"
    scenario.replace(changes)
    return changes


def _level(text: str | None) -> float:
    try:
        percent = float((text or "5").replace("%", "").replace(",", "."))
    except ValueError:
        percent = 0
    if not 0 < percent < 100:
        raise InputError("risk.level", f"give a percentage between 0 and 100, not {quoted(text)}.")
    return float(f"{percent / 100:.10g}")


def _species_for(scenario: Scenario, preset: Preset, chosen: str) -> str:
    """Return the species that is a preset's substance; if none is known to be, the chosen one."""
    names = (chosen, *scenario.chemistry.in_water)
    return next(
        (each for each in names if substance_of(scenario, each) == preset.substance), chosen
    )


def preset_options(scenario: Scenario, species: str) -> dict[str, str]:
    """Return the presets whose unit converts: this species' own first, and then the case's."""
    known = [substance_of(scenario, each) for each in (species, *scenario.chemistry.in_water)]
    options = {}
    for key, preset in sorted(
        PRESETS.items(), key=lambda item: [*known, item[1].substance].index(item[1].substance)
    ):
        with suppress(InputError):
            unit = scenario.chemistry.unit(_species_for(scenario, preset, species))
            units.quantity(preset.limit, unit, "risk.limit")
            options[key] = f"{preset.label}: {unit_text(preset.limit)}"
    return options | {OWN: "Your own limit"}


def register(app: Dash) -> None:
    """Wire the controls to the case, both ways."""

    def controls(kind: Any) -> dict[str, Any]:
        return {name: kind(f"risk-{name}", "value") for name in _FIELDS}

    @app.callback(
        output={
            "values": controls(Output),
            "filled": Output("risk-filled", "data"),
            # With the values: a list drops a value that is not yet among its options.
            "presets": Output("risk-preset", "options"),
            "species": Output("risk-species", "options"),
            "one_species": Output("risk-species-field", "hidden"),
        },
        inputs={"case": Input("case", "data")},
        state={"filled": State("risk-filled", "data")},
    )
    def fill(case: Any, filled: Form | None) -> dict[str, Any]:
        if not case:
            raise PreventUpdate
        try:
            scenario = scenario_of(case)
        except InputError:  # Its network has left the server, as the editor says.
            raise PreventUpdate from None
        form, in_water = form_of(scenario), scenario.chemistry.in_water
        # Other edits leave alone what is being typed, and an emptied limit keeps its side.
        moved: tuple[str, ...] = () if form == filled else _FIELDS
        if moved and filled and scenario.risk is None:
            moved = (
                "preset",
                "limit",
                "species",
                *["side"] * (form["species"] != filled["species"]),
            )
        return {
            "values": {name: form[name] if name in moved else no_update for name in _FIELDS},
            "filled": form,
            "presets": ui.listed(preset_options(scenario, form["species"])),
            "species": ui.listed(
                {name: Display(scenario).axis_title(at) for at, name in enumerate(in_water)}
            ),
            "one_species": len(in_water) == 1,
        }

    @app.callback(
        Output("risk-preset", "options", allow_duplicate=True),
        Output("risk-limit", "placeholder"),
        Input("risk-species", "value"),
        Input("case", "data"),
        prevent_initial_call=True,
    )
    def offer(species: str | None, case: Any) -> tuple[Any, str]:
        try:
            scenario = scenario_of(case)
        except InputError:
            raise PreventUpdate from None
        if not (species and species in scenario.chemistry.in_water):
            species = form_of(scenario)["species"]
        unit = scenario.chemistry.unit(species)
        hint = "with its unit" if units.is_measured(unit) else f"in {unit}"
        return ui.listed(preset_options(scenario, species)), hint

    @app.callback(
        output=[
            Output("case-edit", "data", allow_duplicate=True),
            *(Output(f"risk-{name}-error", "children") for name in _ERROR_FIELDS),
        ],
        inputs={"form": controls(Input)},
        state={"case": State("case", "data"), "filled": State("risk-filled", "data")},
        prevent_initial_call=True,
    )
    def edit(form: Form, case: Any, filled: Form | None) -> tuple[Any, ...]:
        if not case or not filled or form == filled:
            return no_update, "", "", ""
        try:
            return {"changes": changes_for(scenario_of(case), form, filled)}, "", "", ""
        except InputError as error:
            at = next((name for name, key in _ERROR_FIELDS.items() if key == error.field), "limit")
            return no_update, *(
                in_form_words(sentence(error)) * (name == at) for name in _ERROR_FIELDS
            )
