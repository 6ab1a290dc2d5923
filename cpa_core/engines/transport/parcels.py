"""Parcels of water in their vessels, and the rows of the tape that moving them writes.

A vessel's parcels are a list with two sides, 0 and 1, which for a link are its two nodes. A parcel
holds no value, only the slot of the mixture that it came from.
"""

from typing import NamedTuple

import numpy as np

from cpa_core.engines.transport.tape import NOWHERE, Contacts, Tape
from cpa_core.support.compiling import uncounted

# Only other kernels call these, so they need no way in from Python, which is slow to compile.
moving = uncounted(no_cpython_wrapper=True, no_cfunc_wrapper=True)

PARCELS, SPARE_PARCELS, SLOTS, SPARE_SLOTS, ROWS, ENTRIES, CONTACTS, ROW_START = range(8)
_ROUNDING, _SHORTEST_REACTION_S = 1e-9, 1e-3


class Water(NamedTuple):
    """All parcels. `counts` is indexed by the constants above."""

    counts: np.ndarray
    outermost: np.ndarray
    """(vessels, 2): the parcel at each side."""
    waits: np.ndarray
    """By vessel: whether a parcel reacts in one go when its value is needed. No wall needs it."""
    beside: np.ndarray
    """(parcels, 2): the next parcel towards each side."""
    entered: np.ndarray
    """(parcels, 2): when the water at each of its sides entered, in seconds."""
    volumes: np.ndarray
    reacted: np.ndarray
    """The seconds of its stay that a parcel has reacted for, where it reacts only when needed."""
    slots: np.ndarray
    spare_parcels: np.ndarray
    holders: np.ndarray
    """By slot: how many parcels and nodes have its value."""
    spare_slots: np.ndarray


@moving
def release(water: Water, slot: int) -> None:
    """Let go of a slot."""
    water.holders[slot] -= 1
    if water.holders[slot] == 0:
        water.spare_slots[water.counts[SPARE_SLOTS]] = slot
        water.counts[SPARE_SLOTS] += 1


@moving
def begin_row(water: Water) -> int:
    """Return the slot of a new mixture, held once. No entry of the row can be in it."""
    counts = water.counts
    if counts[SPARE_SLOTS]:
        counts[SPARE_SLOTS] -= 1
        slot = water.spare_slots[counts[SPARE_SLOTS]]
    else:
        slot = counts[SLOTS]
        counts[SLOTS] += 1
    water.holders[slot], counts[ROW_START] = 1, counts[ENTRIES]
    return slot


@moving
def add_entry(water: Water, tape: Tape, slot: int, volume: float, vessel: int, age: float) -> None:
    """Add water to the open row, which has stayed in a vessel for `age` seconds."""
    entry = water.counts[ENTRIES]
    tape.origins[entry], tape.shares[entry] = slot, volume
    tape.vessels[entry], tape.ages_s[entry] = vessel, max(age, 0.0)
    water.counts[ENTRIES] += volume > 1e-30


@moving
def end_row(
    water: Water, tape: Tape, contacts: Contacts, slot: int, node: int, role: int, clean: float
) -> None:
    """Close the row. `clean` is a volume that joins it with a value of 0."""
    counts, total = water.counts, clean
    for entry in range(counts[ROW_START], counts[ENTRIES]):
        total += tape.shares[entry]
    for entry in range(counts[ROW_START], counts[ENTRIES]):
        tape.shares[entry] /= total
    row = counts[ROWS]
    tape.targets[row], tape.nodes[row], tape.roles[row] = slot, node, role
    tape.entry_ends[row], contacts.ends[row] = counts[ENTRIES], counts[CONTACTS]
    counts[ROWS] += 1


@moving
def push(
    water: Water, vessel: int, side: int, slot: int, volume: float, start: float, end: float
) -> None:
    """Let a parcel in at one side, between two times."""
    counts = water.counts
    if counts[SPARE_PARCELS]:
        counts[SPARE_PARCELS] -= 1
        parcel = water.spare_parcels[counts[SPARE_PARCELS]]
    else:
        parcel = counts[PARCELS]
        counts[PARCELS] += 1
    inner = water.outermost[vessel, side]
    water.beside[parcel, side], water.beside[parcel, 1 - side] = NOWHERE, inner
    if inner == NOWHERE:
        water.outermost[vessel, 1 - side] = parcel
    else:
        water.beside[inner, side] = parcel
    water.outermost[vessel, side] = parcel
    water.entered[parcel, side], water.entered[parcel, 1 - side] = end, start
    water.volumes[parcel], water.reacted[parcel], water.slots[parcel] = volume, 0.0, slot
    water.holders[slot] += 1


@moving
def take(
    water: Water,
    tape: Tape,
    contacts: Contacts,
    vessel: int,
    side: int,
    volume: float,
    start: float,
    end: float,
) -> float:
    """Add to the open row what leaves by one side between two times; return what was lacking."""
    left = volume
    while left > _ROUNDING * volume and water.outermost[vessel, side] != NOWHERE:
        parcel = water.outermost[vessel, side]
        held, outer = water.volumes[parcel], water.entered[parcel, side]
        is_used_up = held <= left + _ROUNDING * volume
        taken = held if is_used_up else left
        inner = outer + (water.entered[parcel, 1 - side] - outer) * taken / held
        leaves = end - (end - start) * (left - taken / 2) / volume
        age = leaves - (outer + inner) / 2
        _catch_up(water, contacts, vessel, parcel, age)
        add_entry(water, tape, water.slots[parcel], taken, vessel, age)
        left -= taken
        water.volumes[parcel], water.entered[parcel, side] = held - taken, inner
        if is_used_up:
            _remove(water, vessel, side, parcel)
    return left if left > _ROUNDING * volume else 0.0


