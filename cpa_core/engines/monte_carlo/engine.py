"""Monte Carlo of the continuous model: batches of runs, until the error is small enough.

Each batch has a random stream of its own and adds whole numbers, and the number of batches follows
from those numbers alone. So a result is the same however the batches are spread.
"""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from cpa_core.engines.interface import Engine, Estimate
from cpa_core.engines.monte_carlo import costs, grid, sizes
from cpa_core.engines.monte_carlo.pilot_sampler import PilotSampler
from cpa_core.engines.monte_carlo.sampler import PathSampler, RunBatch, Sampler, Totals
from cpa_core.engines.numerics.continuous import ContinuousModel
from cpa_core.engines.transport.main_paths import MainPaths, Resolution
from cpa_core.engines.transport.paths import NetworkPaths
from cpa_core.engines.transport.plan import build_seconds, fetch_plan, plan_settings
from cpa_core.results.result import Result
from cpa_core.scenario import Scenario
from cpa_core.store import Store
from cpa_core.store.plans import PlanStore
from cpa_core.support.errors import InputError
from cpa_core.support.fields import Fields
from cpa_core.support.limits import MAX_RUNS, MAX_SECONDS
from cpa_core.support.threads import Progress, core_count, map_threads

Counting = Callable[[PathSampler, Totals, list[RunBatch]], Iterator[int]]
"""Adds batches to the totals, and yields the runs done since it last yielded."""

ONE_PATH_NOTE = "Nothing in this scenario is uncertain, so each reading lies in one class."
_GRID_AT_A_LIMIT = 0.3
"""The chance of at least one breach feels a shift of the readings about three times as much."""
_PREVIEW_SECONDS = 1.5


def count_on_threads(
    sampler: PathSampler, totals: Totals, batches: list[RunBatch]
) -> Iterator[int]:
    """Count on all cores."""
    done = map_threads(lambda batch: sampler.count(totals, batch), batches)
    with contextlib.closing(done):  # type: ignore[type-var]
        for batch, _ in zip(batches, done, strict=True):
            yield batch.runs


def make_paths(
    scenario: Scenario, resolution: Resolution | None, store: Store, progress: Progress
) -> NetworkPaths | MainPaths:
    """Return the paths of a main on this grid, or without one those of a network."""
    if resolution:
        return MainPaths.of(scenario, resolution)
    return NetworkPaths.of(scenario, fetch_plan(scenario, store, progress))


def make_sampler(
    scenario: Scenario, resolution: Resolution | None, lanes: int, store: Store, progress: Progress
) -> PathSampler:
    """Return the sampler of a main on this grid, or without one that of a network."""
    if resolution and not scenario.complication:
        return Sampler.of(ContinuousModel.with_grid(scenario, *resolution), lanes)
    return PilotSampler.of(make_paths(scenario, resolution, store, progress), lanes)


