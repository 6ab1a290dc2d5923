"""Networks on the command line, in sweeps and on Dask, and their refusal by the dashboard."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster

from cpa_app.cli import main
from cpa_app.views.local_functions import cached
from cpa_core import InputError, Store
from cpa_core.store import archive, plans
from tests.helpers import networks

CASE = """format = 1
[network]
file = "town.inp"
report_nodes = ["B", "End,1"]
[[sources]]
node = "R"
kind = "uniform"
low = "0.2 mg/L"
high = "1 mg/L"
[run]
duration = "6 h"
[risk]
limit = "0.4 mg/L"
"""


@pytest.fixture
def cpa(empty_cache, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("town.inp").write_text(networks.loops("[QUALITY]\nR 1").replace("End", "End,1"))
    Path("case.toml").write_text(CASE)

    def call(line, status=0):
        assert main(shlex.split(line)) == status
        return capsys.readouterr()[bool(status)]

    return call


def test_a_network_runs_as_it_stands(cpa):
    assert "nothing is uncertain" in cpa("run town.inp --summary s.csv")
    table = pd.read_csv("s.csv")
    assert len(table) == 25 * 11
    assert table["p05"].equals(table["mean"])
    assert table.query("node == 'B'")["mean"].iloc[[0, -1]].round(4).tolist() == [0, 1]


def test_the_three_files_are_by_node(cpa):
    summary = json.loads(cpa("run case.toml --out o.csv --summary s.csv --risk r.csv --json"))
    assert (summary["scheme"], summary["nodes"], summary["check"]["agrees"]) == (
        "history",
        11,
        True,
    )
    assert "sources.1.mean_hold is not given" in summary["notes"][-1]
    classes, readings, risks = map(pd.read_csv, ("o.csv", "s.csv", "r.csv"))
    assert ",".join(classes) == "time_h,node,species,unit,lower,upper,probability"
    assert ",".join(readings) == "time_h,node,species,unit,mean,p05,median,p95,breach_probability"
    assert set(classes["node"]) == {"B", "End,1"}
    assert risks.set_index("node").loc["R", "expected_hours"] == pytest.approx(6 * 0.75)


def test_the_network_file_is_never_overwritten(cpa):
    assert "the network file itself" in cpa("run case.toml --out town.inp", 2)


def test_a_plan_is_built_listed_exported_and_imported(cpa):
    key = cpa("build case.toml --out plan.cpalf").split()[0]
    assert "Plan of 11 nodes for 6 h" in cpa("cache list")
    assert "Nothing is cached" in str(cached.listing(None))
    with pytest.raises(InputError, match="no local function"):
        Store().export(key)
    cpa(f"cache export {key} --out again.cpalf")
    assert Path("again.cpalf").read_bytes() == Path("plan.cpalf").read_bytes()
    cpa(f"cache delete {key}")
    assert json.loads(cpa("cache list --json"))["bytes"] == 0
    assert key in cpa("cache import plan.cpalf")
    sampled = cpa("run case.toml --engine monte-carlo --runs 16 --risk r.csv --json")
    assert json.loads(sampled)["build_seconds"] == 0
    assert "1 plan" in cpa("cache clear")

    ((about, arrays),) = plans.from_file(Path("plan.cpalf").read_bytes())
    forged = plans.Bundle(about, arrays | {"flows": -arrays["flows"]})
    Path("forged.cpalf").write_bytes(archive.to_file([plans.encode(forged)]))
    assert "its flows differ" in cpa("cache import forged.cpalf", 2)


def test_the_ranking_and_the_dose_have_commands(cpa):
    case = CASE.replace("[run]", '[run]\nwarm_up = "3 h"')
    Path("case.toml").write_text(case)
    ranking = json.loads(cpa("rank case.toml --at B --runs 4000 --json"))
    assert [(row["path"], round(row["total"])) for row in ranking["table"]] == [("sources.1", 1)]
    assert "the source at R (sources.1)" in cpa("rank case.toml --at B --runs 400")
    assert '--at: the network has no node "Z"' in cpa("rank case.toml --at Z", 2)

    assert "The highest source level" in cpa("dose case.toml --at R --out dosed.toml")
    cpa("run dosed.toml --risk r.csv")
    peak = pd.read_csv("r.csv").set_index("node").loc["R", "peak_probability"]
    assert 0.04 < peak <= 0.05
    Path("case.toml").write_text(f'{CASE}side = "lower"')
    cpa("dose case.toml --at G --out none.toml", 1)
    assert not Path("none.toml").exists()


def test_dask_gives_the_same_runs_and_the_same_sweep(cpa):
    Path("demand.toml").write_text(CASE.replace("[[sources]]", "demand_noise = 0.2\n[[sources]]"))
    demand = "run demand.toml --runs 16 --summary {0}d.csv"
    sampling = "run case.toml --engine monte-carlo --runs 200 --summary {0}s.csv --risk {0}r.csv"
    sweep = 'sweep case.toml --runs 64 --vary "sources.1.high=0.5 mg/L,1 mg/L" --out {0}w.csv'
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        for line in (sampling, sweep, demand):
            cpa(f"{line.format('far-')} --scheduler {cluster.scheduler_address}")
    cpa(sampling.format(""))
    cpa(sweep.format("") + " --workers 1")
    assert "on 16 draws of the flows" in cpa(demand.format(""))
    for name in ("s.csv", "r.csv", "w.csv", "d.csv"):
        assert Path(name).read_text() == Path(f"far-{name}").read_text()
    at_source = pd.read_csv("w.csv").query("node == 'R' and time_h == 6")
    assert at_source["mean"].tolist() == pytest.approx([0.35, 0.6])
