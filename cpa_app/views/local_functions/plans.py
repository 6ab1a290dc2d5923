"""The transport plans of one network. Every way to a plan starts from a case that holds it.

All networks share one private store, so a plan's key alone must open nothing.
"""

from cpa_app.session.documents import store_for
from cpa_core.engines.transfer import import_plans
from cpa_core.engines.transport.plan import plan_settings
from cpa_core.scenario import Scenario
from cpa_core.store import Entry
from cpa_core.store.plans import MAGIC, PlanStore, from_file, refusal
from cpa_core.support.errors import InputError
from cpa_core.support.threads import Progress


def _is_of(recipe: object, case: Scenario) -> bool:
    return isinstance(recipe, dict) and recipe.get("network") == case.supply.layout.digest


def keeper(case: Scenario) -> PlanStore:
    """Return where the case's plans are, among those of other networks."""
    return PlanStore(store_for(case))


def entries(case: Scenario) -> list[Entry]:
    """Return the plans of the case's network, for any duration and step."""
    return [entry for entry in keeper(case).entries() if _is_of(entry.description.recipe, case)]


def key_of(case: Scenario) -> str:
    """Return the key of the plan that the case uses."""
    return PlanStore.key(plan_settings(case).recipe(case.supply.layout))


def find(case: Scenario, key: str) -> Entry:
    """Return one of `entries`. Another network's key is refused as one that does not exist."""
    for entry in entries(case):
        if entry.key == key:
            return entry
    raise InputError("key", "your network has no such plan.")


def delete(case: Scenario, key: str) -> None:
    """Remove one of `entries`, and nothing of another network."""
    keeper(case).delete(find(case, key).key)


def import_for(case: Scenario | None, content: bytes, progress: Progress) -> list[Entry]:
    """Add the plans in an exported file, if they are of the case's network."""
    if not content.startswith(MAGIC):
        raise InputError("file", "this is not an exported transport plan, which a network needs.")
    recipes = [bundle.about.get("recipe") for bundle in from_file(content)]
    if not (case and case.network and all(_is_of(recipe, case) for recipe in recipes)):
        raise refusal("it is for a network that is not open. Open that network first")
    return import_plans(content, store_for(case), progress)
