"""A card whose button starts a job, and which shows only the answer to what is asked on screen."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.exceptions import PreventUpdate

from cpa_app.jobs import job_panel, register_job
from cpa_app.session.advice import Question, advice_job
from cpa_app.session.case import View
from cpa_app.ui import components as ui
from cpa_app.ui.browser import in_browser
from cpa_app.ui.theme import graph
from cpa_core.support.errors import InputError


class Showing(NamedTuple):
    """A card's content, and the question that its button would ask; None hides the button."""

    content: list[Any]
    question: Question | None = None


def card(name: str, title: str, note: str, button: str, *controls: Any) -> html.Section:
    """Return the card, with ids that start with `name`."""
    return ui.card(
        title,
        *controls,
        html.Div(id=f"{name}-answer", className="stack advice-answer", hidden=True),
        # Shown from the start, or what is below would move under the pointer.
        html.Div(ui.button(button, f"{name}-ask", disabled=True), id=f"{name}-offer"),
        job_panel(name),
        dcc.Store(id=f"{name}-about"),
        note=note,
    )


def finding(name: str, words: Sequence[Any], chart: Any, *actions: Any) -> list[Any]:
    """Return the finding in words and what can be done with it, then its chart and the rest."""
    first, *rest = words
    return [
        html.Div(first, id=f"{name}-sentence", className="advice-sentence", role="status"),
        *([html.Div(list(actions), className="row")] if actions else []),
        *([graph(f"{name}-chart", chart, height=chart.layout.height)] if chart else []),
        *(html.P(each, className="muted") for each in rest[:1]),
        *(ui.notice("warning", each) for each in rest[1:]),
    ]


def register(app: Dash, name: str, show: Callable[[View], Showing], *stores: str) -> None:
    """Wire a card. `stores` together hold what `View.of` reads, and "risk-view" is the first."""
    register_job(name, advice_job)
    parts = [Input(store, "data") for store in stores]

    @app.callback(
        Output(f"{name}-answer", "children"),
        Output(f"{name}-offer", "hidden"),
        Output(f"{name}-about", "data"),
        Output(f"{name}-request", "data"),
        Input(f"{name}-ask", "n_clicks"),
        Input(f"{name}-done", "data"),
        *parts,
        State(f"{name}-request", "data"),
        prevent_initial_call=True,
    )
    def draw(clicks: int | None, _done: Any, *values: Any) -> tuple[Any, ...]:
        *held, running = values
        if not held[0]:
            raise PreventUpdate
        stored = {key: value for part in held for key, value in (part or {}).items()}
        try:
            content, question = show(View.of(stored))
        except InputError:  # The page says what is wrong.
            raise PreventUpdate from None
        request: Any = None
        if question and f"{name}-ask.n_clicks" in ctx.triggered_prop_ids:
            request = {"kind": question.kind, "arguments": question.arguments, "key": question.key}
            request |= {"scenario": stored["scenario"], "click": clicks}
        elif not running or (question and running["key"] == question.key):
            request = no_update
        return content, not question, held, request

    in_browser(
        "advice.guard",
        Output(f"{name}-answer", "hidden"),
        Output(f"{name}-ask", "disabled"),
        Input(f"{name}-about", "data"),
        Input("case", "data"),
        Input("risk-location", "value"),
        *parts,
    )
