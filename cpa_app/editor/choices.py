"""Choices that change the shape of the form. Each shelves what it hides, so none loses input."""

from collections.abc import Callable
from typing import Any, NamedTuple

from cpa_app.editor import laws
from cpa_app.editor.draft import Draft
from cpa_app.editor.models import choose_model, model_name
from cpa_app.editor.paths import Document, get, put, take
from cpa_app.editor.supplies import starting_law
from cpa_core.model.chemistry.built_in import FROM_THE_FLOW, follows_the_flow
from cpa_core.model.distributions import level_of
from cpa_core.scenario.settings import KEYS_OF_SCHEME
from cpa_core.scenario.timing import IN_SERVICE

USUAL_WARM_UP = {"main": IN_SERVICE, "network": "7 days"}
_PIPE_KEYS = ("length", "diameter", "velocity", "flow")


def _as_a_segment(draft: Draft) -> Document:
    """Return a uniform pipe as one segment. An uncertain flow becomes a factor on that."""
    pipe = draft.document["pipe"]
    segment, factor = {key: pipe[key] for key in _PIPE_KEYS if key in pipe}, pipe.get("flow_factor")
    for key in ("flow", "velocity"):
        if isinstance(pipe.get(key), dict):
            segment[key] = laws.middle_of(draft, f"pipe.{key}") or ""
            factor = laws.as_a_factor(draft, f"pipe.{key}")
    return {"segments": [segment], "flow_factor": factor}


def _choose_layout(draft: Draft, path: str, old: str, new: str) -> None:
    pipe = draft.document["pipe"]
    if new == "segments":
        fresh = _as_a_segment(draft)
    else:
        first = get(pipe, "segments.1", {})
        fresh = {key: first.get(key) for key in _PIPE_KEYS} | {
            "flow_factor": pipe.get("flow_factor")
        }
    keys = (*_PIPE_KEYS, "segments", "flow_factor")
    draft.shelf[f"pipe {old}"] = {key: pipe.pop(key) for key in keys if key in pipe}
    for key, value in draft.shelf.pop(f"pipe {new}", fresh).items():
        put(pipe, key, value)


def choose_species(draft: Draft, path: str, old: str, new: str) -> None:
    """Give a source another species. On a main, the one that it had keeps an inlet level."""
    document, source = draft.document, path.removesuffix(".species")
    table, middle = get(document, source), laws.middle_of(draft, source)
    names = [f"{source}.species {name} {draft.species.get(name)}" for name in (old, new)]
    values = {key: table.pop(key) for key in (*laws.LAW_KEYS, "events") if key in table}
    left = {"values": values, "shelf": draft.unshelve(f"{source} ", f"{source}.events.")}
    put(document, path, None if new == draft.dosable[0] else new)
    shelved, unit = draft.shelf.pop(names[1], {}), draft.source_unit(source)
    if "network" in document:
        fresh = starting_law(draft, table.get("node"), new, unit)
    else:
        inlet = f"source.background.{new}"
        law = laws.read_law(document, inlet, unit)
        fresh = laws.around(level_of(law) if law else draft.usual_levels.get(new, 0), unit)
        draft.shelf[f"{inlet}.level"] = take(document, inlet)
        if old in draft.dosable:
            inlet = f"source.background.{old}"
            put(document, inlet, draft.shelf.pop(f"{inlet}.level", middle))
    table.update(shelved.get("values", fresh))
    draft.shelf |= shelved.get("shelf", {}) | {names[0]: left}


def method_of(document: Document) -> str:
    """Return "auto", "monte-carlo", or the automaton's scheme that the case asks for."""
    engine = get(document, "run.engine", "auto")
    is_automaton = engine == "automaton" or (engine == "auto" and "automaton" in document)
    return get(document, "automaton.scheme", "plug-flow") if is_automaton else engine


def asks_for_automaton(document: Document) -> bool:
    """Return whether the case names the automaton, or has settings for it."""
    return "automaton" in document or get(document, "run.engine") == "automaton"


def _choose_method(draft: Draft, path: str, old: str, new: str) -> None:
    document, shelf = draft.document, f"{list(draft.species.items())} scheme"
    draft.shelf[f"{shelf} {old}"] = document.pop("automaton", {})
    put(document, "run.engine", new if new == "monte-carlo" else None)
    if new in KEYS_OF_SCHEME:
        for key, value in (draft.shelf.pop(f"{shelf} {new}", {}) | {"scheme": new}).items():
            put(document, f"automaton.{key}", value)


def _choose_transfer(draft: Draft, path: str, old: str, new: str) -> None:
    paths = tuple(f"{path}.{name}" for name in ("mass_transfer", "diffusivity", "viscosity"))
    fresh = {paths[0]: FROM_THE_FLOW} if new == FROM_THE_FLOW else {}
    draft.swap((f"transfer {old}", f"transfer {new}"), paths, fresh)


def _transfer(document: Document) -> str:
    return FROM_THE_FLOW if follows_the_flow(document["chemistry"]) else "constant"


def start_of(document: Document) -> str:
    """Return whether the run starts "new", or in "service" after a warm-up."""
    return "new" if get(document, "run.warm_up") is None else "service"


def _choose_start(draft: Draft, path: str, old: str, new: str) -> None:
    usual = USUAL_WARM_UP["network" if "network" in draft.document else "main"]
    fresh = {"run.warm_up": usual} if new == "service" else {}
    draft.swap((f"start {old}", f"start {new}"), ("run.warm_up",), fresh)


class Choice(NamedTuple):
    """How to read a choice from the draft, and what choosing does."""

    read: Callable[[Draft, str], Any]
    choose: Callable[[Draft, str, Any, Any], None] = lambda draft, path, _, new: put(
        draft.document, path, new
    )


def _or(default: Any) -> Callable[[Draft, str], Any]:
    return lambda draft, path: get(draft.document, path, default)


def _of(read: Callable[[Document], Any]) -> Callable[[Draft, str], Any]:
    return lambda draft, _: read(draft.document)


def _pattern_size(document: Document) -> Any:
    usual = 1 if get(document, "automaton.scheme") == "paper" else 2
    return get(document, "automaton.pattern_size", usual)


CHOICES = {
    "kind": Choice(_or("constant"), laws.choose_kind),
    "layout": Choice(
        _of(lambda document: "segments" if get(document, "pipe.segments") else "uniform"),
        _choose_layout,
    ),
    "model": Choice(_of(model_name), choose_model),
    "species": Choice(
        lambda draft, path: draft.species_at(path.removesuffix(".species")), choose_species
    ),
    "optional": Choice(
        _or("auto"),
        lambda draft, path, _, new: put(draft.document, path, None if new == "auto" else new),
    ),
    "engine": Choice(_or("auto")),
    "sampler": Choice(
        _of(lambda document: "monte-carlo" if method_of(document) == "monte-carlo" else "auto"),
        lambda draft, path, _, new: _choose_method(draft, path, method_of(draft.document), new),
    ),
    "source_type": Choice(_or("concentration")),
    "scheme": Choice(_of(method_of), _choose_method),
    "transfer": Choice(_of(_transfer), _choose_transfer),
    "start": Choice(_of(start_of), _choose_start),
    "pattern_size": Choice(_of(_pattern_size)),
    "construction": Choice(_or("composed")),
    "sampling": Choice(_or("sobol")),
    "units": Choice(_or("SI")),
    "concentration": Choice(_of(laws.concentration)),
}
