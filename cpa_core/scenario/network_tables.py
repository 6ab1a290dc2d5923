"""`[network]` and `[[sources]]`, and what `[run]` takes from the network file."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csgraph

from cpa_core.model.chemistry.kinetics import MSX, Chemistry
from cpa_core.model.distributions import level_of, read_law
from cpa_core.model.network.hydraulics import HydraulicsHalt, solve_hydraulics
from cpa_core.model.network.network import (
    JUNCTION,
    RESERVOIR,
    SOURCE_TYPES,
    TANK,
    Network,
    read_network,
)
from cpa_core.model.network.supply import Demand, NodeSource, Supply
from cpa_core.model.source import read_source, read_species
from cpa_core.scenario.network_chemistry import WITHOUT_SOURCES, Substance
from cpa_core.scenario.timing import IN_SERVICE, Timing
from cpa_core.support import limits
from cpa_core.support.errors import InputError, quoted, suggestion
from cpa_core.support.fields import Fields

_DAY_S, _HOUR_S, _SHORTEST_DEFAULT_STEP_S = 86_400, 3_600, 900
_OF_EACH_KIND = 3
FACTORS = ("bulk_factor", "wall_factor", "demand_factor", "demand_noise")
"""The keys of `[network]` that change what its file says."""
_MOST_NOISE, _MOST_DEMAND = 2.0, 100.0


def read_layout(table: Fields) -> Network:
    """Return the network whose text the table carries. No path is ever followed here."""
    table.only("file", "content", "report_nodes", "substep", *FACTORS)
    if "content" not in table:
        raise table.error(
            "file",
            "name an EPANET .inp file. It is read only by a scenario file opened from disk; any "
            "other scenario carries the file's text in network.content.",
        )
    table.text("file", "")
    if not isinstance(content := table.get("content"), str):
        raise table.error("content", "expected the text of an .inp file.")
    if len(content) > limits.MAX_NETWORK_BYTES:
        raise table.error("content", f"is past the limit of {limits.MAX_NETWORK_BYTES:,} bytes.")
    return read_network(content)


def run_with_defaults(run: Fields, network: Network) -> tuple[Fields, list[str]]:
    """Fill in the file's duration and reporting step, where `[run]` gives none."""
    if str(run.values.get("warm_up", "")).strip().lower() == IN_SERVICE:
        raise run.error("warm_up", 'on a network, give a time, such as "72 h".')
    seconds, notes = float(network.times_s["duration"]), []
    if "duration" not in run and not seconds:
        seconds = _solvable_part_of_a_day(network)
        why = ", after which EPANET's hydraulics halt" * (seconds < _DAY_S)
        notes.append(
            f"The network file has a duration of 0, so {seconds / _HOUR_S:g} h of its patterns and "
            f"controls are simulated{why}."
        )
    if "duration" in run:
        seconds = 60 * run.positive("duration", "min")
    step = min(max(network.times_s["report_step"], _SHORTEST_DEFAULT_STEP_S), _HOUR_S, seconds)
    return Fields(
        {"duration": f"{seconds:.12g} s", "step": f"{step:.12g} s", **run.values}, run.path
    ), notes


@lru_cache(maxsize=4)
def _solvable_part_of_a_day(network: Network) -> int:
    try:
        solve_hydraulics(network, _DAY_S)
    except HydraulicsHalt as halt:
        if halt.solved_s < _HOUR_S:
            raise
        return halt.solved_s // _HOUR_S * _HOUR_S
    return _DAY_S


def read_supply(
    top: Fields, network: Network, substance: Substance, timing: Timing, warm_up: int
) -> Supply:
    """Read the sources and the report nodes, and refuse a run that is past the limits."""
    table, index = top.table("network"), {name: at for at, name in enumerate(network.node_names)}
    own: list[NodeSource] = []
    for row in top.tables("sources", limits.MAX_SOURCES):
        source = _read_node_source(row, index, substance.chemistry, timing, warm_up)
        if any((each.node, each.species) == (source.node, source.species) for each in own):
            raise row.error("node", "an earlier source is at this node.")
        own.append(source)
    taken = {(each.node, each.species) for each in own}
    sources = (*own, *(s for s in substance.sources if (s.node, s.species) not in taken))
    if "report_nodes" not in table:
        reported = _telling_nodes(network, sources)
    elif (asked := table.get("report_nodes")) == "all":
        reported = list(index.values())
    else:
        names = [asked] if isinstance(asked, str) else table.items("report_nodes", limits.MAX_NODES)
        reported = [_node(table, "report_nodes", name, index) for name in names]
    substep = table.positive("substep", "s") if "substep" in table else None
    if substep is not None and substep < 1:
        raise table.error("substep", "must be at least 1 s.")
    reported = list(dict.fromkeys(reported))
    chemistry, given = substance.chemistry, top.table("initial")
    _require_within_limits(timing, warm_up, len(index), len(reported), len(chemistry.in_water))
    initial = substance.initial and substance.initial.without(
        [s in given for s in chemistry.species]
    )
    rest = (tuple(reported), substep, _read_demand(table))
    return Supply(network, substance.coefficients, sources, initial, *rest)


def _read_demand(table: Fields) -> Demand | None:
    demand = Demand(read_law(table, "demand_factor", "", "1"), table.number("demand_noise", 0.0))
    if not 0 <= demand.noise <= _MOST_NOISE:
        cause = f"must be from 0 to {_MOST_NOISE:g}, such as 0.2 for 20%, not {demand.noise:g}."
        raise table.error("demand_noise", cause)
    if not 0 < level_of(demand.factor) < _MOST_DEMAND:
        raise table.error("demand_factor", "it multiplies the file's demands, so it is near 1.")
    return None if demand == Demand() else demand


