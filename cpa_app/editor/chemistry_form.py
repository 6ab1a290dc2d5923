"""The part of the form that says how the water reacts: a model, own equations, or an .msx file."""

from typing import Any

import numpy as np
from dash import html

from cpa_app.editor.controls import choice, error_slot, lines, pair
from cpa_app.editor.draft import DERIVED, Draft
from cpa_app.editor.law_form import (
    SPREAD_HINT,
    is_uncertain,
    quantity,
    several,
    spread_button,
    uncertain,
)
from cpa_app.editor.laws import Start
from cpa_app.editor.models import AGE, AS_IN_THE_FILE, CUSTOM, model_name, msx_table
from cpa_app.editor.paths import Document, get
from cpa_app.session.documents import msx_of, network_of
from cpa_app.ui.display import default_text, unit_text
from cpa_core.model.chemistry.built_in import FROM_THE_FLOW, MODELS, Model, Parameter, model_of
from cpa_core.model.chemistry.expressions import FUNCTIONS
from cpa_core.model.chemistry.kinetics import MSX, PIPE_VARIABLES
from cpa_core.model.chemistry.msx_text import MsxFile
from cpa_core.support.limits import MAX_SPECIES

_PARAMETERS = "chemistry.parameters"
# Past this, a box for each value would slow every keystroke.
_MOST_CONSTANT_BOXES = 40
_RATE_SPREAD = 1.5
_TRANSFERS = {FROM_THE_FLOW: "From the flow", "constant": "One constant"}
_TRANSFER_HELP = (
    "From the flow is EPANET's correlation, for each segment. The constant is the paper's unless "
    "you change it. In a slow main it overstates the wall's uptake, and so can hide a risk."
)
_LENGTH_UNITS = {"auto": "As its areas", "m": "m, L/s", "ft": "ft, gpm"}


def _help(words: str) -> html.P:
    return html.P(words, className="field-help")


def _start(name: str, usual: str | None) -> Start:
    """Rate constants are seldom known to better than half; the water's properties are."""
    if name.lower() == "ph":
        return Start(usual, 1.025, "normal")
    if name in ("viscosity", "diffusivity", "alkalinity", "thm_yield"):
        return Start(usual)
    return Start(usual, _RATE_SPREAD, above_zero="0.3 m/day" if name == "wall_decay" else None)


def _equations(document: Document) -> list[Any]:
    def box(key: str, label: str, example: str, help: str) -> html.Div:
        codec = "constants" if key == "parameters" else "definitions"
        return lines(document, f"chemistry.{key}", label, codec, example, help)

    return [
        box(
            "water",
            "Rates in the water",
            "chlorine = -k * chlorine",
            "One species to a line, as name = rate of change. The source brings the first, unless "
            "you choose another.",
        ),
        box("wall", "Rates on the wall", "none", f"Up to {MAX_SPECIES} species in all."),
        box("terms", "Named terms", "none", "Parts of an equation, to be used by name."),
        _help(
            f"Equations may use + - * / ^, the functions {', '.join(FUNCTIONS)}, and the "
            f"segment's {', '.join(PIPE_VARIABLES)}."
        ),
        box("parameters", "Parameters", "k = 0.5 /day", "With units, which are checked."),
    ]


def following_constants(draft: Draft) -> list[Any]:
    """Return what depends on which constants are given.

    It is a part of its own, so that it can be drawn again while those are being typed.
    """
    return [*_typed_constants(draft), *_file_factors(draft)]


def _typed_constants(draft: Draft) -> list[Any]:
    """Return, for constants that are typed as lines, the way to make each uncertain."""
    document, file = draft.document, msx_of(draft.document)
    if model_name(document) != CUSTOM and not (file and _is_long(file)):
        return []
    paths = {name: f"{_PARAMETERS}.{name}" for name in draft.constants if "." not in name}
    groups = [
        uncertain(draft, at, name) for name, at in paths.items() if is_uncertain(document, at)
    ]
    buttons = [
        spread_button(f"± {name}", path, name, _start(name, None))
        for name, path in paths.items()
        if not is_uncertain(document, path)
    ]
    return [*groups, html.Div(buttons, className="row"), _help(SPREAD_HINT)] if buttons else groups


def _is_long(file: MsxFile) -> bool:
    return len(file.coefficients) > _MOST_CONSTANT_BOXES


def _msx_constants(draft: Draft, file: MsxFile) -> list[Any]:
    document = draft.document
    values = {name: (*each.line.words, "0")[2] for name, each in file.coefficients.items()}
    if _is_long(file):
        name = next(iter(values))
        advice = f"The file has {len(values)}. Name those to change, one to a line."
        example = f"{name} = {values[name]}"
        return [lines(document, _PARAMETERS, "Changed constants", "constants", example, advice)]
    local = {each.name for each in file.parameters} if "network" in document else ()
    fields = {}
    for name, each in file.coefficients.items():
        path, remark = f"{_PARAMETERS}.{name}", each.line.remark
        if name in local:
            remark += "." * bool(remark) + " The file varies it by place; yours holds everywhere."
        start = _start(name, values[name])
        fields[path] = quantity(draft, path, name, values[name], start, help=remark.strip())
    return several(document, fields, "constants")


