"""Which inlets a node's water came from, and how long ago."""

from typing import Any

import numpy as np
from dash import html

from cpa_app.session.case import Case
from cpa_app.session.results import NotCachedError
from cpa_app.ui import theme
from cpa_app.ui.fitting import round_step, shortened
from cpa_core.engines.history.origins import Origins, Tracing
from cpa_core.risk.sentences import hours_text

_LEAST_SHARE, _MOST_BARS = 0.005, 36


def origins_of(case: Case, node: int) -> list[Any]:
    """Return the shares in words, and a chart of their ages."""
    tracing, store = Tracing.of(case.scenario), case.computation.store
    if tracing is None:
        words = "This run is too long, or its network too large, for that to be traced."
        return [html.P(words, className="muted")]
    if not tracing.is_cached(store):
        if not case.stage:
            raise NotCachedError
        return [html.P("It is traced once the result is finished.", className="muted")]
    origins, step_h = tracing.at(node, store), case.scenario.step_min / 60
    span = hours_text((np.ptp(tracing.frames[-tracing.late :]) + 1) * step_h)
    words = f"Of the water at {case.labels[node]} in the last {span} of the run: "
    parts: list[Any] = [html.P(f"{words}{'; '.join(_shares(origins, step_h))}.")]
    if case.scenario.supply.demand:
        words = "This is for the file's own demands, without the case's factor or noise."
        parts.append(html.P(words, className="muted"))
    if origins.by_age.sum() >= _LEAST_SHARE:
        parts.append(
            theme.graph("simulate-ages", _ages(origins, step_h), height=220, toolbar=False)
        )
    return parts


def _shares(origins: Origins, step_h: float) -> list[str]:
    shares, words = origins.by_age.sum(axis=1), []
    for at in np.argsort(-shares)[: int((shares >= _LEAST_SHARE).sum())]:
        steps = int(np.searchsorted(origins.by_age[at].cumsum(), shares[at] / 2))
        age = f"typically {hours_text(steps * step_h)}" if steps else "under one step"
        words.append(f"{shares[at]:.0%} entered at {origins.inlets[at]}, {age} before")
    rest = {
        "was already in the pipes and tanks at the start": origins.initial,
        "entered elsewhere": 1 - origins.initial - shares.sum(),
    }
    return words + [f"{share:.0%} {what}" for what, share in rest.items() if share >= _LEAST_SHARE]


def _ages(origins: Origins, step_h: float) -> Any:
    by_age = origins.by_age.sum(axis=0)
    oldest = int(np.searchsorted(by_age.cumsum(), 0.995 * by_age.sum())) + 1
    width = max(1, round(round_step(oldest * step_h, _MOST_BARS) / step_h))
    starts = np.arange(0, oldest, width)
    bars = [
        {
            "type": "bar",
            "name": theme.plain(shortened(name, 24)),
            "x": (starts + (width - 1) / 2) * step_h,
            "y": np.add.reduceat(shares[: starts[-1] + width], starts),
            "hovertemplate": "About %{x:.3~r} h: %{y:.1%}",
        }
        for name, shares in zip(origins.inlets, origins.by_age, strict=True)
        if shares.sum() >= _LEAST_SHARE
    ]
    return theme.figure(
        *bars,
        barmode="stack",
        showlegend=True,
        xaxis={"title": {"text": "Time since it entered (h)"}, "rangemode": "tozero"},
        yaxis={"title": {"text": "Share of the water"}, "tickformat": ".0%"},
    )
