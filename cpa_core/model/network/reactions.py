"""A network file's own reactions as a chemistry, and the variables that rates read in a vessel.

A vessel is where water stays: each link, then each tank, and last any junction without a pipe.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cpa_core.model.chemistry.built_in import MODELS
from cpa_core.model.chemistry.expressions import Operation, ProgramBuilder
from cpa_core.model.chemistry.kinetics import PIPE_VARIABLES, RATE, Chemistry, Equation
from cpa_core.model.chemistry.msx import NETWORK_VARIABLES
from cpa_core.model.chemistry.reading import Quantity, drawn_constants
from cpa_core.model.distributions import Constant
from cpa_core.model.network.network import FileReactions, Network
from cpa_core.support.errors import quoted
from cpa_core.support.units import WATER_UNIT

_VARIABLES = (*PIPE_VARIABLES, *(f"{name}_in_file" for name in NETWORK_VARIABLES))
_FACTORS = {"bulk": "bulk_factor", "tank": "bulk_factor", "wall": "wall_factor"}
_DAY_MIN, _DM_PER_M = 1440, 10


@dataclass(frozen=True)
class Coefficients:
    """Reactions, and the size of their unit of concentration in mg/L."""

    reactions: FileReactions = field(compare=False, repr=False)
    mg_per_l: float
    parameters: tuple[np.ndarray, ...] = field(default=(), compare=False, repr=False)
    """Those of an .msx file that differ by vessel."""
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        values = np.hstack([*self.reactions, *self.parameters]).astype(float)
        object.__setattr__(self, "digest", hashlib.sha256(values.tobytes()).hexdigest())


def constant_rate(model: str, unit: str, per_min: float) -> Chemistry:
    """Return the chemistry of water age, or of a trace."""
    rate = (Equation(RATE, 0),)
    return Chemistry(model, (model,), (unit,), (Operation("number", (), per_min),), rate, rate)


def file_chemistry(
    model: str, species: str, coefficients: Coefficients, changed: Mapping[str, Quantity]
) -> Chemistry:
    """Return EPANET's bulk, tank and wall reactions, with only the terms that are not zero.

    `changed` may hold a `bulk_factor`, a `wall_factor`, the `viscosity` and the `diffusivity`.
    """
    given, scale = coefficients.reactions, coefficients.mg_per_l
    numbers = {
        "scale": scale,
        "potential": given.potential,
        "viscosity": given.viscosity_m2_per_s * _DM_PER_M**2 * 60,
        "diffusivity": given.diffusivity_m2_per_s * _DM_PER_M**2 * 60,
        **dict.fromkeys(_FACTORS.values(), 1.0),
    }
    quantities = {key: Quantity(Constant(value)) for key, value in numbers.items()} | dict(changed)
    names = {key: Quantity(each.law).operation for key, each in quantities.items()}
    names |= {key: Operation("pipe", (), position) for position, key in enumerate(_VARIABLES)}
    names["in_mg_per_l"] = Operation("species", (), 0, varies=True)
    terms = {**MODELS["chlorine"].terms, "c": "in_mg_per_l / scale"}
    terms |= {name: f"{name}_in_file * {factor}" for name, factor in _FACTORS.items()}
    parts = [
        _bulk_term(name, order, given.potential)
        for name, order in (("bulk", given.bulk_order), ("tank", given.tank_order))
        if getattr(given, name).any()
    ]
    parts += [_wall_term(given)] if given.wall.any() else []
    builder = ProgramBuilder(names, {key: (text, "network.file") for key, text in terms.items()})
    rate = builder.parse(f"scale * ({' + '.join(parts) or 0})", "network.file")
    drawn, rates = drawn_constants(builder, quantities), (Equation(RATE, rate),)
    program = tuple(builder.program)
    return Chemistry(model, (species,), (WATER_UNIT,), program, rates, rates, drawn=drawn)


def _bulk_term(name: str, order: float, potential: float) -> str:
    sign = f"(2 * step({name}) - 1)"
    if order == 0:
        return name
    if order < 0:
        # Michaelis-Menten, as EPANET signs it.
        below = f"(potential + {sign} * c)"
        return f"{name} * c * step({below}) / max({below}, 1e-6)"
    driving = f"max(0, {sign} * (potential - c))" if potential else "c"
    power = " * c" * int(order - 1) if order in (1, 2) else f" * max(c, 1e-12)^({order - 1!r})"
    return f"{name} * {driving}{power}"


def _wall_term(given: FileReactions) -> str:
    if not given.diffusivity_m2_per_s:
        return "area_per_volume * wall" + " * c" * bool(given.wall_order)
    if given.wall_order:
        return "area_per_volume * wall * transfer / (abs(wall) + transfer) * c"
    return "area_per_volume * (2 * step(wall) - 1) * min(abs(wall), transfer * c)"


def vessel_count(network: Network) -> int:
    """Return the number of vessels."""
    return len(network.link_names) + len(network.tanks.nodes) + 1


def vessel_name(network: Network, vessel: int) -> str:
    """Return a vessel in words."""
    links, tanks = network.link_names, network.tanks.nodes
    if vessel < len(links):
        return f"link {quoted(links[vessel])}"
    if vessel < len(links) + len(tanks):
        return f"tank {quoted(network.node_names[tanks[vessel - len(links)]])}"
    return "a tank or at a junction"


def vessel_variables(network: Network, coefficients: Coefficients, flows: np.ndarray) -> list[Any]:
    """Return what a chemistry's program reads, in dm and min, for flows (..., links) in m³/s.

    Each is by vessel on its last axis. Where there is no wall, `area_per_volume` is 0.
    """
    links, others = len(network.link_names), len(network.tanks.nodes) + 1
    given = coefficients.reactions

    def padded(values: np.ndarray) -> np.ndarray:
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, others)])

    is_pipe = padded(network.lengths_m > 0)
    diameter, length = (
        _DM_PER_M * np.where(is_pipe, padded(metres), 1)
        for metres in (network.diameters_m, network.lengths_m)
    )
    velocity = padded(np.abs(flows)) * is_pipe * (_DM_PER_M**3 * 60 / (np.pi / 4 * diameter**2))
    bulk = padded(given.bulk)
    bulk[-1] = np.median(bulk[is_pipe]) if is_pipe.any() else 0
    tank = np.concatenate([np.zeros(links), given.tank, [0]])
    wall = padded(given.wall) * (_DM_PER_M if given.wall_order else _DM_PER_M**-2.0)
    rates = [each / _DAY_MIN for each in (bulk, tank, wall)]
    others_read = [
        padded(network.roughnesses),
        padded(network.minor_losses),
        *coefficients.parameters,
    ]
    return [diameter, length, velocity, 4 / diameter * is_pipe, *rates, *others_read]
