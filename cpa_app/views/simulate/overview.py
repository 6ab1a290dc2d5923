"""A result in brief: headline figures, one location over time, and how it was computed."""

from typing import Any

import numpy as np
from dash import dcc, get_relative_path, html

from cpa_app.downloads import summary
from cpa_app.downloads.cautions import failed_draws
from cpa_app.downloads.inputs import method_text
from cpa_app.session.case import Case
from cpa_app.ui import components as ui
from cpa_app.ui import theme
from cpa_app.ui.display import Display, clock, number
from cpa_app.ui.fitting import shortened, spread
from cpa_app.ui.wording import in_form_words
from cpa_app.views.simulate.film import LOWEST_POWER, colour_top, even_classes, limit_within
from cpa_core.results.result import Result
from cpa_core.scenario import Scenario

_MOST_COLUMNS = 400


def _share(probability: float) -> str:
    if probability == 0:
        return "none"
    return "under 0.001%" if probability < 1e-5 else f"{number(100 * probability, 2)}%"


def _duration(seconds: float) -> str:
    return f"{number(seconds, 2)} s"


def notes(scenario: Scenario, result: Result) -> list[Any]:
    """Return the case's description, and what the run has to say about itself."""
    lead = [html.P(scenario.description, className="muted")] if scenario.description else []
    failed = failed_draws(result)
    others = [ui.notice("info", in_form_words(note)) for note in result.notes if note not in failed]
    return [*lead, *others, *(ui.notice("warning", note) for note in failed)]


def headlines(case: Case, axis: int) -> list[Any]:
    """Return one species at the far end when the run ends, and when all settle there."""
    scenario, result, display = case.scenario, case.result, case.display
    name, unit = result.species[axis], display.unit(axis)
    mean, low, high = (
        number(display.amount(axis, frame.iloc[-1, -1]), 3)
        for frame in (result.mean(name), result.quantile(0.05, name), result.quantile(0.95, name))
    )
    place = shortened(result.location_names[-1], 30)
    when = f"{place}, after {clock(result.times_h[-1])}"
    steady = result.steady_state_h().iloc[-1]
    between = " to " if "-" in low + high else " – "
    way = f"Tank to {place}{', at the median flow' * bool(scenario.pipe.flow_factor)}"
    return [
        ui.stat(f"Mean · {display.species(axis)}", f"{mean} {unit}", when),
        ui.stat("9 in 10 readings", f"{low}{between}{high} {unit}", when),
        ui.stat("Steady state", "Not reached", f"{place}: still changing when the run ends")
        if np.isnan(steady)
        else ui.stat("Steady state", f"from {clock(steady)}", f"{place}: the odds stop changing"),
        ui.stat("Travel time", clock(scenario.pipe.travel_min[-1] / 60), way),
    ]


