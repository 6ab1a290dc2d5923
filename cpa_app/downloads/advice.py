"""The ranking of the inputs and the dose, in words and charts, for the Risk page and the report."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from cpa_app.session.advice import dose_question
from cpa_app.session.case import Case, View
from cpa_app.ui import theme
from cpa_app.ui.display import number
from cpa_app.ui.fitting import shortened
from cpa_app.ui.wording import in_form_words
from cpa_core.model.distributions import mean_of
from cpa_core.sweep.dose import Dose
from cpa_core.sweep.ranking import Ranking

RANKING_TITLE, DOSE_TITLE = "What should I measure next?", "What should I do?"
_MOST_BARS, _BAR_PIXELS = 12, 46
_STANDARD_ERRORS = 1.96


def ranking_words(case: Case, ranking: Ranking, has_chart: bool = True) -> list[str]:
    """Return the finding, and then what qualifies it."""
    if ranking.table.empty:
        return [ranking.message]
    axis = case.result.axis(ranking.species)
    sd = f"{number(case.display.amount(axis, ranking.sd), 2)} {case.display.unit(axis)}"
    meaning = (
        "The variance is that of a single reading here, from one possible run to another, averaged "
        f"over the run's times: a standard deviation of {sd}. It is not the chance of a breach. "
        "An input's share is what knowing it exactly would remove, on average; with interactions, "
        "it includes what the input causes together with others."
    )
    if has_chart:
        meaning += f" The error bars are 95% intervals, from {ranking.runs:,} runs."
    if has_chart and (hidden := len(ranking.table) - _MOST_BARS) > 0:
        meaning += f" The {hidden} smallest shares are only in the workbook."
    return [ranking.message, meaning, *map(in_form_words, ranking.notes)]


def ranking_chart(ranking: Ranking) -> go.Figure:
    """Return a bar for each input, the largest share on top."""
    table = ranking.table.head(_MOST_BARS)
    rows, shares = np.arange(len(table)), table["share"].to_numpy()
    errors = _STANDARD_ERRORS * table["share_error"].to_numpy()
    bars = go.Bar(
        x=shares,
        y=rows,
        orientation="h",
        width=0.34,
        name="Alone",
        marker_color=theme.translucent(theme.BLUE, 0.75),
        error_x={
            "array": np.minimum(errors, 1 - shares),
            "arrayminus": np.minimum(errors, shares),
            "color": theme.INK,
            "thickness": 1.3,
        },
        customdata=100 * errors,
        hovertemplate="%{x:.1%} ± %{customdata:.1f} points",
    )
    totals = go.Scatter(
        x=table["total"],
        y=rows,
        mode="markers",
        name="With interactions",
        marker={"symbol": "diamond-open", "size": 8, "color": theme.MUTED},
        cliponaxis=False,
        customdata=100 * _STANDARD_ERRORS * table["total_error"],
        hovertemplate="%{x:.1%} ± %{customdata:.1f} points",
    )
    # Over the bars and not beside them, so that a phone has room for both.
    names = [
        {
            "x": 0,
            "y": row - 0.17,
            "text": f"{theme.plain(shortened(input_label(name), 42))}: <b>{share:.0%}</b>",
            "xanchor": "left",
            "yanchor": "bottom",
            "showarrow": False,
        }
        for row, name, share in zip(rows, table["input"], shares, strict=True)
    ]
    return theme.figure(
        bars,
        totals,
        annotations=names,
        xaxis={"title": {"text": "Share of the variance"}, "tickformat": ".0%", "range": [0, 1]},
        yaxis={"visible": False, "range": [len(table) - 0.6, -0.75], "fixedrange": True},
        margin={"l": 12, "r": 20},
        height=96 + _BAR_PIXELS * len(table),
    )


def input_label(words: str) -> str:
    """Return "the flow" as "Flow". A constant's own name stays as it is written."""
    return words[4].upper() + words[5:] if words.startswith("the ") else words


def is_boundary(case: Case, dose: Dose) -> bool:
    """Tell whether a level was found that only just does it; else there is none to apply."""
    assert case.scenario.risk
    return dose.is_found and any(chance > case.scenario.risk.level for _, chance in dose.trials)


def dose_words(dose: Dose) -> list[str]:
    """Return the finding, and then what qualifies it."""
    meaning = (
        "A source's whole distribution is scaled, so its relative spread stays, and its events are "
        "left as they are. Each point is a run of the case, at the worst of the chosen places."
    )
    return [dose.message, meaning, *map(in_form_words, dose.notes)]


def _level_axis(case: Case, dose: Dose) -> tuple[float, str]:
    """Return the present level and its axis title: one source's mean, or else the factor 1."""
    scenario, (path, *others) = case.scenario, dose.means
    at_nodes = [each for each in scenario.network.sources if each.law] if scenario.network else []
    source = next((each for each in at_nodes if each.path == path), None)
    mean = mean_of(scenario.sources[path].distribution)
    if others or not mean or (source and source.type == "mass"):
        return 1.0, "Level of the sources, times the present"
    axis = (source or scenario.source).species
    title = f"Mean of the source: {case.display.axis_title(axis)}"
    return float(case.display.amount(axis, mean)), theme.plain(title)


def dose_chart(view: View, dose: Dose) -> go.Figure:
    """Return the chance at every level that was tried, against the user's level of concern."""
    case, risk = view.case, view.case.scenario.risk
    assert risk
    present, title = _level_axis(case, dose)
    # A fresh run at a level takes the place of the search's.
    tried = dict(dose.trials)
    factors, chances = np.array(sorted(tried.items())).T
    levels, hover = present * factors, "%{x:.4~g}: %{y:.1%}"
    traces = [
        go.Scatter(
            x=levels,
            y=chances,
            name="Tried",
            mode="lines+markers",
            line={"color": theme.BLUE, "width": 1, "dash": "dot"},
            marker={"size": 6},
            hovertemplate=hover,
            cliponaxis=False,
        ),
        go.Scatter(
            x=levels[[0, -1]],
            y=[risk.level] * 2,
            name=f"{100 * risk.level:g}% level",
            mode="lines",
            line={"color": theme.MUTED, "width": 1.4, "dash": "dash"},
            hoverinfo="skip",
        ),
    ]
    marks = [("Present", 1.0, tried[1.0], "circle-open", theme.INK)]
    if is_boundary(case, dose):
        marks.append(("Found", dose.factor, dose.chance, "diamond", theme.VERMILION))
    traces += [
        go.Scatter(
            x=[present * factor],
            y=[chance],
            name=name,
            mode="markers",
            marker={"symbol": symbol, "size": 12, "color": colour},
            hovertemplate=hover,
            cliponaxis=False,
        )
        for name, factor, chance, symbol, colour in marks
    ]
    across: dict[str, Any] = {"title": {"text": title}}
    if factors[-1] > 8 * factors[0]:
        doubled = present * 2.0 ** np.arange(-6, 7)
        across |= {"type": "log", "tickvals": doubled, "ticktext": [number(x, 2) for x in doubled]}
    is_any = dose_question(view).arguments["measure"] == "any"
    return theme.figure(
        *traces,
        xaxis=across,
        yaxis={
            "title": {"text": "Chance of at least one" if is_any else "Highest chance per reading"},
            "tickformat": ".1~%",
            "range": [0, min(1.02, 1.1 * max(chances.max(), 1.5 * risk.level))],
        },
        height=270,
    )
