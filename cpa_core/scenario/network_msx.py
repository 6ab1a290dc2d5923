"""What an .msx file says of a network: its sources, initial values and local parameters."""

import numpy as np

from cpa_core.model.chemistry.kinetics import Chemistry
from cpa_core.model.chemistry.msx import HydraulicUnits, local_parameters, msx_chemistry, msx_of
from cpa_core.model.chemistry.msx_text import FIELD, MsxFile, MsxValue
from cpa_core.model.network.network import JUNCTION, Network
from cpa_core.model.network.reactions import Coefficients, vessel_count
from cpa_core.model.network.supply import FileInitial, NodeSource
from cpa_core.support.errors import quoted
from cpa_core.support.fields import Fields


class _Places:
    """Finds the node or link that a line names. As in EPANET, case does not matter."""

    def __init__(self, network: Network) -> None:
        self._indices = {
            what: {name.upper(): at for at, name in enumerate(names)}
            | {name: at for at, name in enumerate(names)}
            for what, names in (("node", network.node_names), ("link", network.link_names))
        }

    def __call__(self, value: MsxValue) -> int:
        what = "link" if value.kind in ("LINK", "PIPE") else "node"
        index = self._indices[what]
        if (found := index.get(value.place, index.get(value.place.upper()))) is None:
            raise value.line.error(
                f"the network has no {what} {quoted(value.place)}. Is this chemistry for another?"
            )
        return found


def msx_on_a_network(
    table: Fields, network: Network
) -> tuple[Chemistry, Coefficients, tuple[NodeSource, ...], FileInitial, tuple[str, ...]]:
    """Return the parts of a `Substance`."""
    file, given, places = msx_of(table), table.table("parameters"), _Places(network)
    if "length_unit" in table:
        raise table.error("length_unit", "on a network, the network file's own units hold.")
    units = HydraulicUnits(network.length_unit_m, network.flow_unit_m3_per_s, network.head_loss)
    chemistry, notes = msx_chemistry(file, given, units), [*file.notes]
    if not file.tanks and len(network.tanks.nodes):
        notes.append(
            "The chemistry has no [TANKS], so the equations of [PIPES] hold in tanks too, with no "
            "wall and with every hydraulic variable 0."
        )
    if replaced := dict.fromkeys(each.name for each in file.parameters if each.name in given):
        notes.append(
            f"The scenario's {', '.join(replaced)} holds in every pipe and tank, in place of the "
            "values in the chemistry's [PARAMETERS]."
        )
    local = tuple(_by_vessel(file, name, network, places) for name in local_parameters(file, given))
    sources = _sources(file, chemistry, network, places, notes)
    initial = _initial(file, chemistry, network, places)
    return chemistry, Coefficients(network.reactions, 1.0, local), sources, initial, tuple(notes)


def _by_vessel(file: MsxFile, name: str, network: Network, places: _Places) -> np.ndarray:
    values = np.full(vessel_count(network), file.coefficients[name].value)
    for each in (each for each in file.parameters if each.name == name):
        if each.kind == "PIPE":
            values[places(each)] = each.value
        else:
            tank = np.flatnonzero(network.tanks.nodes == places(each))
            values[len(network.link_names) + tank] = each.value
    return values


def _sources(
    file: MsxFile, chemistry: Chemistry, network: Network, places: _Places, notes: list[str]
) -> tuple[NodeSource, ...]:
    sources = []
    # A later line for the same node and species takes the place of an earlier one.
    for (node, name), each in {(places(each), each.name): each for each in file.sources}.items():
        is_inlet = network.node_kinds[node] == JUNCTION
        if name not in chemistry.dosable or (each.kind == "concentration" and not is_inlet):
            why = f"{name} is on the wall or follows from other species"
            why = "CONCEN acts only on a junction's inflow" if name in chemistry.dosable else why
            notes.append(
                f"The source on line {each.line.number} of the chemistry has no effect, as in "
                f"EPANET-MSX: {why}."
            )
        elif each.value:
            species, rest = chemistry.species.index(name), (each.value, each.pattern, FIELD)
            sources.append(NodeSource(node, each.kind, species, None, *rest, True))
    return tuple(sources)


def _initial(file: MsxFile, chemistry: Chemistry, network: Network, places: _Places) -> FileInitial:
    at_nodes = np.zeros((len(chemistry.species), len(network.node_names)))
    in_links = np.full((len(chemistry.species), len(network.link_names)), np.nan)
    for each in file.initial:
        species = chemistry.species.index(each.name)
        where = places(each) if each.place else slice(None)
        if each.kind != "NODE":
            in_links[species, where] = each.value
        if each.kind != "LINK":
            at_nodes[species, where] = each.value * (each.name in chemistry.in_water)
    second_nodes = at_nodes[:, network.link_ends[:, 1]]
    return FileInitial(at_nodes, np.where(np.isnan(in_links), second_nodes, in_links))
