"""A result as a film of heatmaps, small enough for the browser to hold and play.

A film has `panels` (titles), axes `x` and `y`, `hours` and `times` (one for each frame), and
`codes`: deflated little-endian uint16 of shape (frames, panels, x classes, y classes), in base64.
Code 0 is a probability under 10^LOWEST_POWER; 1 to 65535 run from there to 1, evenly in the
logarithm, which keeps four figures. An `overlay` has Monte Carlo's `codes`, on the same classes.
A first visit opens on the frame `opening`. assets/tiles.js draws it.
"""

import base64
import math
import zlib
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import entr

from cpa_app.ui import theme
from cpa_app.ui.display import Display, clock, number
from cpa_app.ui.fitting import USUAL_PANELS, round_step, shortened, spread
from cpa_core.results.regrouping import open_overlaps, overlaps
from cpa_core.results.result import Result
from cpa_core.scenario import Scenario

LOWEST_POWER = -6
MOST_PANELS = 12
_MOST_VALUES = 5_000_000
_MOST_FRAMES = 1_000
_MOST_ROWS = 60
_MOST_TILE_CLASSES = 25


def even_classes(result: Result, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Return edges and (T, L, classes) probabilities that are fit to be read by colour.

    Many or uneven classes are regrouped into even ones over the range where the readings are.
    """
    edges, masses = result.partition.edges[axis], result.marginals[axis]
    if result.engine == "paper" and len(edges) <= _MOST_ROWS + 1:
        return edges, masses
    beyond = np.cumsum(masses[..., ::-1], axis=-1).max(axis=(0, 1))[::-1]
    top = edges[np.flatnonzero(beyond > 1e-4)[-1] + 1]
    top = edges[-1] if top == edges[1] else top  # One class would fill the whole picture.
    step = round_step(top - edges[0], _MOST_ROWS)
    even = step * np.arange(math.floor(edges[0] / step), math.ceil(top / step - 1e-9) + 1)
    return even, masses @ open_overlaps(edges, even).astype(np.float32)


def class_labels(display: Display, axis: int, edges: np.ndarray) -> list[str]:
    """Return each class in words, escaped for Plotly."""
    ends = [number(edge) for edge in display.amount(axis, edges)]
    name, unit = theme.plain(display.species(axis)), theme.plain(display.unit(axis))
    return [f"{name}: {a} to {b} {unit}" for a, b in pairwise(ends)]


def _species_axis(display: Display, axis: int, edges: np.ndarray) -> dict[str, Any]:
    shown = display.amount(axis, edges)
    step = round_step(shown[-1] - shown[0], 6)
    ticks = step * np.arange(math.ceil(shown[0] / step - 1e-9), shown[-1] / step + 1e-9)
    labels = [number(tick) for tick in ticks]
    return {
        "title": theme.plain(display.axis_title(axis)),
        "edges": shown.tolist(),
        "labels": class_labels(display, axis, edges),
        "ticks": ticks.tolist(),
        "tick_labels": labels,
        "label_pixels": 7 * max(map(len, labels)) + 10,
    }


def colour_top(masses: np.ndarray) -> float:
    """Return where a linear scale ends, so that a certain start does not wash out the rest."""
    peaks = masses.reshape(*masses.shape[:2], -1).max(axis=-1)
    spread_out = peaks[(peaks > 1e-3) & (peaks < 0.9)]
    peak = float(np.median(spread_out)) if spread_out.size else 1.0
    return min(1.0, 4 * round_step(peak, 4))


def _encode(masses: np.ndarray) -> str:
    codes = np.zeros(masses.shape, "<u2")
    seen = masses >= 10.0**LOWEST_POWER
    codes[seen] = np.rint(65535 - 65534 * np.log10(np.minimum(masses[seen], 1)) / LOWEST_POWER)
    return packed(codes)


def packed(codes: np.ndarray) -> str:
    """Return whole numbers as deflated little-endian uint16, in base64."""
    return base64.b64encode(zlib.compress(codes.astype("<u2").tobytes(), 1)).decode()


def _overlay(sampled: Result, masses: np.ndarray) -> dict[str, Any]:
    is_steady = bool(sampled.steady_state_h().notna().all())
    return {"codes": _encode(masses), "runs": sampled.runs, "is_steady": is_steady}


def _frames(result: Result, values_per_frame: int) -> np.ndarray:
    return spread(len(result.times_h), min(_MOST_FRAMES, _MOST_VALUES // values_per_frame))


def _most_varied(masses: np.ndarray) -> int:
    """Return the frame in which (frames, locations, …) spread over the most classes."""
    return int(entr(masses.mean(axis=1).clip(0)).reshape(len(masses), -1).sum(axis=1).argmax())


def _film(
    scenario: Scenario, result: Result, frames: np.ndarray, masses: np.ndarray, **parts: Any
) -> dict[str, Any]:
    return {
        **parts,
        "hours": result.times_h[frames].tolist(),
        "times": [clock(hours) for hours in result.times_h[frames]],
        "stride": round(60 * result.times_h[frames[1]] / scenario.step_min),
        "codes": _encode(masses),
        "lowest_power": LOWEST_POWER,
        "colours": theme.PROBABILITY_SCALE,
        "template": theme.template(),
        "config": theme.graph_config("heatmaps"),
    }


def _equilibrium(scenario: Scenario, edges: Sequence[np.ndarray]) -> dict[str, Any] | None:
    if scenario.network or scenario.complication or not scenario.chemistry.has_wall:
        return None
    water = edges[0][0] + np.ptp(edges[0]) * np.linspace(0, 1, 60) ** 2
    wall = scenario.chemistry.equilibrium(scenario.pipe.segments[0], water)
    inside = (wall >= edges[1][0]) & (wall <= edges[1][-1])
    if inside.sum() < 2:
        return None
    display = Display(scenario)
    x, y = (display.amount(axis, each[inside]).tolist() for axis, each in enumerate((water, wall)))
    return {"x": x, "y": y, "colour": theme.VERMILION}


def limit_within(scenario: Scenario, axis: int, edges: np.ndarray) -> float | None:
    """Return the limit in display units, if it is on this species and among these classes."""
    risk = scenario.risk
    if risk and risk.species == scenario.chemistry.species[axis]:
        is_shown = edges[0] < risk.limit < edges[-1]
        return float(Display(scenario).amount(axis, risk.limit)) if is_shown else None
    return None


def _limit_line(scenario: Scenario, **sides: tuple[int, np.ndarray]) -> dict[str, Any] | None:
    """`sides` has the species and the edges of the film's `x`, its `y`, or both."""
    for side, (axis, edges) in sides.items():
        if (value := limit_within(scenario, axis, edges)) is not None:
            return {side: value, "colour": theme.INK}
    return None


def _window(masses: np.ndarray, axis: int, close_up: bool) -> tuple[int, int]:
    """Return the first and the end class of an axis: all, or those around the last frame's mass."""
    count = masses.shape[2 + axis]
    if not close_up:
        return 0, count
    held = np.flatnonzero(masses[-1].sum(axis=2 - axis).max(axis=0) > 1e-4)
    return max(held[0] - 1, 0), min(held[-1] + 2, count)


def joint_film(
    scenario: Scenario,
    result: Result,
    locations: Sequence[int],
    close_up: bool = False,
    sampled: Result | None = None,
) -> dict[str, Any]:
    """Return a panel of the pair's classes for each of these locations."""
    display, (across, upward) = Display(scenario), result.pair
    labels = display.location_labels()
    frames = _frames(result, len(locations) * result.joint_partition.size)
    masses = result.joint[np.ix_(frames, np.array(locations))]
    windows = [_window(masses, axis, close_up) for axis in (0, 1)]
    edges = []
    for axis, (first, end) in enumerate(windows):
        # Finer classes would be slivers in a small panel. The paper's own are never merged.
        merged = 1 if result.engine == "paper" else math.ceil((end - first) / _MOST_TILE_CLASSES)
        starts = np.arange(first, end, merged)
        masses = _merge(masses, 2 + axis, starts, end)
        edges.append(result.joint_partition.edges[axis][[*starts, end]])
    overlay = None
    if sampled:
        first_axis, second_axis = (
            overlaps(old, new).astype(np.float32)
            for old, new in zip(sampled.joint_partition.edges, edges, strict=True)
        )
        counted = sampled.joint[np.ix_(frames, np.array(locations))]
        overlay = _overlay(sampled, first_axis.T @ counted @ second_axis)
    return _film(
        scenario,
        result,
        frames,
        masses,
        panels=[theme.plain(shortened(labels[index], 26)) for index in locations],
        x=_species_axis(display, across, edges[0]),
        y=_species_axis(display, upward, edges[1]),
        top=colour_top(masses),
        opening=_most_varied(masses),
        curve=_equilibrium(scenario, edges),
        limit=_limit_line(scenario, x=(across, edges[0]), y=(upward, edges[1])),
        overlay=overlay,
        description=f"Heatmaps of {' against '.join(result.joint_species[::-1])} at each location",
    )


def _merge(masses: np.ndarray, axis: int, starts: np.ndarray, end: int) -> np.ndarray:
    """Sum the classes from each of `starts` to the next; those from `end` on are left out."""
    classes = np.arange(masses.shape[axis])[:, None]
    member = (classes >= starts) & (classes < np.append(starts[1:], end))
    return np.moveaxis(np.moveaxis(masses, axis, -1) @ member.astype(np.float32), -1, axis)


def profile_title(scenario: Scenario, axis: int) -> str:
    """Return what `profile_film` shows."""
    where = "at the report nodes" if scenario.network else "along the main"
    return f"{Display(scenario).species(axis)} {where}"


def profile_film(
    scenario: Scenario, result: Result, axis: int, sampled: Result | None = None
) -> dict[str, Any]:
    """Return one panel: a column of one species' classes for every location."""
    display = Display(scenario)
    edges, masses = even_classes(result, axis)
    frames = _frames(result, masses[0].size)
    labels = display.location_labels()
    few = len(labels) <= USUAL_PANELS or bool(scenario.network)
    ticks = [
        shortened(name, 14) if few and name else number(display.length(metres), 5)
        for name, metres in zip(result.location_names, result.locations_m, strict=True)
    ]
    x = {
        "title": ""
        if scenario.network
        else f"Report location ({display.length_unit} from the tank)",
        "is_slanted": bool(scenario.network),
        "edges": (np.arange(len(labels) + 1) - 0.5).tolist(),
        "labels": [theme.plain(shortened(label, 60)) for label in labels],
        "ticks": list(range(len(labels))),
        "tick_labels": [theme.plain(tick) for tick in ticks],
        "label_pixels": 12 if scenario.network else 6 * max(map(len, ticks)) + (6 if few else 30),
    }
    overlay = None
    if sampled:
        shares = open_overlaps(sampled.partition.edges[axis], edges).astype(np.float32)
        overlay = _overlay(sampled, sampled.marginals[axis][frames] @ shares)
    return _film(
        scenario,
        result,
        frames,
        masses[frames],
        panels=[theme.plain(profile_title(scenario, axis))],
        x=x,
        y=_species_axis(display, axis, edges),
        top=colour_top(masses[frames]),
        opening=_most_varied(masses[frames]),
        curve=None,
        limit=_limit_line(scenario, y=(axis, edges)),
        overlay=overlay,
        description=f"Heatmap: {profile_title(scenario, axis)}",
    )
