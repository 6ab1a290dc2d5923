"""Where a network's files let water or a chemical in, and a scenario's source to start from."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cpa_app.editor.draft import Draft
from cpa_app.editor.laws import around, read_law
from cpa_app.editor.paths import Document, get, put, source_paths
from cpa_app.session.documents import file_text, has_msx, network_of
from cpa_app.ui.display import NODE_KINDS, number, unit_text
from cpa_core.model.distributions import level_of
from cpa_core.model.network.network import RESERVOIR, SOURCE_TYPES, Network
from cpa_core.scenario.network_chemistry import WITHOUT_SOURCES, Substance, read_substance
from cpa_core.scenario.network_tables import source_unit
from cpa_core.support.errors import InputError
from cpa_core.support.fields import Fields
from cpa_core.support.units import WATER_UNIT

_INFLOW = SOURCE_TYPES[0]


class FileSupply(NamedTuple):
    """One species at an inlet, or at a node with a line in a file's [SOURCES]."""

    node: str
    title: str
    species: str
    type: str
    level: float
    """0 if nothing enters there."""
    unit: str
    origin: str

    @property
    def as_in_the_file(self) -> str:
        """What enters there while the case has no source for it."""
        kind = "" if self.type == _INFLOW else f", as a {self.type} source"
        amount = f"{number(self.level)} {unit_text(self.unit)}{kind}"
        return f"{amount}, {self.origin}" if self.level else "Adds no chemical"


@lru_cache(maxsize=4)
def _substance(network: Network, msx: str | None) -> Substance:
    return read_substance(Fields({"chemistry": {"content": msx}} if msx else {}), network)


def _of_the_files(document: Document, network: Network) -> Substance | None:
    """Return what the .msx file or else the network's says, if the case uses that."""
    if "chemistry" in document and not has_msx(document):
        return None
    try:
        found = _substance(network, file_text(document, "chemistry") if has_msx(document) else None)
    except InputError:
        return None
    return None if found.chemistry.model in WITHOUT_SOURCES else found


def supplies(draft: Draft) -> list[FileSupply]:
    """Return them by the file's order of nodes. Every inlet has at least one."""
    if not (network := network_of(document := draft.document)):
        return []
    files, names = _of_the_files(document, network), draft.dosable or [""]
    in_files = files.chemistry.species if files else ()
    found: dict[tuple[int, str], tuple[str, float, str]] = {}
    for name in draft.dosable:
        # A reservoir keeps the quality that it starts with.
        levels = np.full(len(network.node_names), draft.usual_levels.get(name, 0.0))
        origin = "the initial value"
        if get(document, f"initial.{name}") is not None:
            law = read_law(document, f"initial.{name}", draft.species[name])
            levels[:] = level_of(law) if law else 0
        elif files and files.initial and name in in_files:
            levels, origin = files.initial.at_nodes[in_files.index(name)], "from the file"
        # A model's usual species come with a well's water too.
        has_it = (network.node_kinds == RESERVOIR) | bool(draft.usual_levels.get(name))
        for at in np.intersect1d(network.inlets, np.flatnonzero(has_it & (levels > 0))):
            found[int(at), name] = (_INFLOW, float(levels[at]), origin)
    for each in files.sources if files else ():
        level = each.strength * float(np.mean(each.pattern))
        found[each.node, in_files[each.species]] = (each.type, level, "from the file")
    # An .msx file's first species is no more telling than the others.
    supplied = {at for at, _ in found} if has_msx(document) else ()
    inlets = [int(at) for at in network.inlets if at not in supplied]
    empty = {(at, names[0]): (_INFLOW, 0.0, "") for at in inlets}
    found = empty | found
    return [
        FileSupply(
            node := network.node_names[at],
            f"{NODE_KINDS[network.node_kinds[at]]} {node}",
            name,
            kind,
            level,
            source_unit(draft.species.get(name, WATER_UNIT), kind),
            origin,
        )
        for (at, name), (kind, level, origin) in sorted(found.items(), key=lambda item: item[0][0])
    ]


def initial_in_the_files(draft: Draft) -> dict[str, float]:
    """Return each species' median at the nodes that a network's files give it an initial value."""
    network = network_of(draft.document)
    files = _of_the_files(draft.document, network) if network else None
    if not (files and files.initial):
        return {}
    rows = zip(files.chemistry.species, files.initial.at_nodes, strict=True)
    return {name: float(np.median(row[row > 0])) for name, row in rows if row.any()}


def own_sources(draft: Draft) -> dict[tuple[str, str], str]:
    """Return the path of each of a network's own sources, by its node and species."""
    return {
        (str(get(draft.document, f"{path}.node")), draft.species_at(path)): path
        for path in reversed(source_paths(draft.document))
    }


def starting_law(draft: Draft, node: str | None, species: str, unit: str) -> Document:
    """Return a law around what the files give at a node, or else anywhere, of a species."""
    alike = [each for each in supplies(draft) if (each.species, each.unit) == (species, unit)]
    here = [each.level for each in alike if each.node == node and each.level]
    return around(max(here or [each.level for each in alike], default=0), unit)


def source_path(draft: Draft, node: str | None, species: str | None = None) -> str:
    """Return the path of the case's source at a node, adding one around the file's level."""
    first = next(iter(draft.dosable), "")
    species, sources = species or first, get(draft.document, "sources", [])
    if node and (path := own_sources(draft).get((node, species))):
        return path
    known = (each.type for each in supplies(draft) if (each.node, each.species) == (node, species))
    kind = next(known, _INFLOW if node else "booster")
    source = {"node": node or "", "type": kind} | ({"species": species} if species != first else {})
    unit = source_unit(draft.species.get(species, WATER_UNIT), kind)
    put(draft.document, "sources", [*sources, source | starting_law(draft, node, species, unit)])
    return f"sources.{len(sources) + 1}"
