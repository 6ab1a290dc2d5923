"""What the editor does with the form's values and with each order from the browser."""

import contextlib
import copy
from dataclasses import dataclass
from functools import cache
from typing import Any

from cpa_app.editor import codecs, laws, rows
from cpa_app.editor.choices import CHOICES, asks_for_automaton, choose_species
from cpa_app.editor.draft import Draft
from cpa_app.editor.lab_hold import step_if_longer
from cpa_app.editor.laws import law_table, set_law
from cpa_app.editor.models import FILE_FACTORS
from cpa_app.editor.msx_opening import WAITING, msx_for, read_msx, with_msx
from cpa_app.editor.opening import NEW_MAIN, OWN_NAMES, findings, opened_scenario
from cpa_app.editor.paths import Document, get, put, source_paths
from cpa_app.editor.supplies import source_path
from cpa_app.session.documents import has_msx, lost_files, scenario_of
from cpa_app.ui.display import unit_text
from cpa_core.scenario import Scenario
from cpa_core.scenario.files import example_document, example_names, load_example
from cpa_core.support import units
from cpa_core.support.errors import InputError, quoted, sentence

Values = list[tuple[str, str, Any]]
"""The path, codec and value of each control on the page."""

_EDITED = "Edited afterwards."
_WHAT_IS_TOLD = (
    *("pipe", "chemistry", "source", "sources", "initial"),
    *("network.demand_factor", "network.demand_noise", *FILE_FACTORS),
)


@dataclass
class Outcome:
    """The draft after an order, and what to tell the user."""

    draft: Draft
    message: str = ""
    """Lines after the first are shown as a list."""
    refused: bool = False
    can_undo: bool = False


def type_in(draft: Draft, values: Values) -> None:
    """Write the text boxes into the draft."""
    for path, codec, value in values:
        if codec not in CHOICES:
            codecs.write(draft.document, path, codec, str(value or ""))


def note_edits(draft: Draft, before: Draft) -> None:
    """Keep a report from crediting a lab file or a worked example with what the user changed."""
    document = draft.document
    for path in source_paths(document):
        origin = get(document, f"{path}.origin")
        is_old = origin and origin == get(before.document, f"{path}.origin")
        old, new = (law_table(each.document, path) for each in (before, draft))
        if is_old and not origin.endswith(_EDITED) and old != new and old["kind"] == new["kind"]:
            put(document, f"{path}.origin", f"{origin.rstrip('.')}. {_EDITED}")
    changed = {key for key in _WHAT_IS_TOLD if get(document, key) != get(before.document, key)}
    for name, description in examples().values() if changed else ():
        if document.get("description") == description:
            put(document, "description", None)
        if document.get("name") in (name, edited := f"{name}, edited"):
            is_another = changed & {"pipe", "chemistry"}
            document["name"] = OWN_NAMES["network" in document] if is_another else edited


@cache
def examples() -> dict[str, tuple[str, str]]:
    """Return each worked example's title and description."""
    documents = {
        name: example_document(name) for name in (*example_names(networks=True), *example_names())
    }
    return {name: (each["name"], each["description"]) for name, each in documents.items()}


def choose(draft: Draft, values: Values) -> None:
    """Carry out the choices that differ from the draft."""
    changes = [
        (CHOICES[codec], path, old, new)
        for path, codec, new in values
        if codec in CHOICES and new not in (None, old := CHOICES[codec].read(draft, path))
    ]
    # Last to first: a choice may shelve the fields under it, so those are settled before it.
    for choice, path, old, new in reversed(changes):
        choice.choose(draft, path, old, new)
    draft.follow_species()


def _opened(draft: Draft, scenario: Scenario, what: str) -> Outcome:
    message = "\n".join([f"Opened {what}.", *findings(scenario), *scenario.notes])
    return Outcome(draft.replaced_by(Draft.of(scenario)), message, can_undo=True)


def _cause(error: InputError) -> str:
    return sentence(error) if error.field in ("network.file", "chemistry.file") else str(error)


def _with_chemistry(draft: Draft, table: Document, *notes: str) -> tuple[Draft, str]:
    """Return the draft with an .msx file, and what was found. Raise if that does not fit."""
    changed, told = with_msx(draft, table)
    note_edits(changed, draft)
    with contextlib.suppress(InputError):  # The form will show that mistake.
        scenario = read_scenario(changed, [])
        told = [told[0], *findings(scenario), *scenario.notes, *told[1:]]
    return changed, "\n".join([*told, *notes])


def _open_chemistry(draft: Draft, order: dict[str, Any]) -> Outcome:
    table, notes = read_msx(order)
    try:
        changed, found = _with_chemistry(draft, table, *notes)
    except InputError as error:
        draft.shelf[WAITING] = table
        message = (
            f"{quoted(order['name'])} does not fit this case, which is unchanged. {_cause(error)} "
            "Open its .inp file now, and the two are joined."
        )
        return Outcome(draft, message, refused=True)
    return Outcome(
        draft.replaced_by(changed), f"Opened {quoted(order['name'])}.\n{found}", False, True
    )