@dataclass(frozen=True)
class MonteCarlo(Engine):
    """`runs` paths from the random streams of `seed`; if None, as many as the error needs.

    `preview` is shown results of the runs so far, the first soon and then ever less often.
    """

    runs: int | None = None
    seed: int = 0
    counting: Counting = count_on_threads
    preview: Callable[[Result], None] | None = None

    @classmethod
    def supports(cls, scenario: Scenario) -> bool:
        return True

    def estimate(self) -> Estimate:
        usual = sizes.usual_runs(self.scenario)
        given = Fields({"runs": usual if self.runs is None else self.runs, "seed": self.seed})
        given.count("seed", 0, 2**63 - 1)
        runs, scenario = given.count("runs", 1, MAX_RUNS), self.scenario
        seconds = runs * (per_run := costs.seconds_a_run(scenario))
        # The limit on time is for one machine.
        if seconds > MAX_SECONDS and self.counting is count_on_threads:
            raise InputError(
                "runs" if self.runs else "run.duration",
                f"{runs:,} runs would take about {seconds / 3600:.1f} h, past the limit of "
                f"{MAX_SECONDS / 3600:g} h. You can ask for at most {int(MAX_SECONDS / per_run):,} "
                "runs (--runs); shorten the Duration, the Warm-up or the main; lengthen the Step; "
                "or spread the runs over a cluster (--scheduler).",
            )
        places, species = costs.places(scenario), len(scenario.kept_species)
        memory = (
            min(12_000 * len(scenario.frames) * places, 230_000_000) + 24 * scenario.steps * places
        )
        batches = (
            core_count()
            * sizes.batch_lanes(scenario, runs if self.runs else None)
            * costs.bytes_a_lane(scenario)
        )
        if scenario.network:
            memory = (
                places * (100 * species * len(scenario.frames) + 16 * scenario.steps) + 100_000_000
            )
        building = build_seconds(scenario) if scenario.network else 0.0
        return Estimate(building, 0.03 + seconds, 250_000_000 + 2 * memory + batches)

    def is_cached(self, store: Store) -> bool:
        supply = self.scenario.network
        return not supply or plan_settings(self.scenario).recipe(supply.layout) in PlanStore(store)

    def run(self, store: Store, progress: Progress) -> Result:
        started, runs = time.perf_counter(), None if self.runs is None else int(self.runs)
        least, lanes = sizes.least_runs(self.scenario), sizes.batch_lanes(self.scenario, runs)
        # More runs give a smaller error, so the grid's has to follow.
        allowance = min(1.0, math.sqrt(sizes.USUAL_RUNS / (runs or least)))
        allowance *= _GRID_AT_A_LIMIT if self.scenario.risk else 1
        resolution = (
            None if self.scenario.network else grid.chosen_resolution(self.scenario, allowance)
        )
        sampler = make_sampler(self.scenario, resolution, lanes, store, progress)
        totals, wanted, begun = sampler.empty(), runs or least, time.perf_counter()
        shown_at, needed = -math.inf, 0
        while (done := totals.runs) < wanted:
            end = wanted
            if self.preview:
                batch_seconds = (time.perf_counter() - begun) * lanes / max(done, 1)
                wait = _PREVIEW_SECONDS + (shown_at - begun) / 3 if done else 0
                rounds = 1 + int(wait / batch_seconds / core_count())
                end = min(wanted, done + rounds * core_count() * lanes)
            starts = range(done, end, lanes)
            batches = [RunBatch(int(self.seed), at // lanes, min(lanes, end - at)) for at in starts]
            for more in self.counting(sampler, totals, batches):
                done += more
                # Until the first error is known, the usual number is the better guess.
                goal = wanted if runs or wanted > least else sizes.usual_runs(self.scenario)
                left = (time.perf_counter() - begun) / done * (goal - done)
                progress(done / goal, f"Monte Carlo, {done:,} runs{_time_left(left)}")
            if done == wanted and not runs:
                wanted = min(
                    needed := sizes.runs_needed(sampler, totals), sizes.most_runs(self.scenario)
                )
            if self.preview and done < wanted:
                self.preview(sampler.result(totals, is_final=False))
                shown_at = time.perf_counter()
        result = sampler.result(totals)
        seconds = time.perf_counter() - started - result.build_seconds
        notes = result.notes + _short_of_runs(totals.runs, needed)
        return dataclasses.replace(result, simulate_seconds=seconds, notes=notes)


class OnePath(MonteCarlo):
    """With nothing uncertain, one path is the exact answer. It stands in for plug flow."""

    @classmethod
    def supports(cls, scenario: Scenario) -> bool:
        settings = scenario.automaton
        return scenario.is_certain and not (settings.resolution or settings.scheme == "paper")

    def run(self, store: Store, progress: Progress) -> Result:
        result = super().run(store, progress)
        notes = (*result.notes, ONE_PATH_NOTE)
        return dataclasses.replace(result, engine="plug-flow", runs=0, notes=notes)


def _short_of_runs(runs: int, needed: int) -> tuple[str, ...]:
    if needed < 2 * runs:
        return ()
    return (
        f"Monte Carlo stopped at {runs:,} runs to save time, so its sampling error is about "
        f"{math.sqrt(needed / runs):.1f} times the usual. About {needed:,} runs would mend that.",
    )


def _time_left(seconds: float) -> str:
    if seconds < 1:
        return ""
    return (
        f", about {seconds:.0f} s left" if seconds < 90 else f", about {seconds / 60:.0f} min left"
    )
