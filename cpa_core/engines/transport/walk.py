"""The walk through a run: each sub-step visits the nodes downstream, and writes their rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpa_core.engines.transport.parcels import (
    CONTACTS,
    ENTRIES,
    PARCELS,
    ROW_START,
    ROWS,
    SLOTS,
    SPARE_PARCELS,
    Water,
    add_entry,
    begin_row,
    catch_up_all,
    end_row,
    expose,
    moving,
    push,
    push_own,
    release,
    take,
    touch,
)
from cpa_core.engines.transport.schedule import Graph, Schedule, make_graph, node_orders
from cpa_core.engines.transport.tanks import MOST_PARCELS, Exchange, Stored, mix_tank
from cpa_core.engines.transport.tape import (
    IS_LEAVING,
    IS_READ,
    NOWHERE,
    Contacts,
    Tape,
    empty_contacts,
    empty_tape,
)
from cpa_core.model.network.hydraulics import Hydraulics
from cpa_core.model.network.network import FIFO, LIFO, RESERVOIR, TWO_COMPARTMENTS, Network, Tanks
from cpa_core.model.network.reactions import vessel_count
from cpa_core.support.compiling import uncounted

_ROWS_IN_A_PIECE, _MOST_REACTING_SUBSTEPS = 40_000, 64


class Route(NamedTuple):
    """All that a walk reads and never changes."""

    graph: Graph
    tanks: Tanks
    schedule: Schedule
    flows: np.ndarray
    withdrawals: np.ndarray
    orders: np.ndarray
    kinds: np.ndarray
    tank_of_node: np.ndarray
    cell_starts: np.ndarray
    """(links + 1,): each link's first wall cell."""
    changes: np.ndarray
    """(periods, links): whether a link's rates change after the period. It may have no rows."""
    reacts: bool
    """Whether parcels react in slots of their own, rather than by a factor on each entry."""
    blends_still: bool
    """Whether a junction without inflow takes the water that touches it, or keeps its last."""


class Progression(NamedTuple):
    """What a walk changes, besides the parcels."""

    stored: Stored
    latest: np.ndarray
    """By node: the slot of what it sent on last."""
    owed: np.ndarray
    """By link: what was taken from it, in a flow cycle, before it had been put in."""


class TapePiece(NamedTuple):
    """Some sub-steps of one step. Its arrays are valid until the next piece is asked for."""

    step: int
    first: int
    end: int
    tape: Tape
    contacts: Contacts
    slots: int


def make_route(
    network: Network,
    hydraulics: Hydraulics,
    schedule: Schedule,
    blends_still: bool,
    cells: np.ndarray | None = None,
    changes: np.ndarray | None = None,
) -> Route:
    """Prepare a walk. With `cells`, the number of wall cells in each link, its parcels react.

    They do so in every sub-step where there are cells, and elsewhere when they leave.
    """
    graph, tank_of_node = make_graph(network), np.full(len(network.node_names), NOWHERE)
    tank_of_node[network.tanks.nodes] = np.arange(len(network.tanks.nodes))
    flows, withdrawals = (np.array(each) for each in (hydraulics.flows, hydraulics.withdrawals))
    return Route(
        *(graph, network.tanks, schedule, flows, withdrawals, node_orders(graph, flows)),
        kinds=network.node_kinds,
        tank_of_node=tank_of_node,
        cell_starts=np.append(
            0, np.cumsum(np.zeros(len(graph.volumes), int) if cells is None else cells)
        ),
        changes=np.empty((0, 0), bool) if changes is None else changes,
        reacts=cells is not None,
        blends_still=blends_still,
    )


def initial_slots(network: Network, at_nodes: np.ndarray, in_links: np.ndarray) -> np.ndarray:
    """Return what the slots start with, on the last axis: one a node, one a link, three a tank."""
    in_tanks = np.repeat(at_nodes[..., network.tanks.nodes], 3, axis=-1)
    return np.concatenate([at_nodes, in_links, in_tanks], axis=-1)


