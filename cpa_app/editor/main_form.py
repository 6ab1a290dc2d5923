"""The parts of the form that describe the case, the main and the run."""

from typing import Any

from dash import html

from cpa_app.editor import network_form
from cpa_app.editor.choices import start_of
from cpa_app.editor.controls import action, cell, choice, error_slot, lines, pair, remove, text
from cpa_app.editor.draft import Draft
from cpa_app.editor.law_form import SPREAD_HINT, is_uncertain, quantity, uncertain
from cpa_app.editor.laws import Start
from cpa_app.editor.paths import Document, get
from cpa_app.ui import components as ui

# Past this, a box for each value would slow every keystroke.
_MOST_SEGMENT_ROWS = 15
_STARTS = {
    "main": {"new": "New or flushed", "service": "Already in service"},
    "network": {"new": "In its initial state", "service": "Already in service"},
}
_SEGMENT_CODECS = {"name": "text", "length": "text", "diameter": "text", "flow": "flow"}


def about(draft: Draft) -> list[Any]:
    """Return the case's name and description, and the units of its results."""
    document = draft.document
    concentrations = {"mg/L": "mg/L", "ug/L": "µg/L"}
    return [
        text(document, "name", "Case name"),
        lines(document, "description", "Description", "text"),
        pair(
            choice(draft, "display.units", "Results in", "units", {"SI": "SI", "US": "US"}),
            choice(
                draft, "display.concentration", "Concentrations", "concentration", concentrations
            ),
        ),
    ]


def _segment_row(document: Document, number: int, is_only: bool) -> html.Div:
    path, name = f"pipe.segments.{number}", f"segment {number}"
    cells = [
        cell(document, f"{path}.{key}", f"{key.capitalize()} of {name}", codec)
        for key, codec in _SEGMENT_CODECS.items()
    ]
    row = html.Div([*cells, remove(name, path, disabled=is_only)], className="segment-row")
    return html.Div([row, error_slot(path)], className="field")


def _segments(document: Document, as_text: bool) -> list[Any]:
    rows = get(document, "pipe.segments")
    advice = "In the direction of flow. Flow may fall where an offtake leaves the main."
    fits = isinstance(rows, list) and len(rows) <= _MOST_SEGMENT_ROWS
    if as_text or not fits:
        advice = f"One to a line: name; length; diameter; flow, or paste four columns. {advice}"
        box = lines(document, "pipe.segments", "List of segments", "segments", help=advice)
        back = action("Edit as a table", {"do": "segments-view", "view": "table"})
        return [box, html.Div(back)] if as_text else [box]
    titles = [html.Span(title) for title in ("Name", "Length", "Diameter", "Flow")]
    table = [
        html.Div(titles, className="segment-row column-titles", **ui.aria(hidden="true")),
        *(_segment_row(document, number + 1, len(rows) == 1) for number in range(len(rows))),
        error_slot("pipe.segments"),
        html.Div(advice, className="field-help"),
        html.Div(
            [
                action("+ Add a segment", {"do": "add", "path": "pipe.segments"}),
                action("Edit as text", {"do": "segments-view", "view": "text"}),
            ],
            className="row",
        ),
    ]
    return [html.Div(table, className="field")]


def _flow(draft: Draft) -> html.Div:
    for key in ("flow", "velocity"):
        if is_uncertain(draft.document, path := f"pipe.{key}"):
            return uncertain(draft, path, key.capitalize())
    return quantity(draft, "pipe.flow", "Flow or velocity", "", Start(), codec="flow")


def main(draft: Draft) -> list[Any]:
    """Return one uniform pipe, a table of segments, or the network."""
    if "network" in (document := draft.document):
        return network_form.network(draft)
    layouts = {"uniform": "One uniform pipe", "segments": "Segments"}
    spacing = text(document, "pipe.report_every", "Report every", "ends only")
    if get(document, "pipe.segments"):
        fields = [*_segments(document, draft.shelf.get("segments view") == "text"), spacing]
    else:
        fields = [
            pair(
                text(document, "pipe.length", "Length"),
                text(document, "pipe.diameter", "Diameter"),
                _flow(draft),
                spacing,
            )
        ]
    if get(document, "pipe.segments") or get(document, "pipe.flow_factor") is not None:
        fields.append(quantity(draft, "pipe.flow_factor", "Factor on all flows", "1", Start("1")))
    hint = "Type each value with its unit: 600 m, 8 in, 5 L/s, 80 gpm, 0.5 ft/s. Gallons are US."
    return [
        choice(draft, "pipe", "Layout", "layout", layouts),
        *fields,
        html.P(f"{hint} {SPREAD_HINT}", className="field-help"),
    ]


def run(draft: Draft) -> list[Any]:
    """Return the duration and the step, which readings are kept, and any warm-up."""
    document = draft.document
    meaning = "A reading is the mean of the water that passes a location during one step."
    kept = "For long runs. The risk still sees every step."
    warm_up = "Simulated first, and not reported. If empty, until the main has settled."
    what, unset, codec = "main", "", "warm_up"
    if "network" in document:
        what, unset, codec = "network", "the file's", "required"
        warm_up = "Simulated first, from the file's time 0, and not reported."
    times = [text(document, f"run.{key}", key.capitalize(), unset) for key in ("duration", "step")]
    fields = [
        pair(*times),
        html.P(meaning, className="field-help"),
        text(document, "run.report_every", "Keep a reading every", "step", help=kept),
        choice(draft, "run", f"At time 0 the {what} is", "start", _STARTS[what]),
    ]
    if start_of(document) == "service":
        fields.append(
            text(
                document,
                "run.warm_up",
                "Warm-up",
                "" if unset else "automatic",
                codec=codec,
                help=warm_up,
            )
        )
    return fields
