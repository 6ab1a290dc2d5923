"""The chance of a breach in each step, and what follows from that alone."""

import numpy as np
import pandas as pd

from cpa_core.results.breaches import Breaches
from cpa_core.results.result import Result
from cpa_core.scenario import Scenario
from cpa_core.scenario.settings import RiskSettings
from cpa_core.support.errors import InputError

RESOLUTION = 1e-3
"""Probabilities nearer than this to 0 or 1 are only rough."""
RUN_AGAIN = "Run the scenario with this limit."


def breach_probability(scenario: Scenario, result: Result) -> pd.DataFrame:
    """Return the probability of a reading above an upper limit, or at or below a lower one.

    With `risk.averaged_over`, it is that of the running mean which ends with the reading.

    Args:
        scenario: Its `[risk]` table gives the limit.
        result: That scenario's result, from any engine.

    Returns:
        A row for every step after time 0, in hours, whichever readings the result keeps, and a
        column for each location, in metres, or for every node of a network.
    """
    risk, steps = risk_of(scenario), scenario.steps - scenario.warm_up_steps
    if breaches := breaches_of(scenario, result):
        by_step, times = breaches.by_step, np.arange(1, steps + 1) * scenario.step_min / 60
    elif result.nodes and result.nodes.rule == risk.rule:
        by_step, times = result.nodes.by_step, np.arange(1, steps + 1) * scenario.step_min / 60
    elif risk.window > 1 or scenario.report_stride > 1 or result.nodes:
        raise InputError("risk.limit", f"this result did not follow it in every step. {RUN_AGAIN}")
    else:
        by_step, times = breaching_classes(risk, result), result.times_h[1:]
    return pd.DataFrame(by_step.astype(float), pd.Index(times, name="time_h"), places(result))


def breaching_classes(risk: RiskSettings, result: Result) -> np.ndarray:
    """Return (times after the first, locations): the mass of the classes that breach the limit."""
    axis = result.axis(risk.species)
    edges, masses = result.partition.edges[axis], result.marginals[axis][1:]
    edge = int(np.abs(edges - risk.limit).argmin())
    if not edges[0] < risk.limit < edges[-1]:
        # What left the classes was put in the outermost, and may lie on either side of the limit.
        if min(result.escaped, masses[..., -1 if edge else 0].max()) > RESOLUTION:
            raise InputError(
                "automaton.ranges",
                f"probability left the classes, which end at {edges[edge]:g} mg/L, short of the "
                "limit. Widen their range to include the limit.",
            )
    elif not np.isclose(edges[edge], risk.limit, rtol=1e-8, atol=0):
        raise InputError("risk.limit", f"it is not a class edge of this result. {RUN_AGAIN}")
    breaching = masses[..., edge:] if risk.side == "upper" else masses[..., :edge]
    return np.clip(breaching.sum(axis=-1, dtype=float), 0, 1)


def first_passage_h(scenario: Scenario, result: Result) -> pd.Series:
    """Return when the probability of a breach first exceeds `risk.level`.

    Args:
        scenario: Its `[risk]` table gives the limit.
        result: That scenario's result, from any engine.

    Returns:
        Hours, by location; NaN where it never does.
    """
    # The margin keeps rounding from deciding where the probability equals the level.
    past = breach_probability(scenario, result).to_numpy() > risk_of(scenario).level + 1e-6
    times = np.where(past, step_times_h(scenario, result), np.inf).min(axis=0)
    first = np.where(past.any(axis=0), times, np.nan)
    return pd.Series(first, places(result), name="first_passage_h")


def expected_hours(scenario: Scenario, result: Result) -> pd.Series:
    """Return the expected time in breach at each location, in hours: Σ probability × step.

    Args:
        scenario: Its `[risk]` table gives the limit.
        result: That scenario's result, from any engine.
    """
    hours = breach_probability(scenario, result).sum() * scenario.step_min / 60
    return hours.rename("expected_hours")


def step_times_h(scenario: Scenario, result: Result) -> np.ndarray:
    """Return (steps, locations): the exact time of each entry of `breach_probability`."""
    offsets = np.zeros(len(result.nodes.names)) if result.nodes else result.time_offsets_h
    return breach_probability(scenario, result).index.to_numpy()[:, None] + offsets


def places(result: Result) -> pd.Index:
    """Return the locations, as every measure labels them: on a network, all of its nodes."""
    return pd.Index(result.nodes.names, name="node") if result.nodes else result.places


def resolution(result: Result) -> float:
    """Return the smallest probability that a result can tell from zero."""
    runs = result.independent_runs or (result.breaches.runs if result.breaches else 0)
    return max(RESOLUTION, min(3 / runs, 0.5) if runs else 0)


def breaches_of(scenario: Scenario, result: Result) -> Breaches | None:
    """Return the result's path measures, if they are about the scenario's limit."""
    found = result.breaches
    return found if found and found.rule == risk_of(scenario).rule else None


def risk_of(scenario: Scenario) -> RiskSettings:
    """Return the scenario's limit, or refuse one that has none."""
    if scenario.risk is None:
        raise InputError("risk.limit", 'the scenario has no limit. Give one, such as "10 ug/L".')
    return scenario.risk
