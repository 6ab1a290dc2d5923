"""The manual's examples and the scripts in examples/ do what they say."""

import doctest
import re
import runpy
import tomllib

import numpy as np
import pandas as pd
import pytest

from cpa_core import Scenario, run
from cpa_core.automaton.examples import FisherKpp, coarse_distance
from tests.helpers import reference
from tests.helpers.paths import DATA, ROOT

PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


@pytest.mark.parametrize("page", ["automaton.md", "library.md", "networks.md", "uncertainty.md"])
def test_the_manuals_sessions_print_what_it_shows(page):
    sessions = "\n".join(blocks(page, "pycon"))
    examples = doctest.DocTestParser().get_doctest(sessions, {}, page, None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted) == (0, PAGES[page].count(">>> "))


def test_the_readmes_example_agrees_with_monte_carlo(capsys):
    (code,), names = blocks("README.md", "python"), {}
    exec(code, names)
    risk, verdict = capsys.readouterr().out.splitlines()
    expected = run(names["scenario"], engine="monte-carlo", runs=10_000).exceedance(0.6)
    assert float(risk.split()[-1]) == pytest.approx(expected.loc[24, 600], abs=0.02)
    assert verdict.startswith("Agrees")


def test_every_piece_of_toml_fits_into_a_scenario_that_runs():
    whole, *pieces = map(
        tomllib.loads,
        [
            each
            for page in ("scenario.md", "chemistry.md", "uncertainty.md")
            for each in blocks(page, "toml")
        ],
    )
    keys = {Scenario.from_dict(whole).key}
    for piece in pieces:
        scenario = Scenario.from_dict(
            whole | piece | {"source": whole["source"] | piece.get("source", {})}
        )
        keys.add(scenario.key)
        for masses in run(scenario).marginals:
            np.testing.assert_allclose(masses.sum(axis=-1), 1, atol=1e-3)
    assert len(keys) == len(pieces) + 1


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", PAGES[page]):
        path = (ROOT if page == "README.md" else ROOT / "docs") / (file or page)
        assert path.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", PAGES[path.name], re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def check_own_map(names, _):
    truth = FisherKpp(left=(0.95, 1), right=(0, 0.05)).monte_carlo(2, steps=6)
    assert coarse_distance(names["run"].marginals[-1], truth[-1], classes=2).max() < 0.05


def check_paper_four_way(names, _):
    top_class = names["table"].iloc[4].to_numpy()
    reference = pd.read_csv(DATA / "reference" / "high.csv")
    at_the_consumer = reference.set_index(["time_h", "location_m"]).loc[(24, 600), "p_0.8_1.0"]
    assert top_class[0] == pytest.approx(at_the_consumer, abs=0.012)
    printed = re.search(r"^\|((?: 0\.\d\d \|){4})$", PAGES["automaton.md"], re.MULTILINE)[1].split(
        "|"
    )[:-1]
    np.testing.assert_allclose(top_class, np.array(printed, float), atol=0.01)


def check_what_if(names, printed):
    hours = [float(each) for each in re.findall(r"([\d.]+) h in breach", printed)]
    assert len(hours) == 3
    for hold, found in zip(("20 min", "2 h", "12 h"), hours, strict=True):
        case = names["case"].replace({"source.mean_hold": hold})
        inlet = case.source.draw(case.steps + 1, 4000, np.random.default_rng(1))
        breaching = reference.follow(case, inlet)[0, 1:, -1] > 0.01
        assert found == pytest.approx(breaching.sum(axis=0).mean() * case.step_min / 60, rel=0.06)


CHECKS = {
    "own_map": check_own_map,
    "paper_four_way": check_paper_four_way,
    "what_if": check_what_if,
}


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example_script(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(script), run_name="__main__")
    CHECKS[script.stem](names, capsys.readouterr().out)
