"""The measures gathered in tables: one row a location, or one row a reading."""

import numpy as np
import pandas as pd

from cpa_core.results.files import by_place
from cpa_core.results.result import Result
from cpa_core.risk import measures, paths
from cpa_core.scenario import Scenario

_QUANTILES = {"p05": 0.05, "median": 0.5, "p95": 0.95}
SUMMARY_COLUMNS = (
    *("time_h", "location_m", "species", "unit"),
    *("mean", *_QUANTILES, "breach_probability"),
)
_IN_THE_FILE = {"peak": "peak_probability", "final": "final_probability"}
_FIRST_IN_THE_FILE = ["any_breach_probability", "expected_hours", "peak_probability"]


def risk_table(scenario: Scenario, result: Result) -> pd.DataFrame:
    """Return every measure, with a row for each location.

    Args:
        scenario: Its `[risk]` table gives the limit.
        result: That scenario's result, from any engine.

    Returns:
        `peak`, `peak_h` and `final`, of the probability for one reading; `first_passage_h` and
        `expected_hours`. From whole paths, if the result has them for this limit:
        `any_breach_probability` and its `any_breach_standard_error`; the median and 95th percentile
        of `hours` in breach and of the `longest_h` breach; and the 5th too of the `run_mean` in
        the species' unit, as in `run_mean_p05`. On a network, the `demand_m3` drawn during the run,
        and the part of it that is expected to be `in_breach_m3`.
    """
    probability = measures.breach_probability(scenario, result)
    peaks = probability.to_numpy().argmax(axis=0)
    columns = {
        "peak": probability.max(),
        "peak_h": measures.step_times_h(scenario, result)[peaks, np.arange(len(peaks))],
        "final": probability.iloc[-1],
        "first_passage_h": measures.first_passage_h(scenario, result),
        "expected_hours": measures.expected_hours(scenario, result),
    }
    if breaches := measures.breaches_of(scenario, result):
        columns["any_breach_probability"] = paths.any_breach_probability(scenario, result)
        columns["any_breach_standard_error"] = breaches.standard_error
        for name, measure, levels in (
            ("hours", paths.hours_in_breach, ("median", "p95")),
            ("longest_h", paths.longest_breach_h, ("median", "p95")),
            ("run_mean", paths.run_mean, tuple(_QUANTILES)),
        ):
            law = measure(scenario, result)
            columns |= {f"{name}_{each}": paths.quantile(law, _QUANTILES[each]) for each in levels}
    if result.nodes:
        volumes = result.nodes.demands.astype(float) * 60 * scenario.step_min
        columns["demand_m3"] = volumes.sum(axis=0)
        columns["in_breach_m3"] = (probability * volumes).sum()
    return pd.DataFrame(columns)


def risk_file_table(scenario: Scenario, result: Result) -> pd.DataFrame:
    """Return the columns of `cpa run --risk`."""
    table = risk_table(scenario, result).rename(columns=_IN_THE_FILE)
    return table.reindex(columns=list(dict.fromkeys([*_FIRST_IN_THE_FILE, *table]))).reset_index()


def summary_table(scenario: Scenario, result: Result) -> pd.DataFrame:
    """Return a row for each species, kept time and location; the breach is of `scenario.risk`."""
    frames, places = [], measures.places(result)
    times = np.repeat(result.times_h, len(places)) if result.nodes else result.reading_times_h
    for species, unit in zip(result.species, result.units, strict=True):
        columns = {
            "time_h": times.ravel(),
            places.name: np.tile(places, len(result.times_h)),
            "species": species,
            "unit": unit,
            "breach_probability": np.nan,
        }
        for name, level in {"mean": None, **_QUANTILES}.items():
            if result.nodes:
                values = result.at_every_node(name, species)
            else:
                values = result.quantile(level, species) if level else result.mean(species)
            columns[name] = values.to_numpy().ravel()
        if scenario.risk and scenario.risk.species == species:
            breach = measures.breach_probability(scenario, result).reindex(result.times_h)
            columns["breach_probability"] = breach.to_numpy().ravel()  # none at time 0
        frames.append(pd.DataFrame(columns)[by_place(SUMMARY_COLUMNS, str(places.name))])
    return pd.concat(frames)


def to_csv(table: pd.DataFrame, *, header: bool = True) -> str:
    """Return a table as the command line writes it."""
    return table.to_csv(header=header, index=False, float_format="%.7g", lineterminator="\n")
