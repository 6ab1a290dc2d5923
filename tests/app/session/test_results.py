"""The cache of results, and the choice between the web worker and a job."""

import pytest

from cpa_app.jobs.process import JobProgress
from cpa_app.session import results, running
from cpa_app.session.case import Case
from cpa_app.session.results import Computation, NotCachedError
from cpa_core.scenario.files import load_example


@pytest.fixture
def scenario(empty_cache):
    return load_example("paper").replace({"run.duration": "3 h"})


def weighted(scenario, weight):
    return scenario.replace({"source.weights.3": weight})


def computed(scenario, *how):
    (computation := Computation(scenario, *how)).compute()
    return computation.result()


def job(scenario, listen=lambda message: None):
    return running.run_job({"scenario": scenario.to_dict()}, JobProgress(listen))


def test_results_are_kept_by_what_determines_them(scenario):
    first = computed(scenario)
    renamed = Computation(scenario.replace({"name": "Another name", "display.units": "US"}))
    assert renamed.is_done
    assert renamed.result().simulate_seconds == first.simulate_seconds
    assert not Computation(weighted(scenario, 0.5)).is_done
    computed(scenario, "monte-carlo", 50)
    assert Computation(scenario, "monte-carlo", 50).is_done
    assert not Computation(scenario, "monte-carlo").is_done


def test_another_release_does_not_reuse_results(scenario, monkeypatch):
    computed(scenario)
    monkeypatch.setattr(results, "library_fingerprint", lambda: "another")
    assert not Computation(scenario).is_done


def test_a_damaged_result_goes_back_to_the_queue_and_no_page_computes_it(scenario, empty_cache):
    computed(scenario)
    for file in (empty_cache / "results").rglob("*.val"):
        file.write_bytes(file.read_bytes()[:-5000] + b"\x3f" * 5000)
    with pytest.raises(NotCachedError):
        _ = Case(scenario).result
    assert running.plan_run(scenario.to_dict(), must_queue=True)["way"] == "job"
    assert not Computation(scenario).is_done


def test_old_results_leave_when_the_cache_is_full(scenario, monkeypatch):
    size = len(computed(scenario).to_bytes()) + len(Computation(scenario).sampled().to_bytes())
    monkeypatch.setenv("CPA_CACHE_SIZE", f"{4 * 2.5 * size:.0f} B")
    others = [weighted(scenario, weight) for weight in (0.06, 0.07)]
    for other in others:
        computed(other)
    assert [Computation(each).is_done for each in (scenario, *others)] == [False, True, True]


def test_a_result_that_the_cache_cannot_hold_is_refused_not_asked_for_again(scenario, monkeypatch):
    monkeypatch.setenv("CPA_CACHE_SIZE", "100 kB")
    plan = running.plan_run(scenario.replace({"run.engine": "monte-carlo"}).to_dict())
    assert plan["way"] == "refused"
    assert "CPA_CACHE_SIZE" in plan["problem"]["cause"]


def test_only_a_build_needs_a_job(scenario):
    assert running.plan_run(scenario.to_dict())["way"] == "job"
    assert job(scenario)["check"]["agrees"]
    edited = weighted(scenario, 0.5)
    assert running.plan_run(edited.to_dict())["way"] == "ready"
    assert Computation(edited).is_done


def test_a_worker_does_one_quick_run_at_a_time_and_the_next_is_a_quick_job(scenario, monkeypatch):
    first, second = (weighted(scenario, weight).to_dict() for weight in (0.5, 0.6))
    assert not running.is_quick_job({"scenario": first})
    assert not running.is_quick_job({"scenario": "nonsense"})
    job(scenario)
    compute, meanwhile = Computation.compute, []

    def interrupted(computation):
        meanwhile.append(running.plan_run(second)["way"])
        compute(computation)

    monkeypatch.setattr(Computation, "compute", interrupted)
    assert (running.plan_run(first)["way"], meanwhile) == ("ready", ["job"])
    assert running.is_quick_job({"scenario": second})


def test_a_long_run_waits_to_be_asked_for(scenario, monkeypatch):
    monkeypatch.setattr(running, "UNASKED_SECONDS", 0)
    plan = running.plan_run(scenario.to_dict())
    assert plan["way"] == "offered"
    assert "of memory" in plan["words"]


def test_monte_carlo_shows_its_first_runs_and_keeps_them(scenario):
    long, previews = scenario.replace({"pipe.length": "1500 m", "run.duration": "48 h"}), []

    def listen(message):
        if preview := message.get("preview"):
            previews.append(Case(long, stage=preview["stage"]).result)

    assert "too long" in job(long, listen)["reason"]
    first, final = previews[0], Case(long).result
    assert 0 < first.runs < final.runs
    assert (first.marginals[0][-1] * first.runs <= final.marginals[0][-1] * final.runs + 0.01).all()


def test_the_check_is_worded_in_each_users_units(scenario):
    coarse = scenario.replace({"automaton.scheme": "paper"})
    checks = [job(coarse.replace({"display.units": units}))["check"] for units in ("SI", "US")]
    assert [each["agrees"] for each in checks] == [False] * 2
    assert [" ft " in each["message"] for each in checks] == [False, True]
