"""What should I measure next: the uncertain inputs, by their share of the variance at a place."""

from dash import Dash, html

from cpa_app.downloads.advice import RANKING_TITLE, ranking_chart, ranking_words
from cpa_app.session.advice import ranking_of, ranking_question
from cpa_app.session.case import View
from cpa_app.ui import components as ui
from cpa_app.views.risk import asking
from cpa_core.risk.sentences import input_text
from cpa_core.scenario import Scenario

_NAME = "risk-ranking"


def layout() -> html.Section:
    """Return the card."""
    note = "Which uncertain input spreads the readings most, at the chosen location."
    return asking.card(_NAME, RANKING_TITLE, note, "Rank the inputs")


def _too_few(scenario: Scenario) -> str:
    paths = scenario.uncertain_inputs
    state = f"Only {input_text(scenario, paths[0])} is" if paths else "Nothing is"
    is_known = {
        "a source": not set(paths) & set(scenario.sources),
        "a rate constant": scenario.chemistry.model != "age",
        "the demand" if scenario.network else "the flow": not scenario.uncertain_flows,
    }
    *others, last = [what for what in is_known if is_known[what]] or ["an initial value"]
    could = " or ".join(filter(None, [", ".join(others), last]))
    return (
        f"{state} uncertain, so there is nothing to rank. If you do not know {could} exactly, give "
        "it a distribution in the case."
    )


def show(view: View) -> asking.Showing:
    """Return the ranking if it has been computed for this case and place, or else the offer."""
    case, scenario = view.case, view.case.scenario
    if (count := len(scenario.uncertain_inputs)) < 2:
        return asking.Showing([ui.notice("info", _too_few(scenario))])
    if ranking := ranking_of(view):
        chart = None if ranking.table.empty else ranking_chart(ranking)
        return asking.Showing(asking.finding(_NAME, ranking_words(case, ranking), chart))
    offer = (
        f"This case has {count} uncertain inputs. Ranking them for {case.labels[view.location]} "
        "varies each in turn."
    )
    return asking.Showing([html.P(offer)], ranking_question(view))


def register(app: Dash) -> None:
    """Wire the card."""
    asking.register(app, _NAME, show, "risk-view")
