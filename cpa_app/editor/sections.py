"""The editor's layout: sections that fold, each with a line that sums it up."""

from collections.abc import Callable
from typing import Any

from dash import dcc, html

from cpa_app.editor import chemistry_form, main_form, method_form, source_form
from cpa_app.editor.choices import CHOICES, method_of, start_of
from cpa_app.editor.controls import action, error_slot
from cpa_app.editor.draft import Draft
from cpa_app.editor.lab_import import lab_import_panel
from cpa_app.editor.law_form import KINDS, is_uncertain
from cpa_app.editor.laws import law_table
from cpa_app.editor.models import AS_IN_THE_FILE, CUSTOM, FILE_FACTORS, model_name, species_label
from cpa_app.editor.orders import examples
from cpa_app.editor.paths import Document, get
from cpa_app.ui import components as ui
from cpa_app.ui.theme import graph
from cpa_app.ui.wording import counted
from cpa_core.model.chemistry.kinetics import MSX

PARTS: dict[str, Callable[[Draft], list[Any]]] = {
    "about": main_form.about,
    "main": main_form.main,
    "chemistry": chemistry_form.chemistry,
    "constants": chemistry_form.following_constants,
    "source": source_form.source,
    "timing": source_form.source_timing,
    "initial": source_form.initial,
    "run": main_form.run,
    "scheme": method_form.scheme,
    "settings": method_form.settings,
}
"""What is drawn from the draft, and drawn again when its shape changes."""

SECTIONS = {
    "about": "Name and units",
    "main": "Main",
    "chemistry": "Chemistry",
    "source": "Source",
    "initial": "Initial state",
    "run": "Time",
    "method": "Method",
}


def _joined(*parts: Any) -> str:
    return " · ".join(str(part) for part in parts if part)


def _rows(document: Document, path: str, noun: str) -> str:
    rows = get(document, path)
    return counted(len(rows), noun) if rows and isinstance(rows, list) else ""


def _main_summary(document: Document) -> str:
    if "network" in document:
        is_drawn = is_uncertain(document, "network.demand_factor")
        is_drawn = is_drawn or get(document, "network.demand_noise")
        return _joined(get(document, "network.file"), is_drawn and "uncertain demand")
    flows = ("pipe.flow", "pipe.velocity", "pipe.flow_factor")
    sizes = (get(document, path) for path in ("pipe.length", "pipe.diameter", *flows[:2]))
    return _joined(
        _rows(document, "pipe.segments", "segment"),
        *(size for size in sizes if not isinstance(size, dict)),
        any(is_uncertain(document, path) for path in flows) and "uncertain flow",
    )


def _chemistry_summary(draft: Draft) -> str:
    document, name = draft.document, model_name(draft.document)
    titles = {
        AS_IN_THE_FILE: "As in the file",
        CUSTOM: "Own equations",
        MSX: get(document, "chemistry.file", "An .msx file"),
        "chlorine-thm": "Chlorine and THM",
    }
    paths = (*(f"chemistry.parameters.{each}" for each in draft.constants), *FILE_FACTORS)
    drawn = sum(is_uncertain(document, path) for path in paths)
    return _joined(titles.get(name, name.capitalize()), drawn and f"{drawn} uncertain")


def _initial_summary(draft: Draft) -> str:
    document = draft.document
    if not (given := get(document, "initial")):
        if "network" in document and model_name(document) in (AS_IN_THE_FILE, MSX):
            return "As in the file"
        return "The usual levels" if any(draft.usual_levels.values()) else "Clean"
    if len(draft.species) > 2:
        return f"{len(given)} of {len(draft.species)} species given"
    starts = (law_table(document, f"initial.{name}") for name in draft.species)
    return _joined(
        *(law.get("value", "0") if law["kind"] == "constant" else "uncertain" for law in starts)
    )


def _method_summary(draft: Draft) -> str:
    if draft.complication:
        return method_form.ENGINES[CHOICES["sampler"].read(draft, "")]
    if "network" in draft.document:
        return method_form.ENGINES[get(draft.document, "run.engine", "auto")]
    return method_form.METHODS[method_of(draft.document)]


def summaries(draft: Draft) -> dict[str, str]:
    """Return the line beside each section's title."""
    document = draft.document
    is_named = "network" not in document and len(draft.dosable) > 1
    source = _joined(
        is_named and species_label(draft, draft.species_at("source")),
        KINDS.get(get(document, "source.kind")),
        _rows(document, "source.events", "event"),
        _rows(document, "sources", "uncertain source"),
    )
    run = _joined(
        get(document, "run.duration"),
        get(document, "run.step"),
        start_of(document) == "service" and "in service",
    )
    return {
        "about": _joined(get(document, "name"), get(document, "display.units", "SI")),
        "main": _main_summary(document),
        "chemistry": _chemistry_summary(draft),
        "source": source or "As in the file",
        "initial": _initial_summary(draft),
        "run": run or "As in the file",
        "method": _method_summary(draft),
    }


def _part(name: str) -> html.Div:
    return html.Div(id=f"case-part-{name}", className="stack")


def _section(name: str, *children: Any, open: bool = False) -> html.Details:
    summary = html.Summary(
        [
            html.H2(SECTIONS[name], id=f"case-title-{name}"),
            html.Span(id=f"case-summary-{name}", className="section-summary"),
        ]
    )
    body = html.Div(list(children), className="stack")
    return html.Details([summary, body], id=f"section-{name}", className="section", open=open)


def _file_tools() -> html.Div:
    titles = {name: title for name, (title, _) in examples().items()}
    picker = ui.select("case-example", titles, placeholder="Start from an example…")
    buttons = [
        action("New case", {"do": "new"}, kind="default"),
        html.Button("Open file", id="case-open", className="button opens-file"),
        action("Save file", {"do": "download"}, kind="default"),
        action("Copy link", {"do": "link"}, kind="default"),
    ]
    return html.Div(
        [
            ui.field("Worked example", picker),
            html.Div(buttons, className="row file-tools"),
            html.Div(id="case-message"),
            error_slot(""),
            dcc.Download(id="case-download"),
        ],
        className="stack editor-head",
    )


def editor() -> list[Any]:
    """Return the editor, with its parts still to be drawn."""
    return [
        dcc.Store(id="case-saved", storage_type="session"),
        *(dcc.Store(id=f"case-{name}") for name in ("order", "reply", "edit", "busy")),
        _file_tools(),
        _section("about", _part("about")),
        _section("main", _part("main")),
        _section("chemistry", _part("chemistry"), _part("constants")),
        _section(
            "source",
            graph("case-source-picture", height=128, toolbar=False),
            _part("source"),
            lab_import_panel(),
            _part("timing"),
            open=True,
        ),
        _section("initial", _part("initial")),
        _section("run", _part("run"), open=True),
        _section(
            "method",
            _part("scheme"),
            html.P(id="case-estimate", className="field-help"),
            html.Div(
                ui.folded("Resolution, pattern size and more", _part("settings")),
                id="method-settings",
            ),
            open=True,
        ),
    ]
