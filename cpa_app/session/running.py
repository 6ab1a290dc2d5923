"""Keeps the result on screen in step with the case, and says how far it can be trusted.

Quick work is done in the web worker while the server has room for it. Other work is a job, and the
longest waits for a click.
"""

import contextlib
import threading
import time
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, set_props

from cpa_app.jobs import job_panel, jobs_are_waiting, register_job
from cpa_app.jobs.process import JobProgress
from cpa_app.session.documents import LostNetworkError, forget_unused_networks, scenario_of
from cpa_app.session.results import Computation, NotCachedError, lacks_paths
from cpa_app.ui import components as ui
from cpa_app.ui.browser import in_browser
from cpa_app.ui.wording import in_form_words
from cpa_core.engines.interface import AutomatonEngine
from cpa_core.engines.monte_carlo.engine import MonteCarlo
from cpa_core.engines.transport.rates import is_linear
from cpa_core.results.result import Result
from cpa_core.scenario import Scenario
from cpa_core.support.errors import InputError
from cpa_core.support.sizes import size_text

IN_WORKER_SECONDS = 1.0
UNASKED_SECONDS = 20.0

_computing = threading.Lock()


def _about(seconds: float) -> str:
    if seconds < 1:
        return "under a second"
    return f"about {seconds:.0f} s" if seconds < 90 else f"about {seconds / 60:.0f} min"


def cost_text(scenario: Scenario, name: str = "auto") -> str:
    """Return the estimate in words. A case past the limits raises `InputError`."""
    engine = Computation(scenario, name, bare=True).engines()[0]
    cost, build = engine.estimate(), ""
    if scenario.network or isinstance(engine, AutomatonEngine):
        what = "transport plan" if scenario.network else "local function"
        build = f"{_about(cost.build_seconds)} to build the {what} (once; it is then cached), "
    run = f"{_about(cost.simulate_seconds)} to run"
    return f"Estimate: {build}{run}, and {size_text(cost.memory_bytes)} of memory."


def _findings(computation: Computation) -> dict[str, Any]:
    """Return what the state bar says of a finished result."""
    about = computation.about()
    check = about["verdict"] and about["verdict"].in_words(computation.scenario)
    verdict = check and {"agrees": check.agrees, "message": in_form_words(check.message)}
    return {"stage": 0, "reason": about["reason"], "check": verdict}


def run_job(request: dict[str, Any], progress: JobProgress) -> dict[str, Any]:
    """Leave the result of `request["scenario"]` in the cache, and previews on the way."""
    computation = Computation(scenario_of(request["scenario"]))

    def show(stage: int, early: Result) -> None:
        preview = {"key": computation.key, "stage": stage, "reason": early.reason}
        progress.preview(preview | {"lacks_paths": lacks_paths(computation.scenario, early)})

    if not computation.is_done:
        computation.compute(progress, show)
    return _findings(computation)


def _is_quick(computation: Computation) -> bool:
    is_built = computation.engines()[0].is_cached(computation.store)
    return bool(is_built and computation.seconds() <= IN_WORKER_SECONDS)


def is_quick_job(request: dict[str, Any]) -> bool:
    """Tell whether `run_job` would be quick. A mistake in the request is for the job to report."""
    with contextlib.suppress(InputError):
        return _is_quick(Computation(scenario_of(request.get("scenario", {}))))
    return False


def _computed_here(computation: Computation) -> bool:
    """Do quick work, but one piece at a time: many at once would starve the jobs."""
    scenario = computation.scenario
    # These compile a solver first, which no estimate counts.
    if scenario.complication or (scenario.network and not is_linear(scenario)):
        return False
    if not (_is_quick(computation) and _computing.acquire(blocking=False)):
        return False
    try:
        computation.compute()
    finally:
        _computing.release()
    return True


