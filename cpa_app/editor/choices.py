"""Choices that change the shape of the form. Each shelves what it hides, so none loses input."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cpa_app.editor.draft import Draft
from cpa_app.editor.paths import Document, get, put, take
from cpa_app.ui.display import default_text
from cpa_core.model.chemistry.built_in import FROM_THE_FLOW, follows_the_flow, model_of
from cpa_core.model.distributions import DISTRIBUTION_KEYS, Classes, Distribution, read_distribution
from cpa_core.scenario.settings import KEYS_OF_SCHEME
from cpa_core.scenario.timing import IN_SERVICE
from cpa_core.support import units
from cpa_core.support.errors import InputError
from cpa_core.support.fields import Fields

USUAL_WARM_UP = {"main": IN_SERVICE, "network": "7 days"}
AS_IN_THE_FILE, AGE = "file", "age"
_PIPE_KEYS = ("length", "diameter", "velocity", "flow")
_LAW_KEYS = (*DISTRIBUTION_KEYS, "origin")
_OF_ONE_MODEL = (
    "chemistry",
    "initial",
    "risk",
    "run.warm_up",
    "source.background",
    "automaton.ranges",
)
_USUAL_FOR_MODEL: dict[str, Document] = {
    "arsenate": {"chemistry.parameters.mass_transfer": FROM_THE_FLOW},
    # A main that starts with no chlorine would breach any minimum at once.
    "chlorine": {"run.warm_up": IN_SERVICE},
}


def law_table(document: Document, path: str) -> Document:
    """Return the keys of the law at `path`; a bare initial value is a constant."""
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


def source_unit(document: Document, path: str) -> str:
    """Return the unit of the source or event at `path`."""
    is_mass = get(document, f"{path.partition('.events')[0]}.type") == "mass"
    return "mg/min" if is_mass else units.WATER_UNIT


def shown_unit(document: Document, unit: str = units.WATER_UNIT) -> str:
    """Return the unit in which the form proposes values that the library holds in `unit`."""
    return concentration(document) if unit == units.WATER_UNIT else unit


def concentration(document: Document) -> str:
    """Return "mg/L" or "ug/L", however the document spells it."""
    written = get(document, "display.concentration", "mg/L")
    return "mg/L" if units.tidy(units.factor(written, "mg/L")) == 1 else "ug/L"


def similar_law(document: Document, path: str, unit: str, kind: str) -> Document:
    """Return a law of another kind with about the centre and spread of the one at `path`."""
    law = read_law(document, path, unit)
    if law is None or law.high == 0:
        law = Classes((0.0, 1.0 if unit == units.WATER_UNIT else 20.0), (1.0,))
    target = shown_unit(document, unit)
    low, middle, high = law.quantile(np.array([0.05, 0.5, 0.95])) * units.factor(unit, target)
    if high - low < 0.1 * middle:
        low, high = 0.8 * middle, 1.2 * middle

    def text(value: float) -> str:
        return f"{float(f'{value:.2g}'):g} {target}"

    if kind == "classes":
        width = float(f"{high / 4:.1g}")
        edges = [units.tidy(width * index) for index in range(7)]
        weights = np.diff(law.cdf(np.array(edges[1:]) * units.factor(target, unit)), prepend=0)
        return {"kind": kind, "unit": target, "edges": edges, "weights": weights.round(2).tolist()}
    spread = round(float(np.clip((high / middle) ** (1 / 1.645), 1.1, 3)), 1)
    laws: dict[str, Document] = {
        "uniform": {"low": text(low), "high": text(high)},
        "normal": {"mean": text(middle), "sd": text((high - low) / 3.29)},
        "lognormal": {"median": text(middle), "geometric_sd": spread},
        "constant": {"value": text(middle)},
    }
    return {"kind": kind, **laws[kind]}


def set_law(document: Document, path: str, law: Document) -> None:
    """Replace the law at `path`, keeping what sits beside it, such as an event's times."""
    table = get(document, path)
    beside = table.items() if isinstance(table, dict) else ()
    put(document, path, law | {key: value for key, value in beside if key not in _LAW_KEYS})


def _choose_kind(draft: Draft, path: str, old: str, new: str) -> None:
    document, path = draft.document, path.removesuffix(".kind")
    unit = draft.species.get(path.removeprefix("initial."), source_unit(document, path))
    origin = get(document, f"{path}.origin")
    draft.shelf[f"{path} {old}"] = law_table(document, path) | (
        {"origin": origin} if origin else {}
    )
    shelved = draft.shelf.pop(f"{path} {new}", None)
    if shelved == {"kind": "constant"}:  # An initial value that had been left empty.
        shelved = {"kind": "constant", "value": f"0 {unit}"}
    set_law(document, path, shelved or similar_law(document, path, unit, new))


def _choose_layout(draft: Draft, path: str, old: str, new: str) -> None:
    pipe = draft.document["pipe"]
    hidden = {key: pipe.pop(key) for key in (*_PIPE_KEYS, "segments") if key in pipe}
    draft.shelf[f"pipe {old}"] = hidden
    if new == "segments":
        fresh = {"segments": [dict(hidden)]}
    else:
        first = get(hidden, "segments.1", {})
        fresh = {key: first[key] for key in _PIPE_KEYS if key in first}
    pipe.update(draft.shelf.pop(f"pipe {new}", fresh))


