"""The controls for a distribution, and for a value that can be made one."""

from typing import Any

from dash import html

from cpa_app.editor.controls import action, cell, choice, error_slot, group, lines, pair, text
from cpa_app.editor.draft import Draft
from cpa_app.editor.laws import Start
from cpa_app.editor.paths import Document, get
from cpa_app.ui import components as ui

KINDS = {
    "classes": "Class weights",
    "uniform": "Uniform",
    "normal": "Normal",
    "lognormal": "Log-normal",
    "constant": "Constant",
}
SPREAD_HINT = "± makes a value uncertain: each run then draws it once."
_LABELS = {
    "uniform": {"low": "Lowest", "high": "Highest"},
    "normal": {"mean": "Mean", "sd": "Standard deviation"},
    "lognormal": {"median": "Median", "geometric_sd": "Geometric SD"},
    "constant": {"value": "Value"},
}
_HELP = {
    "normal": "Values below zero are cut off.",
    "lognormal": "A geometric SD of 2 puts two values in three between half and twice the median.",
}
_MOST_CLASS_ROWS = 12
_MOST_UNFOLDED = 8


def _class_table(document: Document, path: str, count: int) -> html.Div:
    """Edges in one column; each weight sits between its two edges."""
    cells: list[Any] = [cell(document, f"{path}.edges.1", "Edge 1", "cell")]
    for number in range(1, count + 1):
        cells += [
            cell(document, f"{path}.weights.{number}", f"Weight of class {number}", "cell"),
            cell(document, f"{path}.edges.{number + 1}", f"Edge {number + 1}", "cell"),
        ]
    titles = [html.Span("Class edges"), html.Span("Weight of each class")]
    buttons = [
        action("+ Add a class", {"do": "add", "path": path}),
        action("Remove the last", {"do": "remove", "path": f"{path}.weights"}, disabled=count == 1),
    ]
    return html.Div(
        [
            html.Div(titles, className="pair column-titles", **ui.aria(hidden="true")),
            html.Div(cells, className="class-table"),
            error_slot(f"{path}.edges"),
            error_slot(f"{path}.weights"),
            html.Div(buttons, className="row"),
        ],
        className="field",
    )


def _classes(document: Document, path: str) -> list[Any]:
    edges, weights = get(document, f"{path}.edges"), get(document, f"{path}.weights")
    are_lists = isinstance(edges, list) and isinstance(weights, list)
    if are_lists and 1 < len(edges) == len(weights) + 1 <= _MOST_CLASS_ROWS + 1:
        return [_class_table(document, path, len(weights))]
    return [
        lines(document, f"{path}.edges", "Class edges", "numbers"),
        lines(document, f"{path}.weights", "Weight of each class", "numbers"),
    ]


def law(draft: Draft, path: str, label: str, kinds: ui.Options = KINDS) -> list[Any]:
    """Return the choice of a distribution, and its values."""
    document = draft.document
    kind = get(document, f"{path}.kind", "constant")
    picker = choice(draft, f"{path}.kind", label, "kind", kinds)
    if kind == "classes":
        return [pair(picker, text(document, f"{path}.unit", "Unit")), *_classes(document, path)]
    fields = [
        text(document, f"{path}.{key}", name, codec="number" if key == "geometric_sd" else "text")
        for key, name in _LABELS[kind].items()
    ]
    if kind == "constant":
        return [pair(picker, *fields)]
    help = [html.P(_HELP[kind], className="field-help")] if kind in _HELP else []
    return [picker, pair(*fields), *help]


def is_uncertain(document: Document, path: str) -> bool:
    """Return whether the value at `path` is a distribution's table."""
    return isinstance(get(document, path), dict)


def spread_button(label: str, path: str, name: str, start: Start) -> html.Button:
    """Return the button that makes the value at `path` uncertain."""
    words = f"Make {name} uncertain"
    order = {"do": "spread", "path": path, "start": start}
    return action(label, order, kind="spread", title=words, **ui.aria(label=words))


def uncertain(draft: Draft, path: str, label: str, help: Any = None, *more_kinds: str) -> html.Div:
    """Return the distribution of a value that each run draws once."""
    document = draft.document
    # Other kinds come only in a file, and stay on offer so that they can be chosen back.
    had = (
        kind
        for kind in KINDS
        if f"{path} {kind}" in draft.shelf or kind == get(document, f"{path}.kind")
    )
    kinds = {kind: KINDS[kind] for kind in ("lognormal", "normal", "uniform", *more_kinds, *had)}
    back = action(
        "Make it fixed", {"do": "fix", "path": path}, **ui.aria(label=f"Make it fixed: {label}")
    )
    return group(
        label,
        *([html.P(help, className="field-help")] if help else []),
        *law(draft, path, "Distribution", kinds),
        error_slot(path),
        corner=back,
    )


def quantity(
    draft: Draft,
    path: str,
    label: str,
    placeholder: str,
    start: Start,
    *,
    help: Any = None,
    codec: str = "text",
    more_kinds: tuple[str, ...] = (),
) -> html.Div:
    """Return a value's box with the button that makes it uncertain, or else its distribution."""
    if is_uncertain(draft.document, path):
        return uncertain(draft, path, label, help, *more_kinds)
    box = text(draft.document, path, label, placeholder, codec=codec, help=help)
    return html.Div([box, spread_button("±", path, label, start)], className="spreadable")


def several(document: Document, fields: dict[str, Any], noun: str) -> list[Any]:
    """Return fields, by their paths, two to a line. Of many, the later ones are folded away."""
    if len(fields) <= _MOST_UNFOLDED:
        return [pair(*fields.values())] if fields else []
    paths, shown = list(fields), _MOST_UNFOLDED - 2
    first, rest = ([fields[path] for path in some] for some in (paths[:shown], paths[shown:]))
    is_used = any(get(document, path) is not None for path in paths[shown:])
    return [pair(*first), ui.folded(f"{len(rest)} more {noun}", pair(*rest), open=is_used)]
