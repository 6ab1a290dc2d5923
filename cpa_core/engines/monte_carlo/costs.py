"""The rough time and memory of Monte Carlo's runs on two cores, and how many share their flows."""

import math
from functools import lru_cache

import numpy as np

from cpa_core.engines.monte_carlo import grid
from cpa_core.engines.monte_carlo.breach_counts import window_rows
from cpa_core.engines.numerics.continuous import block_length
from cpa_core.engines.solver.compiled import solver_for
from cpa_core.engines.solver.machine_code import WIDTH
from cpa_core.engines.transport.plan import plan_settings
from cpa_core.engines.transport.rates import is_linear
from cpa_core.scenario import Scenario

LANES, FIRST_BATCHES = 256, 8
PATIENCE_SECONDS = 120
"""Unless runs are asked for, no more are chosen than take about this long."""
_PER_SUBCELL, _PER_STEP, _PER_READING = 0.35e-9, 10e-9, 10e-9
_PER_MIXTURE, _PER_NODE_READING = 0.2e-9, 0.5e-9
_PER_REACTION, _PER_OPERATION = 1e-9, 0.06e-9
_CONTACTS_A_MIXTURE = {True: 80, False: 6}
"""In midpoint steps: with a wall that holds something, and without."""
_PER_WALKED_MIXTURE, _PER_SOLVED_VALUE, _PER_DRAW = 80e-9, 0.2e-6, 1e-3
_PER_STEP_OF_A_DRAW = 0.15e-3
_USUAL_REFINEMENT = 4
_SLOTS_A_LINK = {True: 40, False: 100}
"""With a tape that is kept, and with any other."""
_MOST_GROUPS, _FEWEST_GROUPS, _FLOWS_IN_A_BATCH = 64, 4, 30_000_000


def places(scenario: Scenario) -> int:
    """Return the number of nodes or locations."""
    return len(scenario.supply.layout.node_names if scenario.network else scenario.lags)


def sharing(scenario: Scenario) -> int:
    """Return how many runs share one draw of the flows."""
    if scenario.uncertain_inputs == scenario.uncertain_flows:
        return 1
    return 2 * WIDTH if scenario.network and is_linear(scenario) else WIDTH


@lru_cache(maxsize=16)
def flow_groups(scenario: Scenario) -> int:
    """Return the draws of the flows in a batch."""
    if not scenario.uncertain_flows:
        return 1
    fitting = PATIENCE_SECONDS / FIRST_BATCHES / (seconds_a_run(scenario) * sharing(scenario))
    if scenario.network:
        fitting = min(fitting, _FLOWS_IN_A_BATCH / _solved_values(scenario))
    return int(np.clip(2 ** math.floor(math.log2(fitting)), _FEWEST_GROUPS, _MOST_GROUPS))


@lru_cache(maxsize=16)
def seconds_a_run(scenario: Scenario) -> float:
    """Return the time of one run among many."""
    seconds = _on_a_network(scenario) if scenario.network else _on_a_main(scenario)
    if not scenario.uncertain_flows:
        return seconds
    drawing = _PER_DRAW
    if scenario.network:
        mixtures = places(scenario) * plan_settings(scenario).substeps
        drawing += scenario.steps * _PER_STEP_OF_A_DRAW
        drawing += _solved_values(scenario) * _PER_SOLVED_VALUE + mixtures * _PER_WALKED_MIXTURE
    return (drawing + seconds * max(WIDTH, sharing(scenario))) / sharing(scenario)


def _solved_values(scenario: Scenario) -> float:
    """Return about how many flows and demands one draw has. Controls double them."""
    network = scenario.supply.layout
    solutions = 2 * 60 * scenario.steps * scenario.step_min / max(network.times_s["flow_step"], 1)
    return max(solutions, 1) * (len(network.link_names) + 2 * len(network.node_names))


def _per_reaction(scenario: Scenario) -> float:
    return _PER_REACTION + _PER_OPERATION * sum(each.varies for each in scenario.chemistry.program)


def _on_a_network(scenario: Scenario) -> float:
    each = _PER_MIXTURE
    if not is_linear(scenario):
        holds_wall = bool(solver_for(scenario.chemistry).on_walls)
        each += _per_reaction(scenario) * _CONTACTS_A_MIXTURE[holds_wall]
    readings = (scenario.steps + len(scenario.frames)) * len(scenario.kept_species)
    return places(scenario) * (
        plan_settings(scenario).substeps * each + readings * _PER_NODE_READING
    )


def _on_a_main(scenario: Scenario) -> float:
    readings = places(scenario) * (len(scenario.frames) + scenario.steps / 8)
    if scenario.complication:
        slices, parts = grid.first_resolution(scenario)
        holds_wall = bool(solver_for(scenario.chemistry).on_walls)
        subcells = sum(slices) * (_USUAL_REFINEMENT**2 * parts if holds_wall else 2)
        per_step, readings = (
            subcells * _per_reaction(scenario),
            readings * len(scenario.initial) / 2,
        )
    elif scenario.chemistry.has_wall:
        coarsest = grid.coarsest_model(scenario).grid
        per_step = _USUAL_REFINEMENT * len(coarsest.travel) * coarsest.parts * _PER_SUBCELL
    else:
        per_step = len(grid.finest_model(scenario).grid.travel) * _PER_SUBCELL
    plugs = scenario.steps + scenario.lags[-1] / 2
    return float(plugs * (per_step + _PER_STEP) + readings * _PER_READING)


def bytes_a_lane(scenario: Scenario) -> int:
    """Return the memory of one run."""
    species, count, window = len(scenario.initial), places(scenario), window_rows(scenario)
    if scenario.uncertain_flows:
        inputs = len(scenario.fixed_laws) + len(scenario.sources)
        return 4 * (scenario.steps * (species * count + 2 * inputs) + count * (10 + window))
    if scenario.network:
        settings, links = plan_settings(scenario), len(scenario.supply.layout.link_names)
        slots = links * min(_SLOTS_A_LINK[settings.keeps_tape], settings.substeps)
        held = 1 if is_linear(scenario) else 2 * len(solver_for(scenario.chemistry).in_parcels)
        return int(4 * (held * slots + count * (10 + 3 * (species - 1) + window)))
    if scenario.complication:
        rows = min(scenario.lags[-1], scenario.steps) + 2 * block_length(species * count * LANES)
        return int(count * (8 * species * rows + 4 * window))
    model = grid.finest_model(scenario)
    rows = 2 * model.ring_rows(block_length(count * LANES)) + window
    return np.dtype(grid.float_type(scenario)).itemsize * (rows * count + len(model.grid.travel))
