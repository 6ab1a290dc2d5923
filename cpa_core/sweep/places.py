"""The places that a study is about, as a user names them."""

import numpy as np

from cpa_core.risk.sentences import distance_text
from cpa_core.scenario import Scenario
from cpa_core.support import units
from cpa_core.support.errors import InputError, quoted, suggestion

Place = int | str


def place_index(scenario: Scenario, place: Place, field: str) -> int:
    """Return the index of a node's ID; or of a location's name, or its distance such as "2 km".

    A whole number is that index already, as in `risk.statement`.
    """
    names = place_names(scenario)
    if isinstance(place, int | np.integer) and not isinstance(place, bool):
        if not -len(names) <= place < len(names):
            raise InputError(field, f"{place} is past the {len(names):,} places that there are.")
        return int(place) % len(names)
    if place in names and place:
        return names.index(place)
    if scenario.network:
        hint = suggestion(str(place), names)
        raise InputError(
            field, f"the network has no node {quoted(place)}. {hint * (len(hint) < 200)}".strip()
        )
    metres = scenario.pipe.locations_m
    if str(place)[:1].isdecimal():
        gaps = np.abs(metres - units.quantity(place, "m", field))
        if gaps.min() <= 1e-3 * metres[-1]:
            return int(gaps.argmin())
    known = [name or distance_text(scenario, at) for name, at in zip(names, metres, strict=True)]
    some = ", ".join(known if len(known) <= 8 else [*known[:4], "…", *known[-2:]])
    raise InputError(field, f"the main has no location {quoted(place)}. It has: {some}.")


def place_names(scenario: Scenario) -> tuple[str, ...]:
    """Return every node's ID, or every location's name, which may be empty."""
    return scenario.supply.layout.node_names if scenario.network else scenario.pipe.location_names
