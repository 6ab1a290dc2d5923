"""Help: from a file to a report, what the numbers mean, and what the server keeps."""

from typing import Any

from dash import Dash, html

from cpa_app.session.documents import KEPT_DAYS
from cpa_app.ui import components as ui

_STEPS = {
    "Open your system.": "Drop an EPANET .inp file anywhere on the page. For a single main, choose "
    "New case and type its length, diameter and flow.",
    "Say what is uncertain.": "Under Source, give a distribution, or drop a table of lab results "
    "(CSV or XLSX). Say how long the source keeps a value: its mean hold. Rate constants, the flow "
    "and the demand can be uncertain too.",
    "Check the chemistry and the time.": "A network starts with its file's own. Under Time, say if "
    "the system is already in service; otherwise it starts from its initial state.",
    "Set a limit.": "On the Risk page, choose a published limit or type your own.",
    "Ask what to do.": "Risk also finds the dose that meets your level of concern, and the input "
    "that is most worth measuring.",
    "Download the report.": "It is one file with the answer, its assumptions and its inputs.",
}
_TERMS = {
    "Reading": "The mean of the water that passes a place during one step.",
    "At least one breach": "The chance that any reading of the whole run is past the limit, "
    "however briefly. It grows with the length of the run.",
    "One reading": "The chance that a sample taken at one given time is past the limit.",
    "Demand in breach": "The share of all the water drawn that is expected to be past the limit.",
    "Mean hold": "How long the source keeps one value, on average. A longer hold gives fewer and "
    "longer breaches.",
    "Report node": "A node whose whole distribution is kept. Every node gets a chance of a breach.",
    "Automaton, Monte Carlo": "The two ways to compute. The first moves probabilities and has no "
    "sampling noise; the second follows many sample paths. The line above each page says which "
    "ran, and why.",
}
_LIMITS = (
    "Only what you give a distribution is uncertain, each input independently. The rest is taken "
    "as exact.",
    "The check compares two ways of computing. It does not show that the model fits your system.",
    "No figure here is a compliance finding: rules set their own sampling places and averages.",
)
_KEPT = (
    "Your case lives in this browser tab, and outlasts a reload. Save file keeps it for good, with "
    "its network and its lab results.",
    f"The server keeps a network, its transport plan and its results until they go unused for "
    f"{KEPT_DAYS} days. Other users can neither list nor fetch them.",
    "A link holds the whole case, so whoever has the link has the network too.",
)


def _items(lines: tuple[str, ...]) -> html.Ul:
    return html.Ul([html.Li(line) for line in lines], className="prose")


def layout() -> Any:
    """Return the page."""
    steps = [html.Li([html.Strong(title), f" {words}"]) for title, words in _STEPS.items()]
    terms = [html.Div([html.Dt(term), html.Dd(words)]) for term, words in _TERMS.items()]
    cards = [
        ui.card("From your files to a report", html.Ol(steps, className="prose")),
        ui.card("What the words mean", html.Dl(terms, className="prose")),
        ui.card("What it does not tell you", _items(_LIMITS)),
        ui.card("What is kept", _items(_KEPT)),
    ]
    return ui.page("Help", "The method is explained in Learn.", html.Div(cards, id="help-cards"))


def register(app: Dash) -> None:
    """The page has no callbacks."""
