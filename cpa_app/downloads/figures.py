"""The figures of the Risk page and the report."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from cpa_app.downloads import advice
from cpa_app.downloads.network_figures import demand_curve, risk_map
from cpa_app.downloads.path_figures import durations, mean_of_the_run
from cpa_app.downloads.summary import judged, of_species
from cpa_app.session.advice import dose_of, ranking_of
from cpa_app.session.case import Case, View
from cpa_app.ui import theme
from cpa_app.ui.fitting import shortened, spread
from cpa_core.risk.sentences import input_text, percent_text

_MOST_CELLS = 40_000
_MOST_POINTS = 1_500
_SCALE_TOPS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0)
_PERCENTILES = (5, 25, 50, 75, 95)
_PINNED = {"color": theme.INK, "width": 1.6, "dash": "dot"}


def figures(view: View) -> dict[str, go.Figure]:
    """Return the figures by name; without a limit there are only the percentile bands."""
    if view.case.scenario.risk is None:
        return {"bands": bands(view)}
    if view.case.scenario.network:
        whole = {"map": risk_map(view), "demand": demand_curve(view)}
    else:
        whole = {"map": breach_map(view.case)}
    by_reading = whole | {"curve": breach_curve(view), "bands": bands(view)}
    return by_reading | {"durations": durations(view), "mean": mean_of_the_run(view)}


def advice_charts(view: View) -> dict[str, go.Figure]:
    """Return the charts of the answers that have been computed for this view."""
    charts = {}
    if dose := dose_of(view):
        charts["dose"] = advice.dose_chart(view, dose)
    if (ranking := ranking_of(view)) and not ranking.table.empty:
        charts["ranking"] = advice.ranking_chart(ranking)
    return charts


def titles(view: View) -> dict[str, str]:
    """Return the title of each figure."""
    case = view.case
    place, one = case.labels[view.location], f"one {judged(case)}{of_species(case)}"
    sources = {
        _source_name(axis): f"The source's distribution{of_species(case, axis)}"
        for axis in range(len(case.scenario.chemistry.in_water))
    }
    return {
        "map": f"Chance of at least one breach{of_species(case)} in the run, at every node "
        "(■ reservoir, ◆ tank)"
        if case.scenario.network
        else f"Chance that {one} breaches, by place and time",
        "demand": "Share of the water drawn that is expected to breach",
        "curve": f"Chance that {one} breaches: {place}",
        "bands": f"Range of readings: {place}",
        "durations": f"How long a run is in breach: {place}",
        "mean": f"Mean of the whole run: {place}",
        "dose": advice.DOSE_TITLE,
        "ranking": f"{advice.RANKING_TITLE} {place}",
        **sources,
    }


def _source_name(axis: int) -> str:
    return f"source-{axis + 1}" if axis else "source"


def source_distributions(case: Case) -> dict[str, go.Figure]:
    """Return, for each species, its uncertain sources' share of values at or under every level."""
    scenario, levels = case.scenario, np.linspace(0.002, 0.998, 250)
    species = {"source": scenario.source.species}
    if scenario.network:
        own = (each for each in scenario.network.sources if each.law and each.type != "mass")
        species = {each.path: each.species for each in own}
    curves: dict[int, list[go.Scatter]] = {}
    for path, axis in species.items():
        values = case.display.amount(axis, scenario.sources[path].distribution.quantile(levels))
        if np.ptp(values):
            name = theme.plain(advice.input_label(input_text(scenario, path)))
            curves.setdefault(axis, []).append(go.Scatter(x=values, y=levels, name=name))
    return {
        _source_name(axis): theme.figure(
            *own_curves,
            xaxis={
                "title": {"text": theme.plain(case.display.axis_title(axis))},
                "rangemode": "tozero",
            },
            yaxis={"title": {"text": "Share at or under"}, "tickformat": ".0%", "range": [0, 1]},
        )
        for axis, own_curves in curves.items()
    }


def _time_axis(*cases: Case | None) -> tuple[float, str, dict[str, Any]]:
    """Return the factor from hours to the axis's unit, that unit, and the axis."""
    hours = max(case.result.times_h[-1] for case in cases if case)
    scale, unit = (60, "min") if hours <= 2 else (1, "h")
    return scale, unit, {"title": {"text": f"Time ({unit})"}, "range": [0, hours * scale]}


