import tracemalloc

import numpy as np
import pytest
from scipy import stats

from cpa_core import InputError, run
from cpa_core.engines.monte_carlo import grid
from cpa_core.engines.monte_carlo.draws import SortedDraws
from cpa_core.engines.monte_carlo.sampler import RunBatch, Sampler
from cpa_core.engines.numerics import continuous
from cpa_core.engines.numerics.continuous import ContinuousModel
from cpa_core.model.distributions import Classes
from cpa_core.model.source import Source
from tests.helpers import reference

SHORT = reference.scenario("spikes").replace({"run.duration": "2 h"})


def sample(scenario, runs, seed=0):
    return run(scenario, engine="monte-carlo", runs=runs, seed=seed)


@pytest.mark.parametrize("case", ["spikes", "slow-spikes"])
def test_4000_runs_meet_the_reference(case):
    assert reference.errors(case, sample(reference.scenario(case), 4000)).mean < 0.012


def test_a_seed_gives_the_same_counts_on_any_number_of_threads(monkeypatch):
    results = []
    for threads in "137":
        monkeypatch.setenv("CPA_THREADS", threads)
        results.append(sample(SHORT, 1700, seed=5))
    for other in results[1:]:
        assert np.array_equal(other.joint, results[0].joint)
        assert np.array_equal(other.marginals[0], results[0].marginals[0])
    assert not np.array_equal(sample(SHORT, 1700, seed=6).joint, results[0].joint)


def test_memory_does_not_grow_with_the_runs(monkeypatch):
    monkeypatch.setenv("CPA_THREADS", "1")
    sample(SHORT, 10)
    peaks = []
    for runs in (1024, 20_000):
        tracemalloc.start()
        sample(SHORT, runs)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_the_standard_error_is_the_scatter_between_seeds():
    results = [sample(SHORT, 400, seed) for seed in range(60)]
    estimates = [result.exceedance(0.1) for result in results]
    stated = results[0].standard_error(sum(estimates) / len(estimates)).iloc[-1, :3]
    assert np.std(estimates, axis=0, ddof=1)[-1, :3] == pytest.approx(stated.to_numpy(), rel=0.25)


@pytest.mark.parametrize("case", reference.LONG_CASES)
def test_the_default_meets_the_reference_of_a_long_main(case):
    errors = reference.errors(case, run(reference.scenario(case)))
    assert errors.mean <= 0.007
    assert errors.p99 <= 0.025


@pytest.mark.parametrize("hold", [None, "3 h"])
def test_stated_errors_are_the_scatter_between_seeds_at_every_level(hold):
    changes = {"run.duration": "8 h", "source.mean_hold": hold, "risk.limit": "0.7 mg/L"}
    scenario = reference.scenario("uniform").replace(changes | {"pipe.length": "300 m"})
    results = [sample(scenario, 1024, seed) for seed in range(60)]
    for level in (0.2, 0.45, 0.7):
        chances = [result.exceedance(level) for result in results]
        stated = np.mean(
            [r.standard_error(p) ** 2 for r, p in zip(results, chances, strict=True)], 0
        )
        varies = np.abs(np.mean(chances, axis=0) - 0.5)[:, 1:] < 0.49
        ratios = np.sqrt(np.var(chances, axis=0, ddof=1) / (stated + 1e-20))[:, 1:][varies]
        assert np.median(ratios) == pytest.approx(1, abs=0.15)
        assert np.quantile(ratios, 0.95) < 1.4
    scatter = np.std([result.breaches.at_least_one for result in results], axis=0, ddof=1)
    stated = np.mean([result.breaches.standard_error**2 for result in results], axis=0) ** 0.5
    assert scatter[1:] == pytest.approx(stated[1:], rel=0.3, abs=1e-3)


def test_sorted_draws_beat_plain_ones_and_a_harder_case_gets_more_runs():
    flickering = reference.scenario("long-trace").replace({"source.mean_hold": None})
    result = run(flickering)
    even_odds = result.variance_ratios.shape[-1] // 2
    assert np.median(result.variance_ratios[0, 200:, 1:3, even_odds]) < 0.6
    assert run(reference.scenario("long-trace")).runs > 1.5 * result.runs


