"""EPANET's four tank models, as rows of the tape."""

from typing import NamedTuple

import numpy as np

from cpa_core.engines.transport.parcels import (
    ENTRIES,
    ROW_START,
    Water,
    add_contact,
    add_entry,
    begin_row,
    end_row,
    moving,
    push,
    push_own,
    release,
    take,
    touch,
)
from cpa_core.engines.transport.tape import IS_READ, NOWHERE, Contacts, Tape
from cpa_core.model.network.network import FIFO, LIFO, TWO_COMPARTMENTS, Tanks

MOST_PARCELS = 100
"""Reacting parcels merge while they are less than a vessel's volume divided by this."""


class Stored(NamedTuple):
    """Arrays (tanks, 2), for the inlet zone and the second one."""

    volumes: np.ndarray
    slots: np.ndarray
    """The first is the tank's last reading, in every model."""


class Exchange(NamedTuple):
    """What passes through a tank in one sub-step."""

    tank: int
    vessel: int
    inflow_slot: int
    inflow: float
    outflow: float
    start: float
    end: float
    since_s: float
    """From the middle of the sub-step before."""


@moving
def mix_tank(
    water: Water,
    tape: Tape,
    contacts: Contacts,
    tanks: Tanks,
    stored: Stored,
    passing: Exchange,
    reacts: bool,
) -> None:
    """Write the row of a tank's reading, which is also what leaves it, into `stored.slots`."""
    tank, model = passing.tank, tanks.models[passing.tank]
    is_layered = model in (FIFO, LIFO)
    if reacts:
        for zone in range(2 if model == TWO_COMPARTMENTS else 1):
            slot = stored.slots[tank, zone]
            add_contact(water, contacts, slot, NOWHERE, passing.vessel, passing.since_s / 60, 0.0)
    if is_layered:
        reading = _layers(water, tape, contacts, tanks, stored, passing, reacts)
    else:
        reading = _zones(water, tape, contacts, tanks, stored, passing)
    release(water, stored.slots[tank, 0])
    stored.slots[tank, 0] = reading


@moving
def _zones(
    water: Water, tape: Tape, contacts: Contacts, tanks: Tanks, stored: Stored, passing: Exchange
) -> int:
    """Mix an inlet zone that spills into a second and draws on it. A mixed tank has just one."""
    tank, vessel, since = passing.tank, passing.vessel, passing.since_s
    has_two = tanks.models[tank] == TWO_COMPARTMENTS
    limit = tanks.inlet_zones[tank] if has_two else tanks.capacities[tank]
    first, second = stored.volumes[tank, 0], stored.volumes[tank, 1]
    gain = passing.inflow - passing.outflow
    spilled, drawn = max(first + gain - limit, 0.0), min(max(-gain, 0.0), second)
    reading = begin_row(water)
    # An empty zone that gets nothing keeps its value.
    add_entry(water, tape, stored.slots[tank, 0], max(first, 1e-20), vessel, since)
    add_entry(water, tape, passing.inflow_slot, passing.inflow, NOWHERE, 0.0)
    add_entry(water, tape, stored.slots[tank, 1], drawn, vessel, since)
    end_row(water, tape, contacts, reading, tanks.nodes[tank], IS_READ, 0.0)
    stored.volumes[tank, 0] = max(first + gain - spilled + drawn, 0.0)
    if has_two:
        behind = begin_row(water)
        add_entry(water, tape, stored.slots[tank, 1], max(second, 1e-20), vessel, since)
        add_entry(water, tape, reading, spilled, NOWHERE, 0.0)
        end_row(water, tape, contacts, behind, 0, 0, 0.0)
        release(water, stored.slots[tank, 1])
        stored.slots[tank, 1] = behind
        stored.volumes[tank, 1] = min(second + spilled - drawn, tanks.capacities[tank] - limit)
    return reading


@moving
def _layers(
    water: Water,
    tape: Tape,
    contacts: Contacts,
    tanks: Tanks,
    stored: Stored,
    passing: Exchange,
    reacts: bool,
) -> int:
    """Pass water through a queue, or a stack. Both fill at side 1."""
    tank, vessel, is_queue = passing.tank, passing.vessel, tanks.models[passing.tank] == FIFO
    outlet, start, end = 0 if is_queue else 1, passing.start, passing.end
    # In a stack, inflow goes straight to the outlet as far as there is outflow.
    bypass = 0.0 if is_queue else min(passing.inflow, passing.outflow)
    kept, wanted = passing.inflow - bypass, passing.outflow - bypass
    if kept > 0 and reacts:
        smallest = tanks.capacities[tank] / MOST_PARCELS
        push_own(water, tape, contacts, vessel, 1, passing.inflow_slot, kept, smallest, start, end)
    elif kept > 0:
        push(water, vessel, 1, passing.inflow_slot, kept, start, end)
    reading = begin_row(water)
    add_entry(water, tape, passing.inflow_slot, bypass, NOWHERE, 0.0)
    lacking = take(water, tape, contacts, vessel, outlet, wanted, start, end)
    is_idle = water.counts[ENTRIES] == water.counts[ROW_START]
    if is_idle and not touch(water, tape, contacts, vessel, outlet, (start + end) / 2):
        add_entry(water, tape, stored.slots[tank, 0], 1.0, vessel, passing.since_s)
    volume = stored.volumes[tank, 0] + kept - wanted + lacking
    # What overflows leaves by the outlet, and joins nothing.
    entries = water.counts[ENTRIES]
    take(
        water, tape, contacts, vessel, outlet, max(volume - tanks.capacities[tank], 0.0), start, end
    )
    water.counts[ENTRIES] = entries
    stored.volumes[tank, 0] = min(volume, tanks.capacities[tank])
    end_row(water, tape, contacts, reading, tanks.nodes[tank], IS_READ, 0.0)
    return reading
