"""Opening an EPANET-MSX file: after its network, with it, before it, or for a main."""

import base64
import copy
from pathlib import PurePath
from typing import Any

from cpa_app.editor.draft import Draft
from cpa_app.editor.models import FILE_FACTORS, inlet_of, start_with_msx
from cpa_app.editor.paths import Document, get, put
from cpa_app.session.documents import file_text, has_msx, keep_msx, msx_of
from cpa_app.ui.wording import counted
from cpa_core.model.chemistry.msx import HydraulicUnits, msx_chemistry
from cpa_core.model.chemistry.msx_text import FIELD, MsxFile, parse_msx
from cpa_core.support.errors import InputError, quoted
from cpa_core.support.fields import Fields
from cpa_core.support.limits import MAX_CHEMISTRY_BYTES
from cpa_core.support.text import decode_with_encoding, encoding_notes

WAITING = "msx waiting"
"""On the shelf: the `[chemistry]` of a sound file that did not fit the case."""
_MOST_NAMED = 8


def read_msx(upload: dict[str, Any]) -> tuple[Document, tuple[str, ...]]:
    """Check a file on its own and keep it. Return its `[chemistry]`, and notes on its encoding."""
    if len(content := base64.b64decode(upload["content"])) > MAX_CHEMISTRY_BYTES:
        raise InputError(FIELD, f"it is past the limit of {MAX_CHEMISTRY_BYTES:,} bytes.")
    text, encoding = decode_with_encoding(content, FIELD)
    msx_chemistry(parse_msx(text), Fields({}), HydraulicUnits(1, 1, "H-W"))
    return {"file": upload["name"], "key": keep_msx(text)}, encoding_notes(encoding)


def with_msx(draft: Draft, table: Document) -> tuple[Draft, list[str]]:
    """Return a copy of the draft with this chemistry, and what to tell. Raise if it is unfit."""
    trial = copy.deepcopy(draft)
    trial.document["chemistry"] = table
    for path in FILE_FACTORS:
        put(trial.document, path, None)
    if "network" in draft.document:
        file_text(draft.document, "network")
    chemistry, file = trial.read_chemistry(), parse_msx(file_text(trial.document, "chemistry"))
    changed, told = copy.deepcopy(draft), [_contents(file)]
    changed.shelf.pop(WAITING, None)
    species = dict(zip(chemistry.species, chemistry.units, strict=True))
    if has_msx(draft.document) and species == draft.species:  # The same chemistry, revised.
        given = get(draft.document, "chemistry.parameters")
        given = given if isinstance(given, dict) else {}
        kept = {name: value for name, value in given.items() if name in file.coefficients}
        changed.document["chemistry"] |= table
        put(changed.document, "chemistry.parameters", kept or None)
        changed.follow_species()
        return changed, told + [f"Your own {', '.join(kept)} still replaces the file's."] * bool(
            kept
        )
    start_with_msx(changed, table)
    if "network" not in draft.document:
        inlet = inlet_of(file, changed.dosable)
        start = f"the file's values at node {quoted(inlet[0].place)}" if inlet else "a placeholder"
        told.append(f"The inlet starts from {start}: check it under Source.")
    if any(key in draft.document for key in ("source", "sources", "initial", "risk")):
        told.append("Your earlier sources, initial values and limit are kept with their chemistry.")
    return changed, told


def _contents(file: MsxFile) -> str:
    names = list(file.species)
    listed = ", ".join(names[:_MOST_NAMED]) + " and more" * (len(names) > _MOST_NAMED)
    parts = {"constant": file.coefficients, "source": file.sources, "initial value": file.initial}
    *others, last = (counted(len(each), noun) for noun, each in parts.items())
    return f"The chemistry has {len(names)} species ({listed}), {', '.join(others)} and {last}."


def msx_for(draft: Draft, network_name: str) -> Document | None:
    """Return the `[chemistry]` that was opened ahead of a network, or that suits any."""
    if waiting := draft.shelf.get(WAITING):
        return dict(waiting)
    if not (file := msx_of(document := draft.document)):
        return None
    table = {key: each for key, each in document["chemistry"].items() if key != "length_unit"}
    stems = {PurePath(name).stem.casefold() for name in (network_name, table.get("file", ""))}
    # Unrelated networks share IDs such as "4", so that a file fits does not show that it belongs.
    names_places = any(each.place for each in (*file.sources, *file.initial, *file.parameters))
    is_for_it = "network" not in document or len(stems) == 1 or not names_places
    return copy.deepcopy(table) if is_for_it else None
