"""What to measure next: each uncertain input's share of the variance of the readings at a place.

These are Sobol' indices, by pick and freeze. A batch follows two independent draws A and B, and
then A with each input in turn taken from B. The variances are summed over time, and the
errors come from leaving out one batch at a time.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpa_core.engines.monte_carlo import costs, grid
from cpa_core.engines.monte_carlo.engine import make_paths
from cpa_core.engines.monte_carlo.runs import (
    Draw,
    Flows,
    Follower,
    flow_notes,
    inputs_of,
    make_draws,
)
from cpa_core.engines.monte_carlo.sizes import batch_lanes
from cpa_core.engines.numerics.continuous import require_finite
from cpa_core.risk.sentences import input_text, place_text
from cpa_core.scenario import Scenario
from cpa_core.store import Store
from cpa_core.support.errors import InputError
from cpa_core.support.fields import Fields
from cpa_core.support.limits import MAX_RUNS, MAX_SECONDS
from cpa_core.support.threads import Progress, map_threads, no_progress
from cpa_core.sweep.places import Place, place_index

_BATCHES, _MOST_BATCHES, _MOST_FRAMES = 8, 128, 256
_ERROR = 0.015
"""Batches are added until no share has a larger standard error, or patience runs out."""
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Ranking:
    """The outcome of `rank_inputs`.

    Attributes:
        table: A row for each uncertain input, by its dotted path, the largest share first. `input`
            names it in words. `share` is the part of the variance that knowing it exactly would
            remove, on average; `total` adds what it causes together with other inputs. Each has a
            standard error, `share_error` and `total_error`. It is empty if no reading varies.
        species: The species whose readings are meant.
        place: The place, in words.
        sd: The standard deviation of a reading there, in the species' unit, pooled over time.
        runs: The Monte Carlo runs that were made.
        message: The outcome in words.
        notes: Remarks on the runs.
    """

    table: pd.DataFrame
    species: str
    place: str
    sd: float
    runs: int
    message: str
    notes: tuple[str, ...] = ()


def rank_inputs(
    scenario: Scenario,
    place: Place,
    *,
    species: str | None = None,
    runs: int | None = None,
    seed: int = 0,
    store: Store | None = None,
    progress: Progress | None = None,
) -> Ranking:
    """Rank the uncertain inputs by their share of the variance of the readings at one place.

    The variance is that of a reading, summed over the times after 0. A source counts as one input,
    with its whole course in time.

    Args:
        scenario: What is uncertain in it is ranked.
        place: A node's ID; or on a main a location's name, its distance such as "600 m", or its
            index, with −1 for the far end.
        species: One in the water. By default the limit's, or else the first.
        runs: About how many runs to make in all. By default, enough for errors of 0.015.
        seed: Their seed.
        store: Where a network's plan is kept. By default, the store in the cache folder.
        progress: Called with the fraction done and a few words. It may raise to stop the work.

    Raises:
        InputError: Nothing is uncertain, or the place or species is unknown.
    """
    if scenario.is_certain:
        raise InputError("scenario", "nothing in it is uncertain, so there is nothing to rank.")
    in_water, report = scenario.chemistry.in_water, progress or no_progress
    given = Fields(
        {"species": species or (scenario.risk.species if scenario.risk else in_water[0])}
    )
    species, at = given.choice("species", in_water), place_index(scenario, place, "place")
    Fields({"seed": seed}).count("seed", 0, 2**63 - 1)
    variants = len(scenario.uncertain_inputs) + 2
    lanes, most = _sizes(scenario, variants, runs)
    resolution = None if scenario.network else grid.chosen_resolution(scenario)
    follower = Follower(make_paths(scenario, resolution, store or Store(), report))
    picker = _Picker(follower, lanes, in_water.index(species), at, seed)

    batches: list[tuple[np.ndarray, Flows]] = []
    wanted = most if runs else _BATCHES
    while len(batches) < wanted:
        for each in map_threads(picker.batch, range(len(batches), wanted)):
            batches.append(each)
            report(
                len(batches) / max(wanted, min(most, 2 * _BATCHES)), "Varying each input in turn"
            )
        shares, errors, sd = _indices(np.array([sums for sums, _ in batches]))
        wanted = min(most, 2 * math.ceil(len(batches) / 2 * (errors.max() / _ERROR) ** 2))
    columns = {
        "share": shares[0],
        "share_error": errors[0],
        "total": shares[1],
        "total_error": errors[1],
    }
    paths = pd.Index(scenario.uncertain_inputs, name="path")
    table = pd.DataFrame(
        {"input": [input_text(scenario, path) for path in paths], **columns}, paths
    )
    table = table.sort_values("share", ascending=False).head(len(table) if sd else 0)
    where, tallies = place_text(scenario, at), [flows.tally for _, flows in batches]
    notes = tuple(flow_notes(sum(tallies[1:], tallies[0])))
    count = len(batches) * lanes * variants
    return Ranking(table, species, where, sd, count, _message(table, species, where), notes)


def _sizes(scenario: Scenario, variants: int, runs: int | None) -> tuple[int, int]:
    """Return the runs in a batch, and the most batches."""
    seconds, lanes = costs.seconds_a_run(scenario) * variants, batch_lanes(scenario)
    pairs = min(costs.PATIENCE_SECONDS / seconds, _MOST_BATCHES * lanes)
    if runs is not None:
        pairs = Fields({"runs": runs}).count("runs", 1, MAX_RUNS) / variants
    # A power of two keeps a Sobol set even.
    lanes = min(lanes, 2 ** max(3, int(math.log2(max(pairs / _BATCHES, 1)))))
    batches = max(_BATCHES, int(pairs / lanes))
    if batches * lanes * seconds > MAX_SECONDS:
        cause = f"the ranking would take over {MAX_SECONDS / 3600:g} h. Shorten the run."
        raise InputError("runs" if runs else "run.duration", cause)
    return lanes, batches


@dataclass(frozen=True)
class _Picker:
    """Follows the draws of a batch, and keeps the readings of one species at one place."""

    follower: Follower
    lanes: int
    species: int
    place: int
    seed: int

    def batch(self, number: int) -> tuple[np.ndarray, Flows]:
        """Return (3 + 3 × inputs, frames): the means over the runs that `_indices` needs."""
        scenario, random = (
            self.follower.paths.scenario,
            np.random.default_rng((self.seed, number, 2)),
        )
        groups = min(self.lanes, costs.flow_groups(scenario))
        first, second = make_draws(scenario, self.lanes, groups, random, 2)
        flows, other = self.follower.flows(first), self.follower.flows(second)
        a, b = self._readings(first, flows), self._readings(second, other)
        rows = [a, b, (a * a + b * b) / 2]
        for path in scenario.uncertain_inputs:
            mixed, own = first | {path: second[path]}, flows
            if path in scenario.uncertain_flows:
                own = self.follower.flows(mixed) if len(scenario.uncertain_flows) > 1 else other
            change = self._readings(mixed, own) - a
            rows += [change, b * change, change * change / 2]
        return np.mean(rows, axis=-1), Flows([], flows.tally + other.tally)

    def _readings(self, draw: Draw, flows: Flows) -> np.ndarray:
        scenario, found = self.follower.paths.scenario, []
        frames = np.arange(scenario.warm_up_steps + 1, scenario.steps + 1)
        if len(frames) > _MOST_FRAMES:
            # Not every n-th, which could meet a daily pattern at the same hour each time.
            frames = np.sort(np.random.default_rng(0).choice(frames, _MOST_FRAMES, replace=False))
        inputs = inputs_of(scenario, draw, self.lanes)
        for first, readings in self.follower.blocks(inputs, self.lanes, flows):
            rows = frames[(frames >= first) & (frames < first + readings.shape[1])] - first
            require_finite(scenario.chemistry, readings[:, rows, self.place])
            found.append(readings[self.species, rows, self.place])
        return np.concatenate(found).astype(float)


def _indices(batches: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return (2, inputs) first-order and total shares, their errors, and the readings' spread."""

    def estimate(means: np.ndarray) -> tuple[np.ndarray, float]:
        mean, (change, product, square) = means[:2].mean(axis=0), (means[at::3] for at in (3, 4, 5))
        variance = float((means[2] - mean**2).sum())
        if variance <= _ROUNDING**2 * means[2].sum():
            return np.zeros((2, len(change))), 0.0
        # Saltelli's estimate, taken about the mean, and Jansen's.
        return np.sum([product - mean * change, square], axis=-1) / variance, variance

    count = len(batches)
    shares, variance = estimate(batches.mean(axis=0))
    without = [estimate((batches.sum(axis=0) - each) / (count - 1))[0] for each in batches]
    errors = np.std(without, axis=0) * math.sqrt(count - 1)
    return np.clip(shares, 0, 1), errors, math.sqrt(variance / batches.shape[-1])


def _message(table: pd.DataFrame, species: str, place: str) -> str:
    if table.empty:
        return f"At {place}, {species} is the same in every run: no uncertain input reaches it."
    (name, share, error, *_), *others = table.itertuples(index=False)
    words = (
        f"At {place}, {name} accounts for {share:.0%} of the variance of {species} readings "
        f"(±{max(200 * error, 0.1):.1f} points). Knowing it better would narrow them most."
    )
    if others and share - others[0][1] < 2 * math.hypot(error, others[0][2]):
        words += f" Within the sampling error, {others[0][0]} matters as much ({others[0][1]:.0%})."
    return words + " Other places can have another order." * bool(others)
