"""What to measure next and what to do: asked of one case, found by a job, and cached by content.

A page or a report looks an answer up by its whole question, so it never gets another's.
"""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cpa_app.session.case import View
from cpa_app.session.documents import results_for, scenario_of, store_for
from cpa_app.session.results import library_fingerprint
from cpa_core.scenario import Scenario
from cpa_core.support.errors import InputError
from cpa_core.support.threads import Progress
from cpa_core.sweep.dose import Dose, find_dose
from cpa_core.sweep.ranking import Ranking, rank_inputs

_OF_NO_EFFECT = ("name", "description", "network.report_nodes", "run.pair")
_LABELS = {"upper_limit": "Upper limit", "source": "Source to change", "places": "Places"}


@dataclass(frozen=True)
class Question:
    """A case, and the arguments of `rank_inputs` ("ranking") or of `find_dose` ("dose")."""

    scenario: Scenario
    kind: str
    arguments: dict[str, Any]

    @property
    def key(self) -> str:
        """Its name in the cache. `Scenario.key` would miss the level of concern and the units."""
        document = self.scenario.to_dict()
        for path in _OF_NO_EFFECT:
            table, _, name = path.rpartition(".")
            (document.get(table, {}) if table else document).pop(name, None)
        asked = json.dumps(
            [self.scenario.chemistry.species, document, self.arguments], sort_keys=True
        )
        return f"{library_fingerprint()} {self.kind} {hashlib.sha256(asked.encode()).hexdigest()}"

    def answer(self) -> dict[str, Any] | None:
        """Return the fields of the answer, if it has been found."""
        kept = results_for(self.scenario).get(self.key)
        return None if kept is None else json.loads(kept)


def ranking_question(view: View) -> Question:
    """Return the question at the chosen place."""
    return Question(view.case.scenario, "ranking", {"place": view.location})


def dose_question(view: View) -> Question:
    """Return the question that the controls ask. What does not apply to this case is left out."""
    case, form = view.case, view.dose_form
    is_lower = bool(case.scenario.risk and case.scenario.risk.side == "lower")
    chosen, upper = set(form.get("places") or ()), (form.get("upper") or "").strip()
    node, nodes = form.get("source"), source_nodes(case.scenario)
    arguments = {
        "places": [at for at, label in enumerate(case.labels) if label in chosen],
        "measure": form.get("measure") or "reading",
        "source": node if len(nodes) > 1 and node in nodes else None,
        "upper_limit": upper if is_lower and upper else None,
    }
    return Question(case.scenario, "dose", arguments)


def source_nodes(scenario: Scenario) -> list[str]:
    """Return the nodes that have a source of the case's own."""
    if not (supply := scenario.network):
        return []
    return list({supply.layout.node_names[each.node]: 0 for each in supply.sources if each.law})


def ranking_of(view: View) -> Ranking | None:
    """Return the ranking at the view's place, if it has been computed."""
    if not (found := ranking_question(view).answer()):
        return None
    return Ranking(**found | {"table": pd.DataFrame(**found["table"])})


def dose_of(view: View) -> Dose | None:
    """Return the dose for the view's controls, if it has been computed."""
    found = dose_question(view).answer()
    return Dose(**found) if found else None


def advice_job(request: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """Leave in the cache the answer to a `Question`, whose fields the request has."""
    scenario = scenario_of(request["scenario"])
    question = Question(scenario, request["kind"], request["arguments"])
    given, store = question.arguments, store_for(scenario)
    try:
        if question.kind == "ranking":
            ranking = rank_inputs(scenario, given["place"], store=store, progress=progress)
            found = vars(ranking) | {"table": ranking.table.to_dict("split")}
        else:
            # Named one by one: a browser is not to choose the number of runs.
            options = {name: given[name] for name in ("measure", "source", "upper_limit")}
            dose = find_dose(scenario, given["places"], **options, store=store, progress=progress)
            found = dataclasses.asdict(dose)
    except InputError as error:
        raise InputError(_LABELS.get(error.field, error.field), error.cause) from None
    if not results_for(scenario).set(question.key, json.dumps(found).encode()):
        raise InputError("", "The answer could not be kept: the server's cache or disk is full.")
    return {}
