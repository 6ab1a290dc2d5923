"""Local functions: what is cached, building more, and one row made visible."""

from typing import Any

import dash
import flask
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.exceptions import PreventUpdate

from cpa_app.jobs import job_panel, register_job
from cpa_app.session.documents import document_of, scenario_of
from cpa_app.session.running import cost_text
from cpa_app.ui import components as ui
from cpa_app.ui.browser import in_browser
from cpa_app.ui.wording import in_form_words, no_automaton
from cpa_app.views.local_functions import cached, plans, rows
from cpa_core.engines.choice import automaton_for
from cpa_core.scenario import Scenario
from cpa_core.scenario.files import example_names, load_example
from cpa_core.store import Store
from cpa_core.store.archive import SUFFIX
from cpa_core.support.errors import InputError, sentence

CASE = "case"
PAPER_RESOLUTIONS = {"paper-5": [5, 5], "paper-15": [5, 15]}


def _choices() -> dict[str, str]:
    papers = {
        name: f"The paper's scheme, {first} × {second}"
        for name, (first, second) in PAPER_RESOLUTIONS.items()
    }
    loaded = {name: load_example(name) for name in example_names()}
    examples = {name: f"Example: {each.name}" for name, each in loaded.items() if not each.network}
    return {CASE: "Your case", **papers, **examples}


def _chosen(choice: str, case: dict[str, Any] | None) -> Scenario:
    """Return the scenario of one of `_choices`, or of the cached local function with that key."""
    if choice == CASE:
        if not case:
            raise PreventUpdate
        return scenario_of(case)
    if choice in PAPER_RESOLUTIONS:
        automaton = {"scheme": "paper", "resolution": PAPER_RESOLUTIONS[choice]}
        return load_example("paper").replace({"automaton": automaton})
    if choice in example_names():
        return load_example(choice)
    return Scenario.from_dict(Store().find(choice).description.scenario)


def _to_build(choice: str, case: dict[str, Any] | None) -> Scenario:
    """Return what "Build" is for: with a network open, only that."""
    return _chosen(CASE if case and "network" in case else choice, case)


def _needs_none(scenario: Scenario) -> str:
    """Say why a main has no local function, if it has none."""
    if scenario.network or not scenario.complication:
        return ""
    return f"Your case needs no local function. {no_automaton(scenario.complication)}"


def _refusal(error: InputError) -> str:
    return in_form_words(sentence(error))


def _largest_file() -> int:
    # An upload is sent as base64, which takes a third more.
    return int(flask.current_app.config["MAX_CONTENT_LENGTH"] * 0.74)


def layout() -> html.Div:
    """Return the page."""
    build = [
        ui.field("Build for", ui.select("local-build-for", _choices(), CASE)),
        ui.button("Build", "local-build", "primary"),
        dcc.Upload(ui.button("Import a file", "local-import"), id="local-upload", accept=SUFFIX),
    ]
    row = [
        ui.field("Local function", ui.select("local-row-of", _choices(), "paper-5")),
        ui.field(
            "Neighbourhood",
            ui.text_input("local-word"),
            help=html.Span("The classes that a row reads.", id="local-help"),
        ),
    ]
    return ui.page(
        "Local functions",
        "A local function is the table that says how likely each next class is, given the classes "
        "now. It is built once for a main and its chemistry, and then serves any source. A network "
        "has a transport plan in its place: its flows, and how its water moves and mixes.",
        ui.card(
            "Cached on this server",
            html.Div(build, id="local-build-controls", className="controls local-build"),
            html.P(id="local-estimate", className="muted"),
            job_panel("local-change"),
            html.Div(id="local-message"),
            html.Div(id="local-list", className="stack"),
            dcc.Store(id="local-click"),
            dcc.Store(id="local-largest-file", data=_largest_file()),
            dcc.Download(id="local-download"),
        ),
        ui.card(
            "Inside one row",
            html.Div(row, className="controls local-row-controls"),
            job_panel("local-row"),
            html.Div(id="local-row-view", className="stack"),
            note="Test points are spread over a neighbourhood's classes and moved on by the model. "
            "The share that lands in each class is the transition probability.",
        ),
    )


