"""How far a result can be trusted: a quick Monte Carlo run of the same scenario beside it."""

import contextlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, bdtrc, ndtri

from cpa_core.engines.monte_carlo.engine import MonteCarlo
from cpa_core.results.result import Result
from cpa_core.risk.measures import breach_probability, places, step_times_h
from cpa_core.risk.sentences import amount_text, distance_text, limit_text
from cpa_core.scenario import Scenario
from cpa_core.store import Store
from cpa_core.support.errors import InputError
from cpa_core.support.threads import Progress, no_progress

CHECK_RUNS = 2_000
_ALLOWANCE = 0.01
"""The difference in probability that the automaton is not expected to resolve."""
_AT_THE_LIMIT, _LEAST_ALLOWANCE = 0.1, 0.001
"""At the limit it is this share of the probability, within those two bounds."""
_FALSE_ALARMS = 0.01
_LEVELS = 10


@dataclass(frozen=True)
class Check:
    """The outcome of `check`, and the reading where the result and Monte Carlo differ most.

    If they disagree, that reading is chosen among those that differ beyond sampling error.

    Attributes:
        agrees: Whether every difference is within the allowance and the sampling error.
        distance: The absolute difference there in the probability of exceeding a level.
        sampling_error: Monte Carlo's standard error there: √(p(1 − p) / runs), at least 1 / runs.
        runs: The number of Monte Carlo paths.
        time_h: The exact time of that reading, in hours.
        location_m: Its distance from the inlet, in metres; NaN on a network.
        message: The outcome in words, with advice if they disagree.
        node: Its node, on a network.
    """

    agrees: bool
    distance: float
    sampling_error: float
    runs: int
    time_h: float
    location_m: float
    message: str
    node: str = ""


class Verdict(NamedTuple):
    """A check before it is put in a reader's units. It survives JSON."""

    runs: int
    share: float
    """Of the readings, those that differ beyond sampling error."""
    time_h: float
    location_m: float
    claimed: float
    found: float
    level: tuple[str, float] | None
    """The species and the value there; None for the limit."""
    gap_elsewhere: float
    advice: str
    node: str = ""

    @property
    def agrees(self) -> bool:
        """Whether no reading differs."""
        return not self.share

    def in_words(self, scenario: Scenario) -> Check:
        """Return the check, with a message in the scenario's display units."""
        runs, share, time_h, location_m, claimed, found, level, *_ = self
        gap, error = abs(claimed - found), (max(found * (1 - found), 1 / runs) / runs) ** 0.5
        message = f"Agrees with {runs:,} Monte Carlo runs within their sampling error. "
        if share:
            place = f"node {self.node}" if self.node else distance_text(scenario, location_m)
            digits = 2 if gap > 0.05 else 3
            what = (
                f"{level[0]} above {amount_text(scenario, level[1], 4, level[0])}"
                if level
                else "a breach"
            )
            message = (
                f"Disagrees with {runs:,} Monte Carlo runs{'' if level else ' at your limit,'} at "
                f"{max(share, 0.01):.0%} of the readings. At {place} "
                f"after {time_h:.3g} h, the probability of {what} is {claimed:.{digits}f} here and "
                f"{found:.{digits}f} ± {error:.{digits}f} by Monte Carlo. {self.advice}"
            )
        elif level:
            message += (
                f"The largest difference in probability, at any place and time, is {gap:.3f}."
            )
        else:
            message += (
                f"At your limit of {limit_text(scenario)}, the largest difference in probability "
                f"anywhere is {gap:.3f}; at other levels it is {self.gap_elsewhere:.3f}."
            )
        return Check(self.agrees, gap, error, runs, time_h, location_m, message, self.node)


class _Finding(NamedTuple):
    """Where two arrays (times, locations, levels) of probabilities differ most."""

    share: float
    at: tuple[int, ...]
    claimed: float
    found: float


def check(
    scenario: Scenario,
    result: Result,
    runs: int = CHECK_RUNS,
    seed: int = 0,
    progress: Progress | None = None,
) -> Check:
    """Compare a result with Monte Carlo: at the scenario's limit first, then at other levels.

    They disagree if, anywhere, Monte Carlo's count is too unlikely (binomial test, Bonferroni
    corrected to 1 %) for every probability within 0.01 of the result's. At the limit the margin
    is a tenth of a small probability, and the expected time in breach is compared too.

    Args:
        scenario: The scenario that gave the result.
        result: What is to be checked, from any engine.
        runs: The number of Monte Carlo paths.
        seed: Their seed.
        progress: Called with the fraction done and a few words.
    """
    # Its own stream, in case the result is itself a Monte Carlo run with this seed.
    sampling = MonteCarlo(scenario.replace({"automaton": None}), runs, seed + bool(result.runs))
    sampling.estimate()
    sampled = sampling.run(Store(), progress or no_progress)
    return compare(scenario, result, sampled).in_words(scenario)