@pytest.mark.parametrize("lanes", [1, 7, 64])
@pytest.mark.parametrize("redraw", [1, 0.25])
def test_each_sorted_run_is_a_true_path_of_the_source(lanes, redraw):
    source = Source(Classes((0, 1), (1,)), redraw, (), 0, ())
    batches = [SortedDraws(source, 12, lanes, np.random.default_rng(seed)) for seed in range(2000)]
    paths = np.array([np.concatenate([draw(5), draw(7)])[:, -1] for draw in batches])
    assert stats.kstest(paths[:, -1], "uniform").pvalue > 1e-3
    assert (np.diff(paths) != 0).mean() == pytest.approx(redraw, abs=0.012)
    for lag in (1, 4):
        found = np.corrcoef(paths[:, lag:].ravel(), paths[:, :-lag].ravel())[0, 1]
        assert found == pytest.approx((1 - redraw) ** lag, abs=0.04)


@pytest.mark.parametrize("case", ["long-front", "long-trunk"])
def test_the_chosen_grid_is_coarser_than_the_finest_and_hardly_differs(case):
    scenario = reference.scenario(case).replace({"run.duration": "30 h"})
    chosen = ContinuousModel.with_grid(scenario, *grid.chosen_resolution(scenario))
    models, results = [chosen, grid.finest_model(scenario)], []
    for sampler in (Sampler.of(model, 256) for model in models):
        sampler.count(totals := sampler.empty(), RunBatch(0, 0, 256))
        results.append(sampler.result(totals))
    cells = [len(model.grid.travel) * model.grid.parts for model in models]
    assert cells[0] < cells[1] / 1.5
    assert results[0].distance(results[1]).mean(axis=None) < 0.002


@pytest.mark.parametrize("length", [4, 9, 100])
def test_readings_are_the_same_in_blocks_of_any_length(length, monkeypatch):
    changes = {"pipe.velocity": "1.3 m/min", "pipe.report_every": "250 m", "run.duration": "9 h"}
    scenario = SHORT.replace(changes)
    inlet = scenario.source.draw(scenario.steps + 1, 3, np.random.default_rng(0))
    whole = reference.follow(scenario, inlet)
    monkeypatch.setattr(continuous, "block_length", lambda _: length)
    assert np.array_equal(reference.follow(scenario, inlet), whole)
    assert np.array_equal(whole[0, 1:, 0], inlet[:-1])


def test_a_source_holds_for_its_mean_hold_and_is_redrawn_at_an_event():
    event = {"start": "2 h", "end": "5 h", "kind": "uniform", "low": "2 mg/L", "high": "3 mg/L"}
    source = reference.scenario("slow-spikes").replace({"source.events": [event]}).source
    values = source.draw(144, 4000, np.random.default_rng(0))
    changed = (np.diff(values, axis=0) != 0).mean(axis=1)
    assert np.flatnonzero((values > 1).any(axis=1)).tolist() == list(range(12, 30))
    assert changed[[11, 29]].tolist() == [1, 1]
    assert np.delete(changed, [11, 29]).mean() == pytest.approx(10 / 300, rel=0.03)
    assert np.corrcoef(values[29], values[30])[0, 1] == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("velocity", ["10 m/min", "13.7 m/min", "47 m/min"])
def test_the_wall_holds_what_the_water_lost(velocity):
    scenario = reference.scenario("spikes").replace({"pipe.velocity": velocity})
    inlet = np.zeros((scenario.steps + 1, 1))
    inlet[:3] = 0.05
    water, wall = reference.follow(scenario, inlet)[..., 0]
    # Per m² of cross-section, over the first stretch; water in it is near equilibrium by the end.
    litres_a_step = 1000 * float(velocity.split()[0]) * 10
    kept = litres_a_step * (inlet.sum() - water[1:37, 1].sum())
    held = wall[36, 1] * 4 / 0.2 * 100 + 1000 * 100 * water[36, 1] / 2
    assert held == pytest.approx(kept, rel=0.01)


@pytest.mark.parametrize(
    ("options", "field"),
    [({"runs": 0}, "runs"), ({"runs": 10**9}, "runs"), ({"runs": 5, "seed": -1}, "seed")],
)
def test_runs_and_seeds_out_of_range_are_named(options, field):
    with pytest.raises(InputError) as refusal:
        sample(SHORT, **options)
    assert refusal.value.field == field
