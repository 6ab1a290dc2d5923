"""Choosing another chemistry, and what goes on the shelf with the one that is left."""

import copy

from cpa_app.editor.draft import Draft
from cpa_app.editor.laws import around
from cpa_app.editor.paths import Document, get, put
from cpa_app.session.documents import has_msx, msx_of
from cpa_app.ui.display import default_text
from cpa_core.model.chemistry.built_in import FROM_THE_FLOW, MODELS, model_of
from cpa_core.model.chemistry.kinetics import MSX
from cpa_core.model.chemistry.msx_text import MsxFile, MsxValue
from cpa_core.scenario.timing import IN_SERVICE

AS_IN_THE_FILE, AGE, CUSTOM = "file", "age", "custom"
FILE_FACTORS = ("network.bulk_factor", "network.wall_factor")
_OF_ANY_MODEL = ("chemistry", "initial", "risk", "run.pair")
_OF_A_NETWORKS_MODEL = (*_OF_ANY_MODEL, *FILE_FACTORS)
_OF_A_MAINS_MODEL = (
    *_OF_ANY_MODEL,
    *("run.warm_up", "source.species", "source.background"),
    *("automaton.ranges", "automaton.resolution"),
)
_SHELVED_WITH_IT = ("chemistry.", "initial.", "source.background.", *FILE_FACTORS)
_USUAL_FOR_MODEL: dict[str, Document] = {
    "arsenate": {"chemistry.parameters.mass_transfer": FROM_THE_FLOW},
    # A main that starts with no disinfectant would breach any minimum at once.
    **{
        name: {"run.warm_up": IN_SERVICE} for name in ("chlorine", "chlorine-thm", "monochloramine")
    },
}


def model_name(document: Document) -> str:
    """Return the chemistry as the picker knows it."""
    return MSX if has_msx(document) else get(document, "chemistry.model", AS_IN_THE_FILE)


def is_named_by_the_user(draft: Draft) -> bool:
    """Return whether the species' names are the user's, and so stay as they are written."""
    return model_name(draft.document) in (CUSTOM, MSX)


def species_label(draft: Draft, species: str) -> str:
    """Return a species' name to start a label."""
    return species if is_named_by_the_user(draft) else species.replace("_", " ").capitalize()


def msx_table(draft: Draft) -> Document | None:
    """Return the `[chemistry]` of the draft's .msx file, in use or on the shelf."""
    if has_msx(draft.document):
        return draft.document["chemistry"]
    return get(draft.shelf.get(f"model {MSX}"), "values.chemistry")


def _as_equations(draft: Draft, chemistry: Document) -> Document:
    """Return the values that state a shipped model as the user's own."""
    model, given = model_of(chemistry), chemistry.get("parameters", {})
    assert model
    system = get(draft.document, "display.units")
    constants = {
        name: given.get(name, default_text(each.default, system, figures=10))
        for name, each in model.parameters.items()
    }
    constants |= model.constants
    parts = {"water": model.water, "wall": model.wall, "terms": model.terms}
    equations = {key: dict(table) for key, table in parts.items() if table}
    values: Document = {"chemistry": {"model": CUSTOM, "parameters": constants, **equations}}
    # Own equations have no usual levels, and these species would otherwise fall to 0.
    for name, level in model.usual_levels.items():
        has_inlet = "network" not in draft.document and name != draft.species_at("source")
        for path in (f"initial.{name}", *[f"source.background.{name}"] * has_inlet):
            values[path] = get(draft.document, path, level)
    return values


def _sources_shelf(model: str) -> str:
    """Water age has no sources, and an .msx file has its own species and units."""
    return f"sources {MSX if model == MSX else model == AGE}"


def _swap_sources(draft: Draft, old: str, new: str) -> None:
    if (names := (_sources_shelf(old), _sources_shelf(new)))[0] != names[1]:
        draft.swap(names, ("sources" if "network" in draft.document else "source",), {})
        draft.shelf[f"under {names[0]}"] = draft.unshelve("source ", "source.events.", "sources.")
        draft.shelf |= draft.shelf.pop(f"under {names[1]}", {})


