"""The report: one HTML file with no script, which needs nothing else to be read or printed."""

import base64
from datetime import UTC, datetime
from importlib.resources import files

import tomli_w
from jinja2 import Environment, StrictUndefined

import cpa_core
from cpa_app.downloads import advice, figures, summary
from cpa_app.downloads.cautions import cautions
from cpa_app.downloads.inputs import assumptions, input_tables
from cpa_app.session.advice import dose_of, ranking_of
from cpa_app.session.case import Case, View
from cpa_app.ui.theme import PRODUCT
from cpa_core.risk.sentences import caveat
from cpa_core.scenario import Scenario

_MOST_LOCATIONS = 16


def made_by() -> str:
    """Return the product, its version and the time."""
    return f"{PRODUCT} {cpa_core.__version__}, {datetime.now(UTC):%Y-%m-%d %H:%M} UTC"


def is_doubtful(case: Case) -> bool:
    """Tell whether the figures are the automaton's, and Monte Carlo disagrees."""
    return bool(case.check and not case.check.agrees)


def _without_files(scenario: Scenario) -> str:
    document = scenario.to_dict()
    for name in ("network", "chemistry"):
        document.get(name, {}).pop("content", None)
    return tomli_w.dumps(document)


def _advice(view: View) -> dict[str, list[str]]:
    """Return the words of the answers that have been computed, by the names of their charts."""
    words = {}
    if dose := dose_of(view):
        words["dose"] = advice.dose_words(dose)
    if ranking := ranking_of(view):
        words["ranking"] = advice.ranking_words(view.case, ranking)
    return words


def report_html(view: View, drawings: dict[str, bytes]) -> str:
    """Return the report. `drawings` holds each of the view's figures as SVG."""
    case, scenario = view.case, view.case.scenario
    limited = scenario.risk is not None
    compared = limited and view.compared is not None
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.from_string(template).render(
        scenario=scenario,
        made_by=made_by(),
        risk=limited
        and {
            "sentences": summary.headline(view),
            "holds": summary.hold_table(view),
            "caveat": caveat(scenario),
            "limit": summary.limit_note(case),
            "figures": summary.key_figures(view),
            "locations_title": summary.location_title(case),
            "locations": summary.location_table(case, _MOST_LOCATIONS),
        },
        comparison=compared
        and {
            "warnings": summary.comparison_warnings(view),
            "tables": [summary.comparison_table(view), summary.changes_table(view)],
        },
        advice=_advice(view),
        species=summary.species_table(view),
        species_title=summary.species_title(view),
        cautions=cautions(view),
        doubtful=is_doubtful(case),
        check=summary.check_text(case),
        precision=summary.precision_note(case),
        titles=figures.titles(view),
        # As images, in which nothing can run.
        drawings={name: base64.b64encode(svg).decode() for name, svg in drawings.items()},
        inputs=input_tables(case),
        assumptions=assumptions(case),
        # A report is passed around, so it names the network and does not hold it.
        scenario_file=_without_files(scenario),
    )
