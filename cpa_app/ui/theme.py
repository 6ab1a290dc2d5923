"""Colours and the Plotly look that every figure shares."""

from html import escape
from typing import Any

import plotly.graph_objects as go
from dash import dcc

PRODUCT = "CPA Water"
INK = "#1b2733"
MUTED = "#566573"
GRID = "#e4e9ee"
FONT = '-apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, "Liberation Sans", Arial, sans-serif'

# Okabe and Ito's colours, which stay apart under the common forms of colour blindness.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
SERIES = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK)


def _evenly_spaced(*colours: str) -> list[list[Any]]:
    return [[index / (len(colours) - 1), colour] for index, colour in enumerate(colours)]


# Both darken steadily, so they read the same in grey.
PROBABILITY_SCALE = _evenly_spaced("#f4f8fb", "#b9dde6", "#62b5cf", "#2580b8", "#1c4b96", "#0c1d52")
RISK_SCALE = _evenly_spaced("#fbf8f2", "#fbdca4", "#f4a950", "#dd6b1d", "#a33a12", "#571a0c")
# On a map the lowest colour must show against white.
MAP_RISK_SCALE = _evenly_spaced("#c3ccd4", "#f5c66b", "#ec9537", "#d2601a", "#9c3511", "#4d150a")
AMOUNT_SCALE = _evenly_spaced("#e3cf55", "#8fc46a", "#36a88e", "#2580b8", "#1c4b96", "#0c1d52")


def plain(text: object) -> str:
    """Escape a user's text for a Plotly title, label or hover, which would read tags and %{…}."""
    return escape(str(text), quote=False).replace("%{", "%&#123;")


def translucent(colour: str, opacity: float) -> str:
    """Return a #rrggbb colour with an opacity, for bands and fills."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def template() -> dict[str, Any]:
    """Return the Plotly template of the product."""
    axis = {
        "gridcolor": GRID,
        "linecolor": "#b8c3cd",
        "tickcolor": "#b8c3cd",
        "ticks": "outside",
        "ticklen": 4,
        "showline": True,
        "zeroline": False,
        "automargin": True,
        # Plotly's own "5n" and "2µ" would be read as part of the unit.
        "exponentformat": "e",
        "minexponent": 4,
        "tickfont": {"color": MUTED},
        "title": {"standoff": 8, "font": {"size": 12, "color": MUTED}},
    }
    colour_bar = {
        "thickness": 12,
        "outlinewidth": 0,
        "title": {"side": "right", "font": {"size": 12}},
    }
    return {
        "layout": {
            "font": {"family": FONT, "size": 12, "color": INK},
            "paper_bgcolor": "white",
            "plot_bgcolor": "white",
            "colorway": list(SERIES),
            "colorscale": {"sequential": PROBABILITY_SCALE},
            "coloraxis": {"colorbar": colour_bar},
            "margin": {"l": 56, "r": 16, "t": 32, "b": 44},
            "hoverlabel": {"bgcolor": "white", "bordercolor": "#b8c3cd", "font": {"color": INK}},
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
            "modebar": {"bgcolor": "rgba(255,255,255,0.8)", "color": MUTED, "activecolor": BLUE},
            "xaxis": axis,
            "yaxis": axis,
        },
        "data": {"heatmap": [{"colorscale": PROBABILITY_SCALE, "colorbar": colour_bar}]},
    }


def figure(*traces: Any, **layout: Any) -> go.Figure:
    """Return a figure in the product's look."""
    return go.Figure(list(traces), layout={"template": template(), **layout})


def graph_config(filename: str) -> dict[str, Any]:
    """Return Plotly's settings: a short tool bar, with nothing that leads off the machine."""
    return {
        "displaylogo": False,
        "showSendToCloud": False,
        "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
        "toImageButtonOptions": {"filename": filename, "scale": 2},
    }


def graph(id: str, content: Any = None, *, height: int = 360, toolbar: bool = True) -> dcc.Graph:
    """Return a graph that fills its width; it is blank until a callback gives it a figure."""
    blank = {"layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}}
    config: Any = graph_config(id) | ({} if toolbar else {"displayModeBar": False})
    return dcc.Graph(
        id=id,
        figure=blank if content is None else content,
        config=config,
        responsive=True,
        style={"height": f"{height}px"},
    )
