"""The small picture of the source that follows the form."""

from typing import Any

import numpy as np

from cpa_app.editor.draft import Draft
from cpa_app.editor.laws import read_law, unit_at
from cpa_app.editor.paths import get, source_paths
from cpa_app.ui import theme
from cpa_app.ui.display import number, unit_text
from cpa_app.ui.fitting import round_step
from cpa_core.model.distributions import Classes, Constant, Distribution

_MOST_BARS = 25
_MOST_AXES = 3


def _outline(law: Distribution) -> tuple[np.ndarray, np.ndarray]:
    """Return the outline of a law's density, scaled to a peak of 1."""
    if isinstance(law, Constant):
        return np.array([law.value] * 2), np.array([0.0, 1.0])
    if isinstance(law, Classes):
        edges = np.array(law.edges)
        # One result in a narrow class would otherwise be the tallest spike.
        if np.diff(edges).min() < np.ptp(edges) / _MOST_BARS or len(edges) > _MOST_BARS:
            top = law.quantile(np.array([0.99]))[0]
            step = round_step(top - edges[0], _MOST_BARS)
            edges = step * np.arange(edges[0] // step, top // step + 2)
        density = np.diff(law.cdf(edges)) / np.diff(edges)
        return edges.repeat(2), np.pad(density.repeat(2), 1) / density.max()
    low, high = law.quantile(np.array([0.0005, 0.998]))
    edges = np.linspace(low, high, 81)
    masses = np.diff(law.cdf(edges))
    return (edges[1:] + edges[:-1]) / 2, masses / max(masses.max(), 1e-300)


def _trace(law: Distribution, name: str, unit: str, index: int) -> dict[str, Any]:
    values, heights = _outline(law)
    colour = theme.SERIES[index % len(theme.SERIES)]
    low, high = (number(end, 3) for end in law.quantile(np.array([0.05, 0.95])))
    return {
        "x": values.tolist(),
        "y": heights.tolist(),
        "name": name,
        "mode": "lines",
        "fill": "tozeroy",
        "fillcolor": theme.translucent(colour, 0.2),
        "line": {"color": colour, "width": 2, "dash": "dot" if index else "solid"},
        "hovertemplate": f"9 in 10: {low} to {high} {theme.plain(unit_text(unit))}<extra></extra>",
    }


def source_picture(draft: Draft) -> dict[str, Any]:
    """Return the density of each source and event that has no mistake: an axis for each species."""
    document = draft.document
    paths: dict[str, str] = {}
    for source in source_paths(document):
        name = theme.plain(get(document, f"{source}.node", "Usually"))
        events = range(1, len(get(document, f"{source}.events", [])) + 1)
        paths |= {source: name} | {f"{source}.events.{n}": f"Event {n}" for n in events}
    scales = {path: (draft.species_at(path), unit_at(draft, path)) for path in paths}
    axes, traces = list(dict.fromkeys(scales.values()))[:_MOST_AXES], []
    names = ["xaxis", *(f"xaxis{number}" for number in range(2, len(axes) + 1))]
    for index, (path, name) in enumerate(paths.items()):
        if (scale := scales[path]) in axes and (law := read_law(document, path, scale[1])):
            axis = names[axes.index(scale)].replace("axis", "")
            traces.append(_trace(law, name, scale[1], index) | {"xaxis": axis})
    layout: dict[str, Any] = {
        "template": theme.template(),
        "margin": {"l": 8, "r": 12, "t": 24 if 1 < len(traces) <= 4 else 4, "b": 44},
        "showlegend": 1 < len(traces) <= 4,
        "legend": {"font": {"size": 11}, "itemwidth": 30},
        "yaxis": {"visible": False, "range": [0, 1.05], "fixedrange": True},
    }
    for at, (species, unit) in enumerate(axes):
        title = species if len(axes) > 1 else f"How likely each value of {species} is"
        if len(axes) == 1 and len(draft.dosable) < 2:
            title = "How likely each value is at the source"
        layout[names[at]] = {
            "title": {"text": theme.plain(f"{title} ({unit_text(unit)})")},
            "domain": [(at + 0.12 * bool(at)) / len(axes), (at + 1) / len(axes)],
            "rangemode": "tozero",
            "exponentformat": "e",
            "fixedrange": True,
        }
    return {"data": traces, "layout": layout}
