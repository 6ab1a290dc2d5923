"""A scenario made ready on its plan, so that runs can be followed through the network."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cpa_core.engines.solver.compiled import Solver, solver_for
from cpa_core.engines.solver.machine_code import WIDTH
from cpa_core.engines.transport import rates
from cpa_core.engines.transport.dosing import make_doses
from cpa_core.engines.transport.inputs import (
    ONES,
    InputRows,
    Inputs,
    aligned_zeros,
    input_ranges,
    padded,
)
from cpa_core.engines.transport.mixing import Doses, Factors, Span, follow_linear
from cpa_core.engines.transport.plan import Plan
from cpa_core.engines.transport.reacting import Reactor, follow_reacting, read_start, wall_cells
from cpa_core.engines.transport.tape import NOWHERE
from cpa_core.engines.transport.walk import Route, TapePiece, initial_slots, make_route, walk
from cpa_core.model.network.reactions import vessel_count, vessel_name
from cpa_core.scenario import Scenario

_VALUES_IN_A_BLOCK = 400_000


@dataclass(frozen=True, eq=False)
class NetworkPaths:
    """Any number of threads may follow runs through one of these.

    A linear chemistry has `factors` on a tape that is kept, or else `linear`. Any other has a
    `solver`. Without `factors`, the tape is walked again along `route`.
    """

    scenario: Scenario
    plan: Plan
    doses: Doses
    route: Route | None = None
    factors: Factors | None = None
    linear: rates.LinearRates | None = None
    solver: Solver | None = None
    reactor: Reactor | None = None

    @classmethod
    def of(cls, scenario: Scenario, plan: Plan) -> "NetworkPaths":
        """Work out the rates in every vessel."""
        network, doses = scenario.supply.layout, make_doses(scenario, plan)
        walked = (network, plan.hydraulics, plan.schedule, plan.settings.blends_still)
        if rates.is_linear(scenario):
            linear = rates.linear_rates(scenario, plan.hydraulics)
            if plan.tape is None:
                return cls(scenario, plan, doses, make_route(*walked), linear=linear)
            factors = rates.linear_factors(linear, plan.schedule, plan.tape, 0)
            return cls(scenario, plan, doses, factors=factors)
        solver = solver_for(scenario.chemistry)
        reactor = Reactor.of(scenario, solver, plan.hydraulics, _levels(scenario, doses))
        cells = wall_cells(network, plan.hydraulics, plan.settings.substep_s) * bool(
            solver.on_walls
        )
        route = make_route(*walked, cells, None if solver.on_walls else reactor.changes())
        return cls(scenario, plan, doses, route, solver=solver, reactor=reactor)

    def blocks(
        self, inputs: Inputs, lanes: int, start: int = 0, cut_as: int = 0
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each block's first frame, and its readings (species in water, steps, nodes, lanes).

        Frame n is the reading of step n − 1, and the first block is frame 0 alone. Readings are
        valid until the next block. A kept tape can be entered at step `start`, with clean water.
        Blocks are as long as suits `cut_as` lanes, or else `lanes`.
        """
        network, steps = self.scenario.supply.layout, self.scenario.steps
        species, nodes = len(self.scenario.kept_species), len(network.node_names)
        length = int(np.clip(_VALUES_IN_A_BLOCK // (species * nodes * (cut_as or lanes)), 1, 256))
        dtype, multiple = (np.float64, WIDTH) if self.solver else (np.float32, 1)
        width = lanes + -lanes % multiple
        space = aligned_zeros((species * length * nodes * width,), dtype)
        pieces = walk(network, self.route) if self.route else iter(())
        for first in range(start, steps, length):
            count = min(length, steps - first)
            given: np.ndarray = np.ascontiguousarray(padded(inputs(first, count), multiple), dtype)
            if first == start:
                values, walls = self._start(given[0] * (start == 0))
            if first == 0:
                yield 0, self._first_readings(given[0], values, walls)[:, None, :, :lanes]
            readings = space[: species * count * nodes * width].reshape(species, count, nodes, -1)
            readings[:] = 0
            done, end = map(int, self.plan.schedule.step_starts[[first, first + count]])
            if self.factors:
                arguments = (self.doses, self.plan.schedule, Span(done, end, 0, first), given)
                follow_linear(self.plan.tape, self.factors, *arguments, values, readings[0])
            while self.route and done < end:
                if (piece := next(pieces)).slots > len(values):
                    old = values
                    values = aligned_zeros((piece.slots * 3 // 2, old.shape[1]), dtype)
                    values[: len(old)] = old
                    del old
                self._follow(piece, first, given, values, walls, readings)
                done = piece.end
            yield first + 1, readings[..., :lanes]

    def _start(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the slots (slots, held species × lanes) and the walls at time 0."""
        network, file = self.scenario.supply.layout, self.scenario.supply.initial
        initial, links = inputs[InputRows.of(self.scenario).initial], len(network.link_names)
        at_nodes = file.at_nodes if file else np.zeros((len(initial), len(network.node_names)))
        in_links = file.in_links if file else np.zeros((len(initial), links))
        held, on_walls = (
            (self.solver.in_parcels, self.solver.on_walls) if self.solver else ([0], [])
        )
        of_slots = initial_slots(network, at_nodes, in_links)[held].T[..., None]
        shape = (max(self.plan.slots, len(of_slots)), len(held) * inputs.shape[1])
        values = aligned_zeros(shape, inputs.dtype.type)
        values[: len(of_slots)] = (of_slots * inputs[ONES] + initial[held]).reshape(
            len(of_slots), -1
        )
        cells = np.diff(self.route.cell_starts) if self.route else 0
        of_cells = np.repeat(in_links[on_walls].T, cells, axis=0)[..., None]
        walls = aligned_zeros((len(of_cells) + 1, len(on_walls), inputs.shape[1]))
        walls[:-1] = of_cells + initial[on_walls]
        return values, walls

    def _first_readings(
        self, inputs: np.ndarray, values: np.ndarray, walls: np.ndarray
    ) -> np.ndarray:
        nodes = len(self.scenario.supply.layout.node_names)
        if not self.reactor:
            return values[None, :nodes].copy()
        readings = np.zeros((len(self.scenario.kept_species), nodes, inputs.shape[1]))
        drawn = inputs[InputRows.of(self.scenario).drawn]
        self._require_solved(read_start(self.reactor, drawn, values, readings), values, walls)
        return readings

    def _follow(
        self,
        piece: TapePiece,
        first_step: int,
        inputs: np.ndarray,
        values: np.ndarray,
        walls: np.ndarray,
        readings: np.ndarray,
    ) -> None:
        schedule, tape = self.plan.schedule, piece.tape.trimmed(piece.end - piece.first)
        where = (self.doses, schedule, Span(piece.first, piece.end, piece.first, first_step))
        if self.linear:
            factors = rates.linear_factors(self.linear, schedule, tape, piece.first)
            follow_linear(tape, factors, *where, inputs, values, readings[0])
            return
        state = (inputs[0, InputRows.of(self.scenario).drawn], values, walls, readings)
        failure = follow_reacting(tape, piece.contacts, *where, self.reactor, inputs, *state)
        self._require_solved(failure, values, walls)

    def _require_solved(
        self, failure: tuple[int, ...], values: np.ndarray, walls: np.ndarray
    ) -> None:
        slot, cell, vessel = failure
        if self.solver and slot != NOWHERE:
            network, parcel = self.scenario.supply.layout, values[slot].reshape(-1, walls.shape[-1])
            where = f"in {vessel_name(network, vessel % vessel_count(network))}"
            raise self.solver.failure(parcel, walls[cell], where)


def _levels(scenario: Scenario, doses: Doses) -> np.ndarray:
    """Return about the highest level at which each species enters or starts."""
    tops, file = input_ranges(scenario)[1], scenario.supply.initial
    levels = tops[InputRows.of(scenario).initial].copy()
    if file:
        levels += np.hstack([file.at_nodes, file.in_links]).max(axis=1)
    # A mass source in nearly still water gives a level that says nothing of the rest.
    usual = np.median(doses.gains, axis=0) * tops[doses.inputs]
    np.maximum.at(levels, doses.species, usual)
    return levels
