"""The distributions in a draft: reading one, proposing one, and making a value uncertain."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from cpa_app.editor.draft import Draft
from cpa_app.editor.paths import Document, get, put
from cpa_core.model.distributions import (
    DISTRIBUTION_KEYS,
    Classes,
    Distribution,
    level_of,
    read_distribution,
)
from cpa_core.support import units
from cpa_core.support.errors import InputError
from cpa_core.support.fields import Fields

LAW_KEYS = (*DISTRIBUTION_KEYS, "origin")
_CENTRES = ("median", "mean", "value")
_ONE_IN_TWENTY = 1.645
"""In standard deviations."""


class Start(NamedTuple):
    """The law that a value gets when it is made uncertain."""

    usual: str | None = None
    """Its centre, if the box is empty."""
    spread: float = 1.2
    """As a geometric standard deviation."""
    kind: str = "lognormal"
    above_zero: str | None = None
    """The top of its range, if it is 0. Without this the form asks."""


def law_table(document: Document, path: str) -> Document:
    """Return the keys of the law at `path`; a bare value is a constant."""
    table = get(document, path)
    if not isinstance(table, dict):
        return {"kind": "constant"} | ({} if table is None else {"value": table})
    return {key: value for key, value in table.items() if key in DISTRIBUTION_KEYS}


def read_law(document: Document, path: str, unit: str) -> Distribution | None:
    """Return the law at `path`, or None if it has a mistake."""
    try:
        return read_distribution(Fields(law_table(document, path)), unit)
    except InputError:
        return None


def set_law(document: Document, path: str, law: Document) -> None:
    """Replace the law at `path`, keeping what sits beside it, such as an event's times."""
    table = get(document, path)
    beside = table.items() if isinstance(table, dict) else ()
    put(document, path, law | {key: value for key, value in beside if key not in LAW_KEYS})


def concentration(document: Document) -> str:
    """Return "mg/L" or "ug/L", however the document spells it."""
    written = get(document, "display.concentration", "mg/L")
    return "mg/L" if units.tidy(units.factor(written, "mg/L")) == 1 else "ug/L"


def shown_unit(document: Document, unit: str) -> str:
    """Return the unit in which the form proposes values that the library holds in `unit`."""
    return concentration(document) if unit == units.WATER_UNIT else unit


def unit_at(draft: Draft, path: str) -> str:
    """Return a unit for the law at `path`: its species', or else the one that it is written in."""
    table, _, name = path.rpartition(".")
    if table in ("initial", "source.background"):
        return shown_unit(draft.document, draft.species.get(name, units.WATER_UNIT))
    if path.startswith("source"):
        return shown_unit(draft.document, draft.source_unit(path))
    law = law_table(draft.document, path)
    for key in (*_CENTRES, "low", "high", "sd"):
        with contextlib.suppress(InputError):
            return units.unit_of(law.get(key), path)
    return law.get("unit", "")


def _text(value: float, unit: str, figures: int) -> str:
    return f"{float(f'{value:.{figures}g}'):g} {unit}".strip()


def middle_of(draft: Draft, path: str) -> str | None:
    """Return the centre of the law at `path` as a quantity; None if that cannot be told."""
    table, unit = law_table(draft.document, path), unit_at(draft, path)
    if written := [table[key] for key in _CENTRES if key in table]:
        return written[0]
    law = read_law(draft.document, path, unit)
    return _text(level_of(law), unit, 4) if law else None


def as_a_factor(draft: Draft, path: str) -> Document | None:
    """Return the law at `path` divided by its `middle_of`; None if it has a mistake."""
    table, unit = law_table(draft.document, path), unit_at(draft, path)
    if not read_law(draft.document, path, unit):
        return None
    middle = units.quantity(middle_of(draft, path), unit, path) or 1
    if table["kind"] == "classes":
        edges = [float(f"{edge / middle:.6g}") for edge in table["edges"]]
        return {"kind": "classes", "edges": edges, "weights": list(table["weights"])}
    sizes = table.keys() - {"kind", "geometric_sd"}
    return table | {
        key: _text(units.quantity(table[key], unit, path) / middle, "", 4) for key in sizes
    }


