"""Sizes that can be simulated but are seldom meant: most come from a slip in the unit."""

from collections.abc import Iterator, Sequence

from cpa_core.model.chemistry.built_in import model_of
from cpa_core.model.chemistry.kinetics import MSX, Chemistry
from cpa_core.model.distributions import Distribution, level_of, read_law
from cpa_core.model.main import Main
from cpa_core.model.network.supply import Supply
from cpa_core.model.source import Source
from cpa_core.scenario.settings import RiskSettings
from cpa_core.support.fields import Fields
from cpa_core.support.units import WATER_UNIT

# From a tap's tail to a tunnel.
_PIPE = {"length": (0.1, 3e5, "m"), "diameter": (0.004, 5, "m"), "velocity": (1e-4, 8, "m/s")}
# In mg/L: wide enough for an incident, yet not for a usual value in the neighbouring unit.
_LEVELS = {"arsenate": (1e-4, 2.0), "lead": (1e-4, 4.0), "chlorine": (0.006, 50.0)}
_ANY_LEVEL = (1e-9, 1e4)
_TIMES_THE_DEFAULT = 500
_INSTEAD_OF_ZERO = "0.3 m/day"


def _doubt(field: str, what: str, value: float, low: float, high: float, unit: str) -> list[str]:
    if value == 0 or low <= value <= high:
        return []
    side = "large" if value > high else "small"
    return [f"{field}: {what} of {value:.6g} {unit} is unusually {side}. Is the unit right?"]


def pipe_doubts(pipe: Main) -> list[str]:
    """Question the first odd length, diameter and velocity."""
    found: dict[str, list[str]] = {}
    for number, segment in enumerate(pipe.segments, start=1):
        path = f"pipe.segments.{number}" if len(pipe.segments) > 1 else "pipe"
        sizes = (segment.length_m, segment.diameter_m, segment.velocity_m_per_min / 60)
        for (key, usual), size in zip(_PIPE.items(), sizes, strict=True):
            # The velocity may have been given as a flow.
            field = path if key == "velocity" else f"{path}.{key}"
            found[key] = found.get(key) or _doubt(field, f"a {key}", size, *usual)
    return [doubt for doubts in found.values() for doubt in doubts]


def level_doubts(
    chemistry: Chemistry, source: Source, initial: Sequence[Distribution], risk: RiskSettings | None
) -> Iterator[str]:
    """Question concentrations that are odd for the chemistry."""
    if chemistry.model == MSX:
        return
    low, high = _LEVELS.get(chemistry.model, _ANY_LEVEL)
    laws = {"source": source.distribution, f"initial.{chemistry.species[0]}": initial[0]}
    laws |= {f"source.events.{n}": each.distribution for n, each in enumerate(source.events, 1)}
    for field, law in laws.items():
        # Water may well be nearly free of a contaminant, but a chlorine dose is never a trace.
        least = low if field == "source" and chemistry.model == "chlorine" else 0
        level = level_of(law, 0.9)
        yield from _doubt(field, "a concentration", level, least, high, WATER_UNIT)
    yield from _doubt("source.background", "a level", source.background, *_ANY_LEVEL, WATER_UNIT)
    if risk:
        yield from _doubt("risk.limit", "a limit", risk.limit, low, high, WATER_UNIT)


def node_doubts(chemistry: Chemistry, supply: Supply, risk: RiskSettings | None) -> Iterator[str]:
    """Question the concentrations of a network's sources, and its limit."""
    if chemistry.model == MSX:
        return
    low, high = _LEVELS.get(chemistry.model, _ANY_LEVEL)
    for source in supply.sources:
        if source.law and source.type != "mass":
            level = level_of(source.law.distribution, 0.9)
            least = low if chemistry.model == "chlorine" else 0
            yield from _doubt(source.path, "a concentration", level, least, high, WATER_UNIT)
    if risk:
        yield from _doubt(
            "risk.limit", "a limit", risk.limit, low, high, chemistry.unit(risk.species)
        )


def parameter_doubts(chemistry: Chemistry, given: Fields) -> Iterator[str]:
    """Question a shipped model's constants that are far above its own, as /min is for /day."""
    model = model_of({"model": chemistry.model, "parameters": given.values})
    for key, (default, *_) in model.parameters.items() if model else ():
        usual, _, unit = (_INSTEAD_OF_ZERO if default.startswith("0 ") else default).partition(" ")
        most, value = (
            _TIMES_THE_DEFAULT * float(usual),
            level_of(read_law(given, key, unit, default)),
        )
        yield from _doubt(given.field(key), "a value", value, 0, most, unit)
