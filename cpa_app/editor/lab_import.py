"""The source from lab results: drop a file or paste a column, check it, accept it."""

import base64
from itertools import pairwise
from typing import Any

import numpy as np
from dash import Dash, Input, Output, State, ctx, dcc, html, no_update

from cpa_app.editor import lab_hold
from cpa_app.editor.draft import Draft
from cpa_app.editor.paths import get
from cpa_app.editor.supplies import own_sources, supplies
from cpa_app.session.documents import scenario_of
from cpa_app.ui import components as ui
from cpa_app.ui import theme
from cpa_app.ui.browser import in_browser
from cpa_app.ui.display import number, unit_text
from cpa_core.risk.presets import SUBSTANCE_OF_MODEL
from cpa_core.samples import AmbiguousError, Samples, read_samples
from cpa_core.samples.marks import ANSWERS, OTHERS
from cpa_core.samples.table import MAX_BYTES, MAX_ROWS
from cpa_core.samples.vocabulary import analyte_in
from cpa_core.support import units
from cpa_core.support.errors import InputError, sentence

# An answer can make those after it void: another sheet has other columns.
QUESTIONS = {
    "sheet": "Sheet",
    "column": "Column",
    "analyte": "Analyte",
    "fraction": "Fraction",
    "marks": "Meaning of the mark",
    "unit": "Unit of the values",
    "decimal": "Decimal mark",
}
_MOST_CHOICES = 2_000

Answers = dict[str, str | None]


def lab_import_panel() -> html.Div:
    """Return the drop zone and its dialog. An accepted source goes to the store "lab-source"."""
    upload = dcc.Upload(
        html.Button([html.Strong("Drop lab results here"), html.Span("CSV, TSV or XLSX")]),
        id="lab-upload",
        className="drop-zone",
        className_active="drop-zone lab-dropping",
        style={},
    )
    return html.Div(
        [
            *(
                dcc.Store(id=f"lab-{name}")
                for name in ("table", "reading", "hold-checked", "source")
            ),
            upload,
            ui.button("Or paste a column", "lab-open", "quiet"),
            html.Div(_dialog(), id="lab-overlay", hidden=True),
        ],
        id="lab-import",
        **{"data-max-bytes": MAX_BYTES},  # type: ignore[arg-type]
    )


def _dialog() -> html.Div:
    paste = dcc.Textarea(
        id="lab-paste", value="", rows=5, placeholder="Arsenic (µg/L)\n7.2\n<0.5\nND"
    )
    questions = [
        html.Div(
            ui.field(label, _question(name)),
            id=f"lab-{name}-field",
            hidden=True,
        )
        for name, label in QUESTIONS.items()
    ]
    buttons = [
        html.P(f"Up to {MAX_BYTES // 10**6} MB and {MAX_ROWS:,} rows.", className="muted"),
        ui.button("Cancel", "lab-cancel"),
        ui.button("Use as the source", "lab-accept", "primary", disabled=True),
    ]
    places = {
        "node": ("Source", ui.select("lab-node", {})),
        "species": ("Species", ui.select("lab-species", {}, placeholder="Choose…")),
    }
    body = [
        html.Div(ui.field("Pasted results", paste), id="lab-paste-field"),
        html.Div(id="lab-message"),
        html.Div(
            [
                html.Div(ui.field(label, control), id=f"lab-{name}-field", hidden=True)
                for name, (label, control) in places.items()
            ],
            id="lab-places",
            className="controls",
        ),
        html.Div(questions, className="controls"),
        html.Div(id="lab-understood", className="stack"),
    ]
    return html.Div(
        [
            html.Header([html.H2("Lab results", id="lab-title"), html.P(id="lab-name")]),
            html.Div(body, className="stack"),
            lab_hold.hold_question(),
            html.Footer(buttons, className="row"),
        ],
        id="lab-dialog",
        role="dialog",
        tabIndex=-1,
        **ui.aria(modal="true", labelledby="lab-title"),
    )


def _question(name: str) -> dcc.Dropdown:
    optional = name in ("fraction", "marks")  # Clearing the marks asks about them again.
    placeholder = "All fractions" if name == "fraction" else "Choose…"
    return ui.select(
        f"lab-{name}", {}, placeholder=placeholder, clearable=optional, searchable=True
    )


