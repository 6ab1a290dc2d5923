"""What a network's water carries: the file's own quality, or the scenario's `[chemistry]`."""

import re
from typing import NamedTuple

import numpy as np

from cpa_core.model.chemistry.built_in import MODELS
from cpa_core.model.chemistry.kinetics import Chemistry
from cpa_core.model.chemistry.msx import names_a_file
from cpa_core.model.chemistry.reading import Quantity, read_chemistry, read_quantity
from cpa_core.model.distributions import read_law
from cpa_core.model.network.network import Network
from cpa_core.model.network.reactions import Coefficients, constant_rate, file_chemistry
from cpa_core.model.network.supply import TRACED, FileInitial, NodeSource
from cpa_core.scenario.network_msx import msx_on_a_network
from cpa_core.support.concentration_units import concentration_exponent
from cpa_core.support.errors import InputError, quoted
from cpa_core.support.fields import Fields

FROM_THE_FILE = "network"
WITHOUT_SOURCES = ("age", "trace")
_AGE, _TRACE = constant_rate("age", "h", 1 / 60), constant_rate("trace", "%", 0.0)


class Substance(NamedTuple):
    """A chemistry, with what the file adds to it."""

    chemistry: Chemistry
    coefficients: Coefficients
    sources: tuple[NodeSource, ...] = ()
    initial: FileInitial | None = None
    notes: tuple[str, ...] = ()


def read_substance(top: Fields, network: Network) -> Substance:
    """Read `[chemistry]`, or take the file's quality option if there is none."""
    quality, table = network.quality, top.table("chemistry")
    exponent = concentration_exponent(quality.unit) if quality.kind == "chemical" else 0
    coefficients = Coefficients(network.reactions, 10.0 ** (exponent or 0))
    if "chemistry" not in top:
        return _files_own(top, network, coefficients, exponent is None)
    model = "" if names_a_file(table.values) else table.choice("model", [*MODELS, "age", "custom"])
    if model != "chlorine":
        _read_factors(top, None)
    if not model:
        return Substance(*msx_on_a_network(table, network))
    if model == "age":
        table.only("model")
        return Substance(_AGE, coefficients, (), _initial(network, float(quality.kind == "age")))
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
        coefficients, changed = _chlorine(table.table("parameters"), coefficients, notes)
        for key, factor in _read_factors(top, coefficients).items():
            if changed.setdefault(key, factor) is not factor:
                cause = f"{changed[key].path} takes the place of the file's coefficients. Keep one."
                raise InputError(factor.path, cause)
        chemistry = file_chemistry(model, "chlorine", coefficients, changed)
    return Substance(chemistry, coefficients, notes=tuple(notes))


def _initial(network: Network, scale: float) -> FileInitial:
    """As in EPANET, a pipe starts with the quality of its second node."""
    at_nodes = scale * network.quality.initial[None]
    return FileInitial(at_nodes, at_nodes[:, network.link_ends[:, 1]])


def _read_factors(top: Fields, used: Coefficients | None) -> dict[str, Quantity]:
    """Read the factors on the file's coefficients, and refuse one that would do nothing."""
    table, factors = top.table("network"), {}
    for key, kinds in {"bulk_factor": ("bulk", "tank"), "wall_factor": ("wall",)}.items():
        if key not in table:
            continue
        if used is None:
            cause = "it multiplies the network file's own reactions, which this case does not use."
            raise table.error(key, cause)
        if not any(getattr(used.reactions, kind).any() for kind in kinds):
            raise table.error(key, f"the network file has no {kinds[0]} reaction to multiply.")
        factors[key] = Quantity(read_law(table, key, ""), path=table.field(key))
    return factors


def _files_own(
    top: Fields, network: Network, coefficients: Coefficients, is_odd_unit: bool
) -> Substance:
    quality, scale, notes = network.quality, coefficients.mg_per_l, []
    is_chemical = quality.kind == "chemical" or bool(top.values.get("sources"))
    factors = _read_factors(top, coefficients if is_chemical else None)
    if not is_chemical and quality.kind == "trace":
        traced = NodeSource(quality.traced_node, TRACED, strength=100.0)
        return Substance(_TRACE, coefficients, (traced,))
    if not is_chemical and quality.kind == "age":
        return Substance(_AGE, coefficients, (), _initial(network, 1.0))
    if not is_chemical:
        note = "The network file asks for no quality analysis, so water age is shown."
        return Substance(_AGE, coefficients, notes=(note,))
    name = re.sub(r"\W", "_", quality.name.lower()) if quality.kind == "chemical" else "chemical"
    chemistry = file_chemistry(FROM_THE_FILE, name, coefficients, factors)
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
    return Substance(chemistry, coefficients, sources, _initial(network, scale), tuple(notes))


def _chlorine(
    given: Fields, file: Coefficients, notes: list[str]
) -> tuple[Coefficients, dict[str, Quantity]]:
    """Put the parameters that are given in place of the file's, in every pipe and tank."""
    own, defaults, changed = file.reactions, MODELS["chlorine"].parameters, {}
    rates = np.concatenate([own.bulk, own.tank, own.wall])
    has_decay = rates.any() and rates.max() <= 0

    def decay(kind: str, unit: str) -> float:
        """A given decay is a factor on a coefficient of one unit."""
        key = f"{kind}_decay"
        law = read_law(given, key, unit, defaults[key].default)
        if key not in given:
            return -law.high
        changed[f"{kind}_factor"] = Quantity(law, path=given.field(key))
        return -float(law.high > 0)

    if "bulk_decay" in given or not has_decay:
        rate = decay("bulk", "/day")
        bulk, tank = np.full_like(own.bulk, rate), np.full_like(own.tank, rate)
        own = own._replace(bulk=bulk, tank=tank, bulk_order=1, tank_order=1, potential=0)
    if "wall_decay" in given or not has_decay:
        own = own._replace(wall=np.full_like(own.wall, decay("wall", "m/day")), wall_order=1)
    for key in given.values.keys() & {"viscosity", "diffusivity"}:
        changed[key] = read_quantity(given, key, "m^2/s", None)
    if "diffusivity" in given:
        # A file's 0 would leave the transfer to the wall out of the equation.
        own = own._replace(diffusivity_m2_per_s=read_law(given, "diffusivity", "m^2/s").high)
    for key in ("bulk_decay", "wall_decay"):
        if key not in given:
            used = "the network file's own" if has_decay else f"taken as {defaults[key].default}"
            notes.append(f"{given.field(key)} is not given, so it is {used}.")
    return Coefficients(own, file.mg_per_l), changed
