"""Runs sent along a tape with chemistry that is not linear: its parcels react in their slots."""

from typing import NamedTuple

import numpy as np

from cpa_core.engines.solver.compiled import Solver, call
from cpa_core.engines.transport.mixing import Doses, Span, dose, mix
from cpa_core.engines.transport.rates import vessel_constants
from cpa_core.engines.transport.schedule import Schedule
from cpa_core.engines.transport.tape import IS_READ, NOWHERE, Contacts, Tape
from cpa_core.model.network.hydraulics import Hydraulics
from cpa_core.model.network.network import Network
from cpa_core.scenario import Scenario
from cpa_core.support.compiling import uncounted

_MOST_CELLS = 50
_CHANGE_OF_RATE = 0.005
"""Parcels that wait to react catch up when a constant of their pipe has moved by this share."""


class Reactor(NamedTuple):
    """The addresses of a `Solver`'s functions, and what they read."""

    in_pipes: int
    in_tanks: int
    at_nodes: int
    constants: np.ndarray
    """(periods or 1, vessels, constants)."""
    tolerances: np.ndarray
    links: int
    vessel_of_node: np.ndarray
    held: np.ndarray
    """The species in a slot."""

    @classmethod
    def of(
        cls, scenario: Scenario, solver: Solver, hydraulics: Hydraulics, levels: np.ndarray
    ) -> "Reactor":
        """Take the highest level at which each species enters."""
        network, constants = scenario.supply.layout, vessel_constants(scenario, hydraulics)
        links, vessels = len(network.link_names), np.full(len(network.node_names), -1)
        vessels[network.tanks.nodes] = links + np.arange(len(network.tanks.nodes))
        return cls(
            in_pipes=solver.react_in_pipes,
            in_tanks=solver.react_in_tanks,
            at_nodes=solver.read_at_nodes,
            constants=constants,
            tolerances=solver.tolerances(levels),
            links=links,
            vessel_of_node=vessels,
            held=np.array(solver.in_parcels, np.int64),
        )

    def changes(self) -> np.ndarray:
        """Return `Route.changes`."""
        by_link = self.constants[:, : self.links]
        changes, last = np.zeros((len(by_link) * (len(by_link) > 1), self.links), bool), by_link[0]
        for period, following in enumerate(by_link[1:]):
            changes[period] = ~np.isclose(following, last, _CHANGE_OF_RATE, 0).all(axis=1)
            last = np.where(changes[period, :, None], following, last)
        return changes


def wall_cells(network: Network, hydraulics: Hydraulics, substep_s: float) -> np.ndarray:
    """Return each link's cells: about as long as its parcels, since shorter ones add nothing."""
    seconds = np.diff(hydraulics.times_s)
    parcels = substep_s * np.maximum(seconds @ np.abs(hydraulics.flows) / seconds.sum(), 1e-9)
    return np.clip(np.ceil(network.volumes_m3 / parcels), 1, _MOST_CELLS).astype(np.int64)


@uncounted(nogil=True, cache=True)
def read_start(
    reactor: Reactor, drawn: np.ndarray, values: np.ndarray, readings: np.ndarray
) -> tuple[int, int, int]:
    """Add up `readings` (species, nodes, lanes) from the first slots. Return as the next does."""
    _, nodes, lanes = readings.shape
    for node in range(nodes):
        vessel = reactor.vessel_of_node[node]
        arrays = (values[node], drawn, reactor.constants[0, vessel], drawn, readings[0, node])
        if call(reactor.at_nodes, arrays, lanes, nodes * lanes, (1.0, 0.0)):
            return node, NOWHERE, vessel
    return NOWHERE, NOWHERE, NOWHERE


@uncounted(nogil=True, cache=True, fastmath={"contract", "nsz"})
def follow_reacting(
    tape: Tape,
    contacts: Contacts,
    doses: Doses,
    schedule: Schedule,
    span: Span,
    reactor: Reactor,
    inputs: np.ndarray,
    drawn: np.ndarray,
    values: np.ndarray,
    walls: np.ndarray,
    readings: np.ndarray,
) -> tuple[int, int, int]:
    """Follow a piece of tape, and add up `readings` (species in the water, steps, nodes, lanes).

    `values` is (slots, held species × lanes) and `walls` (cells + 1, held species, lanes). Return
    the slot, the cell and the vessel where the equations could not be solved, or `NOWHERE`.
    """
    lanes, stride = readings.shape[3], readings[0].size
    row = entry = contact = 0
    for substep in range(span.first, span.end):
        step = schedule.steps[substep] - span.first_step
        constants = reactor.constants[min(schedule.periods[substep], len(reactor.constants) - 1)]
        while row < tape.row_ends[substep - span.tape_start]:
            for at in range(contact, contacts.ends[row]):
                slot, cell, vessel = contacts.slots[at], contacts.cells[at], contacts.vessels[at]
                function = reactor.in_pipes if vessel < reactor.links else reactor.in_tanks
                arrays = (values[slot], walls[cell], constants[vessel], drawn, reactor.tolerances)
                if call(
                    function, arrays, lanes, 0, (contacts.water_min[at], contacts.wall_min[at])
                ):
                    return slot, cell, vessel
            target, node, role = tape.targets[row], tape.nodes[row], tape.roles[row]
            mix(values, target, tape, tape.shares, entry, tape.entry_ends[row])
            if role and doses.starts[node] < doses.starts[node + 1]:
                for at, species in enumerate(reactor.held):
                    mixture = values[target, at * lanes : (at + 1) * lanes]
                    dose(mixture, doses, node, role, species, substep, inputs[step])
            if role & IS_READ:
                own = constants[reactor.vessel_of_node[node]]
                read = (values[target], walls[NOWHERE], own, drawn, readings[0, step, node])
                if call(reactor.at_nodes, read, lanes, stride, (schedule.parts[substep], 0.0)):
                    return target, NOWHERE, reactor.vessel_of_node[node]
            row, entry, contact = row + 1, tape.entry_ends[row], contacts.ends[row]
    return NOWHERE, NOWHERE, NOWHERE
