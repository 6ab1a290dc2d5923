"""Dash's background callbacks, run through the shared queue."""

import hashlib
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

import flask
from dash.background_callback.managers import BaseBackgroundCallbackManager

from cpa_app.jobs.board import Board, Ticket, pause_at
from cpa_app.jobs.process import Job, Supervisor
from cpa_app.settings import Settings
from cpa_core.support.folders import cache_folder

_EAGER_SECONDS = 3


class QueueManager(BaseBackgroundCallbackManager):
    """Takes the place of DiskcacheManager, which has no queue, forks, and pickles.

    A callback given to it runs in the web worker and returns the `Job`. Dash signs a job's id for
    the page that started it and checks that before any method here sees the id.
    """

    def __init__(self, server: flask.Flask) -> None:
        self._server = server
        super().__init__(cache_by=None)

    @cached_property
    def board(self) -> Board:
        """The queue."""
        settings = self._server.config.get("CPA_SETTINGS") or Settings.from_environment()
        return Board(cache_folder() / "jobs", settings)

    def make_job_fn(self, fn: Callable, progress: bool, key: str | None = None) -> Callable:
        return fn

    def call_job_fn(self, key: str, job_fn: Callable[..., Job], args: list, context: Any) -> str:
        order = args[0] if isinstance(args[0], dict) else {}
        serial = order["serial"] if isinstance(order.get("serial"), int | float) else 0
        job = job_fn(order.get("request"))
        # The page's token cannot be guessed, so nobody else can replace that page's job.
        page = flask.request.args.get("endId") or key
        owner = hashlib.sha256(f"{page} {job.name}".encode()).hexdigest()[:32]
        cancels = not isinstance(job.request, dict)
        if self.board.join(Ticket(key, owner, serial, job.is_quick), only_cancel=cancels):
            Supervisor(self.board, key, job).start()
        return key

    def get_progress(self, key: str) -> list[dict[str, Any]] | None:
        tickets = self.board.tickets()
        ticket = next((ticket for ticket in tickets if ticket.id == key), None)
        flask.g.job_on_board = ticket is not None
        if ticket is None:
            return None
        if time.time() - ticket.asked > self.board.settings.abandon_seconds / 15:
            self.board.amend(key, asked=time.time())
        place = self.board.place(tickets, key)
        status = {"state": "waiting" if place else "running", "place": place, "at": time.time()}
        # The page waits so much longer to ask again. A first picture comes early, if at all.
        is_eager = not ticket.preview and time.time() - ticket.joined < _EAGER_SECONDS
        status["pause"] = pause_at(place if is_eager else place + 2)
        return [status | {name: vars(ticket)[name] for name in ("fraction", "activity", "preview")}]

    def get_result(self, key: str, job: str | None) -> Any:
        # Dash asks for the progress first, in the same request.
        return self.UNDEFINED if flask.g.job_on_board else self.board.outcome(key)

    def job_running(self, job: str) -> bool:
        # A job that has ended in any way has an outcome, so Dash is never to give up on one.
        return True

    def terminate_job(self, job: str | None) -> None:
        """Do nothing: a panel's next order ends its earlier job, in `call_job_fn`."""

    def get_updated_props(self, key: str | None) -> dict:
        return {}
