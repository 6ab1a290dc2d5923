"""A network's figures: the map of the risk, and the share of its demand in breach."""

import json
from typing import Any

import numpy as np
import plotly.graph_objects as go

from cpa_app.session.case import Case, View
from cpa_app.ui import theme
from cpa_app.ui.fitting import round_step, shortened, spread
from cpa_app.ui.network_layout import positions
from cpa_core import risk
from cpa_core.model.network.network import JUNCTION
from cpa_core.results.nodes import MEASURES
from cpa_core.risk.sentences import percent_text

_SYMBOLS = np.array(["circle", "square", "diamond"])
_MOST_POINTS, _LABELLED = 1_500, 5


def risk_map(view: View) -> go.Figure:
    """Return the chance of at least one breach at every node. A point's custom data is its node."""
    case, layout = view.case, view.case.scenario.supply.layout
    places, chances = positions(layout), case.table["any_breach_probability"].to_numpy()
    ends = np.pad(places[layout.link_ends], [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
    x, y = ends.reshape(-1, 2).T.astype(np.float32)
    pipes = go.Scatter(
        x=x, y=y, mode="lines", line={"color": "#8d9ba8", "width": 1}, hoverinfo="skip"
    )
    order, size = np.argsort(chances), float(np.clip(170 / len(places) ** 0.5, 3.5, 13))
    kinds = layout.node_kinds[order]
    nodes = go.Scatter(
        x=places[order, 0],
        y=places[order, 1],
        mode="markers",
        customdata=order.tolist(),
        text=[
            f"{theme.plain(case.labels[at])}: {percent_text(chances[at], case.result)}"
            for at in order
        ],
        hoverinfo="text",
        marker={
            "color": chances[order],
            "opacity": 1,
            "size": np.where(kinds == JUNCTION, size, max(size, 10)),
            "symbol": _SYMBOLS[kinds],
            "line": {"color": theme.MUTED, "width": 0.5 if size > 5 else 0},
            "colorscale": theme.MAP_RISK_SCALE,
            "cmin": 0,
            "cmax": min(1.0, 4 * round_step(max(chances.max(), 0.02), 4)),
            "colorbar": {"tickformat": ".0%", "thickness": 12, "outlinewidth": 0, "len": 0.8},
        },
    )
    labels = [
        {
            "x": places[node, 0],
            "y": places[node, 1],
            "text": theme.plain(shortened(layout.node_names[node], 24)),
            "font": {"weight": "bold"} if node == view.location else {"size": 11},
            "bgcolor": "#ffffffd0",
            "arrowwidth": 1,
            # Each to another side, since the worst are often neighbours.
            "ax": 34 * np.sin(2.4 * turn),
            "ay": -28 * np.cos(2.4 * turn),
        }
        for turn, node in enumerate(dict.fromkeys([view.location, *case.worst_nodes[:_LABELLED]]))
        if chances[node] or node == view.location
    ]
    return theme.figure(
        pipes,
        nodes,
        annotations=labels,
        xaxis={"visible": False},
        yaxis={"visible": False, "scaleanchor": "x"},
        margin={"l": 4, "r": 4, "t": 12, "b": 4},
        showlegend=False,
        dragmode="pan",
        uirevision=layout.digest[:12],
    )


def demand_curve(view: View) -> go.Figure:
    """Return the share of the water drawn that is expected to breach, over time."""
    cases = {"What-if" if view.compared else "Share in breach": view.case, "Pinned": view.compared}
    styles = [{"color": theme.VERMILION, "width": 2.2}, {"color": theme.INK, "dash": "dot"}]
    curves = []
    for (name, case), line in zip(cases.items(), styles, strict=True):
        if case and case.scenario.network and case.scenario.risk:
            share = risk.demand_in_breach(case.scenario, case.result)["share"]
            share = share.iloc[spread(len(share), _MOST_POINTS)]
            hover = "%{y:.1%} at %{x:.3~r} h<extra></extra>"
            curves.append(
                go.Scatter(x=share.index, y=share, name=name, line=line, hovertemplate=hover)
            )
    top = max(0.01, *(np.nanmax(curve.y, initial=0) for curve in curves))
    return theme.figure(
        *curves,
        xaxis={"title": {"text": "Time (h)"}, "rangemode": "tozero"},
        yaxis={
            "title": {"text": "Share of demand"},
            "tickformat": ".1~%",
            "range": [0, 1.05 * top],
        },
    )


def geojson(case: Case) -> str:
    """Return nodes with their measures, and links, at the file's own coordinates."""
    layout, result = case.scenario.supply.layout, case.result
    table = dict(case.table.items()) if case.scenario.risk else {}
    prefixes = {"": result.species[case.axis]}
    prefixes |= {f"{name}_": name for name in result.species if len(result.species) > 1}
    columns = table | {
        f"{prefix}final_{measure}": result.at_every_node(measure, name).iloc[-1]
        for prefix, name in prefixes.items()
        for measure in MEASURES
    }
    # To significant figures, since a species may be counted in billionths.
    records = [
        {
            name: float(f"{value:.10g}") if np.isfinite(value) else None
            for name, value in zip(columns, row, strict=True)
        }
        for row in np.column_stack(list(columns.values())).tolist()
    ]
    points = [each.tolist() if np.isfinite(each).all() else None for each in layout.coordinates]

    def feature(shape: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
        geometry = coordinates and {"type": shape, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    nodes = [
        feature("Point", point, node=name, kind=("junction", "reservoir", "tank")[kind], **record)
        for point, name, kind, record in zip(
            points, layout.node_names, layout.node_kinds, records, strict=True
        )
    ]
    links = [
        feature("LineString", points[a] and points[b] and [points[a], points[b]], link=name)
        for name, (a, b) in zip(layout.link_names, layout.link_ends, strict=True)
    ]
    about: dict[str, Any] = {"format": 1}
    about |= {"species": result.species[case.axis], "unit": result.units[case.axis]}
    about["units"] = dict(zip(result.species, result.units, strict=True))
    return json.dumps({"type": "FeatureCollection", "cpa_water": about, "features": nodes + links})