def _label(question: str, choice: str) -> str:
    if question != "marks":
        return unit_text(choice)
    mark, _, meaning = choice.rpartition("; ")[2].rpartition("=")
    if mark == OTHERS:
        return "All of these are ordinary results"
    return f"{mark.rpartition(':')[2]}: {ANSWERS[meaning].lower()}"


def histogram_figure(samples: Samples) -> Any:
    """Return the classes of the source, each as wide as the next whatever its range."""
    edges, measured, censored = samples.histogram()
    unit, places = unit_text(samples.unit), np.arange(len(measured)) + 0.5
    ranges = [f"{a:g} to {b:g} {unit}" for a, b in pairwise(edges)]
    bars = [
        {
            "type": "bar",
            "name": name,
            "x": places,
            "y": counts.round(3),
            "customdata": ranges,
            "marker": {"color": colour},
            "hovertemplate": "%{customdata}: %{y:.3~r}<extra></extra>",
        }
        for name, counts, colour in (
            ("Below a detection limit", censored, theme.SKY),
            ("Measured", measured, theme.BLUE),
        )
        if counts.any()
    ]
    ticks = list(range(0, len(edges), 1 + len(edges) // 13))
    even = np.allclose(np.diff(edges), edges[1] - edges[0])
    axis = {
        "title": {"text": f"Concentration ({unit}){'' if even else ', classes of unequal width'}"},
        "tickvals": ticks,
        "ticktext": [number(edges[tick]) for tick in ticks],
        "range": [-0.2, len(measured) + 0.2],
        "showgrid": False,
    }
    return theme.figure(
        *bars,
        barmode="stack",
        bargap=0.08,
        showlegend=bool(samples.censored),
        xaxis=axis,
        yaxis={"title": {"text": "Results"}},
    )


def _understood(samples: Samples, model: str | None) -> list[Any]:
    facts = [
        html.Div([html.Dt(label), html.Dd(unit_text(text) if "g/L" in text[-3:] else text)])
        for label, text in samples.facts()
    ]
    picture = theme.graph("lab-histogram", histogram_figure(samples), height=270, toolbar=False)
    warnings = []
    found = analyte_in(samples.analyte or samples.column)
    substance = SUBSTANCE_OF_MODEL.get(model or "")
    if found and substance and found != analyte_in(substance):
        warnings.append(f"These do not look like results of {substance}, which the case models.")
    notes = filter(None, [*samples.skipped_summary(), samples.rule, *samples.notes])
    return [
        *(ui.notice("warning", warning, title="Check this.") for warning in samples.warnings),
        html.Div([html.Dl(facts, id="lab-facts"), picture], className="lab-reading"),
        *(ui.notice("warning", warning) for warning in warnings),
        html.Ul([html.Li(note.replace("ug/L", "µg/L")) for note in notes], className="muted"),
    ]


def _content(table: dict[str, Any]) -> bytes:
    if table.get("too_large"):
        raise InputError("file", f"the file is larger than {MAX_BYTES // 10**6} MB.")
    if "text" in table:
        return table["text"].encode(errors="replace")
    return base64.b64decode(table["contents"].rpartition(",")[2])


def read_table(table: dict[str, Any], answers: Answers, model: str | None) -> dict[str, Any]:
    """Return what the dialog shows for a table and the answers so far."""
    shown: dict[str, Any] = {"message": None, "understood": None, "source": None, "choices": {}}
    shown |= {"hold": "", "hold_basis": ""}
    answers = dict(answers)
    try:
        if table.get("text", "x").strip():
            samples = read_samples(_content(table), name=table["name"], **answers)
            shown |= {"understood": _understood(samples, model), "source": samples.to_source()}
            shown |= {"hold": samples.hold.mean_hold or "", "hold_basis": samples.hold.explanation}
            shown["choices"] = samples.choices
            answers |= {"column": samples.column} if "column" in samples.choices else {}
    except AmbiguousError as question:
        answers[question.field] = None
        shown["choices"] = {question.field: question.choices}
        shown["message"] = ui.notice("info", question.question, title="One question.")
    except InputError as error:
        shown["message"] = ui.notice("error", sentence(error), title="This cannot be read.")
    return shown | {"answers": answers}


def places_for(case: Any) -> tuple[list[Any], list[Any]]:
    """Return the nodes that lab results can go to, and the species if there is a choice."""
    try:
        draft = Draft.of(scenario_of(case))
    except InputError:  # The form shows that mistake.
        return [], []
    own = [node for node, _ in reversed(own_sources(draft))] if "network" in case else []
    nodes = {node: f"Node {node}" for node in own} | {s.node: s.title for s in supplies(draft)}
    species = []
    for name in draft.dosable if len(draft.dosable) > 1 else ():
        is_mass = units.is_measured(unit := draft.species[name])
        label = f"{name} ({unit_text(unit)})" + ": lab results need a mass unit" * (not is_mass)
        species.append({"value": name, "label": label, "disabled": not is_mass})
    return ui.listed(nodes), species


def register(app: Dash) -> None:
    """Wire the dialog. The browser's part is assets/lab.js."""

    def each(suffix: str, prop: str, kind: Any = Output) -> dict[str, Any]:
        return {name: kind(f"lab-{name}{suffix}", prop) for name in QUESTIONS}

    @app.callback(
        output={
            "message": Output("lab-message", "children"),
            "understood": Output("lab-understood", "children"),
            "source": Output("lab-reading", "data"),
            "hold": Output("lab-hold", "value"),
            "hold_basis": Output("lab-hold-basis", "children"),
            "hold_unknown": Output("lab-hold-unknown", "value"),
            "hold_hidden": Output("lab-hold-field", "hidden"),
            "answers": each("", "value"),
            "options": each("", "options"),
            "hidden": each("-field", "hidden"),
        },
        inputs={"table": Input("lab-table", "data"), "answers": each("", "value", Input)},
        state={"case": State("case", "data")},
        running=[(Output("lab-dialog", "className"), "lab-busy", "")],
        prevent_initial_call=True,
    )
    def read(table: Any, answers: Answers, case: Any) -> dict[str, Any]:
        names, changed = list(QUESTIONS), str(ctx.triggered_id).removeprefix("lab-")
        kept = names[: names.index(changed) + 1] if changed in names else []
        if changed in ("column", "fraction"):
            kept += ["analyte", "fraction"]
        answers = {name: answers[name] if name in kept else None for name in names}
        shown = read_table(table or {"text": ""}, answers, get(case, "chemistry.model"))
        choices = shown.pop("choices")
        options = {
            name: [{"value": c, "label": _label(name, c)} for c in offered[:_MOST_CHOICES]]
            for name, offered in choices.items()
        }
        return shown | {
            "hold_unknown": [],
            "hold_hidden": not shown["source"],
            "options": {name: options.get(name, no_update) for name in names},
            "hidden": {name: name not in choices and not answers[name] for name in names},
        }

    @app.callback(
        Output("lab-node", "options"),
        Output("lab-node", "value"),
        Output("lab-node-field", "hidden"),
        Output("lab-species", "options"),
        Output("lab-species", "value"),
        Output("lab-species-field", "hidden"),
        Input("lab-table", "data"),
        Input("case", "data"),
        State("lab-node", "value"),
        State("lab-species", "value"),
        prevent_initial_call=True,
    )
    def offer_places(table: Any, case: Any, node: Any, name: Any) -> tuple[Any, ...]:
        nodes, species = places_for(case) if table and case else ([], [])
        ids = [each["value"] for each in nodes]
        node = node if node in ids else next(iter(ids), None)
        # No species is proposed: results taken for the wrong one would pass unnoticed.
        name = name if name in (each["value"] for each in species) else None
        return nodes, node, not nodes, species, name, not species

    in_browser("lab.dropped", Input("lab-upload", "contents"), State("lab-upload", "filename"))
    in_browser("lab.pasted", Input("lab-paste", "value"))
    lab_hold.register(app)
    answer = [("lab-reading", "data"), ("lab-hold", "value"), ("lab-hold-unknown", "value")]
    in_browser(
        "lab.ready",
        Output("lab-accept", "disabled"),
        *(Input(*each) for each in answer),
        Input("lab-hold-checked", "data"),
        Input("lab-species", "value"),
        Input("lab-species-field", "hidden"),
    )
    in_browser(
        "lab.accept",
        Output("lab-source", "data"),
        Input("lab-accept", "n_clicks"),
        *(State(*each) for each in answer),
        State("lab-node", "value"),
        State("lab-species", "value"),
    )
