"""The figures of whole paths: how long a run is in breach, and its mean."""

import numpy as np
import plotly.graph_objects as go

from cpa_app.session.case import View
from cpa_app.ui import theme
from cpa_app.ui.fitting import round_step, spread
from cpa_core import risk
from cpa_core.results.regrouping import open_overlaps
from cpa_core.risk.measures import resolution
from cpa_core.risk.sentences import percent_text

_MOST_POINTS = 600
_MOST_BARS = 40


def durations(view: View) -> go.Figure:
    """Return the chance of being in breach for longer than each time: in all, and at a stretch."""
    case, curves = view.case, []
    laws = {
        "All its breaches": (risk.hours_in_breach, theme.VERMILION, "solid"),
        "Its longest breach": (risk.longest_breach_h, theme.INK, "dash"),
    }
    scale, unit = (60, "min") if case.result.times_h[-1] <= 2 else (1, "h")
    for name, (measure, colour, dash) in laws.items():
        law = measure(case.scenario, case.result).iloc[:, view.location]
        longer = np.maximum(1 - law.cumsum().to_numpy(), 0)
        rows = spread(
            min(len(law), int((longer > resolution(case.result)).sum()) + 2), _MOST_POINTS
        )
        curves.append(
            go.Scatter(
                x=law.index[rows] * scale,
                y=longer[rows],
                name=name,
                mode="lines",
                line={"color": colour, "width": 2, "dash": dash, "shape": "hv"},
                text=[percent_text(chance, case.result) for chance in longer[rows]],
                hovertemplate=f"Over %{{x:.3~r}} {unit}: %{{text}}",
            )
        )
    top = 1.05 * max(0.01, curves[0].y[0])
    return theme.figure(
        *curves,
        xaxis={"title": {"text": f"Time in breach ({unit})"}, "rangemode": "tozero"},
        yaxis={
            "title": {"text": "Chance of lasting longer"},
            "tickformat": ".1~%",
            "range": [0, top],
        },
    )


def mean_of_the_run(view: View) -> go.Figure:
    """Return the distribution of a run's mean in even classes, with the limit if it is near."""
    case = view.case
    assert case.scenario.risk
    law = risk.run_mean(case.scenario, case.result).iloc[:, view.location]
    edges = case.display.amount(case.axis, np.append(law.index.left, law.index.right[-1]))
    first, last = np.searchsorted(law.cumsum(), [0.001, 0.999])
    unit = theme.plain(case.display.unit(case.axis))
    limit = case.display.amount(case.axis, case.scenario.risk.limit)
    # Bars much narrower than a class would show a spread that is not there.
    least = max(_MOST_BARS / 2 * (edges[last + 1] - edges[last]), limit / 5)
    step = round_step(max(edges[last + 1] - edges[first], least), _MOST_BARS)
    even = step * np.arange(edges[first] // step, edges[last + 1] // step + 2)
    bars = go.Bar(
        x=even[:-1] + step / 2,
        y=law.to_numpy() @ open_overlaps(edges, even),
        width=0.92 * step,
        marker_color=theme.BLUE,
        showlegend=False,
        hovertemplate=f"About %{{x:.4~g}} {unit}: %{{y:.1%}}<extra></extra>",
    )
    figure = theme.figure(
        bars,
        xaxis={"title": {"text": theme.plain(case.display.axis_title(case.axis))}},
        yaxis={"title": {"text": "Share of runs"}, "tickformat": ".0%"},
    )
    if abs(limit - even.mean()) < max(3 * np.ptp(even), 1.01 * limit):
        line = {"color": theme.VERMILION, "width": 1.4, "dash": "dash"}
        figure.add_scatter(
            x=[limit] * 2,
            y=[0, max(bars.y)],
            mode="lines",
            name="Limit",
            line=line,
            showlegend=True,
        )
    return figure