def compare(scenario: Scenario, result: Result, sampled: Result) -> Verdict:
    """Return the check of `result` against these Monte Carlo runs."""
    runs, own = sampled.independent_runs, result.independent_runs
    noise = 2.5 / own**0.5 if own else 0
    in_water = scenario.chemistry.in_water
    levels = [(name, cut) for name in in_water for cut in _cuts(scenario, result, sampled, name)]
    claimed, found = (
        np.concatenate([_exceedances(each, name, levels) for name in in_water], axis=-1)
        for each in (result, sampled)
    )
    finding, times = _finding(claimed, found, runs, _ALLOWANCE + noise), result.reading_times_h
    level: tuple[str, float] | None = levels[finding.at[2]]
    elsewhere = abs(finding.claimed - finding.found)
    at_limit, where = _at_the_limit(scenario, result, sampled, noise), result.places
    if at_limit and (at_limit.share or not finding.share):
        finding, times, level = at_limit, step_times_h(scenario, result), None
        where = places(result)
    share, at, *chances = finding
    metres, node = (np.nan, where[at[1]]) if result.nodes else (float(where[at[1]]), "")
    found_at = (float(times[at[:2]]), metres, chances[0], chances[1])
    return Verdict(runs, share, *found_at, level, elsewhere, _advice(scenario, result), node)


def _finding(
    claimed: np.ndarray,
    found: np.ndarray,
    runs: int,
    allowance: np.ndarray | float,
    also_beyond: np.ndarray | bool = False,
) -> _Finding:
    gaps, margins = np.abs(claimed - found), np.broadcast_to(allowance, claimed.shape)
    doubtful = gaps > margins
    hits, expected = np.rint(found * runs)[doubtful].astype(np.int64), claimed[doubtful]
    chance = np.ones(gaps.shape)
    chance[doubtful] = np.minimum(
        bdtr(hits, runs, np.maximum(expected - margins[doubtful], 0)),
        bdtrc(hits - 1, runs, np.minimum(expected + margins[doubtful], 1)),
    )
    beyond = (chance < _FALSE_ALARMS / (2 * gaps.size)) | (doubtful & also_beyond)
    at = np.unravel_index(np.argmax(gaps * beyond if beyond.any() else gaps), gaps.shape)
    share = float(beyond.any(axis=-1).mean())
    return _Finding(share, tuple(map(int, at)), float(claimed[at]), float(found[at]))


def _at_the_limit(
    scenario: Scenario, result: Result, sampled: Result, noise: float
) -> _Finding | None:
    """Compare the chance of a breach in every step, and its sum, which shows a steady bias."""
    if not (scenario.risk and scenario.risk.window == 1 and (paths := sampled.breaches)):
        return None
    with contextlib.suppress(InputError):
        claimed, found = breach_probability(scenario, result).to_numpy(), paths.by_step
        runs = sampled.independent_runs
        nearer_end = np.minimum(claimed, 1 - claimed)
        allowance = np.clip(_AT_THE_LIMIT * nearer_end, _LEAST_ALLOWANCE, _ALLOWANCE) + noise
        lengths = np.arange(len(found) + 1.0)
        variance = np.maximum(
            paths.total_steps @ lengths**2 - (paths.total_steps @ lengths) ** 2, 0
        )
        error = -ndtri(_FALSE_ALARMS / (2 * len(variance))) * np.sqrt(variance / runs)
        is_biased = np.abs((claimed - found).sum(axis=0)) > allowance.sum(axis=0) + error
        claimed, found, allowance = (each[..., None] for each in (claimed, found, allowance))
        return _finding(claimed, found, runs, allowance, is_biased[:, None])
    return None


def _cuts(scenario: Scenario, result: Result, sampled: Result, species: str) -> list[float]:
    """Return the limit, and class edges spread over where the readings are, early and late."""
    axis = result.axis(species)
    cuts: list[float] = []
    for masses in (sampled.marginals[axis].mean(axis=(0, 1)), sampled.marginals[axis][-1, -1]):
        cumulative = np.cumsum(masses) / masses.sum()
        first, last = np.searchsorted(cumulative, [0.005, 0.995])
        low, high = sampled.partition.edges[axis][[first, last + 1]]
        cuts += list(np.linspace(low, high, (4 if cuts else _LEVELS) + 1)[1:-1])
    mine, theirs = (each.partition.edges[axis][1:-1] for each in (result, sampled))
    # On an edge of both, neither side is interpolated.
    edges = next(each for each in (np.intersect1d(mine, theirs), mine, theirs) if len(each))
    chosen = {float(edges[np.abs(edges - cut).argmin()]) for cut in cuts}
    if scenario.risk and scenario.risk.species == species:
        chosen.add(scenario.risk.limit)
    return sorted(chosen)


def _exceedances(result: Result, species: str, levels: list[tuple[str, float]]) -> np.ndarray:
    classes = result.class_probabilities([cut for name, cut in levels if name == species], species)
    return np.clip(1 - np.cumsum(classes, axis=-1)[..., :-1], 0, 1)


def _advice(scenario: Scenario, result: Result) -> str:
    settings = scenario.automaton
    if scenario.complication:
        return "Ask for more runs."
    if scenario.network:
        return "Leave the choice of engine to auto, or use Monte Carlo."
    if settings.scheme == "paper":
        return "The paper's scheme is too coarse to decide on: switch to the plug-flow scheme."
    if result.escaped > 0.01:
        return "Probability left the range of the classes: widen the ranges, or leave them empty."
    if settings.pattern_size == 1 and scenario.chemistry.has_wall:
        return "Pattern size 1 forgets that neighbouring walls met the same water: use size 2."
    if settings.resolution:
        return "Raise the resolution, or leave it empty so that it is chosen for you."
    if settings.threshold or settings.substeps or settings.cell_length_m or settings.test_points:
        return "Leave the threshold, sub-steps, cell length and test points empty."
    return "Set the Method to Automatic (leave out [automaton] and --engine), or use Monte Carlo."
