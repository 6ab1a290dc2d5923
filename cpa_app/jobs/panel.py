"""What a page shows of a job, and its wiring. The browser's part is assets/jobs.js."""

from collections.abc import Callable
from typing import Any

import dash
import flask
from dash import Input, Output, State, dcc, html

from cpa_app.jobs.manager import QueueManager
from cpa_app.jobs.process import Job, Work, preload
from cpa_app.ui.browser import in_browser
from cpa_app.ui.components import aria, button

_POLL_MILLISECONDS = 80
_STORES = ("request", "order", "status", "outcome", "done")


def job_panel(name: str) -> html.Div:
    """Return progress, place in the queue, Cancel, and errors with "Run again"; hidden when idle.

    A dict written to the store NAME-request starts the job, in place of any earlier one, and None
    cancels it. {"request", "value"} arrives in NAME-done. NAME-status has the `state`: waiting,
    running, done, cancelled, or failed with `message` and `field`.
    """
    stores = [dcc.Store(id=f"{name}-{part}") for part in _STORES]
    return html.Div(
        [
            *stores,
            html.Span(id=f"{name}-text", className="job-text", role="status"),
            html.Progress(id=f"{name}-bar", max="1", **aria(label="Progress")),
            button("Cancel", f"{name}-cancel", "default", **{"data-action": "cancel"}),
            button("Run again", f"{name}-again", "default", **{"data-action": "again"}),
        ],
        id=f"{name}-job",
        className="job job-idle",
    )


def jobs_are_waiting() -> bool:
    """Tell, in a callback, whether the server has more jobs than it runs at once."""
    board = flask.current_app.extensions["cpa_jobs"].board
    return len(board.tickets()) > board.settings.max_jobs


def job_seconds() -> int:
    """Return, in a callback, how long the server lets a job run."""
    return flask.current_app.extensions["cpa_jobs"].board.settings.job_seconds


def register_job(
    name: str, work: Work, is_quick: Callable[[dict[str, Any]], bool] = lambda request: False
) -> None:
    """Wire `job_panel(name)` in the application being built. `work` must be importable.

    A request that `is_quick` need not wait for long jobs.
    """
    app = dash.get_app()
    if "cpa_jobs" not in app.server.extensions:
        app.server.extensions["cpa_jobs"] = QueueManager(app.server)
    preload(work.__module__)

    in_browser(
        "jobs.order",
        Output(f"{name}-order", "data"),
        Input(f"{name}-request", "data"),
        Input(f"{name}-cancel", "n_clicks"),
        Input(f"{name}-again", "n_clicks"),
        State(f"{name}-order", "data"),
        at_start=True,
    )
    in_browser(
        "jobs.show",
        Output(f"{name}-job", "className"),
        Output(f"{name}-text", "children"),
        Output(f"{name}-bar", "value"),
        Input(f"{name}-order", "data"),
        Input(f"{name}-status", "data"),
        State(f"{name}-job", "id"),
    )
    # NAME-done and NAME-status are no callback's declared output: Dash would hold back everything
    # that reads them for as long as the job runs.
    in_browser("jobs.deliver", Input(f"{name}-outcome", "data"), State(f"{name}-job", "id"))

    @app.callback(
        Output(f"{name}-outcome", "data"),
        Input(f"{name}-order", "data"),
        progress=[Output(f"{name}-status", "data")],
        background=True,
        manager=app.server.extensions["cpa_jobs"],
        interval=_POLL_MILLISECONDS,
        prevent_initial_call=True,
    )
    def describe(request: Any) -> Job:
        return Job(name, work, request, isinstance(request, dict) and is_quick(request))