def _act(action: str, key: str, case: dict[str, Any] | None) -> Any:
    """Do what a button in the table asks, and return the message to show."""
    network = scenario_of(case) if case and "network" in case else None
    store = plans.keeper(network) if network else Store()
    entry = plans.find(network, key) if network else Store().find(key)
    label, kind = entry.description.label, "transport-plan" if network else "local-function"
    if action == "Inspect" and not network:
        choices = _choices() | {key: cached.inspected_label(entry)}
        set_props("local-row-of", {"options": ui.listed(choices), "value": key})
    elif action == "Export":
        file = dcc.send_bytes(store.export(key), f"{kind}-{entry.key[:12]}{SUFFIX}")
        set_props("local-download", {"data": file})
    elif action == "Delete":
        if network:
            plans.delete(network, key)
        else:
            store.delete(key)
        return ui.notice("success", f"Deleted: {label}. It is built again when a run needs it.")
    elif action == "Load" and not network:
        set_props("case-edit", {"data": {"document": cached.case_using(entry, case)}})
        link = dcc.Link("See it on Simulate", href=dash.get_relative_path("/"))
        return ui.notice("success", f"Your case now uses: {label}. ", link, ".")
    return None


def _register_list(app: Dash) -> None:
    register_job("local-change", cached.change_job)
    case = Input("case", "data")
    # The case's own run may build one, too.
    changes = Input("local-message", "children"), Input("shown", "data")

    @app.callback(
        Output("local-list", "children"),
        Output("local-build-controls", "className"),
        case,
        *changes,
    )
    def list_cached(document: Any, *_: Any) -> Any:
        is_network = bool(document and "network" in document)
        return cached.listing(document), "controls local-build" + " local-network" * is_network

    @app.callback(
        Output("local-estimate", "children"),
        Output("local-build-for-error", "children"),
        Output("local-build", "disabled"),
        Input("local-build-for", "value"),
        case,
        *changes,
    )
    def show_estimate(choice: str, document: Any, *_: Any) -> tuple[str, str, bool]:
        try:
            scenario = _to_build(choice, document)
            if words := _needs_none(scenario):
                return words, "", True
            cost = cost_text(scenario, "auto" if scenario.network else "automaton")
            if scenario.network:
                ready = plans.key_of(scenario) in {each.key for each in plans.entries(scenario)}
            else:
                ready = automaton_for(scenario).is_cached(Store())
            return ("Ready: no build is needed." if ready else cost), "", ready
        except InputError as error:
            # On a network the field is hidden, and its error with it.
            is_network = document and "network" in document
            return (_refusal(error), "", True) if is_network else ("", _refusal(error), True)

    @app.callback(
        Output("local-change-request", "data"),
        Input("local-build", "n_clicks"),
        State("local-build-for", "value"),
        State("case", "data"),
        prevent_initial_call=True,
    )
    def start_build(clicks: int, choice: str, document: Any) -> dict[str, Any]:
        return {"scenario": document_of(_to_build(choice, document)), "click": clicks}

    in_browser(
        "localFunctions.upload",
        Input("local-upload", "contents"),
        State("local-largest-file", "data"),
        State("case", "data"),
    )

    in_browser(
        "localFunctions.click",
        Input({"type": cached.ACTION, "action": ALL, "key": ALL}, "n_clicks"),
    )

    @app.callback(
        Output("local-message", "children"),
        Input("local-click", "data"),
        Input("local-change-done", "data"),
        State("case", "data"),
        prevent_initial_call=True,
    )
    def respond(click: dict[str, str], done: dict[str, Any], document: Any) -> Any:
        if ctx.triggered_id == "local-change-done":
            return ui.notice("success", done["value"]["message"])
        try:
            return _act(click["action"], click["key"], document)
        except InputError as error:
            return ui.notice("error", _refusal(error))


def _register_row(app: Dash) -> None:
    register_job("local-row", rows.row_job)

    @app.callback(
        Output("local-word", "value"),
        Output("local-help", "children"),
        Output("local-word-error", "children"),
        Output("local-row-view", "children"),
        Output("local-row-request", "data"),
        Input("local-row-of", "value"),
        Input("local-word", "value"),
        Input("case", "data"),
    )
    def show_row(choice: str, word: str | None, document: Any) -> tuple[Any, ...]:
        if word and ctx.triggered_id == "case" and choice != CASE:
            raise PreventUpdate
        new_word: Any = no_update
        try:
            scenario = _chosen(choice, document)
            if words := _needs_none(scenario):
                return new_word, no_update, "", ui.notice("info", words), None
            automaton_for(scenario)  # A network is refused before its file can join the request.
            if ctx.triggered_id != "local-word":
                word = new_word = rows.suggested_word(scenario)
            request = {"scenario": scenario.to_dict(), "word": word or ""}
            if not rows.is_quick(scenario):
                return new_word, rows.word_help(scenario), "", None, request
            return new_word, rows.word_help(scenario), "", rows.row_job(request)["view"], None
        except InputError as error:
            return new_word, no_update, _refusal(error), None, None

    in_browser(
        "localFunctions.view",
        Output("local-row-view", "children", allow_duplicate=True),
        Input("local-row-done", "data"),
    )


def register(app: Dash) -> None:
    """Wire the page."""
    _register_list(app)
    _register_row(app)
