"""Risk: how likely a limit is breached, where and when."""

import contextlib
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.exceptions import PreventUpdate

from cpa_app.downloads import downloads_panel, figures, register_downloads, summary
from cpa_app.jobs import job_panel, register_job
from cpa_app.session.case import Case, View, make_pin, pin_job, read_pin
from cpa_app.session.running import report_drawn
from cpa_app.ui import components as ui
from cpa_app.ui.theme import graph
from cpa_app.ui.wording import in_form_words
from cpa_app.views.risk import cards, dose, limit_form, ranking
from cpa_core.support.errors import InputError, sentence

_GRAPHS = ("map", "demand", "curve", "bands", "durations", "mean")
_CARDS = (*_GRAPHS, "pin")


def _graph_card(name: str, note: Any) -> html.Div:
    title = html.Span("…", id=f"risk-{name}-title")
    return html.Div(
        ui.card(title, graph(f"risk-{name}", height=320), note=note), id=f"risk-{name}-card"
    )


def layout() -> html.Div:
    """Return the page, empty until the shell has a result."""
    pin_buttons = [
        ui.button("Pin this result", "risk-pin"),
        ui.button("Go back to the pinned case", "risk-restore", hidden=True),
        ui.button("Unpin", "risk-unpin", "quiet", hidden=True),
    ]
    results = [
        html.Div(id="risk-headline", className="stack"),
        html.Div(
            ui.card(
                "What if?",
                html.Div(id="risk-comparison", className="stack"),
                note="Pin this result, then change the source, the pipes or the chemistry.",
                actions=pin_buttons,
            ),
            id="risk-pin-card",
        ),
        _graph_card("map", html.Span("…", id="risk-map-note")),
        html.Div([ranking.layout(), dose.layout()], id="risk-advice", className="columns"),
        _graph_card(
            "demand", "Over the whole network: each node's chance, weighted by its demand."
        ),
        html.Div(
            [
                _graph_card("curve", "The dashed line is your level of concern."),
                _graph_card("bands", "Nine readings in ten fall in the pale band."),
            ],
            className="columns",
        ),
        html.Div(
            [
                _graph_card("durations", "Each curve starts at the chance of at least one breach."),
                _graph_card("mean", "The mean of all readings of a run, over all possible runs."),
            ],
            className="columns",
        ),
        html.Div(id="risk-table", className="stack"),
        ui.card(
            "How far to trust it",
            html.P(id="risk-check"),
            html.P(id="risk-precision", className="muted"),
        ),
        downloads_panel("risk"),
    ]
    place = ui.field("Location", ui.select("risk-location", {}, searchable=True))
    return html.Div(
        [
            *(dcc.Store(id=f"risk-{name}") for name in ("filled", "ready", "view")),
            *(dcc.Store(id=f"risk-{name}", storage_type="session") for name in ("pinned", "place")),
            ui.page(
                "Risk",
                "How likely is a limit breached, where and when?",
                ui.card(None, limit_form.layout(), html.P(id="risk-source", className="muted")),
                job_panel("risk"),
                html.Div(id="risk-problem"),
                html.Div(
                    results,
                    id="risk-results",
                    className="stack follows-result reports-drawn",
                    hidden=True,
                ),
                actions=html.Div(place, className="controls"),
            ),
        ],
        id="risk-page",
    )


def _drawn(view: View) -> dict[str, Any]:
    case, limited = view.case, view.case.scenario.risk is not None
    drawn, titles = figures.figures(view), figures.titles(view)
    table = (
        ui.card(summary.location_title(case), ui.table(*summary.location_table(case)))
        if limited
        else None
    )
    species = summary.species_table(view)
    return {
        "figures": {name: drawn.get(name, no_update) for name in _GRAPHS},
        "titles": {name: titles[name] for name in _GRAPHS},
        "map_style": {"height": "520px" if case.scenario.network else "320px"},
        "unused": {name: name not in drawn for name in _GRAPHS} | {"pin": not limited},
        "parts": {
            "headline": cards.headline(view),
            "comparison": cards.comparison(view) if limited else None,
            "table": [table, species and ui.card(summary.species_title(view), ui.table(*species))],
            "map-note": "The worst nodes are named. Click any node to see its risk."
            if case.scenario.network
            else "Each row is a report location, from the tank downstream.",
            "source": summary.limit_note(case) if limited else "",
            "check": summary.check_text(case),
            "precision": summary.precision_note(case),
        },
    }


def _places(case: Case) -> dict[int, str]:
    if not case.scenario.network:
        return case.display.location_choices()
    usual = "The worst node" if case.scenario.risk else case.labels[case.usual_location]
    return {-1: usual} | dict(enumerate(case.labels))


