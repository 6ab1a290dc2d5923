"""A sketch of the tank, the main and its report locations."""

from typing import Any

import numpy as np
from plotly.colors import sample_colorscale

from cpa_app.ui import theme
from cpa_app.ui.display import Display, clock, number
from cpa_app.ui.fitting import shortened, spread
from cpa_core.results.result import Result
from cpa_core.scenario import Scenario

_CLEAR = "rgba(0,0,0,0)"
_PIECES, _SHADES, _MOST_FRAMES = 24, 32, 300
_LABEL_GAP = 0.11
"""The least share of the main's length between two labels."""


def _box(x0: float, x1: float, y0: float, y1: float, fill: str, edge: str) -> dict[str, Any]:
    line = {"color": edge, "width": 1.2}
    corners = {"x0": x0, "x1": x1, "y0": y0, "y1": y1}
    return {"type": "rect", **corners, "fillcolor": fill, "line": line, "layer": "below"}


def _text(x: float, y: float, text: str, colour: str = theme.MUTED) -> dict[str, Any]:
    font = {"size": 11.5, "color": colour}
    return {"x": x, "y": y, "text": theme.plain(text), "showarrow": False, "font": font}


def _labelled(places: np.ndarray) -> list[int]:
    """Return the locations whose labels have room, from the far end back."""
    kept = [len(places) - 1]
    for index in range(len(places) - 2, 0, -1):
        if min(places[kept[-1]] - places[index], places[index]) >= _LABEL_GAP:
            kept.append(index)
    return kept


def _water(
    scenario: Scenario, result: Result, axis: int, at: np.ndarray
) -> tuple[dict[str, Any], str]:
    """Return the mean at these shares of the length, as shades by frame; and the scale in words."""
    frames, display = spread(len(result.times_h), _MOST_FRAMES), Display(scenario)
    means = result.mean(result.species[axis]).to_numpy()[frames]
    places, bottom, top = (
        result.locations_m / result.locations_m[-1],
        means.min(initial=0),
        means.max(),
    )
    shares = (means - bottom) / (top - bottom or 1.0)
    shades = [np.rint(np.interp(at, places, row) * (_SHADES - 1)) for row in shares]
    colours = sample_colorscale(theme.PROBABILITY_SCALE, np.linspace(0, 0.8, _SHADES).tolist())
    water = {
        "hours": result.times_h[frames].tolist(),
        "shades": np.array(shades, int).tolist(),
        "colours": colours,
    }
    least, most = (number(each, 2) for each in display.amount(axis, [bottom, top]))
    span = f"from {least if bottom else 'none'} to {most} {display.unit(axis)}"
    return water, f"Shade: mean {result.species[axis]}, {span}"


def sketch(scenario: Scenario, result: Result, axis: int = 0) -> dict[str, Any]:
    """Return the figure. Lengths are to scale with one another, and so are diameters.

    Its first shapes are the water, which assets/player.js colours from the layout's `meta`.
    """
    pipe, display = scenario.pipe, Display(scenario)
    places = pipe.locations_m / pipe.locations_m[-1]
    widest = max(segment.diameter_m for segment in pipe.segments)
    ends = np.cumsum([segment.length_m for segment in pipe.segments]) / pipe.locations_m[-1]
    halves = np.array([0.26 * segment.diameter_m / widest for segment in pipe.segments])
    cuts = np.union1d(np.linspace(0, 1, _PIECES + 1), ends[:-1].round(9))
    middles = (cuts[1:] + cuts[:-1]) / 2
    water, scale = _water(scenario, result, axis, np.append(0, middles))
    fills = [water["colours"][shade] for shade in water["shades"][-1]]
    widths = halves[np.searchsorted(ends, middles).clip(max=len(ends) - 1)]
    shapes = [
        _box(-0.06, 0, -0.42, 0.5, fills[0], _CLEAR),
        *(
            _box(start, min(end + 0.001, 1), -half, half, fill, _CLEAR)
            for start, end, half, fill in zip(cuts, cuts[1:], widths, fills[1:], strict=False)
        ),
        _box(-0.06, 0, -0.42, 0.85, _CLEAR, theme.MUTED),
    ]
    notes = [_text(-0.03, -0.8, "Tank", theme.INK), _text(0.5, -1.42, scale)]
    start = 0.0
    for segment, end, half in zip(pipe.segments, ends, halves, strict=True):
        shapes.append(_box(start, end, -half, half, _CLEAR, theme.MUTED))
        if end - start >= 0.18:
            size = f"Ø {number(display.diameter(segment.diameter_m), 3)} {display.diameter_unit}"
            flow = number(display.flow(segment.flow_m3_per_min), 3)
            words = f"{size} · {'median ' * bool(pipe.flow_factor)}{flow} {display.flow_unit}  →"
            notes.append(_text((start + end) / 2, 0.62, words))
        start = end
    for index in _labelled(places):
        notes.append(_text(places[index], -0.6, display.distance(pipe.locations_m[index])))
        if name := pipe.location_names[index]:
            note = _text(places[index], -0.98, shortened(name, 16), theme.INK)
            # Centred on the far end, a name would be cut off on a phone.
            notes.append(note | {"xanchor": "right", "xshift": 18} if places[index] == 1 else note)
    markers = {
        "x": places.tolist(),
        "y": [0] * len(places),
        "mode": "markers",
        "marker": {
            "size": 10 if len(places) <= 40 else 3,
            "color": theme.BLUE,
            "line": {"color": "white", "width": 1.5 if len(places) <= 40 else 0},
        },
        "text": [
            f"<b>{theme.plain(shortened(label, 60))}</b><br>Travel time: {clock(minutes / 60)}"
            for label, minutes in zip(display.location_labels(), pipe.travel_min, strict=True)
        ],
        "hoverinfo": "text",
    }
    hidden = {"visible": False, "fixedrange": True}
    layout = {
        "template": theme.template(),
        "margin": {"l": 0, "r": 0, "t": 0, "b": 0},
        "xaxis": {**hidden, "range": [-0.07, 1.07]},
        "yaxis": {**hidden, "range": [-1.65, 0.95]},
        "meta": water,
        "shapes": shapes,
        "annotations": notes,
    }
    return {"data": [markers], "layout": layout}
