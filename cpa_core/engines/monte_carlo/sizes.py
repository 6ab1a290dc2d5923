"""How many runs are in a batch, and how many are made unless the user says."""

import math

import numpy as np

from cpa_core.engines.monte_carlo import costs
from cpa_core.engines.monte_carlo.breach_counts import window_rows
from cpa_core.engines.monte_carlo.costs import FIRST_BATCHES, LANES, PATIENCE_SECONDS
from cpa_core.engines.monte_carlo.sampler import PathSampler, Totals
from cpa_core.scenario import Scenario
from cpa_core.support.errors import InputError
from cpa_core.support.limits import MAX_RUNS

MEAN_ERROR = 0.007
"""The share of probability that sampling may put in the wrong one of five classes, on average."""
STANDARD_ERROR, LIMIT_ERROR = 0.009, 0.0075
"""Of any one probability, and of the chance of at least one breach."""
_NETWORK_ERRORS, _LARGE_NETWORK_ERRORS = (0.005, LIMIT_ERROR), (MEAN_ERROR, 0.0095)
"""The mean error, and that of at least one breach. On a large network, that is ±0.02 at 95%."""
_SECONDS_OF_A_LARGE_RUN = 0.8e-3
USUAL_RUNS, _MOST_CHOSEN_RUNS = 4096, 20_480
_RUNS_WITH_A_LIMIT = 3072
"""Enough to tell "under 0.1%"."""
_FREE_SECONDS, _MOST_FREE_RUNS = 0.08, 16_384
_FEWEST_LANES, _BATCH_BYTES, _MOST_BATCH_BYTES = 16, 60_000_000, 400_000_000


def batch_lanes(scenario: Scenario, runs: int | None = None) -> int:
    """Return the runs in a batch: many draw more evenly, but several batches tell the error."""
    each, seconds = costs.bytes_a_lane(scenario), costs.seconds_a_run(scenario)
    is_network = bool(scenario.network)
    if each * _FEWEST_LANES > _MOST_BATCH_BYTES * (1 + is_network):
        raise InputError(
            "risk.averaged_over" if window_rows(scenario) else "pipe.report_every",
            "this needs too much memory. You can lengthen the Step, have fewer locations "
            '("Report every" under Main), or average the limit over a shorter time.',
        )
    fitting = _power_of_two(_BATCH_BYTES * (1 + 3 * is_network) / each)
    # From few batches, the largest of thousands of nodes' errors comes out far too high.
    most = LANES // 2 if is_network and seconds > _SECONDS_OF_A_LARGE_RUN else LANES
    if scenario.uncertain_flows:
        most = costs.flow_groups(scenario) * costs.sharing(scenario)
    elif scenario.complication:
        # A slow chemistry gets small batches, so that several fit in the time.
        most = min(most, _power_of_two(PATIENCE_SECONDS / FIRST_BATCHES / seconds))
    lanes = min(most, fitting, max(1, int(runs or MAX_RUNS) // FIRST_BATCHES))
    return lanes // _FEWEST_LANES * _FEWEST_LANES if lanes > 4 * _FEWEST_LANES else lanes


def _power_of_two(most: float) -> int:
    return max(_FEWEST_LANES, 2 ** math.floor(math.log2(most)))


def least_runs(scenario: Scenario) -> int:
    """Return the runs that are made in any case: more where they cost next to nothing."""
    if scenario.uncertain_flows:
        return FIRST_BATCHES * batch_lanes(scenario)
    cheap = min(_FREE_SECONDS / costs.seconds_a_run(scenario), _MOST_FREE_RUNS) // LANES // 2 * 2
    runs = max(max(FIRST_BATCHES, int(cheap)) * LANES, _RUNS_WITH_A_LIMIT * bool(scenario.risk))
    return min(runs, most_runs(scenario))


def usual_runs(scenario: Scenario) -> int:
    """Return a guess at the runs that the error will need."""
    least = least_runs(scenario)
    runs = 2 * least if scenario.uncertain_flows else max(USUAL_RUNS, least)
    return min(runs, most_runs(scenario))


def most_runs(scenario: Scenario) -> int:
    """Return the most runs that are chosen; a slow case gets fewer."""
    if not scenario.complication:
        return _MOST_CHOSEN_RUNS
    most = _MOST_CHOSEN_RUNS * (costs.sharing(scenario) if scenario.uncertain_flows else 1)
    runs, lanes = min(PATIENCE_SECONDS / costs.seconds_a_run(scenario), most), batch_lanes(scenario)
    return lanes * max(FIRST_BATCHES, int(runs / lanes) // 2 * 2)


def runs_needed(sampler: PathSampler, totals: Totals) -> int:
    """Return the runs, in pairs of whole batches, at which every error would be met."""
    spread, scenario = sampler.spread(totals), sampler.scenario
    assert spread
    in_water = range(len(scenario.chemistry.in_water))
    edges, ratios = sampler.readings.partition.edges, spread.ratios()
    binomial = (spread.probabilities * (1 - spread.probabilities)).max(axis=-1)
    allowed, at_the_limit = MEAN_ERROR, LIMIT_ERROR
    if scenario.network:
        is_large = costs.seconds_a_run(scenario) > _SECONDS_OF_A_LARGE_RUN
        allowed, at_the_limit = _LARGE_NETWORK_ERRORS if is_large else _NETWORK_ERRORS
    needs = [(spread.mean_error(axis, edges[axis]) / allowed) ** 2 for axis in in_water]
    needs += [
        np.quantile((ratios[..., ratios.shape[-1] // 2] * binomial)[in_water], 0.98)
        / STANDARD_ERROR**2
    ]
    if totals.breaches:
        needs.append(sampler.any_breach_variance(totals).max() / at_the_limit**2)
    pair = 2 * sampler.lanes
    return max(totals.runs, pair * math.ceil(max(needs) / pair))
