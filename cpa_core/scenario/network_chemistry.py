"""What a network's water carries: the file's own quality, or the scenario's `[chemistry]`."""

import re
from typing import NamedTuple

import numpy as np

from cpa_core.model.chemistry.built_in import MODELS
from cpa_core.model.chemistry.kinetics import Chemistry, read_chemistry
from cpa_core.model.network.network import Network
from cpa_core.model.network.reactions import Coefficients, constant_rate, file_chemistry
from cpa_core.model.network.supply import TRACED, NodeSource
from cpa_core.support.concentration_units import concentration_exponent
from cpa_core.support.errors import quoted
from cpa_core.support.fields import Fields

FROM_THE_FILE = "network"
_AGE, _TRACE = constant_rate("age", "h", 1 / 60), constant_rate("trace", "%", 0.0)


class Substance(NamedTuple):
    """A chemistry, with what the file adds to it."""

    chemistry: Chemistry
    coefficients: Coefficients
    sources: tuple[NodeSource, ...] = ()
    initial_scale: float | None = None
    notes: tuple[str, ...] = ()


def read_substance(top: Fields, network: Network) -> Substance:
    """Read `[chemistry]`, or take the file's quality option if there is none."""
    quality, table = network.quality, top.table("chemistry")
    exponent = concentration_exponent(quality.unit) if quality.kind == "chemical" else 0
    coefficients = Coefficients(network.reactions, 10.0 ** (exponent or 0))
    if "chemistry" not in top:
        return _files_own(network, coefficients, bool(top.values.get("sources")), exponent is None)
    if (model := table.choice("model", [*MODELS, "age", "custom"])) == "age":
        table.only("model")
        return Substance(_AGE, coefficients, (), 1.0 if quality.kind == "age" else None)
    chemistry, notes = read_chemistry(table), []
    given = sources if isinstance(sources := top.values.get("sources"), list) else []
    replaced = {str(each.get("node")) for each in given if isinstance(each, dict)}
    dosed = [*(each.node for each in quality.sources), *np.flatnonzero(quality.initial)]
    if any(network.node_names[node] not in replaced for node in dosed):
        notes.append(
            "The network file's own sources and initial quality are left out, since the scenario "
            "names the chemistry."
        )
    if model == "chlorine":
        coefficients = _chlorine(table.table("parameters"), coefficients, notes)
        chemistry = file_chemistry(model, "chlorine", coefficients)
    return Substance(chemistry, coefficients, notes=tuple(notes))


def _files_own(
    network: Network, coefficients: Coefficients, has_sources: bool, is_odd_unit: bool
) -> Substance:
    quality, scale, notes = network.quality, coefficients.mg_per_l, []
    if not has_sources and quality.kind == "trace":
        traced = NodeSource(quality.traced_node, TRACED, strength=100.0)
        return Substance(_TRACE, coefficients, (traced,))
    if not has_sources and quality.kind == "age":
        return Substance(_AGE, coefficients, (), 1.0)
    if not has_sources and quality.kind == "none":
        note = "The network file asks for no quality analysis, so water age is shown."
        return Substance(_AGE, coefficients, notes=(note,))
    name = re.sub(r"\W", "_", quality.name.lower()) if quality.kind == "chemical" else "chemical"
    chemistry = file_chemistry(FROM_THE_FILE, name, coefficients)
    if quality.kind != "chemical":
        note = (
            f"The network file's quality option is {quality.kind.upper()}, so the sources carry a "
            "chemical with the file's reactions, and without its sources and initial quality."
        )
        return Substance(chemistry, coefficients, notes=(note,))
    if is_odd_unit:
        notes.append(f"The network file's unit {quoted(quality.unit)} is taken as mg/L.")
    sources = tuple(
        NodeSource(each.node, each.type, strength=each.strength * scale, pattern=each.pattern)
        for each in quality.sources
    )
    return Substance(chemistry, coefficients, sources, scale, tuple(notes))


def _chlorine(given: Fields, file: Coefficients, notes: list[str]) -> Coefficients:
    """Put the parameters that are given in place of the file's, in every pipe and tank."""
    own, defaults = file.reactions, MODELS["chlorine"].parameters
    rates = np.concatenate([own.bulk, own.tank, own.wall])
    has_decay = rates.any() and rates.max() <= 0

    def value(key: str, unit: str) -> float:
        return given.quantity(key, unit, defaults[key].default)

    if "bulk_decay" in given or not has_decay:
        rate = -value("bulk_decay", "/day")
        bulk, tank = np.full_like(own.bulk, rate), np.full_like(own.tank, rate)
        own = own._replace(bulk=bulk, tank=tank, bulk_order=1, tank_order=1, potential=0)
    if "wall_decay" in given or not has_decay:
        wall = np.full_like(own.wall, -value("wall_decay", "m/day"))
        own = own._replace(wall=wall, wall_order=1)
    if "viscosity" in given:
        own = own._replace(viscosity_m2_per_s=value("viscosity", "m^2/s"))
    if "diffusivity" in given:
        own = own._replace(diffusivity_m2_per_s=value("diffusivity", "m^2/s"))
    for key in ("bulk_decay", "wall_decay"):
        if key not in given:
            used = "the network file's own" if has_decay else f"taken as {defaults[key].default}"
            notes.append(f"{given.field(key)} is not given, so it is {used}.")
    return Coefficients(own, file.mg_per_l)
