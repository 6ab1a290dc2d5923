"""What should I do: the level of the sources that meets the level of concern, and applying it."""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update
from dash.exceptions import PreventUpdate

from cpa_app.downloads.advice import DOSE_TITLE, dose_chart, dose_words, is_boundary
from cpa_app.editor.draft import Draft
from cpa_app.editor.orders import note_edits
from cpa_app.editor.paths import get
from cpa_app.jobs import job_seconds
from cpa_app.session.advice import dose_of, dose_question, source_nodes
from cpa_app.session.case import Case, View
from cpa_app.ui import components as ui
from cpa_app.ui.browser import in_browser
from cpa_app.ui.display import clock, unit_text
from cpa_app.views.risk import asking
from cpa_core.risk.presets import usual_upper_limit
from cpa_core.scenario import Scenario
from cpa_core.support.errors import InputError
from cpa_core.sweep.dose import Dose

FORM = "risk-dose-form"
_NAME = "risk-dose"
_FIELDS = ("places", "measure", "source", "upper")
_MEASURES = {"reading": "Each reading", "any": "At least once"}
_USUAL_TRIALS = 14


def layout() -> html.Section:
    """Return the card."""
    kept: dict[str, Any] = {"persistence": True, "persistence_type": "session"}
    places = ui.select(f"{_NAME}-places", {}, [], multi=True, searchable=True, clearable=True)
    source = ui.select(f"{_NAME}-source", {}, placeholder="All together", clearable=True)
    upper = ui.text_input(f"{_NAME}-upper", **kept)
    fields = [
        ui.field("Places", places),
        ui.field(
            "Chance of a breach", ui.segmented(f"{_NAME}-measure", _MEASURES, "reading", **kept)
        ),
        html.Div(ui.field("Source to change", source), id=f"{_NAME}-source-field", hidden=True),
        html.Div(
            ui.field("Upper limit", upper, help='Not to be passed anywhere; or "none".'),
            id=f"{_NAME}-upper-field",
        ),
    ]
    applied = ui.notice(
        "success",
        html.Span(id=f"{_NAME}-applied-text"),
        ui.button("Undo", f"{_NAME}-undo", "quiet"),
    )
    return asking.card(
        _NAME,
        DOSE_TITLE,
        "The lowest dose, or the highest source level, that keeps within your level of concern.",
        "Find the level",
        html.Div(applied, id=f"{_NAME}-applied-field", hidden=True),
        html.Div(fields, id=f"{_NAME}-controls", className="controls"),
        dcc.Store(id=FORM),
        dcc.Store(id=f"{_NAME}-applied"),
    )


def _cost(case: Case) -> list[Any]:
    """Say how long the search takes, if that is long, and whether the server would stop it."""
    if not (minutes := round(_USUAL_TRIALS * case.result.simulate_seconds / 60)):
        return []
    words = f"The search runs the case a dozen times or more: roughly {minutes} min."
    if 60 * minutes <= (limit := job_seconds()):
        return [html.P(words)]
    instead = "Shorten the run, or save the file and use the cpa dose command."
    return [
        ui.notice(
            "warning", f"{words} This server stops a job after {clock(limit / 3600)}. {instead}"
        )
    ]


def show(view: View) -> asking.Showing:
    """Return the level if it has been found for this case and these controls, or else the offer."""
    case = view.case
    if not case.scenario.risk:
        return asking.Showing([ui.notice("info", "Set a limit first.")])
    if not case.scenario.sources:
        words = "The case has no source of its own to change. Add one under Sources."
        return asking.Showing([ui.notice("info", words)])
    if not (dose := dose_of(view)):
        return asking.Showing(_cost(case), dose_question(view))
    first: Any
    first, *rest = dose_words(dose)
    if not dose.is_found:
        first = ui.notice("warning", first)
    apply = [ui.button("Apply to the case", f"{_NAME}-apply")] * is_boundary(case, dose)
    return asking.Showing(asking.finding(_NAME, [first, *rest], dose_chart(view, dose), *apply))


def application(scenario: Scenario, dose: Dose) -> dict[str, Any]:
    """Return the `changes` that apply a dose, those that `undo` it, and the `key` in between."""
    changed = scenario.replace(dose.changes)
    before, after = Draft.of(scenario), Draft.of(changed)
    note_edits(after, before)
    paths = [*dose.changes, *(f"{path}.origin" for path in dose.means), "name", "description"]
    changes, undo = ({path: get(each.document, path) for path in paths} for each in (after, before))
    what = "sources are" if len(dose.means) > 1 else "source is"
    words = f"Applied: the {what} now at {dose.factor:.4g} times the level before. "
    return {"changes": changes, "undo": undo, "key": changed.key, "words": words}


def _register_controls(app: Dash) -> None:
    in_browser(
        "advice.doseForm",
        Output(FORM, "data"),
        *(Input(f"{_NAME}-{name}", "value") for name in _FIELDS),
        at_start=True,
    )

    @app.callback(
        Output(f"{_NAME}-controls", "hidden"),
        *(Output(f"{_NAME}-places", name) for name in ("options", "placeholder")),
        Output(f"{_NAME}-source", "options"),
        Output(f"{_NAME}-source-field", "hidden"),
        Output(f"{_NAME}-upper", "placeholder"),
        Output(f"{_NAME}-upper-field", "hidden"),
        Output(f"{_NAME}-applied-text", "children"),
        Output(f"{_NAME}-applied-field", "hidden"),
        Input("risk-ready", "data"),
        State(f"{_NAME}-applied", "data"),
        prevent_initial_call=True,
    )
    def fit(ready: Any, applied: Any) -> tuple[Any, ...]:
        try:
            scenario = (case := Case.of(ready)).scenario
        except InputError:  # The page says what is wrong.
            raise PreventUpdate from None
        nodes, is_applied = source_nodes(scenario), applied and applied["key"] == scenario.key
        return (
            not (scenario.risk and scenario.sources),
            case.labels,
            "Every tap" if scenario.network else "The far end",
            nodes * (len(nodes) > 1),
            len(nodes) < 2,
            unit_text(usual_upper_limit(scenario) or "none"),
            not (scenario.risk and scenario.risk.side == "lower"),
            applied["words"] if is_applied else "",
            not is_applied,
        )


def register(app: Dash) -> None:
    """Wire the card."""
    asking.register(app, _NAME, show, "risk-view", FORM)
    _register_controls(app)

    @app.callback(
        Output("case-edit", "data", allow_duplicate=True),
        Output(f"{_NAME}-applied", "data"),
        Input(f"{_NAME}-apply", "n_clicks"),
        State("risk-view", "data"),
        State(FORM, "data"),
        State("case", "data"),
        prevent_initial_call=True,
    )
    def apply(clicks: int | None, stored: Any, form: Any, document: Any) -> tuple[Any, Any]:
        if not clicks or stored["scenario"] != document:
            raise PreventUpdate
        if not (dose := dose_of(view := View.of(stored | form))):
            return no_update, no_update
        applied = application(view.case.scenario, dose)
        return {"changes": applied.pop("changes")}, applied

    in_browser(
        "advice.undo",
        Output("case-edit", "data", allow_duplicate=True),
        Input(f"{_NAME}-undo", "n_clicks"),
        State(f"{_NAME}-applied", "data"),
    )
