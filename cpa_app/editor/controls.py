"""Controls bound to paths of the draft. A control's id says where and how it writes."""

import json
from typing import Any

from dash import dcc, html

from cpa_app.editor import codecs
from cpa_app.editor.choices import CHOICES
from cpa_app.editor.draft import Draft
from cpa_app.editor.paths import Document
from cpa_app.ui import components as ui


def _id(path: str, codec: str) -> dict[str, str]:
    return {"type": "case-field", "path": path, "codec": codec}


def _error_id(path: str) -> dict[str, str]:
    return {"type": "case-error", "path": path}


def error_slot(path: str) -> html.Div:
    """Return the place for errors at or under `path` that no nearer place takes."""
    return html.Div(id=_error_id(path), className="field-error", role="alert")


def text(
    document: Document,
    path: str,
    label: str,
    placeholder: str = "",
    *,
    codec: str = "text",
    help: Any = None,
) -> html.Div:
    """Return a labelled text box with its error."""
    value = codecs.show(document, path, codec)
    box = ui.text_input(_id(path, codec), value, placeholder, debounce=False)
    return ui.field(label, box, help=help, error_id=_error_id(path))


def cell(document: Document, path: str, label: str, codec: str = "text") -> html.Label:
    """Return a text box of a table, whose label only screen readers need."""
    box = ui.text_input(_id(path, codec), codecs.show(document, path, codec), debounce=False)
    return html.Label([html.Span(label, className="visually-hidden"), box], className="cell")


def lines(
    document: Document, path: str, label: str, codec: str, placeholder: str = "", help: Any = None
) -> html.Div:
    """Return a labelled box of several lines with its error."""
    value = codecs.show(document, path, codec)
    box = dcc.Textarea(
        id=_id(path, codec),
        value=value,
        placeholder=placeholder,
        rows=min(10, max(2, sum(len(line) // 40 + 1 for line in value.splitlines()))),
        spellCheck=False,
        className="" if codec == "text" else "code",
    )
    return ui.field(label, box, help=help, error_id=_error_id(path))


def choice(
    draft: Draft, path: str, label: str, codec: str, options: ui.Options, help: Any = None
) -> html.Div:
    """Return a labelled choice: side by side when there are few options, else a list."""
    is_few = (len(options) <= 3 and codec != "species") or codec == "scheme"
    control = ui.segmented if is_few else ui.select
    chosen = CHOICES[codec].read(draft, path)
    return ui.field(
        label, control(_id(path, codec), options, chosen), help=help, error_id=_error_id(path)
    )


def action(label: str, order: dict[str, Any], *, kind: str = "quiet", **extra: Any) -> html.Button:
    """Return a button that sends `order` to the editor (see assets/editor.js)."""
    properties: dict[str, Any] = {"data-order": json.dumps(order), **extra}
    return html.Button(label, className=f"button button-{kind}", **properties)


def remove(what: str, path: str, *, disabled: bool = False) -> html.Button:
    """Return the small button that removes a row."""
    name = f"Remove {what}"
    order = {"do": "remove", "path": path}
    return action("✕", order, title=name, disabled=disabled, **ui.aria(label=name))


def group(title: str, *children: Any, corner: Any = None) -> html.Div:
    """Return fields that belong together, under a title."""
    header = html.Div([html.H3(title), corner], className="group-header")
    return html.Div([header, *children], className="group", role="group", **ui.aria(label=title))


def pair(*fields: Any) -> html.Div:
    """Return fields two to a line."""
    return html.Div(list(fields), className="pair")