def _open_network(draft: Draft, order: dict[str, Any]) -> Outcome:
    """Open an .inp file, with the .msx file that came with it or ahead of it."""
    what, upload = quoted(order["name"]), order.get("chemistry")
    alone = _opened(draft, opened_scenario(order, draft), what)
    table, notes = msx_for(draft, order["name"]), tuple[str, ...]()
    try:
        if upload:
            table, notes = read_msx(upload)
        if not table:
            if has_msx(draft.document):
                alone.message += "\nThe earlier .msx file is left behind: open it again to use it."
            return alone
        joined, found = _with_chemistry(alone.draft, table, *notes)
    except InputError as error:
        name = quoted(upload["name"] if upload else get(table, "file", "the .msx file"))
        message = f"{name} cannot be used with {what}. {_cause(error)}\n{alone.message}"
        return Outcome(alone.draft, message, refused=bool(upload), can_undo=True)
    name = quoted(table.get("file", "the .msx file"))
    return Outcome(joined, f"Opened {what} with {name}.\n{found}", can_undo=True)


def _open(draft: Draft, order: dict[str, Any]) -> Outcome:
    what = quoted(order["name"]) if order["do"] == "open-file" else "the linked case"
    lost, kind = lost_files(draft.document), order.get("kind")
    try:
        if kind == "chemistry":
            outcome = _open_chemistry(draft, order)
        elif kind == "network":
            outcome = _open_network(draft, order)
        else:
            return _opened(draft, opened_scenario(order, draft), what)
    except InputError as error:
        message = f"Could not open {what}, so your case is unchanged. {_cause(error)}"
        return Outcome(draft, message, refused=True)
    if lost_files(draft.document) != lost:
        draft.shelf.pop(WAITING, None)
        return Outcome(draft, f"The server has {what} again.")
    return outcome


def _edit_from_page(draft: Draft, edit: dict[str, Any]) -> Outcome:
    if "document" in edit:
        try:
            return _opened(draft, scenario_of(edit["document"]), "another case")
        except InputError as error:
            return Outcome(draft, f"Could not open that case. {error}", True)
    for path, value in edit["changes"].items():
        put(draft.document, path, value)
    draft.follow_species()
    return Outcome(draft)


def _use_lab_source(draft: Draft, source: dict[str, Any]) -> Outcome:
    changed = copy.deepcopy(draft)
    node, species, path = source.pop("node", None), source.pop("species", None), "source"
    if "network" in changed.document:
        path = source_path(changed, node, species)
    elif species and species != (old := changed.species_at(path)):
        choose_species(changed, "source.species", old, species)
    what = f"source{f' of {species}' if species else ''}{f' at {node}' if node else ''}"
    try:
        units.factor(source["unit"], unit := changed.source_unit(path))
    except InputError:
        cause = (
            f"The {what} is in {unit_text(unit)}, and these results in {unit_text(source['unit'])} "
            "cannot be converted to that. Your case is unchanged."
        )
        return Outcome(draft, cause, refused=True)
    set_law(changed.document, path, source)
    changed.follow_species()
    message = f"The {what} now follows your lab results"
    if "mean_hold" in source:  # None if it is not known: the old source's hold must not linger.
        hold = source["mean_hold"]
        try:
            step = hold and step_if_longer(hold, changed.document)
        except InputError as error:
            return Outcome(draft, str(error), refused=True)
        put(changed.document, f"{path}.mean_hold", step or hold or None)
        message += f", with a mean hold of {step or hold}" if hold else ", with no mean hold"
        message += f": one step, since {hold} is shorter" if step else ""
    return Outcome(draft.replaced_by(changed), f"{message}.", False, True)


def _spread(draft: Draft, order: dict[str, Any]) -> Outcome:
    path = order["path"]
    if path == "pipe.flow" and get(draft.document, "pipe.velocity") is not None:
        path = "pipe.velocity"
    try:
        laws.make_uncertain(draft, path, laws.Start(*order["start"]))
    except InputError as error:
        return Outcome(draft, f"That value cannot be made uncertain. {sentence(error)}", True)
    draft.follow_species()
    return Outcome(draft)


def carry_out(draft: Draft, order: dict[str, Any]) -> Outcome:
    """Return the outcome of an order; `draft` may be changed on the way."""
    match order["do"]:
        case "add" if order["path"] == "sources":
            source_path(draft, order.get("node"), order.get("species"))
            draft.follow_species()
        case "add":
            rows.add_row(draft, order["path"])
        case "remove":
            rows.remove_row(draft, order["path"])
            draft.follow_species()
        case "spread":
            return _spread(draft, order)
        case "fix":
            laws.make_fixed(draft, order["path"])
            draft.follow_species()
        case "new":
            message = "This is a new main. Enter its length, its flow and its source."
            fresh = Draft.of(Scenario.from_dict(NEW_MAIN))
            return Outcome(draft.replaced_by(fresh), message, can_undo=True)
        case "segments-view":
            draft.shelf["segments view"] = order["view"]
        case "example":
            example = load_example(order["name"])
            return _opened(draft, example, quoted(example.name))
        case "open-file" | "open-link":
            return _open(draft, order)
        case "page":
            return _edit_from_page(draft, order["edit"])
        case "lab":
            return _use_lab_source(draft, order["source"])
        case "undo" if draft.previous:
            return Outcome(Draft.restore(draft.previous), "Undone.")
    return Outcome(draft)


def read_scenario(draft: Draft, values: Values) -> Scenario:
    """Return the draft as a scenario, or raise its first mistake.

    The automaton's settings are left out of a case that it cannot run, and stay in the draft.
    """
    for path, codec, _ in values:
        if codec not in CHOICES:
            codecs.check(draft.document, path, codec)
    document = copy.deepcopy(draft.document)
    document.pop("automaton", None)
    if get(document, "run.engine") == "automaton":
        put(document, "run.engine", None)
    scenario = scenario_of(document)
    draft.complication = scenario.complication
    is_whole = scenario.complication or not asks_for_automaton(draft.document)
    return scenario if is_whole else scenario_of(draft.document)