def plan_run(document: dict[str, Any], must_queue: bool = False) -> dict[str, Any]:
    """Return how the case gets its result: it is "ready", needs a "job", or is "offered"."""
    plan: dict[str, Any] = {"scenario": document}
    forget_unused_networks()
    try:
        computation = Computation(scenario_of(document))
        if computation.is_done or (not must_queue and _computed_here(computation)):
            return plan | {"way": "ready", "findings": _findings(computation)}
        engine, seconds = computation.engines()[0], computation.seconds()
        memory = size_text(engine.estimate().memory_bytes)
        words = f"This case takes {_about(seconds)} and {memory} of memory."
        # Monte Carlo shows a picture soon, however long it then goes on.
        unasked = UNASKED_SECONDS * (6 if isinstance(engine, MonteCarlo) else 1)
        way = "job" if seconds <= unasked else "offered"
        return plan | {"way": way, "key": computation.key, "words": words}
    except InputError as error:
        problem = {"field": error.field, "cause": in_form_words(error.cause)}
        return plan | {"way": "refused", "problem": problem}


def ask_again(error: Exception) -> None:
    """Have the page plan anew when a callback misses a result or a network; raise any other."""
    if not isinstance(error, NotCachedError | LostNetworkError):
        raise error
    set_props("run-missed", {"data": time.time()})


def report_drawn(shown: dict[str, Any]) -> None:
    """Tell the state bar which result the page shows; until then it is not "Up to date"."""
    set_props(
        "run-drawn", {"data": {"scenario": shown["scenario"], "stage": shown.get("stage", 0)}}
    )


def state_bar() -> html.Div:
    """Return the lines above a page that say whether its result is current, and checked."""
    stores = [dcc.Store(id=f"run-{name}") for name in ("plan", "problem", "missed", "drawn")]
    line = [
        html.Span(id="run-name"),
        html.Span(id="run-badge", className="badge", role="status"),
        html.Span(id="run-words"),
        ui.button("Run", "run-start", "primary", hidden=True),
        ui.button("Show the field", "run-reveal", "quiet", hidden=True),
        html.Span(id="run-check", className="badge"),
    ]
    warning = ui.notice(
        "warning", html.Span(id="run-warning-text"), title="Take care with this result."
    )
    return html.Div(
        [
            *stores,
            html.Div(line, className="run-line"),
            job_panel("run"),
            html.Div(warning, id="run-warning"),
        ],
        id="run-state",
        className="stack",
        **{"data-state": "updating", "data-check": "none"},  # type: ignore[arg-type]
    )


def register(app: Dash) -> None:
    """Wire the case to its result. The browser's part is assets/running.js."""
    register_job("run", run_job, is_quick_job)
    plan, status, shown = (Input(id, "data") for id in ("run-plan", "run-status", "shown"))

    @app.callback(
        Output("run-plan", "data"),
        Input("case", "data"),
        Input("run-missed", "data"),
        prevent_initial_call=True,
    )
    def replan(document: dict[str, Any], _: Any) -> dict[str, Any]:
        return plan_run(document, must_queue=ctx.triggered_id == "run-missed" or jobs_are_waiting())

    in_browser(
        "running.order",
        Output("run-request", "data"),
        plan,
        Input("run-start", "n_clicks"),
        State("run-request", "data"),
        State("run-status", "data"),
    )
    done = Input("run-done", "data")
    in_browser("running.show", Output("shown", "data"), plan, done, status, State("shown", "data"))
    problem = ("run-problem", "data")
    in_browser("running.problem", Output(*problem), plan, status, State(*problem))
    in_browser(
        "running.describe",
        *(Output("run-state", name) for name in ("data-state", "data-check")),
        *(Output(f"run-{name}", "children") for name in ("name", "badge", "words", "check")),
        Output("run-check", "title"),
        Output("run-warning-text", "children"),
        *(Output(f"run-{name}", "hidden") for name in ("start", "reveal")),
        *(Input(id, "data") for id in ("case-busy", "case-reply", "case")),
        plan,
        shown,
        *(Input(id, "data") for id in ("run-problem", "run-request")),
        status,
        Input("run-drawn", "data"),
        Input("address", "pathname"),
    )
