"""Measures of whole paths: whether a breach comes at all, for how long, and the run's mean."""

import numpy as np
import pandas as pd

from cpa_core.results.breaches import Breaches
from cpa_core.results.result import Result
from cpa_core.risk.measures import RUN_AGAIN, breaches_of, places
from cpa_core.scenario import Scenario
from cpa_core.support.errors import InputError


def any_breach_probability(scenario: Scenario, result: Result) -> pd.Series:
    """Return the probability of at least one breach during the run, at each location.

    Args:
        scenario: Its `[risk]` table gives the limit.
        result: That scenario's result, from any engine.
    """
    paths = paths_of(scenario, result)
    # Beside an automaton, sampling noise could put it just under the chance of one reading.
    peak = paths.by_step.max(axis=0)
    within_noise = peak - paths.at_least_one < 4 * paths.standard_error + 3 / max(paths.runs, 1)
    chances = np.maximum(paths.at_least_one, peak * within_noise)
    return pd.Series(chances, places(result), name="any_breach_probability")


def hours_in_breach(scenario: Scenario, result: Result) -> pd.DataFrame:
    """Return the distribution of the time in breach: the number of breaching readings × step.

    Args:
        scenario: Its `[risk]` table gives the limit.
        result: That scenario's result, from any engine.

    Returns:
        Probabilities, with a row for each possible number of hours and a column for each location.
    """
    return _by_hours(scenario, result, paths_of(scenario, result).total_steps)


def longest_breach_h(scenario: Scenario, result: Result) -> pd.DataFrame:
    """Return the distribution of the longest unbroken breach; 0 h is a run without one.

    Args:
        scenario: Its `[risk]` table gives the limit.
        result: That scenario's result, from any engine.

    Returns:
        Probabilities, with a row for each possible number of hours and a column for each location.
    """
    return _by_hours(scenario, result, paths_of(scenario, result).longest_steps)


def run_mean(scenario: Scenario, result: Result) -> pd.DataFrame:
    """Return the distribution of the mean of all readings after time 0, of the limit's species.

    Args:
        scenario: Its `[risk]` table gives the limit.
        result: That scenario's result, from any engine.

    Returns:
        Probabilities, with a row for each class, as an interval in its unit, and a column for each
        location.
    """
    paths = paths_of(scenario, result)
    classes = pd.IntervalIndex.from_breaks(paths.mean_edges, name="mean")
    return pd.DataFrame(paths.mean.T.astype(float), classes, places(result))


def quantile(distribution: pd.DataFrame, level: float) -> pd.Series:
    """Return the value that one of these distributions stays at or under with this probability."""
    reached = (distribution.cumsum().to_numpy() >= level - 1e-6).argmax(axis=0)
    values = getattr(distribution.index, "mid", distribution.index).to_numpy()
    return pd.Series(values[reached], distribution.columns)


def paths_of(scenario: Scenario, result: Result) -> Breaches:
    """Return the result's path measures, or refuse one that has none for this limit."""
    if (paths := breaches_of(scenario, result)) is None:
        raise InputError("risk.limit", f"this result has no whole paths for it. {RUN_AGAIN}")
    return paths


def _by_hours(scenario: Scenario, result: Result, masses: np.ndarray) -> pd.DataFrame:
    hours = pd.Index(np.arange(masses.shape[1]) * scenario.step_min / 60, name="hours")
    return pd.DataFrame(masses.T.astype(float), hours, places(result))
