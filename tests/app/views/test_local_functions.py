"""A network's plans on the Local functions page: for those who have the network, and no other."""

import base64

import pytest

from cpa_app.session.documents import document_of
from cpa_app.session.results import Computation
from cpa_app.views.local_functions import cached, page, plans
from cpa_core import InputError, load_example
from cpa_core.store import Store
from cpa_core.store.plans import PlanStore
from tests.helpers.small_network import NETWORK, small_network

MINE, THEIRS = small_network(), small_network(NETWORK.replace("800", "900"))
MAIN = load_example("paper")


def change(case, content=None):
    file = {"file": f"data:,{base64.b64encode(content).decode()}"} if content else {}
    return cached.change_job({"scenario": document_of(case), **file}, lambda *_: None)


@pytest.fixture(autouse=True)
def both_built(empty_cache):
    change(MINE)
    change(THEIRS)


@pytest.mark.parametrize("case", [MINE, MAIN], ids=["network", "main"])
def test_another_networks_plan_is_not_listed_and_its_key_opens_nothing(case):
    key, document = plans.key_of(THEIRS), document_of(case)
    listed = str(cached.listing(document))
    assert key not in listed
    assert (plans.key_of(MINE) in listed) == (case is MINE)
    for action in ("Export", "Delete", "Inspect", "Load"):
        with pytest.raises(InputError, match=r"no (such plan|local function)"):
            page._act(action, key, document)
    assert [entry.key for entry in plans.entries(THEIRS)] == [key]


def test_a_plan_is_imported_only_beside_its_network_and_never_into_the_shared_store():
    key = plans.key_of(MINE)
    exported = plans.keeper(MINE).export(key)
    page._act("Delete", key, document_of(MINE))
    for case in (THEIRS, MAIN):
        with pytest.raises(InputError, match="not open"):
            change(case, exported)
    assert (plans.entries(MINE), len(plans.entries(THEIRS))) == ([], 1)
    with pytest.raises(InputError, match="damaged"):
        change(MINE, exported[:-1])

    change(MINE, exported)
    assert [entry.key for entry in plans.entries(MINE)] == [key]
    assert (Store().entries(), PlanStore(Store()).size()) == ([], 0)


def test_deleting_a_plan_takes_all_of_its_network_and_nothing_of_another():
    plans.keeper(MINE).clear()
    Computation(THEIRS).compute()
    theirs = plans.keeper(THEIRS).size()
    Computation(MINE).compute()
    page._act("Delete", plans.key_of(MINE), document_of(MINE))
    assert plans.keeper(THEIRS).size() == theirs
    assert [Computation(case).is_done for case in (MINE, THEIRS)] == [False, True]


def test_a_network_that_the_server_has_lost_is_asked_for_again():
    document = document_of(MINE)
    document["network"]["key"] = "0" * 64
    assert "no longer has this network" in str(cached.listing(document))