def around(level: float, unit: str) -> Document:
    """Return the law that a new source starts with."""
    low, high = (_text((level or 1) * share, unit, 3) for share in (0.8, 1.2))
    return {"kind": "uniform", "low": low, "high": high}


def similar_law(draft: Draft, path: str, kind: str) -> Document:
    """Return a law of another kind with about the centre and spread of the one at `path`."""
    unit = unit_at(draft, path)
    law = read_law(draft.document, path, unit)
    centres = [each for key, each in law_table(draft.document, path).items() if key in _CENTRES]
    if law is None or level_of(law) == 0:
        law, centres = Classes((0.0, 1.0), (1.0,)), []
    low, middle, high = map(float, law.quantile(np.array([0.05, 0.5, 0.95])))
    if high == low:
        low, high = 0.8 * middle, 1.2 * middle
    if kind == "classes":
        width = float(f"{high / 4:.1g}")
        edges = [units.tidy(width * index) for index in range(7)]
        weights = np.diff(law.cdf(np.array(edges[1:])), prepend=0).round(2).tolist()
        return {
            "kind": kind,
            **({"unit": unit} if unit else {}),
            "edges": edges,
            "weights": weights,
        }
    # A narrow law needs more figures, or its ends would meet.
    figures = min(6, max(2, 2 + math.floor(math.log10(high / (high - low)))))
    centre = centres[0] if centres else _text(middle, unit, figures)
    excess = float(np.clip((high / middle) ** (1 / _ONE_IN_TWENTY) - 1, 0.001, 2))
    half = min(middle, (high - low) / 2)
    ends = (middle - half, middle + half) if centres else (low, high)
    lowest, highest = (_text(end, unit, figures + bool(centres)) for end in ends)
    laws: dict[str, Document] = {
        "uniform": {"low": lowest, "high": highest},
        "normal": {"mean": centre, "sd": _text((high - low) / (2 * _ONE_IN_TWENTY), unit, 2)},
        "lognormal": {"median": centre, "geometric_sd": units.tidy(1 + float(f"{excess:.2g}"))},
        "constant": {"value": centre},
    }
    return {"kind": kind, **laws[kind]}


def choose_kind(draft: Draft, path: str, old: str, new: str) -> None:
    """Give the law another kind, and shelve the one that it had."""
    document, path = draft.document, path.removesuffix(".kind")
    origin = get(document, f"{path}.origin")
    draft.shelf[f"{path} {old}"] = law_table(document, path) | (
        {"origin": origin} if origin else {}
    )
    shelved = draft.shelf.pop(f"{path} {new}", None)
    set_law(document, path, shelved or similar_law(draft, path, new))


def make_uncertain(draft: Draft, path: str, start: Start) -> None:
    """Put a law about the value at `path`, or raise InputError if it can have none."""
    document = draft.document
    if isinstance(fixed := get(document, path), dict):
        return
    if (value := start.usual if fixed is None else fixed) is None:
        raise InputError(path, "give it a value first.")
    unit = units.unit_of(value, path)
    if (size := units.quantity(value, unit, path)) < 0:
        cause = "a distribution has no negative values. Put the minus sign in the equation."
        raise InputError(path, cause)
    earlier = draft.shelf.pop(f"{path} uncertain", None)
    if earlier and earlier["fixed"] == fixed:
        put(document, path, earlier["law"])
    else:
        draft.unshelve(f"{path} ")
        put(document, path, {"kind": "lognormal", "median": value, "geometric_sd": start.spread})
        if size == 0:
            put(document, path, {"kind": "uniform", "low": value})
            put(document, f"{path}.high", start.above_zero)
        elif start.kind != "lognormal":
            put(document, path, similar_law(draft, path, start.kind))
    draft.shelf[f"{path} fixed"] = fixed


def make_fixed(draft: Draft, path: str) -> None:
    """Go back to the value that `path` had, or else to the centre of its law."""
    if isinstance(law := get(draft.document, path), dict):
        fixed = draft.shelf.pop(f"{path} fixed", middle_of(draft, path))
        draft.shelf[f"{path} uncertain"] = {"fixed": fixed, "law": law}
        put(draft.document, path, fixed)