def _msx(draft: Draft) -> list[Any]:
    if not (file := msx_of(document := draft.document)):
        return []
    species = [
        html.Li(
            [html.Strong(name), f" {unit_text(unit)}", ", derived" * (draft.role(name) == DERIVED)],
            title=file.species[name].line.remark if name in file.species else "",
        )
        for name, unit in draft.species.items()
    ]
    parts = [
        *([_help(file.title)] if file.title else []),
        html.Ul(species, className="species-list", **{"aria-label": "Species"}),  # type: ignore[arg-type]
        error_slot("chemistry.file"),
    ]
    if file.coefficients:
        parts += _msx_constants(draft, file)
        parts.append(
            _help(
                f"Constants are plain numbers in the file's units, with rates per "
                f"{file.time_unit}. An empty box keeps the file's value. "
                + SPREAD_HINT
                * (not _is_long(file))
            )
        )
    if "network" not in document and file.needs_length_unit:
        label = "The file's D, U, Len and Q are in"
        parts.append(choice(draft, "chemistry.length_unit", label, "optional", _LENGTH_UNITS))
    return parts


def _file_factors(draft: Draft) -> list[Any]:
    """Return the factors on those of a network file's reactions that the case uses."""
    document, network = draft.document, network_of(draft.document)
    has = dict.fromkeys(("bulk", "wall"), False)
    if network and draft.dosable and model_name(document) in (AS_IN_THE_FILE, "chlorine"):
        own = network.reactions
        has = {"bulk": bool(own.bulk.any() or own.tank.any()), "wall": bool(own.wall.any())}
        has = {kind: has[kind] and f"{kind}_decay" not in draft.constants for kind in has}
    fields = [
        quantity(draft, path, f"Factor on {kind} reactions", "1", Start("1", _RATE_SPREAD))
        for kind in has
        if get(document, path := f"network.{kind}_factor") is not None or has[kind]
    ]
    meaning = "A factor multiplies the network file's own coefficients, in every pipe. "
    hint = SPREAD_HINT * (model_name(document) == AS_IN_THE_FILE)
    return [pair(*fields), _help(meaning + hint)] if fields else []


def _decay_in_the_file(document: Document, name: str) -> str | None:
    """Return a typical value of a chlorine constant that is left to the network's file."""
    if not (network := network_of(document)) or name not in ("bulk_decay", "wall_decay"):
        return None
    own, is_bulk = network.reactions, name == "bulk_decay"
    rates, order = (own.bulk, own.bulk_order) if is_bulk else (own.wall, own.wall_order)
    if order != 1 or not (rates < 0).any():
        return None
    return f"{-np.median(rates[rates < 0]):.4g} {'/day' if is_bulk else 'm/day'}"


def _parameter(draft: Draft, name: str, parameter: Parameter) -> html.Div:
    document = draft.document
    shown = usual = default_text(parameter.default, get(document, "display.units"))
    if "network" in document and model_name(document) == "chlorine":
        shown, usual = "the file's, if any", _decay_in_the_file(document, name) or usual
    label = name.replace("_", " ").capitalize().replace("Thm", "THM") if name.islower() else name
    path = f"{_PARAMETERS}.{name}"
    return quantity(draft, path, label, shown, _start(name, usual), help=parameter.meaning)


def _shipped(draft: Draft, model: Model) -> list[Any]:
    document, parts = draft.document, []
    if model_name(document) == "arsenate":
        label = "Transfer to the wall"
        parts.append(choice(draft, _PARAMETERS, label, "transfer", _TRANSFERS, _TRANSFER_HELP))
    fields = {
        f"{_PARAMETERS}.{name}": _parameter(draft, name, parameter)
        for name, parameter in model.parameters.items()
    }
    return [
        *parts,
        *several(document, fields, "constants"),
        _help(f"An empty box keeps the value shown. {SPREAD_HINT}"),
        _help(model.source),
    ]


def chemistry(draft: Draft) -> list[Any]:
    """Return the choice of chemistry, with its constants."""
    document, chosen = draft.document, model_name(draft.document)
    titles = {name: model.title for name, model in MODELS.items()}
    titles[CUSTOM] = "Your own rate equations"
    if "network" in document:
        titles = {AS_IN_THE_FILE: "As in the network file", AGE: "Water age", **titles}
    if table := msx_table(draft):
        titles = {MSX: f"From {table.get('file') or 'an .msx file'}", **titles}
    advice = None if table else "Or open an EPANET-MSX file, or drop it on the page."
    picker = choice(draft, "chemistry.model", "Model", "model", titles, advice)
    if chosen in (AS_IN_THE_FILE, AGE):
        parts = [_help(f"The results are of {next(iter(draft.species))}.")]
    elif chosen == MSX:
        parts = _msx(draft)
    elif model := model_of(document["chemistry"]):
        parts = _shipped(draft, model)
    else:
        parts = _equations(document)
    return [picker, *parts, error_slot("chemistry")]