def _peaks(probability: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first row of at most `most` blocks, and each block's highest probabilities."""
    starts = np.arange(0, len(probability), -(-len(probability) // most))
    return starts, np.maximum.reduceat(probability, starts, axis=0)


def _top(case: Case, *peaks: float) -> float:
    assert case.scenario.risk
    needed = min(max(*peaks, 1.5 * case.scenario.risk.level), 1)
    return next(top for top in _SCALE_TOPS if top >= needed)


def _level_text(case: Case) -> str:
    assert case.scenario.risk
    return f"{100 * case.scenario.risk.level:g}%"


def breach_map(case: Case) -> go.Figure:
    """Return the probability of a breach over time and place, the tank at the top."""
    result, count = case.result, len(case.labels)
    scale, unit, time_axis = _time_axis(case)
    starts, peaks = _peaks(case.probability, min(_MOST_CELLS // count, 500))
    names = [theme.plain(shortened(label, 30)) for label in case.labels]
    words = [
        [f"{name}: {percent_text(p, result)}" for p in row]
        for name, row in zip(names, peaks.T, strict=True)
    ]
    cells = go.Heatmap(
        x=np.append(starts, len(case.probability)) * case.scenario.step_min / 60 * scale,
        y=np.arange(count + 1) - 0.5,
        z=peaks.T.astype(np.float32),
        text=words,
        zmin=0,
        zmax=_top(case, peaks.max()),
        ygap=2 if count <= 30 else 0,
        colorscale=theme.RISK_SCALE,
        colorbar={"tickformat": ".1~%", "title": {"text": "Chance per reading"}},
        hovertemplate=f"%{{text}}<br>at %{{x:.3~r}} {unit}<extra></extra>",
    )
    first = case.table["first_passage_h"].to_numpy()
    marks = go.Scatter(
        x=first * scale,
        y=np.arange(count),
        mode="markers",
        name=f"First over {_level_text(case)}",
        showlegend=bool(np.isfinite(first).any()),
        marker={
            "symbol": "diamond",
            "size": 9 if count <= 30 else 5,
            "color": "white",
            "line": {"color": theme.INK, "width": 1.5},
        },
        cliponaxis=False,
        hovertemplate=f"First over {_level_text(case)} at %{{x:.3~r}} {unit}<extra></extra>",
    )
    ticks = spread(count, 14)
    places = {
        "tickvals": ticks,
        "ticktext": [names[tick] for tick in ticks],
        "range": [count - 0.5, -0.5],
        "showgrid": False,
    }
    return theme.figure(cells, marks, xaxis=time_axis | {"showgrid": False}, yaxis=places)


def _curve(case: Case, location: int, scale: float, **style: Any) -> go.Scatter:
    assert case.scenario.risk
    unjudged = max(0, case.scenario.risk.window - 1 - case.scenario.warm_up_steps)
    starts, peaks = _peaks(case.probability[unjudged:, location], _MOST_POINTS)
    return go.Scatter(
        x=case.times_h[unjudged + starts, location] * scale,
        y=peaks,
        text=[percent_text(p, case.result) for p in peaks],
        mode="lines" if len(peaks) > 1 else "markers",
        hovertemplate="%{text}",
        **style,
    )


def _threshold(value: float, name: str, end: float, colour: str) -> go.Scatter:
    line = {"color": colour, "width": 1.4, "dash": "dash"}
    return go.Scatter(
        x=[0, end], y=[value] * 2, mode="lines", name=name, line=line, hoverinfo="skip"
    )


def breach_curve(view: View) -> go.Figure:
    """Return the probability of a breach over time at the chosen location."""
    case, pinned, there = view.case, view.compared, view.pinned_location(view.location)
    assert case.scenario.risk
    scale, unit, time_axis = _time_axis(case, pinned)
    style = {"fill": "tozeroy", "fillcolor": theme.translucent(theme.VERMILION, 0.12)}
    line = {"color": theme.VERMILION, "width": 2.2}
    name = "What-if" if pinned else "Chance of a breach"
    curves = [_curve(case, view.location, scale, name=name, line=line, **style)]
    if pinned and pinned.scenario.risk and there is not None:
        curves.append(_curve(pinned, there, scale, name="Pinned", line=_PINNED))
    top = _top(case, *(np.max(curve.y) for curve in curves))
    level = f"{_level_text(case)} level"
    return theme.figure(
        *curves,
        _threshold(case.scenario.risk.level, level, time_axis["range"][1], theme.MUTED),
        xaxis=time_axis | {"hoverformat": ".3~r", "unifiedhovertitle": {"text": f"%{{x}} {unit}"}},
        yaxis={
            "title": {"text": "Chance per reading"},
            "tickformat": ".1~%",
            "range": [0, top * 1.02],
        },
        hovermode="x unified",
    )


def _percentiles(case: Case, location: int, axis: int, view: View) -> tuple[np.ndarray, dict]:
    """Return times in hours and each percentile there, in the current case's units."""
    result = case.result
    rows = 1 + spread(len(result.times_h) - 1, _MOST_POINTS * 4)
    if result.nodes:
        return result.times_h[rows], {
            percent: view.case.display.amount(
                view.case.axis,
                result.at_every_node(name, result.species[axis]).iloc[rows, location],
            )
            for percent, name in ((5, "p05"), (50, "median"), (95, "p95"))
        }
    alone = case.at_one_place(location, rows)
    values = {
        percent: view.case.display.amount(
            view.case.axis, alone.quantile(percent / 100, result.species[axis]).to_numpy()[:, 0]
        )
        for percent in _PERCENTILES
    }
    return result.reading_times_h[rows, location], values


def bands(view: View) -> go.Figure:
    """Return the median and percentile bands over time at the chosen location."""
    case, pinned, there = view.case, view.compared, view.pinned_location(view.location)
    scale, unit, time_axis = _time_axis(case, pinned)
    times, values = _percentiles(case, view.location, case.axis, view)

    def trace(percent: int, **style: Any) -> go.Scatter:
        label = "Median" if percent == 50 else f"{percent}th percentile"
        hover = f"{label}: %{{y:.4~g}} {theme.plain(case.display.unit(case.axis))}<extra></extra>"
        mode = "lines" if len(times) > 1 else "markers"
        style = {"mode": mode, "hovertemplate": hover, "line": {"width": 0}} | style
        return go.Scatter(x=times * scale, y=values[percent], **style)

    traces = []
    for low, high, opacity in ((5, 95, 0.15), (25, 75, 0.28))[: len(values) // 2]:
        fill = {"fill": "tonexty", "fillcolor": theme.translucent(theme.BLUE, opacity)}
        traces += [trace(low, showlegend=False), trace(high, name=f"{low}–{high}%", **fill)]
    traces.append(trace(50, name="Median", line={"color": theme.BLUE, "width": 2.2}))
    species = case.result.species[case.axis]
    alike = zip(pinned.result.species, pinned.result.units, strict=True) if pinned else ()
    if pinned and there is not None and (species, case.result.units[case.axis]) in alike:
        times, values = _percentiles(pinned, there, pinned.result.axis(species), view)
        for percent in (5, 50, 95):
            line = _PINNED | {"width": 1.6 if percent == 50 else 1}
            hover = f"Pinned, {percent}th percentile: %{{y:.4~g}}<extra></extra>"
            style = {"name": "Pinned", "legendgroup": "pinned", "showlegend": percent == 50}
            traces.append(trace(percent, line=line, hovertemplate=hover, **style))
    if case.scenario.risk:
        limit = case.display.amount(case.axis, case.scenario.risk.limit)
        traces.append(_threshold(limit, "Limit", time_axis["range"][1], theme.VERMILION))
    title = theme.plain(case.display.axis_title(case.axis))
    return theme.figure(
        *traces,
        xaxis=time_axis | {"hoverformat": ".3~r", "unifiedhovertitle": {"text": f"%{{x}} {unit}"}},
        yaxis={"title": {"text": title}, "rangemode": "tozero"},
        legend={"traceorder": "normal", "itemwidth": 30},
        hovermode="x unified",
    )
