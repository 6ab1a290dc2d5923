"""A network and a measure at its nodes, for assets/network_map.js to draw and play.

`codes` holds deflated little-endian uint16 of shape (frames, nodes), in base64: 0 to 65535 run
evenly from `bottom` to `most`. The colours run from `bottom` to `top`.
"""

from typing import Any

import numpy as np

from cpa_app.downloads.summary import of_species
from cpa_app.session.case import Case
from cpa_app.ui import theme
from cpa_app.ui.display import number
from cpa_app.ui.fitting import round_step, spread
from cpa_app.ui.network_layout import positions
from cpa_app.views.simulate.film import packed
from cpa_core.risk.measures import resolution
from cpa_core.risk.sentences import breach_text, span_text

_CHANCES = {"breach": "Chance of a breach", "any": "Chance of at least one breach"}
AMOUNTS = {"mean": "Mean", "p05": "5th percentile", "median": "Median", "p95": "95th percentile"}
_MOST_VALUES = 2_000_000


def colourings(case: Case) -> dict[str, str]:
    """Return what the map can show; chances need a limit."""
    return (_CHANCES if case.scenario.risk else {}) | AMOUNTS


def map_film(case: Case, colouring: str, axis: int) -> dict[str, Any]:
    """Return the map, coloured by one of `colourings`."""
    supply, result = case.scenario.supply, case.result
    frames = spread(len(result.times_h), _MOST_VALUES // len(case.labels))
    hours = result.times_h[frames]
    scale: dict[str, Any]
    if colouring in AMOUNTS:
        values = result.at_every_node(colouring, result.species[axis]).to_numpy()[frames]
        values, unit = case.display.amount(axis, values), f" {case.display.unit(axis)}"
        highest = max(0.0, float(np.quantile(values, 0.999) or values.max()))
        title = f"{AMOUNTS[colouring]} of {result.species[axis]}, for the reading shown"
        scale = {"colours": theme.AMOUNT_SCALE, "floor": None}
    else:
        values, title = _chances(case, colouring, hours)
        hours, unit = hours[: len(values)], "%"
        highest = float(np.clip(values.max(), 2, 100))
        scale = {"colours": theme.MAP_RISK_SCALE, "floor": 100 * resolution(result)}
    # A solver's rounding, just under zero, does not make a species a negative one.
    lowest = float(values.min()) if values.min() < -1e-3 * highest else 0.0
    highest = highest if highest > lowest else 1.0
    step = round_step(0.9999 * (highest - lowest), 6)
    ticks = step * np.arange(np.floor(lowest / step), np.ceil(0.9999 * highest / step) + 1)
    bottom, most = float(ticks[0]), max(float(values.max()), top := float(ticks[-1]))
    return scale | {
        "network": supply.layout.digest[:12],
        "places": positions(supply.layout).round(5).ravel().tolist(),
        "links": supply.layout.link_ends.ravel().tolist(),
        "names": supply.layout.node_names,
        "kinds": supply.layout.node_kinds.tolist(),
        "reported": supply.report_nodes,
        "hours": hours.tolist(),
        "codes": packed(np.rint(65535 * (values - bottom).clip(0) / (most - bottom))),
        "bottom": bottom,
        "most": most,
        "top": top,
        "unit": unit,
        "ticks": [number(tick, 3) for tick in ticks],
        "title": title,
    }


def _chances(case: Case, colouring: str, hours: np.ndarray) -> tuple[np.ndarray, str]:
    """Return (frames, nodes) in percent, and the legend's title."""
    risk = case.scenario.risk
    assert risk
    breach = breach_text(case.scenario)
    if colouring == "any":
        run = span_text(case.result.times_h[-1])
        title = f"Chance{of_species(case) or ' of'} being {breach} at least once in the {run} run"
        return 100 * case.table["any_breach_probability"].to_numpy()[None], title
    # Time 0 has no reading of its own to judge, so it shows the first.
    steps = (np.rint(60 * hours / case.scenario.step_min).astype(int) - 1).clip(0)
    of = of_species(case)
    what = f"the running mean{of}" if risk.window > 1 else f"the reading{of} shown"
    return 100 * case.probability[steps], f"Chance that {what} is {breach}"