@moving
def _remove(water: Water, vessel: int, side: int, parcel: int) -> None:
    inner = water.outermost[vessel, side] = water.beside[parcel, 1 - side]
    if inner == NOWHERE:
        water.outermost[vessel, 1 - side] = NOWHERE
    else:
        water.beside[inner, side] = NOWHERE
    release(water, water.slots[parcel])
    water.spare_parcels[water.counts[SPARE_PARCELS]] = parcel
    water.counts[SPARE_PARCELS] += 1


@moving
def touch(water: Water, tape: Tape, contacts: Contacts, vessel: int, side: int, now: float) -> bool:
    """Add to the open row the water at one side, which stays there; return whether there is any."""
    parcel = water.outermost[vessel, side]
    if parcel == NOWHERE:
        return False
    age = now - water.entered[parcel, side]
    _catch_up(water, contacts, vessel, parcel, age)
    add_entry(water, tape, water.slots[parcel], 1.0, vessel, age)
    return True


@moving
def push_own(
    water: Water,
    tape: Tape,
    contacts: Contacts,
    vessel: int,
    side: int,
    slot: int,
    volume: float,
    smallest: float,
    start: float,
    end: float,
) -> None:
    """Push a parcel that reacts, and so needs its own slot. Small ones merge, to bound the work."""
    parcel, own = water.outermost[vessel, side], begin_row(water)
    add_entry(water, tape, slot, volume, NOWHERE, 0.0)
    if parcel != NOWHERE and water.volumes[parcel] + volume <= smallest:
        now = (start + end) / 2
        _catch_up(water, contacts, vessel, parcel, now - _entry_time(water, parcel))
        water.entered[parcel, 0] = water.entered[parcel, 1] = now
        water.reacted[parcel] = 0
        add_entry(water, tape, water.slots[parcel], water.volumes[parcel], NOWHERE, 0.0)
        release(water, water.slots[parcel])
        water.slots[parcel] = own
        water.volumes[parcel] += volume
    else:
        push(water, vessel, side, own, volume, start, end)
        release(water, own)
    end_row(water, tape, contacts, own, 0, 0, 0.0)


@moving
def add_contact(
    water: Water, contacts: Contacts, slot: int, cell: int, vessel: int, minutes: float, wall: float
) -> None:
    """Let a slot's water react before the next row that is closed."""
    contact = water.counts[CONTACTS]
    contacts.slots[contact], contacts.cells[contact] = slot, cell
    contacts.vessels[contact] = vessel
    contacts.water_min[contact], contacts.wall_min[contact] = minutes, wall
    water.counts[CONTACTS] += 1


@moving
def _entry_time(water: Water, parcel: int) -> float:
    return (water.entered[parcel, 0] + water.entered[parcel, 1]) / 2


@moving
def _catch_up(water: Water, contacts: Contacts, vessel: int, parcel: int, age: float) -> None:
    """Where parcels wait to react, let one react until it has this age."""
    owed = age - water.reacted[parcel]
    if water.waits[vessel] and owed > _SHORTEST_REACTION_S:
        add_contact(water, contacts, water.slots[parcel], NOWHERE, vessel, owed / 60, 0.0)
        water.reacted[parcel] = age


@moving
def catch_up_all(water: Water, contacts: Contacts, vessel: int, now: float) -> None:
    """Let the parcels that wait in a vessel react up to now, since its rates will change."""
    parcel = water.outermost[vessel, 0]
    while parcel != NOWHERE:
        _catch_up(water, contacts, vessel, parcel, now - _entry_time(water, parcel))
        parcel = water.beside[parcel, 1]


@moving
def expose(
    water: Water,
    contacts: Contacts,
    link: int,
    side: int,
    moved: float,
    minutes: float,
    volume: float,
    cells: tuple[int, int],
) -> None:
    """Let a pipe's parcels meet its wall cells where they are halfway through the sub-step.

    They flow towards `side`, by `moved`, and have been pushed but not yet taken. Water and wall
    each get the sub-step times their share in the overlap, which conserves mass.
    """
    first_cell, count = cells[0], cells[1] - cells[0]
    width, near, parcel = volume / count, -moved / 2, water.outermost[link, side]
    while parcel != NOWHERE and near < volume:
        far, slot = near + water.volumes[parcel], water.slots[parcel]
        # Water meets the cells farthest from the outlet first.
        for cell in range(min(int(far / width), count - 1), max(int(near / width), 0) - 1, -1):
            exposure = minutes * (min(far, (cell + 1) * width) - max(near, cell * width))
            if exposure > 0:
                own = first_cell + (count - 1 - cell if side else cell)
                in_water = exposure / water.volumes[parcel]
                add_contact(water, contacts, slot, own, link, in_water, exposure / width)
        near, parcel = far, water.beside[parcel, 1 - side]
