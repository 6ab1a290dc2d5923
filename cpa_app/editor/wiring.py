"""The editor's one callback. The browser sends orders one at a time (assets/editor.js)."""

import copy
from typing import Any

from dash import ALL, Dash, Input, Output, State, dcc, html, no_update
from plotly.io.json import to_json_plotly

from cpa_app.editor import lab_import, orders
from cpa_app.editor.choices import asks_for_automaton
from cpa_app.editor.controls import action
from cpa_app.editor.draft import Draft
from cpa_app.editor.method_form import why_sampled
from cpa_app.editor.picture import source_picture
from cpa_app.editor.sections import PARTS, SECTIONS, summaries
from cpa_app.session import links
from cpa_app.session.documents import document_of, has_msx
from cpa_app.session.running import cost_text
from cpa_app.ui import components as ui
from cpa_app.ui.browser import in_browser
from cpa_app.ui.file_names import file_stem
from cpa_app.ui.wording import in_form_words
from cpa_core.model.chemistry.kinetics import MSX
from cpa_core.scenario import Scenario
from cpa_core.support.errors import InputError

_FIELDS = {"type": "case-field", "path": ALL, "codec": ALL}
_ERRORS = {"type": "case-error", "path": ALL}


def _message(outcome: orders.Outcome) -> Any:
    undo = [" ", action("Undo", {"do": "undo"})] if outcome.can_undo else []
    first, *rest = map(in_form_words, outcome.message.split("\n"))
    details = [html.Ul([html.Li(line) for line in rest])] if rest else []
    return ui.notice("error" if outcome.refused else "info", first, *undo, *details)


def _share(order: str, scenario: Scenario | None) -> dict[str, Any]:
    """Return the outputs that hand the case over as a file or as a link."""
    if scenario is None:
        return {"message": ui.notice("error", "Mend the marked field first.")}
    if order == "download":
        name = f"{file_stem(scenario.name)}.toml"
        return {"download": dcc.send_string(scenario.to_toml(), name)}
    fragment = links.to_fragment(scenario.to_dict())
    parts = {"network": scenario.network, ".msx file": scenario.chemistry.model == MSX}
    files = " and the ".join(name for name, is_there in parts.items() if is_there)
    if files and len(fragment) > links.LONGEST_WITH_A_FILE:
        save = action("Save file", {"do": "download"})
        words = f"With the {files}, this case is too large for a link. A file holds all of it: "
        return {"message": ui.notice("warning", words, save)}
    link = html.A("This link", href=fragment, id="case-link")
    holds = f" holds the whole case{f', with all of the {files}' * bool(files)}. "
    return {"message": ui.notice("info", link, holds, html.Span(id="case-copied"))}


def _redrawn(on_screen: Draft | None, draft: Draft) -> dict[str, Any]:
    """Draw only the parts that differ from the screen, so that typing elsewhere goes on."""
    parts: dict[str, Any] = dict.fromkeys(PARTS, no_update)
    if draft != on_screen:
        for name, draw in PARTS.items():
            part = draw(draft)
            if on_screen is None or to_json_plotly(part) != to_json_plotly(draw(on_screen)):
                parts[name] = part
    return parts


def respond(order: dict[str, Any], values: orders.Values, saved: Any) -> dict[str, Any]:
    """Apply the form's values and then the order; return what changes on the page."""
    before, draft = Draft.restore(saved), Draft.restore(saved)
    orders.type_in(draft, values)
    is_drawn = bool(values)
    on_screen = copy.deepcopy(draft) if is_drawn else None
    orders.choose(draft, values)
    orders.note_edits(draft, before)
    unordered, outcome = copy.deepcopy(draft), orders.carry_out(draft, order)
    draft = outcome.draft
    if order["do"] in ("add", "remove", "lab", "spread", "fix"):
        orders.note_edits(draft, unordered)

    changes: dict[str, Any] = {}
    scenario, problem = None, None
    try:
        scenario = orders.read_scenario(draft, values)
        changes["estimate"] = cost_text(scenario)
        draft.valid = document_of(scenario)
    except InputError as error:
        problem, changes["estimate"] = (
            {"field": error.field, "cause": in_form_words(error.cause)},
            "",
        )
    # A file that the server has again changes the form, and not the draft.
    changes["parts"] = _redrawn(None if order["do"] == "open-file" else on_screen, draft)
    if draft.complication and not before.complication and asks_for_automaton(draft.document):
        outcome.message = f"{outcome.message}\n{why_sampled(draft)}".strip()
    # Order counts too: it says which species is first.
    if (
        not is_drawn
        or order["do"] == "open-file"
        or to_json_plotly(draft.valid) != to_json_plotly(before.valid)
    ):
        changes["case"] = draft.valid
    if not is_drawn or draft.document != before.document:
        changes |= {"picture": source_picture(draft), "message": None}
    if outcome.message:
        changes["message"] = _message(outcome)
    if order["do"] in ("download", "link"):
        changes |= _share(order["do"], scenario)
    reply = {"serial": order["serial"], "do": order["do"], "problem": problem}
    reply |= {"is_refused": outcome.refused, "path": order.get("path")}
    reply["has_msx"] = order["do"] == "open-file" and has_msx(draft.document)
    reply["is_untouched"] = not draft.previous and draft.document == Draft.restore(None).document
    changes["title"] = "Network" if "network" in draft.document else SECTIONS["main"]
    return changes | {"summaries": summaries(draft), "saved": draft.save(), "reply": reply}


def register(app: Dash) -> None:
    """Wire the editor."""
    lab_import.register(app)
    outputs = {
        "saved": Output("case-saved", "data"),
        "case": Output("case", "data"),
        "reply": Output("case-reply", "data"),
        "message": Output("case-message", "children"),
        "title": Output("case-title-main", "children"),
        "estimate": Output("case-estimate", "children"),
        "picture": Output("case-source-picture", "figure"),
        "download": Output("case-download", "data"),
        "parts": {name: Output(f"case-part-{name}", "children") for name in PARTS},
        "summaries": {name: Output(f"case-summary-{name}", "children") for name in SECTIONS},
    }

    @app.callback(
        output=outputs,
        inputs=[Input("case-order", "data")],
        state=[State(_FIELDS, "id"), State(_FIELDS, "value"), State("case-saved", "data")],
        prevent_initial_call=True,
    )
    def edit(order: dict[str, Any], ids: list[Any], texts: list[Any], saved: Any) -> dict[str, Any]:
        values = [(id["path"], id["codec"], text) for id, text in zip(ids, texts, strict=True)]
        return dict.fromkeys(outputs, no_update) | respond(order, values, saved)

    in_browser("editor.start", Input("case-busy", "id"), at_start=True)
    in_browser("editor.touched", Input(_FIELDS, "value"))
    in_browser("editor.answered", Input("case-reply", "data"))
    in_browser("editor.fromPage", Input("case-edit", "data"))
    in_browser("editor.fromLab", Input("lab-source", "data"))
    in_browser("editor.example", Output("case-example", "value"), Input("case-example", "value"))
    in_browser(
        "editor.placeError",
        Output(_ERRORS, "children"),
        Input("case-reply", "data"),
        Input("run-problem", "data"),
        Input(_ERRORS, "id"),
    )