def _as_equations(chemistry: Document, system: str | None) -> Document:
    model, given = model_of(chemistry), chemistry.get("parameters", {})
    assert model
    values = {
        name: given.get(name, default_text(each.default, system, figures=10))
        for name, each in model.parameters.items()
    }
    parts = {"water": model.water, "wall": model.wall, "terms": model.terms}
    return {
        "model": "custom",
        "parameters": values,
        **{key: dict(table) for key, table in parts.items() if table},
    }


def _choose_model(draft: Draft, path: str, old: str, new: str) -> None:
    document = draft.document
    paths: tuple[str, ...]
    paths, is_network = (*_OF_ONE_MODEL, "automaton.resolution"), "network" in document
    if is_network:
        paths = ("chemistry", "initial", "risk")
        if AGE in (old, new):  # It has no sources.
            _swap(draft, (f"sources {old == AGE}", f"sources {new == AGE}"), ("sources",), {})
    current = {each: copy.deepcopy(get(document, each)) for each in paths}
    draft.shelf[f"model {old}"] = {"values": current, "species": draft.species}
    if shelved := draft.shelf.pop(f"model {new}", None):
        values, draft.species = shelved["values"], shelved["species"]
    elif new == "custom":
        start = {"model": "chlorine"} if old in (AS_IN_THE_FILE, AGE) else document["chemistry"]
        values = {"chemistry": _as_equations(start, get(document, "display.units"))}
    elif new == AS_IN_THE_FILE:
        values = dict.fromkeys(paths)
    else:
        values = (
            dict.fromkeys(paths) | {"chemistry": {"model": new}} | _USUAL_FOR_MODEL.get(new, {})
        )
    for each, value in values.items():
        if not (is_network and each == "run.warm_up"):
            put(document, each, value)


def method_of(document: Document, path: str = "") -> str:
    """Return "auto", "monte-carlo", or the automaton's scheme that the case asks for."""
    engine = get(document, "run.engine", "auto")
    is_automaton = engine == "automaton" or (engine == "auto" and "automaton" in document)
    return get(document, "automaton.scheme", "plug-flow") if is_automaton else engine


def _choose_method(draft: Draft, path: str, old: str, new: str) -> None:
    document, shelf = draft.document, f"{list(draft.species.items())} scheme"
    draft.shelf[f"{shelf} {old}"] = document.pop("automaton", {})
    put(document, "run.engine", new if new == "monte-carlo" else None)
    if new in KEYS_OF_SCHEME:
        for key, value in (draft.shelf.pop(f"{shelf} {new}", {}) | {"scheme": new}).items():
            put(document, f"automaton.{key}", value)


def _swap(draft: Draft, names: tuple[str, str], paths: tuple[str, ...], fresh: Document) -> None:
    """Shelve what `paths` hold under the old name, and bring back the new name's, or `fresh`."""
    draft.shelf[names[0]] = {path: take(draft.document, path) for path in paths}
    for path, value in draft.shelf.pop(names[1], fresh).items():
        put(draft.document, path, value)


def _choose_transfer(draft: Draft, path: str, old: str, new: str) -> None:
    paths = tuple(f"{path}.{name}" for name in ("mass_transfer", "diffusivity", "viscosity"))
    fresh = {paths[0]: FROM_THE_FLOW} if new == FROM_THE_FLOW else {}
    _swap(draft, (f"transfer {old}", f"transfer {new}"), paths, fresh)


def _transfer(document: Document, path: str) -> str:
    return FROM_THE_FLOW if follows_the_flow(document["chemistry"]) else "constant"


def start_of(document: Document, path: str = "") -> str:
    """Return whether the run starts "new", or in "service" after a warm-up."""
    return "new" if get(document, "run.warm_up") is None else "service"


def _choose_start(draft: Draft, path: str, old: str, new: str) -> None:
    usual = USUAL_WARM_UP["network" if "network" in draft.document else "main"]
    fresh = {"run.warm_up": usual} if new == "service" else {}
    _swap(draft, (f"start {old}", f"start {new}"), ("run.warm_up",), fresh)


class Choice(NamedTuple):
    """How to read a choice from the draft, and what choosing does."""

    read: Callable[[Document, str], Any]
    choose: Callable[[Draft, str, Any, Any], None] = lambda draft, path, _, new: put(
        draft.document, path, new
    )


def _or(default: Any) -> Callable[[Document, str], Any]:
    return lambda document, path: get(document, path, default)


def _pattern_size(document: Document, path: str) -> Any:
    return get(document, path, 1 if get(document, "automaton.scheme") == "paper" else 2)


CHOICES = {
    "kind": Choice(_or("constant"), _choose_kind),
    "layout": Choice(
        lambda document, _: "segments" if get(document, "pipe.segments") else "uniform",
        _choose_layout,
    ),
    "model": Choice(_or(AS_IN_THE_FILE), _choose_model),
    "engine": Choice(_or("auto")),
    "source_type": Choice(_or("concentration")),
    "scheme": Choice(method_of, _choose_method),
    "transfer": Choice(_transfer, _choose_transfer),
    "start": Choice(start_of, _choose_start),
    "pattern_size": Choice(_pattern_size),
    "construction": Choice(_or("composed")),
    "sampling": Choice(_or("sobol")),
    "units": Choice(_or("SI")),
    "concentration": Choice(lambda document, _: concentration(document)),
}
