"""The optional tables of a scenario: method settings, the limit of concern, and display units."""

from dataclasses import dataclass

from cpa_core.model.chemistry.kinetics import Chemistry
from cpa_core.scenario.timing import whole_steps
from cpa_core.support import units
from cpa_core.support.errors import InputError, quoted, suggestion
from cpa_core.support.fields import Fields
from cpa_core.support.limits import MAX_CLASSES, MAX_SUBSTEPS, MAX_TEST_POINTS

_SHARED_KEYS = (
    "scheme",
    "resolution",
    "pattern_size",
    "threshold",
    "test_points",
    "seed",
    "ranges",
)
KEYS_OF_SCHEME = {
    "plug-flow": (*_SHARED_KEYS, "substeps", "cell_length"),
    "paper": (*_SHARED_KEYS, "construction", "sampling"),
}


@dataclass(frozen=True)
class AutomatonSettings:
    """`[automaton]`. None means that the scheme chooses."""

    scheme: str
    pattern_size: int
    resolution: tuple[int, ...] | None
    ranges: tuple[tuple[float, float] | None, ...]
    """One for each species."""
    construction: str
    sampling: str
    threshold: float | None
    test_points: int | None
    seed: int
    substeps: tuple[int, ...] | None
    """Along a cell, and within a step."""
    cell_length_m: float | None
    is_given: bool = False
    """Whether the scenario has this table, and so asks for the automaton."""


@dataclass(frozen=True)
class RiskSettings:
    """`[risk]`: a limit on one species, in that species' unit."""

    species: str
    limit: float
    side: str
    level: float
    label: str
    window: int = 1
    """The limit is on the mean of this many readings in a row."""

    @property
    def rule(self) -> tuple[str, float, str, int]:
        """All that decides what is a breach."""
        return self.species, self.limit, self.side, self.window


@dataclass(frozen=True)
class DisplaySettings:
    """`[display]`: the units of pages and reports. Result files are in SI and the species' own."""

    units: str
    concentration: str


def read_automaton(table: Fields, chemistry: Chemistry, is_given: bool) -> AutomatonSettings:
    """Read `[automaton]`."""
    table.only(*KEYS_OF_SCHEME["plug-flow"], "construction", "sampling")
    scheme = table.choice("scheme", KEYS_OF_SCHEME, "plug-flow")
    for key in table.values:
        if key not in KEYS_OF_SCHEME[scheme]:
            raise table.error(key, f'does not apply to the scheme "{scheme}". Leave it out.')
    pattern_size = table.count("pattern_size", 1, 10**6, 1 if scheme == "paper" else 2)
    if pattern_size > (largest := 3 if scheme == "paper" else 2):
        raise table.error(
            "pattern_size",
            f'{pattern_size} is past the limit of the scheme "{scheme}". Use {largest} or less'
            + ("." if scheme == "paper" else ', or scheme = "paper" for size 3.'),
        )
    resolution = table.counts("resolution", 1, MAX_CLASSES) if "resolution" in table else None
    if resolution and len(resolution) != len(chemistry.species):
        raise table.error(
            "resolution", f"give one count for each species: {', '.join(chemistry.species)}."
        )
    substeps = table.counts("substeps", 1, MAX_SUBSTEPS) if "substeps" in table else None
    if substeps and len(substeps) != 2:
        raise table.error("substeps", "give two counts: along a cell, and within a step.")
    threshold = table.number("threshold") if "threshold" in table else None
    if threshold is not None and not 0 <= threshold <= 0.01:
        raise table.error("threshold", f"must be from 0 to 0.01, not {threshold:g}.")
    ranges = table.table("ranges").only(*chemistry.species)
    return AutomatonSettings(
        scheme=scheme,
        pattern_size=pattern_size,
        resolution=resolution,
        ranges=tuple(
            _read_range(ranges, name, unit) if name in ranges else None
            for name, unit in zip(chemistry.species, chemistry.units, strict=True)
        ),
        construction=table.choice("construction", ("composed", "direct"), "composed"),
        sampling=table.choice("sampling", ("sobol", "paper"), "sobol"),
        threshold=threshold,
        test_points=(
            table.count("test_points", 1, MAX_TEST_POINTS) if "test_points" in table else None
        ),
        seed=table.count("seed", 0, 2**32 - 1, 0),
        substeps=substeps,
        cell_length_m=table.positive("cell_length", "m") if "cell_length" in table else None,
        is_given=is_given,
    )


def _read_range(table: Fields, name: str, unit: str) -> tuple[float, float]:
    ends = [units.quantity(end, unit, table.field(name)) for end in table.items(name, 2)]
    if len(ends) != 2 or not 0 <= ends[0] < ends[1] * (1 - 1e-6):
        raise table.error(name, f'give a low and a higher end, such as ["0 {unit}", "1 {unit}"].')
    return ends[0], ends[1]


def read_risk(
    table: Fields, chemistry: Chemistry, step_min: float, steps: int
) -> RiskSettings | None:
    """Read `[risk]`, if it is there."""
    if not table.only("species", "limit", "side", "level", "label", "averaged_over").values:
        return None
    species = table.choice("species", chemistry.in_water, chemistry.in_water[0])
    if not 0 < (level := table.number("level", 0.05)) < 1:
        raise InputError(table.field("level"), f"must be between 0 and 1, not {level:g}.")
    window = whole_steps(table, "averaged_over", step_min) if "averaged_over" in table else 1
    if window > steps:
        raise table.error(
            "averaged_over",
            f"is longer than the {steps * step_min / 60:,.6g} h that are simulated. Shorten it, or "
            "lengthen the Duration (run.duration) or the Warm-up (run.warm_up).",
        )
    return RiskSettings(
        species=species,
        limit=table.positive("limit", chemistry.unit(species)),
        side=table.choice("side", ("upper", "lower"), "upper"),
        level=level,
        label=table.text("label", ""),
        window=window,
    )


def read_pair(run: Fields, kept: tuple[str, ...]) -> tuple[int, ...]:
    """Read `run.pair`: the species whose joint law is kept. By default, the first two."""
    if "pair" not in run:
        return tuple(range(len(kept)))[:2]
    names = run.items("pair", 2)
    for name in names:
        if name not in kept:
            cause = f"the results have no species {quoted(name)}. {suggestion(str(name), kept)}"
            raise run.error("pair", cause)
    if len(set(names)) != 2:
        raise run.error("pair", "name two different species.")
    return tuple(sorted(map(kept.index, names)))


def read_display(table: Fields) -> DisplaySettings:
    """Read `[display]`."""
    table.only("units", "concentration")
    scale = units.factor(table.text("concentration", "mg/L"), "mg/L", table.field("concentration"))
    if (concentration := {1.0: "mg/L", 0.001: "ug/L"}.get(units.tidy(scale))) is None:
        raise table.error("concentration", 'choose "mg/L" or "ug/L".')
    return DisplaySettings(table.choice("units", ("SI", "US"), "SI"), concentration)
