"""Compare: settings of the automaton side by side, against Monte Carlo."""

import math
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.exceptions import PreventUpdate

from cpa_app.jobs import job_panel, register_job
from cpa_app.session.documents import scenario_of
from cpa_app.session.running import UNASKED_SECONDS, cost_text
from cpa_app.ui import components as ui
from cpa_app.ui import fitting
from cpa_app.ui.display import Display, number
from cpa_app.ui.theme import graph
from cpa_app.ui.wording import in_form_words
from cpa_app.views.compare import charts, settings, words
from cpa_app.views.compare.comparison import Comparison, compare_job
from cpa_app.views.compare.heatmaps import heatmaps
from cpa_core.scenario import Scenario
from cpa_core.support.errors import InputError

_USUAL_RUNS = 20_000
_RUNS = {runs: f"{runs:,}" for runs in (2_000, _USUAL_RUNS, 100_000)}
_CLASSES = {count: str(count) for count in (5, 10, 20)}
_FORM = [f"compare-{name}" for name in ("scheme", "resolution", "size", "construction")]
_SECONDS_WITHOUT_ASKING = {"compare-settings": 90, "compare-runs": 90, "compare-start": math.inf}
_KEPT: dict[str, Any] = {"persistence": True, "persistence_type": "session"}


def _settings_card() -> html.Section:
    schemes = {"plug-flow": "Plug flow", "paper": "Paper"}
    constructions = {"composed": "Composed", "direct": "Direct"}
    form = [
        ui.field("Scheme to add", ui.segmented("compare-scheme", schemes, "plug-flow")),
        ui.field("Resolution", ui.text_input("compare-resolution", "", "automatic, or 5 × 15")),
        ui.field("Pattern size", ui.segmented("compare-size", {1: "1", 2: "2", 3: "3"}, 1)),
        html.Div(
            ui.field(
                "Local function", ui.segmented("compare-construction", constructions, "composed")
            ),
            id="compare-construction-field",
        ),
        ui.button("Add setting", "compare-add"),
    ]
    offer = [html.Span(id="compare-offer-text"), ui.button("Run the comparison", "compare-start")]
    return ui.card(
        None,
        html.Ul(id="compare-chips", className="chips", **ui.aria(label="Settings compared")),
        html.P(words.NETWORK_HELP, className="muted compare-for-network"),
        html.Div(form, className="controls compare-form compare-for-main"),
        html.Div(id="compare-refusal", className="field-error", role="alert"),
        html.P(id="compare-estimate", className="field-help"),
        html.Div(id="compare-notices", className="stack"),
        html.Div(offer, id="compare-offer", className="row", hidden=True),
        job_panel("compare"),
    )


def _results() -> list[Any]:
    time = dcc.Slider(0, 1, 1, value=None, id="compare-time", allow_direct_input=False, marks={})
    ranges = {"zoom": "Zoomed", "whole": "Whole"}
    heatmap_controls = [
        html.Div(ui.field("Time", time), className="compare-time"),
        ui.field("Range", ui.segmented("compare-range", ranges, "zoom", **_KEPT)),
        ui.field("Monte Carlo runs", ui.segmented("compare-runs", _RUNS, _USUAL_RUNS, **_KEPT)),
    ]
    chart_controls = [
        ui.field("Species", ui.select("compare-species", {})),
        ui.field("Location", ui.select("compare-location", {})),
        ui.field("Classes compared", ui.segmented("compare-classes", _CLASSES, 20, **_KEPT)),
    ]
    return [
        ui.card(
            html.Span("Heatmaps", id="compare-moment"),
            html.Div(heatmap_controls, className="controls"),
            html.Div(graph("compare-heatmaps"), className="compare-grid", tabIndex=0),
            note=words.OVERLAY_HELP,
        ),
        ui.card(
            "Distribution at one location",
            html.Div(chart_controls, className="controls"),
            graph("compare-distribution", height=320),
            note="A setting with coarser classes than these is taken as uniform within each.",
        ),
        ui.card(
            "Distance to Monte Carlo",
            graph("compare-distance", height=300),
            html.Div(id="compare-summary"),
            note=[
                words.DISTANCE_HELP,
                html.Span(words.MAIN_DISTANCE_HELP, className="compare-for-main"),
            ],
        ),
    ]


