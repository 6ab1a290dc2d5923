"""The parts of the form that only a network has: its file, report nodes, demand and supplies."""

from itertools import groupby
from typing import Any

import numpy as np
from dash import html

from cpa_app.editor.controls import action, error_slot, group, pair, text
from cpa_app.editor.draft import Draft
from cpa_app.editor.law_form import SPREAD_HINT, quantity
from cpa_app.editor.laws import Start
from cpa_app.editor.models import species_label
from cpa_app.editor.paths import get
from cpa_app.editor.supplies import FileSupply, own_sources, supplies
from cpa_app.session.documents import KEPT_DAYS, network_of
from cpa_app.ui.display import number

_MOST_LISTED = 12


def network(draft: Draft) -> list[Any]:
    """Return the file in brief, the nodes that get whole distributions, and the demand."""
    document, facts = draft.document, ""
    if layout := network_of(document):
        is_us = get(document, "display.units") == "US"
        length = number(np.sum(layout.lengths_m) / (1609.344 if is_us else 1000), 3)
        facts = f": {len(layout.node_names):,} nodes, {length} {'mi' if is_us else 'km'} of pipe"
    reported = "They get whole distributions; click one on the map to add it. All get a risk."
    kept = (
        f"The server keeps the file until it is unused for {KEPT_DAYS} days. Others cannot see it."
    )
    return [
        html.P([html.Strong(get(document, "network.file", "The file")), facts]),
        error_slot("network"),
        text(
            document,
            "network.report_nodes",
            "Report nodes",
            "a few telling ones",
            codec="names",
            help=reported,
        ),
        *_demand(draft),
        html.P(kept, className="field-help"),
    ]


def _demand(draft: Draft) -> list[Any]:
    factor = quantity(
        draft,
        "network.demand_factor",
        "Demand factor",
        "1",
        Start("1"),
        help="Multiplies every demand in the file.",
    )
    noise = text(
        draft.document,
        "network.demand_noise",
        "Noise by junction",
        "0",
        codec="number",
        help="Each one's own scatter: 0.2 is 20% of its demand.",
    )
    cost = "Uncertain demand is slower, since EPANET solves the flows for each draw."
    return [pair(factor, noise), html.P(f"{SPREAD_HINT} {cost}", className="field-help")]


def _supply_line(draft: Draft, supply: FileSupply) -> html.Div:
    order = {"do": "add", "path": "sources", "node": supply.node, "species": supply.species}
    if len(draft.dosable) < 2:
        words: list[Any] = [html.H3(supply.title), html.P(supply.as_in_the_file, className="muted")]
        name, kind, style = supply.node, "default", "group supply"
    else:
        level = html.Span(supply.as_in_the_file if supply.level else "none", className="muted")
        words = [html.P([html.Strong(species_label(draft, supply.species)), " ", level])]
        name, kind, style = f"{supply.species} at {supply.node}", "quiet", "supply"
    label = {"aria-label": f"Give a distribution to {name}"}
    button = action("Give a distribution", order, kind=kind, **label)
    return html.Div([html.Div(words), button], className=style)


def untouched_supplies(draft: Draft) -> list[Any]:
    """Return a line for each supply that is still as in a file, ready to be made uncertain."""
    own = own_sources(draft)
    others = (each for each in supplies(draft) if (each.node, each.species) not in own)
    nodes = [list(each) for _, each in groupby(others, lambda each: each.node)]
    lines: list[Any] = [
        _supply_line(draft, node[0])
        if len(draft.dosable) < 2
        else group(node[0].title, *(_supply_line(draft, each) for each in node))
        for node in nodes[:_MOST_LISTED]
    ]
    if more := len(nodes[_MOST_LISTED:]):
        lines.append(html.P(f"And {more:,} more, as in the file.", className="field-help"))
    words = "+ Add a source at another node" if len(draft.dosable) < 2 else "+ Add another source"
    add = action(words, {"do": "add", "path": "sources"})
    return [*lines, error_slot("sources"), html.Div(add)]
