"""The words and tables of the Risk page, as components."""

from typing import Any

from dash import html

from cpa_app.downloads import summary
from cpa_app.downloads.cautions import EMPTY_START, cautions, failed_draws, starts_empty
from cpa_app.editor.choices import USUAL_WARM_UP
from cpa_app.editor.controls import action
from cpa_app.session.case import View
from cpa_app.ui import components as ui
from cpa_core.engines.holds import assumed_holds
from cpa_core.risk.sentences import caveat


def headline(view: View) -> list[Any]:
    """Return the sentence, with what qualifies it, and the key figures."""
    case = view.case
    failed = failed_draws(case.result) if case.scenario.risk else []
    warnings = [
        ui.notice("warning", note) for note in cautions(view) if note not in (EMPTY_START, *failed)
    ]
    if case.scenario.risk is None:
        ask = "Choose a preset or type a limit to see how likely it is breached, where and when."
        return [ui.notice("info", ask), *warnings]
    first, *others = summary.headline(view)
    words = [
        html.P(first, id="risk-sentence"),
        *(
            html.P(each, id=id)
            for each, id in zip(others, ("risk-one-reading", "risk-network"), strict=False)
        ),
        *(ui.notice("warning", note) for note in failed),
        html.P(caveat(case.scenario), className="muted"),
    ]
    if starts_empty(case):
        what = "network" if case.scenario.network else "main"
        change = {"do": "page", "edit": {"changes": {"run.warm_up": USUAL_WARM_UP[what]}}}
        button = action(f"The {what} is already in service", change, kind="default")
        warnings.insert(0, ui.notice("warning", EMPTY_START, " ", button))
    return [
        html.Section(
            [html.Div(words, className="stack"), _holds(view)], className="card risk-headline"
        ),
        *warnings,
        html.Div([ui.stat(*figure) for figure in summary.key_figures(view)], className="stats"),
    ]


def _holds(view: View) -> html.Aside | None:
    if not assumed_holds(view.case.scenario):
        return None
    table = summary.hold_table(view)
    parts = [
        html.H3("It can depend on how long the source keeps its level"),
        ui.table(*table) if table else html.P("Trying other holds…", className="muted"),
        html.P("You have not said. Set the Mean hold, under Source.", className="muted"),
    ]
    return html.Aside(parts, id="risk-holds")


def comparison(view: View) -> list[Any]:
    """Return the pinned result beside the current one, and the inputs that differ."""
    if view.pinned is None:
        return []
    if view.compared is None:
        return [ui.notice("info", "Pinned. Now change the case, and the two are compared here.")]
    tables = filter(None, (summary.comparison_table(view), summary.changes_table(view)))
    return [
        *(ui.notice("warning", warning) for warning in summary.comparison_warnings(view)),
        html.Div([ui.table(*table) for table in tables], className="columns"),
    ]