def walk(network: Network, route: Route) -> Iterator[TapePiece]:
    """Yield the whole tape in pieces, each counted from 0."""
    water, state = _start(network, route)
    tanks, nodes, links = len(network.tanks.nodes), len(state.latest), len(state.owed)
    rows_at_most = nodes + 4 * tanks + (links + 1) * route.reacts
    starts = route.schedule.step_starts
    # Room for contacts grows with the square of a piece's sub-steps.
    longest = np.diff(starts).clip(1, _MOST_REACTING_SUBSTEPS if route.reacts else None).max()
    substeps = int(np.clip(_ROWS_IN_A_PIECE // rows_at_most, 1, longest))
    rows, added = substeps * rows_at_most, substeps * (links + 4 * tanks + 1) + nodes
    tape, contacts = empty_tape(substeps, rows, 0), empty_contacts(rows, 0)
    for step in range(len(starts) - 1):
        for first in range(starts[step], starts[step + 1], substeps):
            end, counts = min(first + substeps, int(starts[step + 1])), water.counts
            # The kernel checks no index, so there is room for the most that it could write.
            water = _with_room(water, max(counts[PARCELS], counts[SLOTS]) + added + rows)
            parcels = counts[PARCELS] - counts[SPARE_PARCELS] + added
            if len(tape.origins) < (most := parcels + 4 * (rows + added)):
                tape = empty_tape(substeps, rows, 2 * most)
            most = (
                substeps
                * (2 * parcels + route.cell_starts[-1] + 4 * (links + tanks))
                * route.reacts
            )
            if len(contacts.slots) < most:
                contacts = empty_contacts(rows, 2 * most)
            counts[[ROWS, ENTRIES, CONTACTS]] = 0
            _advance(route, water, state, tape, contacts, first, end)
            yield TapePiece(step, first, end, tape, contacts, int(counts[SLOTS]))


def _start(network: Network, route: Route) -> tuple[Water, Progression]:
    tanks, nodes, links = network.tanks, len(network.node_names), len(network.link_names)
    slots = nodes + links + 3 * len(tanks.nodes)
    pairs, whole = np.empty((0, 2), np.int32), np.empty(0, np.int32)
    outermost = np.full((vessel_count(network), 2), NOWHERE, np.int32)
    waits = np.full(len(outermost), route.reacts)
    waits[:links] &= (network.volumes_m3 > 0) & (np.diff(route.cell_starts) == 0)
    by_parcel: list[np.ndarray] = [pairs, np.empty((0, 2)), np.empty(0), np.empty(0), *[whole] * 4]
    water = Water(np.zeros(8, np.int64), outermost, waits, *by_parcel)
    water = _with_room(water, slots)
    water.counts[SLOTS] = slots
    of_tanks = nodes + links + np.arange(3 * len(tanks.nodes)).reshape(-1, 3)
    water.holders[:nodes] = water.holders[of_tanks[:, :2]] = 1
    layered = np.where(np.isin(tanks.models, (FIFO, LIFO)), tanks.volumes, 0)
    volumes = np.concatenate([network.volumes_m3, layered])
    _fill(water, np.append(nodes + np.arange(links), of_tanks[:, 2]), volumes)
    behind = np.maximum(tanks.volumes - tanks.inlet_zones, 0) * (tanks.models == TWO_COMPARTMENTS)
    stored = Stored(np.stack([tanks.volumes - behind, behind], axis=1), of_tanks[:, :2].copy())
    return water, Progression(stored, np.arange(nodes), np.zeros(links))


def _with_room(water: Water, size: int) -> Water:
    if len(water.volumes) >= size:
        return water
    grown = [np.zeros((2 * size, *old.shape[1:]), old.dtype) for old in water[3:]]
    for new, old in zip(grown, water[3:], strict=True):
        new[: len(old)] = old
    return Water(water.counts, water.outermost, water.waits, *grown)


@uncounted(nogil=True, cache=True)
def _fill(water: Water, slots: np.ndarray, volumes: np.ndarray) -> None:
    for vessel in range(len(slots)):
        if volumes[vessel] > 0:
            push(water, vessel, 0, slots[vessel], volumes[vessel], 0.0, 0.0)


@uncounted(nogil=True, cache=True)
def _advance(
    route: Route,
    water: Water,
    state: Progression,
    tape: Tape,
    contacts: Contacts,
    first: int,
    last: int,
) -> None:
    graph, times, links = route.graph, route.schedule.times_s, len(state.owed)
    for substep in range(first, last):
        period, start, end = route.schedule.periods[substep], times[substep], times[substep + 1]
        seconds, since = end - start, (end - times[max(substep - 1, 0)]) / 2
        middle = (start + end) / 2
        for node in route.orders[period]:
            slot, inflow, outflow, entries = begin_row(water), 0.0, 0.0, water.counts[ENTRIES]
            for at in range(graph.starts[node], graph.starts[node + 1]):
                link, side = graph.links[at], graph.sides[at]
                arriving = route.flows[period, link] * seconds * (2 * side - 1)
                outflow += max(-arriving, 0.0)
                # A still pipe has no outlet, so its second node stands in.
                is_outlet = arriving > 0 or (arriving == 0 and side == 1)
                volume = graph.volumes[link]
                if route.reacts and is_outlet and volume > 0 and not water.waits[link]:
                    cells = route.cell_starts[link], route.cell_starts[link + 1]
                    expose(water, contacts, link, side, arriving, seconds / 60, volume, cells)
                if arriving > 0:
                    inflow += arriving
                    lacking = take(water, tape, contacts, link, side, arriving, start, end)
                    if lacking:
                        upstream = state.latest[graph.ends[link, 1 - side]]
                        add_entry(water, tape, upstream, lacking, NOWHERE, 0.0)
                        state.owed[link] = lacking

            tank = route.tank_of_node[node]
            if tank != NOWHERE:
                end_row(water, tape, contacts, slot, node, 0, 0.0)
                passing = Exchange(tank, links + tank, slot, inflow, outflow, start, end, since)
                mix_tank(water, tape, contacts, route.tanks, state.stored, passing, route.reacts)
                release(water, slot)
                slot = begin_row(water)
                add_entry(water, tape, state.stored.slots[tank, 0], 1.0, NOWHERE, 0.0)
                end_row(water, tape, contacts, slot, node, IS_LEAVING, 0.0)
            else:
                entering = max(-route.withdrawals[period, node] * seconds, 0.0)
                if route.kinds[node] == RESERVOIR:
                    water.counts[ENTRIES] = entries
                elif inflow + entering == 0:
                    _stand_still(
                        route, water, tape, contacts, node, state.latest[node], middle, since
                    )
                end_row(water, tape, contacts, slot, node, IS_READ | IS_LEAVING, entering)
            release(water, state.latest[node])
            state.latest[node] = slot

            for at in range(graph.starts[node], graph.starts[node + 1]):
                link, side = graph.links[at], graph.sides[at]
                leaving = route.flows[period, link] * seconds * (1 - 2 * side)
                volume = leaving - state.owed[link]
                if leaving > 0 and volume > 1e-9 * leaving:
                    begun = end - seconds * volume / leaving
                    if route.reacts and graph.volumes[link] > 0:
                        smallest = graph.volumes[link] / MOST_PARCELS
                        push_own(
                            water, tape, contacts, link, side, slot, volume, smallest, begun, end
                        )
                    else:
                        push(water, link, side, slot, volume, begun, end)
        for link in range(links):
            state.owed[link] = 0
        is_last = substep + 2 < len(times) and route.schedule.periods[substep + 1] != period
        if is_last and len(route.changes):
            for link in range(links):
                if route.changes[period, link]:
                    catch_up_all(water, contacts, link, end)
            # Contacts take place before a row, so these need one.
            slot = begin_row(water)
            end_row(water, tape, contacts, slot, 0, 0, 0.0)
            release(water, slot)
        tape.row_ends[substep - first] = water.counts[ROWS]


@moving
def _stand_still(
    route: Route,
    water: Water,
    tape: Tape,
    contacts: Contacts,
    node: int,
    latest: int,
    now: float,
    since: float,
) -> None:
    graph = route.graph
    if route.blends_still:
        for at in range(graph.starts[node], graph.starts[node + 1]):
            touch(water, tape, contacts, graph.links[at], graph.sides[at], now)
    if water.counts[ENTRIES] == water.counts[ROW_START]:
        add_entry(water, tape, latest, 1.0, len(water.outermost) - 1, since)
