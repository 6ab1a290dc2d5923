"""The queue: one list of jobs on disk, which every worker reads and changes."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from cpa_app.settings import Settings
from cpa_core.store import ByteCache

Value = TypeVar("Value")
Outcome = dict[str, Any]
"""`state` is "done" (with `request` and `value`), "failed" (with `message`) or "cancelled"."""

CANCELLED: Outcome = {"state": "cancelled"}
SILENT_SECONDS = 20
"""A job whose worker has not written to the board for this long has died with that worker."""

_BOARD = "board 1"
_SIZE_LIMIT = 200 * 10**6
_KEPT_SECONDS = 3600
_PAUSE_A_PLACE, _LONGEST_PAUSE = 0.1, 2.0


def failure(message: str, field: str = "") -> Outcome:
    """Return the outcome of a job that went wrong, in words for its user."""
    return {"state": "failed", "message": message, "field": field}


def pause_at(place: int) -> float:
    """Return the seconds between two looks at a waiting job; many looks would take a whole core."""
    return min(_PAUSE_A_PLACE * place, _LONGEST_PAUSE)


@dataclass
class Ticket:
    """A job that waits or runs."""

    id: str
    owner: str
    """One job panel in one open page. It has one job at most: that of the highest `serial`."""
    serial: float
    quick: bool = False
    running: bool = False
    fraction: float = 0.0
    activity: str = ""
    preview: dict[str, Any] | None = None
    joined: float = field(default_factory=time.time)
    asked: float = field(default_factory=time.time)
    """When its page last asked after it."""
    heard: float = field(default_factory=time.time)
    """When its worker last vouched for it."""


class Board:
    """The jobs in order of arrival, and the outcomes of the last hour."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.settings = settings
        self._cache = ByteCache(folder, _SIZE_LIMIT)
        self._outcomes = ByteCache(folder / "outcomes", _SIZE_LIMIT)
        # Outcomes that the disk would not take, so that at least this worker can explain.
        self._unsaved: dict[str, Outcome] = {}
        self._swept = 0.0

    def tickets(self) -> list[Ticket]:
        """Return the jobs that wait or run."""
        return self._read(self._cache.get(_BOARD))

    def join(self, ticket: Ticket, *, only_cancel: bool = False) -> bool:
        """End the owner's earlier job and queue this one. If not queued, it has an outcome."""

        def change(tickets: list[Ticket]) -> Outcome | None:
            for other in [other for other in tickets if other.owner == ticket.owner]:
                if other.serial > ticket.serial:
                    return CANCELLED
                self._save(other.id, CANCELLED)
                tickets.remove(other)
            if only_cancel:
                return CANCELLED
            if len(tickets) >= self.settings.max_jobs + self.settings.max_queue:
                return failure("The server is busy and its queue is full. Try again in a minute.")
            tickets.append(ticket)
            return None

        self._forget_old_outcomes()
        refusal, saved = self._change(change)
        if refusal or not saved:
            self._save(ticket.id, refusal or self._disk_failure())
        return saved and not refusal

    def place(self, tickets: list[Ticket], id: str) -> int:
        """Return a job's place in the queue, from 1; 0 if it runs or may start.

        The first quick job may start wherever it stands, so that long ones never hold those up.
        """
        position = [ticket.id for ticket in tickets].index(id)
        ticket, place = tickets[position], max(0, position + 1 - self.settings.max_jobs)
        if ticket.quick:
            place = min(place, sum(other.quick for other in tickets[:position]))
        return 0 if ticket.running else place

    def amend(self, id: str, **fields: Any) -> None:
        """Change the fields of a job, if it is still on the board."""

        def change(tickets: list[Ticket]) -> None:
            for ticket in tickets:
                if ticket.id == id:
                    vars(ticket).update(fields)

        self._change(change)

    def finish(self, id: str, outcome: Outcome) -> None:
        """Take a job off the board, leaving its outcome."""

        def change(tickets: list[Ticket]) -> None:
            for ticket in [ticket for ticket in tickets if ticket.id == id]:
                # Saved first: a job with neither ticket nor outcome is reported as lost.
                self._save(id, outcome)
                tickets.remove(ticket)

        self._change(change)

    def outcome(self, id: str) -> Outcome:
        """Return the outcome of a job that has left the board, as often as it is asked for."""
        if data := self._outcomes.get(id):
            return json.loads(data)
        if id in self._unsaved:
            return self._unsaved[id]
        self._outcomes.set("probe", bytes(2**16))
        if self._outcomes.problem:
            return self._disk_failure()
        return failure("The server lost this job, most likely in a restart.")

    def _forget_old_outcomes(self) -> None:
        if time.time() - self._swept > _KEPT_SECONDS / 60:
            self._swept = time.time()
            for item in self._outcomes.items():
                if self._swept - item.used > _KEPT_SECONDS:
                    self._outcomes.delete(item.key)

    def _disk_failure(self) -> Outcome:
        problem = self._cache.problem or self._outcomes.problem
        return failure(f"{problem} Tell whoever runs this server.")

    def _save(self, id: str, outcome: Outcome) -> None:
        if not self._outcomes.set(id, json.dumps(outcome).encode()):
            self._unsaved = dict([*self._unsaved.items(), (id, self._disk_failure())][-100:])

    def _read(self, data: bytes | None) -> list[Ticket]:
        tickets = [Ticket(**fields) for fields in json.loads(data or b"[]")]
        return [ticket for ticket in tickets if time.time() - ticket.heard < SILENT_SECONDS]

    def _change(self, change: Callable[[list[Ticket]], Value]) -> tuple[Value, bool]:
        results = []

        def rewrite(data: bytes | None) -> bytes:
            tickets = self._read(data)
            results.append(change(tickets))
            return json.dumps([vars(ticket) for ticket in tickets]).encode()

        saved = self._cache.update(_BOARD, rewrite)
        return results[0], saved
