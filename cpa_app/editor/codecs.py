"""How each kind of control shows a value of the draft, and writes back what was typed.

Text that cannot be read is kept in the draft as typed, so that neither a reload nor a redrawn
form loses it.
"""

import csv
import io
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from cpa_app.editor.paths import UNREAD, Document, get, put
from cpa_core.scenario.timing import IN_SERVICE
from cpa_core.support import units
from cpa_core.support.errors import InputError, quoted


class Codec(NamedTuple):
    """`parse` gives None for a key to leave out, and raises ValueError with a user's message."""

    parse: Callable[[str], Any]
    show: Callable[[Any], str] = str


def _number(text: str) -> float | int:
    try:
        value = float(text)
    except ValueError:
        hint = " Write a decimal point, not a comma." if "," in text else ""
        raise ValueError(f"{quoted(text.strip())} is not a number.{hint}") from None
    if not math.isfinite(value):
        raise ValueError(f"{quoted(text)} is not a finite number.")
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def _show_number(value: Any) -> str:
    return str(value).removesuffix(".0")


def _cell(text: str) -> float | int:
    if not text.strip():
        raise ValueError("every box needs a number.")
    return _number(text)


def _words(text: str) -> list[str]:
    # "0,5" stays one word, to be refused: it may be a decimal comma or two numbers.
    return [word for word in re.split(r",?\s+|;|,$", text.strip()) if word]


def _pair_of_quantities(text: str) -> list[str] | None:
    ends = [end.strip() for end in re.split(r"\s+to\s+", text.strip())]
    if text.strip() and len(ends) != 2:
        raise ValueError('write two ends with their units, such as "0 mg/L to 1 mg/L".')
    return ends if text.strip() else None


def _counts(text: str) -> list[float] | None:
    return [_number(word) for word in re.split(r"[\s,;x×]+", text) if word] or None


def _names(text: str) -> list[str] | str | None:
    names = [name for name in re.split(r"\s*;\s*|,\s+", text.strip()) if name]
    return "all" if names == ["all"] else names or None


def _definitions(text: str) -> dict[str, str] | None:
    found: dict[str, str] = {}
    for line in filter(str.strip, text.splitlines()):
        name, equals, value = (part.strip() for part in line.partition("="))
        if not (name and equals and value):
            raise ValueError(f'write each line as "name = value", unlike {quoted(line)}.')
        if name in found:
            raise ValueError(f"{quoted(name)} is given twice.")
        found[name] = value
    return found or None


def _show_definitions(table: dict[str, Any]) -> str:
    return "\n".join(f"{name} = {' '.join(str(value).split())}" for name, value in table.items())


def flow_key(text: str) -> str:
    """Return "velocity" for a quantity such as "1 m/s", and else "flow"."""
    try:
        units.quantity(text, "m/min", "")
    except InputError:
        return "flow"
    return "velocity"


def _segments(text: str) -> list[dict[str, str]]:
    lines = [line for line in text.splitlines() if line.strip()]
    rows = []
    for number, line in enumerate(lines, start=1):
        try:
            cells = next(csv.reader([line], delimiter="\t" if "\t" in line else ";"))
            name, length, diameter, flow = (cell.strip() for cell in cells)
        except (ValueError, csv.Error):
            raise ValueError(
                f"line {number} needs four parts: name; length; diameter; flow."
            ) from None
        rows.append({"name": name, "length": length, "diameter": diameter, flow_key(flow): flow})
    if not rows:
        raise ValueError("give at least one segment.")
    return rows


def _show_segments(rows: list[dict[str, str]]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=";", lineterminator="\n").writerows(
        [
            " ".join(row.get("name", "").split()),
            *(row.get(key, "") for key in ("length", "diameter")),
            row.get("flow", row.get("velocity", "")),
        ]
        for row in rows
    )
    return text.getvalue()


CODECS = {
    "text": Codec(lambda text: text.strip() or None),
    "warm_up": Codec(lambda text: text.strip() or IN_SERVICE),
    "names": Codec(_names, lambda names: "; ".join(map(str, names))),
    "required": Codec(str.strip),
    "flow": Codec(lambda text: text.strip() or None),
    "number": Codec(lambda text: _number(text) if text.strip() else None, _show_number),
    "cell": Codec(_cell, _show_number),
    "axis": Codec(_cell, _show_number),
    "numbers": Codec(
        lambda text: [_number(word) for word in _words(text)],
        lambda values: ", ".join(map(_show_number, values)),
    ),
    "counts": Codec(_counts, lambda values: " × ".join(map(_show_number, values))),
    "range": Codec(_pair_of_quantities, " to ".join),
    "definitions": Codec(_definitions, _show_definitions),
    "constants": Codec(_definitions, _show_definitions),
    "segments": Codec(_segments, _show_segments),
}


def _velocity_path(path: str) -> str:
    return path.removesuffix("flow") + "velocity"


def _laws_in(table: Any) -> Document:
    """Return the constants that are distributions. They have controls of their own."""
    entries = table.items() if isinstance(table, dict) else ()
    return {name: value for name, value in entries if isinstance(value, dict)}


def _typed_part(table: Any) -> Any:
    """Return the other constants, or the text that could not be read as them."""
    if not isinstance(table, dict):
        return table
    return table.get(
        UNREAD, {key: each for key, each in table.items() if key not in _laws_in(table)}
    )


def _with_laws(typed: Any, laws: Document) -> Any:
    if not laws:
        return typed
    if isinstance(typed, dict) and typed.keys() & laws.keys():
        typed = _show_definitions(typed)
    return ({UNREAD: typed} if isinstance(typed, str) else typed or {}) | laws


def show(document: Document, path: str, codec: str) -> str:
    """Return the text of the control for this path."""
    value = get(document, path)
    if codec == "flow" and value is None:
        value = get(document, _velocity_path(path))
    if codec == "constants":
        value = _typed_part(value)
    if value is None or (codec, value) == ("warm_up", IN_SERVICE):
        return ""
    return value if isinstance(value, str) else CODECS[codec].show(value)


def write(document: Document, path: str, codec: str, text: str) -> None:
    """Put a control's text in the draft. An untouched control changes nothing at all."""
    if text == show(document, path, codec):
        return
    try:
        value = CODECS[codec].parse(text)
    except ValueError:
        value = text
    if codec == "axis":
        path, _, position = path.rpartition(".")
        counts = [*get(document, path, []), "", ""][:2]
        counts[int(position) - 1] = value if text.strip() else ""
        value = (counts if counts[1] != "" else counts[:1]) if counts != ["", ""] else None
    if codec == "constants":
        value = _with_laws(value, _laws_in(get(document, path)))
    if codec == "flow":
        unused = _velocity_path(path)
        if flow_key(text) == "velocity":
            path, unused = unused, path
        put(document, unused, None)
    put(document, path, value)


def check(document: Document, path: str, codec: str) -> None:
    """Raise the error of a control whose text could not be read."""
    value = get(document, path)
    if isinstance(text := _typed_part(value) if codec == "constants" else value, str):
        try:
            typed = CODECS[codec].parse(text)
        except ValueError as error:
            raise InputError(path, str(error)) from None
        if twice := [name for name in _laws_in(value) if name in (typed or ())]:
            raise InputError(path, f"{quoted(twice[0])} has a distribution below. Remove its line.")