def register(app: Dash) -> None:
    """Wire the page to the result on screen."""
    limit_form.register(app)
    register_job("risk", pin_job)
    register_downloads(app, "risk", "risk-view", dose.FORM)
    ranking.register(app)
    dose.register(app)

    @app.callback(
        Output("risk-ready", "data"),
        Output("risk-request", "data"),
        Input("shown", "data"),
        Input("risk-pinned", "data"),
        Input("risk-done", "data"),
        Input("run-missed", "data"),
    )
    def prepare(shown: Any, pinned: Any, *_: Any) -> tuple[Any, Any]:
        if not shown or shown.get("lacks_paths"):
            raise PreventUpdate
        ready = {"scenario": shown["scenario"], "stage": shown.get("stage", 0), "pinned": pinned}
        # A damaged pin is reported when it is drawn.
        with contextlib.suppress(InputError):
            if pinned and not read_pin(pinned).computation.is_done:
                return ready | {"pinned": None}, pinned
        # Drawing again what has just been missed would only miss it again.
        is_there = ctx.triggered_id != "run-missed" or Case.of(ready).computation.is_done
        return ready if is_there else no_update, None

    outputs = {
        "figures": {name: Output(f"risk-{name}", "figure") for name in _GRAPHS},
        "titles": {name: Output(f"risk-{name}-title", "children") for name in _GRAPHS},
        "unused": {n: Output(f"risk-{n}-card", "hidden") for n in _CARDS},
        "parts": {
            name: Output(f"risk-{name}", "children")
            for name in (
                "headline",
                "comparison",
                "table",
                "map-note",
                "source",
                "check",
                "precision",
            )
        },
        "map_style": Output("risk-map", "style"),
        "places": Output("risk-location", "options"),
        "location": Output("risk-location", "value"),
        "place": Output("risk-place", "data"),
        "view": Output("risk-view", "data"),
        "hidden": Output("risk-results", "hidden"),
        "problem": Output("risk-problem", "children"),
    }
    unchanged = {
        name: dict.fromkeys(output, no_update) if isinstance(output, dict) else no_update
        for name, output in outputs.items()
    }

    @app.callback(
        output=outputs,
        inputs=[
            Input("risk-ready", "data"),
            Input("risk-location", "value"),
            Input("risk-map", "clickData"),
        ],
        state=[State("risk-place", "data")],
        running=[(Output("risk-page", "className"), "risk-drawing", "")],
        prevent_initial_call=True,
    )
    def draw(ready: Any, location: int | None, click: Any, place: Any) -> dict[str, Any]:
        if not ready:
            return unchanged | {"hidden": True, "problem": None}
        if ctx.triggered_id == "risk-map" and click:
            location = click["points"][0].get("customdata", location)
        stored, problem = ready | {"location": place if location is None else location}, None
        try:
            if stored["pinned"]:
                _ = read_pin(stored["pinned"]).table
        except InputError as error:
            stored["pinned"] = None
            problem = ui.notice("warning", error.cause, title="The pinned result is left out:")
        try:
            view = View.of(stored)
            drawn = _drawn(view)
        except InputError as error:
            report_drawn(ready)
            problem = ui.notice("error", in_form_words(sentence(error)))
            return unchanged | {"hidden": True, "problem": problem}
        report_drawn(ready)
        places = _places(view.case)
        chosen = stored["location"] if stored["location"] in places else -1
        shown = {"places": ui.listed(places), "location": chosen, "place": chosen}
        shown["view"] = stored | {"location": chosen}
        return drawn | shown | {"hidden": False, "problem": problem}

    @app.callback(
        Output("risk-pinned", "data"),
        Output("case-edit", "data", allow_duplicate=True),
        *(Input(f"risk-{name}", "n_clicks") for name in ("pin", "unpin", "restore")),
        State("risk-view", "data"),
        prevent_initial_call=True,
    )
    def pin(_pin: int, _unpin: int, _restore: int, view: Any) -> tuple[Any, Any]:
        if not view or not ctx.triggered[0]["value"]:
            raise PreventUpdate
        if ctx.triggered_id == "risk-restore":
            return no_update, view["pinned"] and {"document": view["pinned"]["scenario"]}
        return (make_pin(view) if ctx.triggered_id == "risk-pin" else None), no_update

    app.clientside_callback(
        "pinned => [!pinned, !pinned]",
        Output("risk-restore", "hidden"),
        Output("risk-unpin", "hidden"),
        Input("risk-pinned", "data"),
    )