def _node(table: Fields, key: str, name: object, index: dict[str, int]) -> int:
    if isinstance(name, bool) or not isinstance(name, str | int):
        raise table.error(key, f"expected the ID of a node in quotes, not {quoted(name)}.")
    if str(name) not in index:
        alike = [each for each in index if each.casefold() == str(name).casefold()]
        hint = suggestion(alike[0] if alike else str(name), index)
        hint = hint if len(hint) < 200 else f"Its nodes are such as {', '.join(list(index)[-4:])}."
        raise table.error(key, f"the network has no node {quoted(name)}. {hint}")
    return index[str(name)]


def _read_node_source(
    row: Fields, index: dict[str, int], chemistry: Chemistry, timing: Timing, warm_up: int
) -> NodeSource:
    if chemistry.model in WITHOUT_SOURCES:
        raise InputError(row.path, "water age has no sources. Leave them out.")
    if "background" in row:
        raise row.error("background", 'on a network, add a source with that "species" instead.')
    node = _node(row, "node", row.get("node"), index)
    kind = row.choice("type", SOURCE_TYPES, SOURCE_TYPES[0])
    species = read_species(row, chemistry)
    unit = source_unit(chemistry.units[species], kind)
    law = read_source(row, unit, timing.step_min, timing.steps, "node", "type")
    return NodeSource(node, kind, species, law.delayed(warm_up), path=row.path)


def source_unit(species_unit: str, kind: str) -> str:
    """Return the unit of a type of source: a mass is given per minute."""
    return species_unit.removesuffix("/L") + "/min" if kind == "mass" else species_unit


def supply_notes(supply: Supply, chemistry: Chemistry, starts_clean: bool) -> Iterator[str]:
    """Say what the file needed, and where a source may not do what its user expects."""
    network = supply.layout
    yield from network.text.notes
    for source in supply.sources:
        kind, name = network.node_kinds[source.node], network.node_names[source.node]
        yield from source.law.notes if source.law else ()
        if kind == TANK and source.type == "concentration":
            yield f"The source at tank {name} adds its value to the tank's outflow, as in EPANET."
        if (
            kind == RESERVOIR
            and source.type in ("booster", "mass")
            and not starts_clean
            and not source.adds_to_reservoir
        ):
            yield f"The source at reservoir {name} replaces its own quality, as in EPANET."
    if on_the_wall := chemistry.species[len(chemistry.in_water) :] * (chemistry.model == MSX):
        yield f"What is on the wall ({', '.join(on_the_wall)}) is simulated, but no node has it."
    if chemistry.model in WITHOUT_SOURCES:
        return
    if starts_clean and not supply.sources:
        yield "No source and no initial quality is given, so nothing enters the water."
    elif starts_clean:
        dosed = {each.node for each in supply.sources}
        reservoirs = np.flatnonzero(network.node_kinds == RESERVOIR)
        if names := [network.node_names[at] for at in reservoirs if at not in dosed]:
            listed = ", ".join(names[:5]) + " and others" * (len(names) > 5)
            yield f"No source is at reservoir {listed}, so its water has no {chemistry.species[0]}."


def _telling_nodes(network: Network, sources: tuple[NodeSource, ...]) -> list[int]:
    """Return a few sources and tanks, the largest consumers, and those farthest from a supply."""
    kinds, count = network.node_kinds, len(network.node_names)
    supplies = [each.node for each in sources] + list(np.flatnonzero(kinds == RESERVOIR))
    tanks = list(np.flatnonzero(kinds == TANK))
    graph = coo_array((network.lengths_m + 1, tuple(network.link_ends.T)), shape=(count, count))
    metres = csgraph.dijkstra(graph, directed=False, indices=supplies or tanks, min_only=True)
    taps = np.flatnonzero((kinds == JUNCTION) & (network.base_demands > 0))
    taps = taps if len(taps) else np.flatnonzero(kinds == JUNCTION)
    largest = taps[np.argsort(-network.base_demands[taps], kind="stable")][: _OF_EACH_KIND - 1]
    farthest = taps[np.argsort(metres[taps], kind="stable")][-_OF_EACH_KIND:]
    chosen: list[Any] = [*supplies[:_OF_EACH_KIND], *tanks[:_OF_EACH_KIND], *largest, *farthest]
    return [int(node) for node in chosen]


def _require_within_limits(
    timing: Timing, warm_up: int, nodes: int, reported: int, species: int
) -> None:
    steps, kept = timing.steps + warm_up, -(-timing.steps // timing.stride) + 1
    if steps > (most := min(limits.MAX_STEPS, limits.MAX_NODE_STEPS // nodes)):
        raise InputError(
            "run.duration",
            f"gives {steps:,} steps, past the limit of {most:,} for {nodes:,} nodes. Lengthen "
            "run.step, or shorten run.duration or run.warm_up.",
        )
    if kept > (most := limits.MAX_NODE_READINGS // (nodes * species)):
        raise InputError(
            "run.report_every",
            f"{kept:,} readings to keep are past the limit of {most:,} for {nodes:,} nodes. Keep "
            "fewer with run.report_every, which leaves the risk as it is.",
        )
    if reported > (most := limits.MAX_REPORT_READINGS // (kept * species)):
        raise InputError(
            "network.report_nodes",
            f"{reported:,} nodes are past the limit of {most:,} for {kept:,} readings each. Name "
            "fewer, or keep fewer readings with run.report_every. Every node still gets measures.",
        )
