"""An engine's arrays, labelled as a result."""

from dataclasses import replace
from typing import Any

import numpy as np

from cpa_core.automaton.partition import Partition
from cpa_core.results.result import Result
from cpa_core.scenario import Scenario

_ESCAPE_WORTH_A_NOTE = 0.01


def make_result(
    scenario: Scenario,
    engine: str,
    joint_partition: Partition,
    joint: np.ndarray,
    *,
    partition: Partition,
    marginals: tuple[np.ndarray, ...],
    frames: np.ndarray | None = None,
    notes: tuple[str, ...] = (),
    **measures: Any,
) -> Result:
    """Label arrays over (frames, locations); by default, a frame for every step."""
    notes = (*scenario.notes, *scenario.source.notes, *notes)
    if (escaped := measures.get("escaped", 0.0)) > _ESCAPE_WORTH_A_NOTE:
        has_ranges = not (scenario.network or scenario.complication)
        notes += (
            f"Up to {escaped:.0%} of the probability left the range of the classes and was put in "
            f"the edge classes.{' Widen automaton.ranges.' * has_ranges}",
        )
    if scenario.lags[-1] >= scenario.steps:
        notes += (
            f"Water takes {scenario.pipe.travel_min[-1] / 60:.3g} h to cross the main, so the run "
            "ends before the source reaches its far end.",
        )
    frames = np.arange(scenario.steps + 1) if frames is None else frames
    offsets_min = scenario.pipe.travel_min - scenario.lags * scenario.step_min
    # An uncertain flow gives each run an offset of its own.
    offsets_min *= not scenario.pipe.flow_factor
    metres, names = scenario.pipe.locations_m, scenario.pipe.location_names
    if supply := scenario.network:
        names = tuple(supply.layout.node_names[node] for node in supply.report_nodes)
        metres, offsets_min = np.full(len(names), np.nan), np.zeros(len(names))
    return Result(
        engine=engine,
        species=scenario.chemistry.species[: partition.dimension],
        units=scenario.chemistry.units[: partition.dimension],
        times_h=(frames - scenario.warm_up_steps) * scenario.step_min / 60,
        time_offsets_h=(offsets_min / 60).round(9) + 0.0,
        locations_m=metres,
        location_names=names,
        partition=partition,
        marginals=tuple(np.asarray(masses, np.float32) for masses in marginals),
        pair=scenario.pair,
        joint_partition=joint_partition,
        joint=np.asarray(joint, np.float32),
        notes=notes,
        **measures,
    )


def kept_readings(scenario: Scenario, result: Result) -> Result:
    """Return only the scenario's frames of a result that has every step."""
    if len(frames := scenario.frames) == len(result.times_h):
        return result
    marginals = tuple(masses[frames] for masses in result.marginals)
    return replace(
        result, times_h=result.times_h[frames], marginals=marginals, joint=result.joint[frames]
    )