def network_headlines(case: Case, axis: int) -> list[Any]:
    """Return the network's risk, or for a species without a limit its range when the run ends."""
    if case.scenario.risk and axis == case.axis:
        return [ui.stat(*figure) for figure in summary.network_figures(case)]
    means = case.result.at_every_node("mean", case.result.species[axis]).to_numpy()[-1]
    means = case.display.amount(axis, means)
    draws = case.scenario.supply.layout.base_demands > 0
    taps = np.flatnonzero(draws) if draws.any() else np.arange(len(draws))
    taps, when = taps[np.argsort(means[taps])], f"after {clock(case.result.times_h[-1])}"
    figures = [
        ui.stat(
            f"{word} mean at a tap · {case.display.species(axis)}",
            f"{number(means[node], 3)} {case.display.unit(axis)}",
            f"{shortened(case.labels[node], 30)}, {when}",
        )
        for word, node in (
            ("Lowest", taps[0]),
            ("Median", taps[len(taps) // 2]),
            ("Highest", taps[-1]),
        )
    ]
    if case.scenario.risk:
        return [*figures, ui.stat(*summary.network_figures(case)[0])]
    link = dcc.Link("Set a limit", href=get_relative_path("/risk"))
    return [*figures, ui.stat("Chance of a breach", link, "on the Risk page")]


def computation(case: Case) -> list[Any]:
    """Return the method, its cost, and the probability that it did not follow."""
    result = case.result
    built = f"{_duration(result.build_seconds)} to build, " if result.build_seconds else ""
    counts, of = " × ".join(map(str, shape := result.partition.shape)), " × ".join(result.species)
    if len(shape) > 2:
        counts, of = f"up to {max(shape)}", f"each of {len(shape)} species"
    rows = [
        ("Method", method_text(case), ""),
        ("Classes", counts, f"Of {of}, in this result. A local function keeps finer ones."),
        ("Time", f"{built}{_duration(result.simulate_seconds)} to run", "When it was computed"),
        (
            "Dropped",
            _share(result.dropped),
            "The most probability that fell under the threshold, at one location in one step",
        ),
        (
            "Escaped",
            _share(result.escaped),
            "The most probability that left the range of the classes, and was put in the outermost",
        ),
    ]
    if result.runs or case.scenario.network or case.scenario.complication:
        rows[1] = ("Classes", counts, f"Of {of}, in this result")
        del rows[3]
    if result.failed_draws:
        meaning = "Further draws of the demand, left out because EPANET could not solve them"
        rows.insert(1, ("Failed draws", f"{result.failed_draws:,}", meaning))
    if result.flow_draws:
        meaning = "The runs share these, and the sampling error allows for that"
        rows.insert(1, ("Draws of the flows", f"{result.flow_draws:,}", meaning))
    table = ui.table(
        ("What", "Value", "Meaning"),
        [(name, value, html.Span(meaning, className="muted")) for name, value, meaning in rows],
    )
    return [
        html.P(result.reason),
        table,
        html.P(in_form_words(case.check.message) if case.check else None, className="muted"),
    ]


def history(
    scenario: Scenario,
    result: Result,
    axis: int,
    location: int,
    logarithmic: bool,
    sampled: Result | None = None,
) -> dict[str, Any]:
    """Return one location's classes over time, with its median, 5 and 95 % levels and limit."""
    display, (edges, masses) = Display(scenario), even_classes(result, axis)
    frames = spread(len(result.times_h), _MOST_COLUMNS)
    masses = masses[frames, location]
    in_minutes = result.times_h[-1] <= 2
    times = (result.reading_times_h[frames, location] * (60 if in_minutes else 1)).round(4).tolist()
    time_unit, unit = "min" if in_minutes else "h", theme.plain(display.unit(axis))
    top = colour_top(masses[:, None])
    levels: np.ndarray
    if logarithmic:
        shades, levels = (
            np.log10(np.maximum(masses, 10.0**LOWEST_POWER)),
            np.arange(LOWEST_POWER, 1),
        )
        labels = [f"{number(100 * 10.0**level)}%" for level in levels]
    else:
        shades, levels = masses, np.linspace(0, top, 5)
        labels = [f"{'≥ ' * (1 > level == top)}{number(100 * level)}%" for level in levels.tolist()]
    width = number(display.amount(axis, edges[1] - edges[0]))
    is_even = np.allclose(np.diff(edges), edges[1] - edges[0])
    heatmap = {
        "type": "heatmap",
        "x": times,
        "y": display.amount(axis, edges).tolist(),
        "z": shades.T.astype(float).round(5).tolist(),
        "customdata": masses.T.astype(float).round(6).tolist(),
        "zmin": float(levels[0]),
        "zmax": float(levels[-1]),
        "colorbar": {
            "tickvals": levels.tolist(),
            "ticktext": labels,
            "ypad": 0,
            "title": {"text": f"Probability per {width} {unit}" if is_even else "Probability"},
        },
        "hovertemplate": f"%{{x:.4~g}} {time_unit}<br>Class around %{{y:.4~g}} {unit}<br>"
        "Probability: <b>%{customdata:.3~p}</b><extra></extra>",
    }
    lines = [
        {
            "x": times,
            "y": display.amount(
                axis, source.quantile(level, result.species[axis]).iloc[frames, location]
            ).tolist(),
            "name": name if source is result else "Monte Carlo",
            "mode": "lines",
            "showlegend": level == 0.5 or (level == 0.95 and source is result),
            "legendgroup": name if source is result else "Monte Carlo",
            "line": {"color": theme.VERMILION, "width": 2 if level == 0.5 else 1.2, "dash": dash}
            if source is result
            else {"color": theme.INK, "width": 1.4, "dash": "dot"},
            "hovertemplate": f"{level:.0%} of readings are under %{{y:.3~g}} {unit}<extra></extra>",
        }
        for source in filter(None, (result, sampled))
        for level, name, dash in (
            (0.5, "Median", "solid"),
            (0.05, "5% and 95%", "dash"),
            (0.95, "5% and 95%", "dash"),
        )
    ]
    if (limit := limit_within(scenario, axis, edges)) is not None:
        line = {"color": theme.INK, "width": 1.2, "dash": "dash"}
        across = {"x": [0, times[-1]], "y": [limit] * 2, "mode": "lines", "hoverinfo": "skip"}
        lines.append(across | {"name": "Limit", "line": line})
    layout = {
        "template": theme.template(),
        "legend": {"font": {"size": 11}, "tracegroupgap": 0},
        "xaxis": {"title": {"text": f"Time ({time_unit})"}, "range": [0, times[-1]]},
        "yaxis": {
            "title": {"text": theme.plain(display.axis_title(axis))},
            "range": display.amount(axis, edges[[0, -1]]).tolist(),
        },
    }
    return {"data": [heatmap, *lines], "layout": layout}
