"""A scenario's document before it is checked: read from its text, and changed by dotted path."""

import re
from typing import Any

import numpy as np

from cpa_core.support.documents import TOO_DEEP, load_toml
from cpa_core.support.errors import InputError, quoted
from cpa_core.support.limits import MAX_DEPTH, MAX_NETWORK_BYTES, MAX_SCENARIO_BYTES
from cpa_core.support.text import decode_with_encoding, encoding_notes

MAX_FILE_BYTES = MAX_SCENARIO_BYTES + MAX_NETWORK_BYTES
_CARRIED_NETWORK = re.compile(r'^content = "(?!"")(?:[^"\\\n]++|\\.)*+"$', re.MULTILINE)
"""As `to_toml` writes it."""


def parse_toml(content: str | bytes) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Return the document in a scenario file, and a note if its encoding had to be guessed."""
    too_large = InputError(
        "scenario", f"the file is past the limit of {MAX_SCENARIO_BYTES:,} bytes."
    )
    if len(content) > MAX_FILE_BYTES:
        raise too_large
    text, encoding = (
        (content, "") if isinstance(content, str) else decode_with_encoding(content, "scenario")
    )
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    notes, carried = encoding_notes(encoding), _carried_network(text)
    rest = text[: carried.start()] + text[carried.end() :] if carried else text
    if len(rest) > MAX_SCENARIO_BYTES:
        raise too_large
    try:
        # A no-break space is pasted for a space, but in a network it may be part of an ID.
        document = load_toml(rest.replace("\u00a0", " "), "scenario")
        if carried and isinstance(document.get("network"), dict):
            document["network"] |= load_toml(carried[0], "scenario")
        elif carried:
            document = load_toml(text, "scenario")
        return document, notes
    except InputError as error:
        raise InputError(error.field, " ".join([error.cause, *notes])) from None


def _carried_network(text: str) -> re.Match[str] | None:
    """Find the network's text, which may be large, and not that of a chemistry."""
    header = re.search(r"(?m)^\[network\]$", text)
    found = header and _CARRIED_NETWORK.search(text, header.end())
    return found if header and found and "\n[" not in text[header.end() : found.start()] else None


def assign(document: dict[str, Any], path: str, value: Any) -> None:
    """Set the value at a path, or remove it for None."""
    parent: Any = document
    names = path.split(".")
    if len(names) > MAX_DEPTH or len(path) > 200:
        raise InputError(f"{path:.60}...", TOO_DEEP if len(names) > MAX_DEPTH else "unknown key.")
    for depth, name in enumerate(names, start=1):
        key: str | int = name
        if isinstance(parent, list) and name.isdecimal() and 1 <= int(name) <= len(parent):
            key = int(name) - 1
        elif not isinstance(parent, dict):
            raise InputError(path, f"the scenario has no {quoted(name)} there.")
        elif name not in parent:
            if value is None:
                return
            parent[name] = {}
        if depth < len(names):
            parent = parent[key]
        elif value is None:
            del parent[key]
        else:
            parent[key] = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