def layout() -> html.Div:
    """Return the page, which compares the case's own setting until others are added."""
    actions = [
        ui.button("Only this case", "compare-reset", "quiet"),
        ui.button("The paper's four-way figure", "compare-four-way", "primary"),
    ]
    page = ui.page(
        "Compare",
        "How close each setting of the automaton comes to Monte Carlo runs of the same case.",
        dcc.Store(id="compare-settings", storage_type="session"),
        *(dcc.Store(id=f"compare-{name}") for name in ("plan", "ready", "drawn")),
        _settings_card(),
        html.Div(_results(), id="compare-results", className="stack follows-result"),
        actions=html.Div(actions, className="row compare-for-main"),
    )
    return html.Div(page, id="compare-page")


def _case(shown: dict[str, Any] | None) -> Scenario:
    if not shown:
        raise PreventUpdate
    try:
        return scenario_of(shown["scenario"])
    except InputError:
        raise PreventUpdate from None  # Its network is no longer kept, as the state bar says.


def _register_settings(app: Dash) -> None:
    @app.callback(Output("compare-page", "className"), Input("shown", "data"))
    def dress(shown: Any) -> str:
        case = _case(shown)
        return "compare-network" * bool(case.network) + " compare-sampled" * bool(case.complication)

    @app.callback(
        Output("compare-estimate", "children"),
        Output("compare-refusal", "children"),
        Output("compare-add", "disabled"),
        Output("compare-construction-field", "hidden"),
        Input("shown", "data"),
        Input("compare-settings", "data"),
        *(Input(id, "value") for id in _FORM),
    )
    def preview(shown: Any, stored: Any, scheme: str, classes: str, size: int, way: str) -> Any:
        chosen, one_way = settings.from_storage(stored), scheme != "paper" or size == 1
        if (case := _case(shown)).network or case.complication:
            return "", "", True, one_way
        try:
            setting = settings.from_form(scheme, classes, size, way)
            scenario = settings.applied(case, setting)
        except InputError as error:
            return "", f"This setting cannot be added: {in_form_words(error.cause)}", True, one_way
        if settings.is_among(case, setting, chosen):
            return "This setting is in the comparison.", "", True, one_way
        if len(chosen) >= settings.MOST_SETTINGS:
            return f"Remove one first: {settings.MOST_SETTINGS} is the most.", "", True, one_way
        return f"{settings.label(scenario)}. {cost_text(scenario, 'automaton')}", "", False, one_way

    @app.callback(
        Output("compare-settings", "data"),
        Output("compare-classes", "value"),
        *(Input(f"compare-{name}", "n_clicks") for name in ("add", "reset", "four-way")),
        Input({"type": "compare-remove", "number": ALL}, "n_clicks"),
        State("shown", "data"),
        State("compare-settings", "data"),
        *(State(id, "value") for id in _FORM),
        prevent_initial_call=True,
    )
    def edit(*values: Any) -> Any:
        shown, stored, *form = values[4:]
        chosen, clicked = settings.from_storage(stored), ctx.triggered_id
        if not ctx.triggered[0]["value"]:
            raise PreventUpdate
        if clicked == "compare-four-way":
            return settings.to_storage(settings.FOUR_WAY), 5
        if clicked == "compare-reset":
            return settings.to_storage([None]), 20
        if clicked != "compare-add":
            kept = [each for place, each in enumerate(chosen) if place != clicked["number"]]
            return settings.to_storage(kept), no_update
        try:
            setting = settings.from_form(*form)
            is_new = not settings.is_among(_case(shown), setting, chosen)
        except InputError:
            raise PreventUpdate from None  # The form is about to show why.
        return settings.to_storage(chosen + [setting] * is_new), no_update


