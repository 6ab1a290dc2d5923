"""The parts of the form that say what is in the water: the sources, and the initial state."""

from typing import Any

from dash import html

from cpa_app.editor import network_form
from cpa_app.editor.controls import action, choice, error_slot, group, lines, pair, remove, text
from cpa_app.editor.draft import DERIVED, ON_THE_WALL, Draft
from cpa_app.editor.law_form import SPREAD_HINT, law, quantity, several
from cpa_app.editor.laws import Start
from cpa_app.editor.models import (
    AGE,
    AS_IN_THE_FILE,
    is_named_by_the_user,
    model_name,
    species_label,
)
from cpa_app.editor.paths import get, source_paths
from cpa_app.editor.supplies import initial_in_the_files, supplies
from cpa_app.ui.display import unit_text
from cpa_core.model.chemistry.kinetics import MSX

_TYPES = {
    "concentration": "Inflow's quality",
    "booster": "Booster",
    "setpoint": "Setpoint",
    "mass": "Mass a minute",
}


def _species(draft: Draft, path: str) -> list[Any]:
    """Return the choice of a source's species, if there is any to make."""
    if len(draft.dosable) < 2 and draft.species_at(path) in (*draft.dosable, ""):
        return []
    units = {name: unit_text(draft.species[name]) for name in draft.dosable}
    names = {name: f"{species_label(draft, name)} ({unit})" for name, unit in units.items()}
    return [choice(draft, f"{path}.species", "Species", "species", names)]


def source(draft: Draft) -> list[Any]:
    """Return the usual law of a main's source, or all of a network's sources."""
    document = draft.document
    if "network" not in document:
        return [*_species(draft, "source"), *law(draft, "source", "Distribution")]
    if get(document, "chemistry.model") == AGE:
        return [html.P("Water age has no sources. Choose another chemistry.", className="muted")]
    titles = {each.node: each.title for each in supplies(draft)}
    own = [_node_source(draft, path, titles) for path in source_paths(document)]
    return [*own, *network_form.untouched_supplies(draft)]


def _node_source(draft: Draft, path: str, titles: dict[str, str]) -> html.Div:
    document, species = draft.document, _species(draft, path)
    # A title that followed the typed ID would redraw the box that is being typed in.
    title = titles.get(get(document, f"{path}.node")) or f"Source {path.rpartition('.')[2]}"
    title += f": {species_label(draft, draft.species_at(path))}" * bool(species)
    return group(
        title,
        pair(
            text(document, f"{path}.node", "At node", "its ID", codec="required"),
            choice(draft, f"{path}.type", "Type", "source_type", _TYPES),
        ),
        *species,
        *law(draft, path, "Distribution"),
        *_timing(draft, path),
        corner=remove(f"the source at {title}", path),
    )


def _event(draft: Draft, source: str, number: int) -> html.Div:
    document, path = draft.document, f"{source}.events.{number}"
    return group(
        f"Event {number}",
        text(document, f"{path}.name", "Event name", "such as Treatment failure"),
        pair(text(document, f"{path}.start", "From"), text(document, f"{path}.end", "Until")),
        *law(draft, path, "Meanwhile"),
        corner=remove(f"event {number}", path),
    )


def _timing(draft: Draft, path: str) -> list[Any]:
    document = draft.document
    hold = (
        "How long the source keeps one value, on average. It can change the risk many times over."
    )
    events = range(1, len(get(document, f"{path}.events", [])) + 1)
    return [
        text(document, f"{path}.mean_hold", "Mean hold", "not given: one step", help=hold),
        lines(document, f"{path}.origin", "Origin of these figures", "text", "for the report"),
        *(_event(draft, path, number) for number in events),
        error_slot(path),
        html.Div(action("+ Add a timed event", {"do": "add", "path": f"{path}.events"})),
    ]


def source_timing(draft: Draft) -> list[Any]:
    """Return a main's hold and timed events, and the inlet levels of its other species."""
    if "network" in draft.document:
        return []
    levels = {}
    for name in (name for name in draft.dosable if name != draft.species_at("source")):
        path, usual = f"source.background.{name}", draft.usual_level(name)
        label = f"Inlet {name if is_named_by_the_user(draft) else name.replace('_', ' ')}"
        levels[path] = quantity(draft, path, label, unit_text(usual), Start(usual))
    others = [
        html.H3("The other species"),
        *several(draft.document, levels, "species"),
        html.P(f"These levels are steady. {SPREAD_HINT}", className="field-help"),
    ]
    return _timing(draft, "source") + others * bool(levels)


def initial(draft: Draft) -> list[Any]:
    """Return each species' state at the start: fixed or uncertain."""
    document, fields = draft.document, {}
    is_network = "network" in document
    has_its_own = is_network and model_name(document) in (AS_IN_THE_FILE, AGE, MSX)
    in_files = initial_in_the_files(draft)
    for name, unit in draft.species.items():
        path = f"initial.{name}"
        usual = f"{in_files[name]:.4g} {unit}" if name in in_files else draft.usual_level(name)
        if draft.role(name) != DERIVED or get(document, path) is not None:
            label = species_label(draft, name) + ", on the wall" * (draft.role(name) == ON_THE_WALL)
            unset = unit_text(f"the file's, in {unit}" if has_its_own else usual)
            fields[path] = quantity(
                draft, path, label, unset, Start(usual), more_kinds=("classes",)
            )
    meaning = "A value holds along the whole main."
    if is_network:
        meaning = "A value given here holds everywhere, in tanks and reservoirs too."
    if len(fields) < len(draft.species):
        meaning += " The other species follow from these."
    return [
        *several(document, fields, "species"),
        error_slot("initial"),
        html.P(f"{meaning} {SPREAD_HINT}", className="field-help"),
    ]
