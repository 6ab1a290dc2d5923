"""One job's process, and the thread in the web worker that watches over it."""

import json
import logging
import multiprocessing
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing import forkserver
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from plotly.io.json import to_json_plotly

from cpa_app.jobs.board import CANCELLED, Board, Outcome, Ticket, failure, pause_at
from cpa_app.settings import configure_logging
from cpa_app.ui.wording import in_form_words
from cpa_core.support.errors import InputError
from cpa_core.support.processes import follow_parent

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class JobProgress:
    """How work reports to its page. Called, it is a `Progress`."""

    send: Callable[[dict[str, Any]], None]

    def __call__(self, fraction: float, activity: str) -> None:
        self.send({"fraction": min(1.0, max(0.0, float(fraction))), "activity": activity})

    def preview(self, value: dict[str, Any]) -> None:
        """Put something that can be shown already in the job's status."""
        self.send({"preview": value})


Work = Callable[[dict[str, Any], JobProgress], dict[str, Any]]

_TICK_SECONDS = 0.2
_HEARTBEAT_SECONDS = 4
_HEAD_START = "cpa_app.jobs.head_start"
_preloaded = {"cpa_core", __name__}


class Job(NamedTuple):
    """What to run: `work(request, progress)`."""

    name: str
    work: Work
    request: dict[str, Any]
    is_quick: bool = False


def preload(module: str) -> None:
    """Have `module` imported once, before jobs are forked, and not in each job."""
    _preloaded.add(module)


def _context() -> Any:
    # A plain fork of a threaded web worker can hang on a lock that another thread held.
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([*sorted(_preloaded - {"__main__"}), _HEAD_START])
    return context


def start_fork_server() -> None:
    """Do now what the first job would wait for: a few seconds of imports."""
    if _context().get_start_method() == "forkserver":
        forkserver.ensure_running()


def _run(job: Job, settings: dict[str, str], pipe: Connection) -> None:
    """Do the work, in the job's process, and send progress and the outcome as JSON."""
    follow_parent()
    os.environ.update(settings)
    configure_logging()
    sending = threading.Lock()

    def send(message: dict[str, Any]) -> None:
        with sending:
            pipe.send_bytes(to_json_plotly(message).encode())

    try:
        value = job.work(job.request, JobProgress(send))
        send({"state": "done", "request": job.request, "value": value})
    except InputError as error:
        send(failure(str(InputError(error.field, in_form_words(error.cause))), error.field))
    except MemoryError:
        send(failure("The server ran out of memory. Try a lower resolution or pattern size."))
    except Exception:
        logger.exception("Job %s raised an error", job.name)
        send(failure("This run met an internal error. The server's log has the details."))


class Supervisor(threading.Thread):
    """Waits for a job's turn, runs it, and ends it when it is cancelled, abandoned or too slow."""

    def __init__(self, board: Board, id: str, job: Job) -> None:
        super().__init__(name=f"job {job.name}", daemon=True)
        self.board, self.id, self.job = board, id, job

    def run(self) -> None:
        queued = started = time.monotonic()
        try:
            outcome = self._wait_for_turn()
            started = time.monotonic()
            outcome = outcome or self._run_process()
        except Exception:
            logger.exception("Job %s could not be run", self.job.name)
            outcome = failure("The server could not start this run. Its log has the details.")
        self.board.finish(self.id, outcome)
        logger.info(
            "Job %s %s after %.2f s, having waited %.2f s%s",
            self.job.name,
            outcome["state"],
            time.monotonic() - started,
            started - queued,
            f": {outcome['message']!r}" if "message" in outcome else "",
        )

    def _check_in(self, tickets: list[Ticket], **news: Any) -> Outcome | None:
        """Vouch for the job on the board. Return its outcome if it is to end."""
        ticket = next((ticket for ticket in tickets if ticket.id == self.id), None)
        if ticket is None:
            return CANCELLED
        if time.time() - ticket.asked > self.board.settings.abandon_seconds:
            return failure("This run was stopped because its page no longer asked for it.")
        if news or time.time() - ticket.heard > _HEARTBEAT_SECONDS:
            self.board.amend(self.id, heard=time.time(), **news)
        return None

    def _wait_for_turn(self) -> Outcome | None:
        while not (outcome := self._check_in(tickets := self.board.tickets())):
            # Jobs only move up the list, so no more than `max_jobs` and one quick job ever run.
            if not (place := self.board.place(tickets, self.id)):
                return self._check_in(tickets, running=True)
            time.sleep(pause_at(place) / 2)
        return outcome

    def _run_process(self) -> Outcome:
        context = _context()
        receiver, sender = context.Pipe(duplex=False)
        settings = {name: value for name, value in os.environ.items() if name.startswith("CPA_")}
        process = context.Process(target=_run, args=(self.job, settings, sender), daemon=True)
        with receiver:
            with sender:
                self._start(process)
            try:
                return self._follow(receiver)
            except (EOFError, OSError):
                process.join(1)
                logger.error("Job %s died with exit code %s", self.job.name, process.exitcode)
                return failure("This run stopped unexpectedly, perhaps for lack of memory.")
            finally:
                process.kill()
                process.join()

    def _start(self, process: Any) -> None:
        # The first start waits for the fork server's imports, which on a busy machine can take
        # longer than the board lets a job stay silent.
        starter = threading.Thread(target=process.start, daemon=True)
        starter.start()
        while starter.is_alive():
            starter.join(_HEARTBEAT_SECONDS)
            self._check_in(self.board.tickets())
        if process.pid is None:
            raise OSError("the process did not start")

    def _follow(self, receiver: Connection) -> Outcome:
        limit = self.board.settings.job_seconds
        deadline = time.monotonic() + limit
        while time.monotonic() < deadline:
            news: dict[str, Any] = {}
            tick = time.monotonic() + _TICK_SECONDS
            while (left := tick - time.monotonic()) > 0 and receiver.poll(left):
                message = json.loads(receiver.recv_bytes())
                if "state" in message:
                    return message
                news |= message
                if "preview" in message:
                    break
            if outcome := self._check_in(self.board.tickets(), **news):
                return outcome
        return failure(
            f"This run was stopped at the server's limit of {limit} s. "
            "Make it smaller, or run it with the cpa command."
        )
