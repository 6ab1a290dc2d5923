"""A network as EPANET reads it, in metres, seconds and the file's own unit of quality."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cpa_core.model.network.epanet_process import call_epanet
from cpa_core.model.network.inp_text import FIELD, SafeText, safe_text
from cpa_core.support.errors import InputError, quoted

JUNCTION, RESERVOIR, TANK = 0, 1, 2
MIXED, TWO_COMPARTMENTS, FIFO, LIFO = 0, 1, 2, 3
SOURCE_TYPES = ("concentration", "mass", "setpoint", "booster")
"""EPANET's CONCEN, MASS, SETPOINT and FLOWPACED."""

_QUALITIES = ("none", "chemical", "age", "trace")
_FOOT, _INCH, _GALLON, _DAY = 0.3048, 0.0254, 0.003785411784, 86_400
_US_FLOWS = (_FOOT**3, _GALLON / 60, 1e6 * _GALLON / _DAY, 4546.09 / _DAY, 1233.48184 / _DAY)
_M3_PER_S = (*_US_FLOWS, 1e-3, 1e-3 / 60, 1e3 / _DAY, 1 / 3600, 1 / _DAY, 1.0)
_LAST_PIPE_KIND = 1
_VISCOSITY, _DIFFUSIVITY = 1.1e-5 * _FOOT**2, 1.3e-8 * _FOOT**2


class Tanks(NamedTuple):
    """Arrays by tank; volumes in m³."""

    nodes: np.ndarray
    models: np.ndarray
    volumes: np.ndarray
    capacities: np.ndarray
    inlet_zones: np.ndarray


class FileSource(NamedTuple):
    """A line of [SOURCES]: its strength is in the file's unit, or that mass a minute."""

    node: int
    type: str
    strength: float
    pattern: tuple[float, ...]


class FileReactions(NamedTuple):
    """[REACTIONS]. Coefficients are per day and negative for decay; the wall's are in metres."""

    bulk: np.ndarray
    wall: np.ndarray
    tank: np.ndarray
    bulk_order: float
    wall_order: float
    tank_order: float
    potential: float
    viscosity_m2_per_s: float
    diffusivity_m2_per_s: float


class FileQuality(NamedTuple):
    """The QUALITY option, and the values that go with it."""

    kind: str
    name: str
    unit: str
    traced_node: int
    initial: np.ndarray
    sources: tuple[FileSource, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Nodes and links in EPANET's order. Two networks are equal if their files are."""

    digest: str
    text: SafeText
    node_names: tuple[str, ...]
    node_kinds: np.ndarray
    coordinates: np.ndarray
    """(nodes, 2), in the file's own unit; NaN where it has none."""
    base_demands: np.ndarray
    link_names: tuple[str, ...]
    link_ends: np.ndarray
    """(links, 2): a flow from the first node to the second is positive."""
    lengths_m: np.ndarray
    diameters_m: np.ndarray
    """Both are 0 for pumps and valves."""
    head_loss: str
    roughnesses: np.ndarray
    minor_losses: np.ndarray
    """As in the file, for the formula "H-W", "D-W" or "C-M"."""
    tanks: Tanks
    quality: FileQuality
    reactions: FileReactions
    flow_unit_m3_per_s: float
    length_unit_m: float
    times_s: dict[str, int]
    """The file's `duration`, `flow_step`, `report_step`, `pattern_step` and `pattern_start`."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"Network({self.digest})"

    @property
    def inlets(self) -> np.ndarray:
        """The nodes where water enters: reservoirs, and junctions with a negative demand."""
        return np.flatnonzero((self.node_kinds == RESERVOIR) | (self.base_demands < 0))

    @property
    def volumes_m3(self) -> np.ndarray:
        """The volume of each link."""
        return np.pi / 4 * self.diameters_m**2 * self.lengths_m


@lru_cache(maxsize=4)
def read_network(content: str) -> Network:
    """Return the network in the text of an .inp file, or raise its first mistake."""
    content = content.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    text = safe_text(content)
    found = call_epanet(text).answer
    is_us = found["flow_units"] < len(_US_FLOWS)
    length, diameter = (_FOOT, _INCH) if is_us else (1.0, 1e-3)
    links = {key: np.array(values) for key, values in found["links"].items()}
    is_pipe = np.array(found["link_kinds"]) <= _LAST_PIPE_KIND
    link_names = tuple(text.restored(found["link_names"]))
    for key, values in links.items():
        if len(wild := np.flatnonzero(~(np.abs(values) < 1e30) & is_pipe)):
            name = quoted(link_names[wild[0]])
            raise InputError(FIELD, f"the {key} value of pipe {name} is out of range.")

    def of_tanks(key: str) -> np.ndarray:
        return np.array([tank[key] for tank in found["tanks"]], float)

    options, capacities = found["options"], of_tanks("capacity") * length**3
    return Network(
        digest=hashlib.sha256(content.encode(errors="replace")).hexdigest(),
        text=text,
        node_names=tuple(text.restored(found["node_names"])),
        node_kinds=np.array(found["node_kinds"], np.int32),
        coordinates=np.array(found["coordinates"], float),
        base_demands=np.array(found["nodes"]["base_demand"]),
        link_names=link_names,
        link_ends=np.array(found["link_ends"], np.int32) - 1,
        lengths_m=np.where(is_pipe, links["length"] * length, 0),
        diameters_m=np.where(is_pipe, links["diameter"] * diameter, 0),
        head_loss=("H-W", "D-W", "C-M")[int(options["head_loss"])],
        roughnesses=links["roughness"] * is_pipe,
        minor_losses=links["minor_loss"] * is_pipe,
        tanks=Tanks(
            of_tanks("node").astype(np.int32),
            of_tanks("model").astype(np.int32),
            of_tanks("volume") * length**3,
            capacities,
            of_tanks("fraction") * capacities,
        ),
        quality=_quality(found, text),
        reactions=FileReactions(
            links["bulk"] * is_pipe,
            # A length a day in the first order, and a mass per area and day in the zeroth.
            links["wall"] * is_pipe * (length if options["wall_order"] else length**-2),
            of_tanks("bulk"),
            *(options[key] for key in ("bulk_order", "wall_order", "tank_order", "potential")),
            viscosity_m2_per_s=options["viscosity"] * _VISCOSITY,  # type: ignore[misc]
            diffusivity_m2_per_s=options["diffusivity"] * _DIFFUSIVITY,
        ),
        flow_unit_m3_per_s=_M3_PER_S[found["flow_units"]],
        length_unit_m=length,
        times_s=found["times"],
    )


def _quality(found: dict[str, Any], text: SafeText) -> FileQuality:
    kind, name, unit, traced = found["quality"]
    sources = tuple(
        FileSource(
            each["node"],
            SOURCE_TYPES[int(each["type"])],
            each["strength"],
            tuple(found["patterns"].get(str(int(each["pattern"])), [1.0])),
        )
        for each in found["sources"]
    )
    name, unit = text.restored([name, unit])
    initial = np.array(found["nodes"]["initial"])
    return FileQuality(_QUALITIES[kind], name, unit, traced - 1, initial, sources)