def _take_other_species(draft: Draft) -> list[Document]:
    """Remove a network's sources of any species but the first, which another model lacks."""
    sources, first = get(draft.document, "sources", []), next(iter(draft.dosable), None)
    if others := [each for each in sources if each.get("species", first) != first]:
        draft.unshelve("sources.")
    kept = [each for each in sources if each not in others]
    for each in kept:
        each.pop("species", None)
    put(draft.document, "sources", kept or None)
    return others


def choose_model(draft: Draft, path: str, old: str, new: str) -> None:
    """Shelve all that belongs to one chemistry, and bring back or start another's."""
    document, is_network = draft.document, "network" in draft.document
    paths = _OF_A_NETWORKS_MODEL if is_network else _OF_A_MAINS_MODEL
    left = {
        "values": {each: copy.deepcopy(get(document, each)) for each in paths},
        "species": draft.species,
        "shelf": draft.unshelve(*_SHELVED_WITH_IT),
        "sources": [] if old == MSX else _take_other_species(draft),
    }
    draft.shelf[f"model {old}"] = left
    values: Document = dict.fromkeys(paths)
    sources: list[Document] = []
    if shelved := draft.shelf.pop(f"model {new}", None):
        values, draft.species = values | shelved["values"], shelved["species"]
        sources = shelved.get("sources", [])
        draft.shelf |= shelved.get("shelf", {})
    elif new == CUSTOM and old in MODELS:
        values = dict.fromkeys(FILE_FACTORS) | _as_equations(draft, document["chemistry"])
        sources = copy.deepcopy(draft.shelf[f"model {old}"]["sources"])
    elif new == CUSTOM:
        values = values if old == MSX else dict.fromkeys(FILE_FACTORS)
        values |= _as_equations(draft, {"model": "chlorine"})
    elif new not in (AS_IN_THE_FILE, MSX):
        values |= {"chemistry": {"model": new}} | _USUAL_FOR_MODEL.get(new, {})
    _swap_sources(draft, old, new)
    for each, value in values.items():
        if not (is_network and each == "run.warm_up"):
            put(document, each, value)
    if sources:
        put(document, "sources", [*get(document, "sources", []), *sources])
    if not is_network and new != MSX and "kind" not in get(document, "source", {}):
        put(document, "source", get(document, "source", {}) | around(1, "mg/L"))


def start_with_msx(draft: Draft, table: Document) -> None:
    """Make an .msx file the chemistry, in place of any other that the draft has had."""
    if has_msx(draft.document):
        choose_model(draft, "", MSX, "chlorine")
    draft.unshelve(f"model {MSX}", _sources_shelf(MSX), f"under {_sources_shelf(MSX)}")
    choose_model(draft, "", model_name(draft.document), MSX)
    put(draft.document, "chemistry", table)
    draft.follow_species()
    if "network" not in draft.document and draft.dosable and (file := msx_of(draft.document)):
        values = {each.name: each.value for each in inlet_of(file, draft.dosable)}
        name = next(iter(values), draft.dosable[0])
        level = values.pop(name, draft.usual_levels.get(name, 0))
        put(draft.document, "source", {"species": name, **around(level, draft.species[name])})
        for name, level in values.items():
            put(draft.document, f"source.background.{name}", f"{level:g} {draft.species[name]}")


def inlet_of(file: MsxFile, dosable: list[str]) -> list[MsxValue]:
    """Return the concentrations that a file gives at one node, for a main's inlet to start from."""
    sources = [each for each in file.sources if each.kind == "concentration"]
    at_nodes = [each for each in file.initial if each.kind == "NODE"]
    # A file that sets a quality everywhere names nodes for exceptions, rather than for supplies.
    everywhere = {each.name for each in file.initial if not each.place}
    given = [*(each for each in at_nodes if each.name not in everywhere), *sources]
    given = [each for each in given if each.value and each.name in dosable]
    return [each for each in given if each.place == given[0].place]
