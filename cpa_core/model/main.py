"""A main: a list of segments in steady plug flow, and the places where it is read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from cpa_core.model.distributions import Constant, Distribution, Scaled, level_of, read_law
from cpa_core.support.errors import quoted
from cpa_core.support.fields import Fields
from cpa_core.support.limits import MAX_LOCATIONS
from cpa_core.support.units import tidy

SLOWEST_FLOW = 0.02
"""Of an uncertain flow, as a share of its median."""
_FLOW_UNITS = {"flow": "m^3/min", "velocity": "m/min", "flow_factor": ""}


@dataclass(frozen=True)
class Segment:
    """A length of pipe with one diameter and one flow."""

    name: str
    length_m: float
    diameter_m: float
    velocity_m_per_min: float

    @property
    def flow_m3_per_min(self) -> float:
        """The volume that passes."""
        return self.velocity_m_per_min * math.pi * self.diameter_m**2 / 4


@dataclass(frozen=True)
class Piece:
    """A part of one segment."""

    segment: Segment
    length_m: float

    @property
    def travel_min(self) -> float:
        """The time that water spends in it."""
        return self.length_m / self.segment.velocity_m_per_min

    @property
    def area_m2(self) -> float:
        """The area of its wall."""
        return math.pi * self.segment.diameter_m * self.length_m


@dataclass(frozen=True)
class Main:
    """A main. Location 0 is the inlet; `stretches[i]` lies between locations i and i + 1."""

    segments: tuple[Segment, ...]
    stretches: tuple[Piece, ...]
    location_names: tuple[str, ...]
    """Empty for a location that has only its distance."""
    flow_factor: tuple[str, Distribution] | None = None
    """The path of an uncertain flow, and its law as a factor on that of all segments."""

    def at_flow(self, factor: float) -> "Main":
        """Return the main with every flow multiplied, and known."""
        scaled = {
            each: replace(each, velocity_m_per_min=each.velocity_m_per_min * factor)
            for each in self.segments
        }
        stretches = tuple(Piece(scaled[each.segment], each.length_m) for each in self.stretches)
        return Main(tuple(map(scaled.__getitem__, self.segments)), stretches, self.location_names)

    def lags(self, step_min: float) -> np.ndarray:
        """Return the travel time to each location, rounded to whole steps."""
        return np.floor(self.travel_min / step_min + 0.5 - 1e-9).astype(np.int64)

    def slowest(self) -> "Main":
        """Return the main at a flow that all but one run in a thousand exceed."""
        return self.at_flow(level_of(self.flow_factor[1], 0.001)) if self.flow_factor else self

    @property
    def locations_m(self) -> np.ndarray:
        """The distance of each location from the inlet."""
        lengths = (stretch.length_m for stretch in self.stretches)
        return np.array([float(f"{x:.10g}") for x in accumulate(lengths, initial=0.0)])

    @property
    def travel_min(self) -> np.ndarray:
        """The time that water takes from the inlet to each location."""
        return np.cumsum([0.0, *(stretch.travel_min for stretch in self.stretches)])


def read_main(table: Fields) -> Main:
    """Read `[pipe]`: one uniform pipe, or `segments`."""
    table.only("length", "diameter", "velocity", "flow", "flow_factor", "report_every", "segments")
    rows = table.tables("segments", MAX_LOCATIONS)
    for key in ("length", "diameter", "velocity", "flow"):
        if rows and key in table:
            raise table.error(key, "with a table of segments, give this in each segment instead.")
    segments = [
        _read_segment(row.only("name", "length", "diameter", "velocity", "flow")) for row in rows
    ] or [_read_segment(table)]
    _refuse_inflows(rows, segments)
    total = sum(segment.length_m for segment in segments)
    every = table.positive("report_every", "m") if "report_every" in table else total
    if total / every > MAX_LOCATIONS + 0.5:
        raise _too_many_locations(table, total / every)

    stretches: list[Piece] = []
    names = ["Tank"]
    start = 0.0
    for segment in segments:
        end = start + segment.length_m
        marks = np.arange(math.floor(start / every) + 1, math.ceil(end / every)) * every
        # A mark that a rounded unit conversion puts just beside an end is that end.
        inner = [x for x in marks if min(x - start, end - x) > 1e-3 * min(every, segment.length_m)]
        stretches += [Piece(segment, float(f"{x:.10g}")) for x in np.diff([start, *inner, end])]
        names += [""] * len(inner) + [segment.name]
        start = end
    if len(stretches) > MAX_LOCATIONS:
        raise _too_many_locations(table, len(stretches))
    names[-1] = names[-1] or "Consumer"
    return _with_flow_law(table, Main(tuple(segments), tuple(stretches), tuple(names)))


def _with_flow_law(table: Fields, main: Main) -> Main:
    """Put the main at its median flow, with the law of a factor on that."""
    keys = [key for key in ("flow", "velocity") if isinstance(table.values.get(key), Mapping)]
    if keys and "flow_factor" in table:
        raise table.error("flow_factor", f"the {keys[0]} is a distribution already. Keep one.")
    if (key := next(iter(keys), "flow_factor")) not in table:
        return main
    law = read_law(table, key, _FLOW_UNITS[key])
    if level_of(law, 0.001) <= SLOWEST_FLOW * (median := level_of(law)):
        raise table.error(
            key,
            "still water cannot be modelled, and this flow can be nearly zero. Keep it above "
            f"{SLOWEST_FLOW:.0%} of its median, as a lognormal or a uniform distribution does.",
        )
    main = main if keys else main.at_flow(median)
    if isinstance(law, Constant):
        return main
    return replace(main, flow_factor=(table.field(key), Scaled(law, 1 / median)))


def _too_many_locations(table: Fields, count: float) -> Exception:
    return table.error(
        "report_every",
        f"gives {count:,.0f} report locations, past the limit of {MAX_LOCATIONS}. Use fewer.",
    )


def _read_segment(row: Fields) -> Segment:
    length, diameter = row.positive("length", "m"), row.positive("diameter", "m")
    if ("flow" in row) == ("velocity" in row):
        raise row.error("flow", "give either the flow or the velocity, and not both.")
    key = "flow" if "flow" in row else "velocity"
    if not isinstance(row.get(key), Mapping):
        velocity = row.quantity(key, _FLOW_UNITS[key])
    elif row.path == "pipe":
        velocity = level_of(read_law(row, key, _FLOW_UNITS[key]))
    else:
        cause = (
            "give the usual flow here, and the distribution as a factor on all: pipe.flow_factor."
        )
        raise row.error(key, cause)
    velocity /= math.pi * diameter**2 / 4 if key == "flow" else 1
    if velocity == 0:
        raise row.error(
            key,
            "zero flow cannot be modelled: the method follows water as it travels from the source, "
            "and still water never arrives. End the main at the last segment that flows.",
        )
    if velocity < 0:
        raise row.error(
            key,
            "reversed flow cannot be modelled: that water would come from downstream, where there "
            "is no source. List the segments in the direction of flow, with positive values.",
        )
    return Segment(row.text("name", ""), length, diameter, tidy(velocity))


def _refuse_inflows(rows: list[Fields], segments: list[Segment]) -> None:
    flows = [segment.velocity_m_per_min * segment.diameter_m**2 for segment in segments]
    for row, before, flow in zip(rows[1:], flows, flows[1:], strict=False):
        # Velocities and flows are typed to two or three figures.
        if flow > 1.02 * before:
            key = "flow" if "flow" in row else "velocity"
            raise row.error(
                key,
                f"{quoted(row.get(key))} is more flow than the segment before it carries. Flow may "
                "fall at an offtake, but not rise: the added water would be a second source.",
            )