def _register_runs(app: Dash) -> None:
    register_job("compare", compare_job)

    @app.callback(
        Output("compare-plan", "data"),
        Output("compare-request", "data"),
        Output("compare-chips", "children"),
        Output("compare-notices", "children"),
        Output("compare-offer-text", "children"),
        Output("compare-start", "hidden"),
        Output("compare-results", "hidden"),
        Input("shown", "data"),
        Input("compare-settings", "data"),
        Input("compare-runs", "value"),
        Input("compare-start", "n_clicks"),
        Input("run-missed", "data"),
    )
    def plan(shown: Any, stored: Any, runs: int, *_: Any) -> Any:
        has_no_settings = bool((case := _case(shown)).network or case.complication)
        request = {"scenario": shown["scenario"], "settings": stored, "runs": runs}
        comparison = Comparison.of(request)
        chips, notices = words.chips(comparison.entries), words.notices(comparison)
        if not any(entry.scenario for entry in comparison.entries):
            return None, None, chips, notices, "", True, has_no_settings
        try:
            missing = comparison.missing()
        except InputError as error:
            refusal = ui.notice("error", in_form_words(error.cause))
            return None, None, chips, [*notices, refusal], "", True, False
        seconds = sum(seconds for *_, seconds in missing)
        waits = seconds > _SECONDS_WITHOUT_ASKING.get(ctx.triggered_id, UNASKED_SECONDS)
        job = request if missing and not waits else None
        offer = words.cost(seconds, comparison.memory_bytes())
        planned = {"request": request, "cached": not missing}
        return planned, job, chips, notices, offer, not waits, False

    app.clientside_callback(
        """(plan, done, ready) => {
            const same = (other) => JSON.stringify(other) === JSON.stringify(plan.request);
            const ended = window.dash_clientside.callback_context.triggered_id === "compare-done";
            const due = plan && (ended ? same(done?.request) : plan.cached && !same(ready));
            return due ? plan.request : window.dash_clientside.no_update;
        }""",
        Output("compare-ready", "data"),
        Input("compare-plan", "data"),
        Input("compare-done", "data"),
        State("compare-ready", "data"),
    )
    app.clientside_callback(
        """(plan, drawn) => {
            const current = JSON.stringify(plan?.request) === JSON.stringify(drawn);
            const state = !drawn ? "empty" : current ? "current" : "stale";
            return [state, state === "current" || !plan || plan.cached];
        }""",
        Output("compare-results", "data-state"),
        Output("compare-offer", "hidden"),
        Input("compare-plan", "data"),
        Input("compare-drawn", "data"),
    )


def _register_figures(app: Dash) -> None:
    choices = [f"compare-{name}" for name in ("time", "species", "location")]

    @app.callback(
        Output("compare-drawn", "data"),
        Output("compare-moment", "children"),
        Output("compare-heatmaps", "style"),
        *(Output(f"compare-{name}", "figure") for name in ("heatmaps", "distribution", "distance")),
        Output("compare-summary", "children"),
        *(Output("compare-time", name) for name in ("max", "marks")),
        *(Output(id, "options") for id in choices[1:]),
        *(Output(id, "value") for id in choices),
        Input("compare-ready", "data"),
        *(Input(id, "value") for id in (*choices, "compare-range", "compare-classes")),
        State("compare-time", "max"),
    )
    def draw(request: Any, frame: Any, axis: Any, place: Any, *rest: Any) -> Any:
        if not request:
            raise PreventUpdate
        extent, classes, last_frame = rest
        comparison = Comparison.of(request)
        case, truth, contenders = comparison.case, comparison.truth(), comparison.contenders()
        display = Display(case)
        species = {each: display.species(each) for each in range(len(truth.species))}
        places = display.location_choices()
        # The end of the run stays chosen when the case changes.
        last = len(truth.times_h) - 1
        frame = frame if frame in range(min(last_frame, last)) else last
        axis, place = axis if axis in species else 0, place if place in places else -1
        scores = charts.Scores.of(
            case, truth, contenders, axis, classes if classes in _CLASSES else 5
        )
        grid = heatmaps(case, contenders, frame, extent == "zoom")
        marks = {int(at): f"{number(truth.times_h[at], 3)} h" for at in fitting.spread(last + 1, 5)}
        return (
            request,
            words.moment(truth, frame),
            {"height": f"{grid['layout']['height']}px"},
            grid,
            charts.distribution(scores, frame, place),
            charts.distance_chart(scores, frame),
            charts.summary(scores, frame, place),
            last,
            marks,
            *map(ui.listed, (species, places)),
            frame,
            axis,
            place,
        )


def register(app: Dash) -> None:
    """Wire the list of settings, the job that runs them, and the figures."""
    _register_settings(app)
    _register_runs(app)
    _register_figures(app)
