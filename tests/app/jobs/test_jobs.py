"""The queue's faults, on two web processes that share one cache folder."""

import contextlib
import sys
import time

import psutil
import pytest

from cpa_app.jobs import board as boards
from cpa_app.jobs.board import Board, Ticket
from cpa_app.settings import Settings
from tests.helpers.paths import ROOT
from tests.helpers.visitor import Order, Visitor


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("signals")


@pytest.fixture(scope="module")
def serve(launch, folder):
    def running(**settings):
        return launch(
            *(sys.executable, "-m", "gunicorn", "--bind=127.0.0.1:0", "--no-control-socket"),
            *("--preload", "--threads=4", f"job_works:server({str(folder)!r})"),
            PYTHONPATH=str(ROOT / "tests" / "helpers"),
            CPA_CACHE_DIR=str(folder / "cache"),
            CPA_MAX_JOBS="1",
            **settings,
        )

    return running


@pytest.fixture(scope="module")
def servers(serve):
    with serve() as patient, serve(CPA_JOB_SECONDS="1") as hasty:
        yield patient, hasty


@pytest.fixture
def start(servers, folder):
    def start_as(name, then=None, server=servers[0]):
        if then is not None:
            (folder / f"{name}.go").write_text(then)
        return Visitor(server.origin).order("toy", {"name": name, "folder": str(folder)})

    return start_as


def is_gone(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def test_workers_share_one_queue_and_a_slow_job_is_stopped(start, servers, folder, eventually):
    first = start("first")
    second = start("second", server=servers[1])
    assert (second.poll()["state"], second.poll()["place"]) == ("waiting", 1)
    (folder / "first.go").write_text("")
    first.visitor.address = servers[1].origin  # any worker can answer for any job
    assert first.outcome()["value"] == {"greeting": "hello first"}
    assert "stopped at the server's limit of 1 s" in second.outcome()["message"]
    eventually(lambda: "Job toy done after" in servers[0].log.read_text())


def test_a_job_answers_only_the_page_that_started_it(start, servers, folder):
    mine, other = start("mine"), Visitor(servers[0].origin)
    assert Order(other, "toy", mine.values, mine.handles).poll() == {}
    assert other.order("toy", None).outcome()["state"] == "cancelled"
    (folder / "mine.go").write_text("")
    assert mine.outcome()["value"] == {"greeting": "hello mine"}


def test_a_new_order_replaces_the_pages_last(start, folder, eventually):
    old = start("old")
    eventually((folder / "old.pid").exists)
    (folder / "new.go").write_text("")
    new = old.visitor.order("toy", {"name": "new", "folder": str(folder)})
    assert (old.outcome()["state"], new.outcome()["state"]) == ("cancelled", "done")
    eventually(lambda: is_gone(int((folder / "old.pid").read_text())))


def test_an_internal_error_is_logged_and_not_shown(start, servers):
    outcome = start("faulty", "crash").outcome()
    assert outcome["state"] == "failed"
    assert "an internal detail" not in outcome["message"]
    assert "an internal detail" in servers[0].log.read_text()


def test_a_job_ends_with_its_web_worker(start, servers, folder, eventually):
    orphan = start("orphan")
    eventually((folder / "orphan.pid").exists)
    (worker,) = servers[0].process.children()
    worker.kill()
    eventually(lambda: is_gone(int((folder / "orphan.pid").read_text())))
    board = Board(folder / "cache" / "jobs", Settings())
    for ticket in board.tickets():  # instead of waiting out its silence
        board.amend(ticket.id, heard=ticket.heard - boards.SILENT_SECONDS)
    assert "lost this job" in orphan.outcome()["message"]
    assert start("after", "").outcome()["state"] == "done"


def test_an_order_that_arrives_late_does_not_replace_a_newer_one(tmp_path):
    board = Board(tmp_path, Settings())
    assert board.join(Ticket("newer", "page", 2))
    assert not board.join(Ticket("older", "page", 1))
    assert [ticket.id for ticket in board.tickets()] == ["newer"]


def test_a_silent_job_gives_up_its_place(tmp_path):
    board = Board(tmp_path, Settings(max_jobs=1, max_queue=0))
    assert board.join(Ticket("dead", "a", 1, heard=time.time() - boards.SILENT_SECONDS))
    assert board.join(Ticket("next", "b", 1))
    assert not board.join(Ticket("one too many", "c", 1))
    assert "queue is full" in board.outcome("one too many")["message"]


def test_a_refused_job_says_so_however_often_it_is_asked_and_after_a_cancel(tmp_path):
    board = Board(tmp_path, Settings(max_jobs=1, max_queue=0))
    assert board.join(Ticket("running", "a", 1))
    assert not board.join(Ticket("refused", "b", 1))
    assert "queue is full" in board.outcome("refused")["message"]
    assert not board.join(Ticket("cancel", "b", 2), only_cancel=True)
    assert "queue is full" in board.outcome("refused")["message"]
    assert board.outcome("cancel") == boards.CANCELLED


def test_outcomes_do_not_pile_up(tmp_path, monkeypatch):
    board = Board(tmp_path, Settings())
    board.join(Ticket("old", "a", 1), only_cancel=True)
    monkeypatch.setattr(boards, "_KEPT_SECONDS", 0)
    board.join(Ticket("new", "a", 2), only_cancel=True)
    assert [board.outcome(id)["state"] for id in ("old", "new")] == ["failed", "cancelled"]


def test_one_quick_job_at_a_time_passes_the_long_ones(tmp_path):
    board, ids = Board(tmp_path, Settings(max_jobs=1)), ["long", "longer", "quick", "quick too"]
    for id in ids:
        board.join(Ticket(id, id, 1, quick="quick" in id))
    assert [board.place(board.tickets(), id) for id in ids] == [0, 1, 0, 1]
    board.finish("quick", boards.CANCELLED)
    assert [board.place(board.tickets(), id) for id in ("longer", "quick too")] == [1, 0]


def test_a_cache_that_cannot_be_written_is_explained(tmp_path):
    (tmp_path / "file").touch()
    board = Board(tmp_path / "file" / "jobs", Settings())
    assert not board.join(Ticket("job", "page", 1))
    assert "cache folder cannot be used" in board.outcome("job")["message"]
