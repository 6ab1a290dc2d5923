"""Reading .msx files, and what they give beside EPANET-MSX itself."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpa_core import InputError, Scenario, load_scenario, run
from tests.helpers import epanet_network, networks
from tests.helpers.mains import main_of, msx

FILE = """[TITLE]
Every kind of line
[OPTIONS]
AREA_UNITS M2
RATE_UNITS HR
SOLVER RK5
ATOL 1e-4
[SPECIES]
BULK CL MG ;a disinfectant
WALL FILM UG
BULK ORG UG
BULK BOUND UG
BULK TOTAL UG
[COEFFICIENTS]
CONSTANT KO 0.3
PARAMETER KB 0.05
CONSTANT in 0.02
[TERMS]
KF 2e-6 * Re^0.88 / D
SHEAR 0.5*U + 0.002*Q + Ff + 1e-4*Kc + 1e-5*Len
[PIPES]
RATE CL -KB*CL - (4/D)*0.01*KF/(0.01 + KF)*CL - 0.002*KO*CL*ORG
RATE FILM 20*in*ORG - SHEAR*FILM
RATE ORG -KO*CL*ORG - Av*(20*in*ORG - SHEAR*FILM)
EQUIL BOUND BOUND*BOUND + 5*BOUND - 2*ORG
FORMULA TOTAL ORG + BOUND
[TANKS]
RATE CL -3*KB*CL
RATE ORG -KO*CL*ORG
EQUIL BOUND BOUND*BOUND + 5*BOUND - 2*ORG
FORMULA TOTAL ORG + BOUND
[SOURCES]
FLOWPACED R CL 0.4 SWING
CONCEN Well ORG 60
MASS C ORG 9000
SETPOINT F CL 1.1
[PATTERNS]
SWING 1 0.2
SWING 1.5
[QUALITY]
GLOBAL ORG 10
NODE R CL 0.8
NODE T CL 0.5
LINK 2 CL 1.2
LINK 1 FILM 900
[PARAMETERS]
PIPE 5 KB 0.6
TANK T KB 0.02
"""


def on_loops(text=FILE, **tables):
    times = {"duration": "12 h", "step": "30 min"}
    return networks.scenario(
        networks.loops(),
        chemistry={"content": text} | tables.pop("chemistry", {}),
        run=times,
        **tables,
    )


WITHOUT_A_WALL = re.sub(r"- Av.*|(WALL|RATE|LINK 1) FILM.*", "", FILE).replace(
    "-KO*CL*ORG ", "-KO*CL*ORG*SHEAR"
)


@pytest.mark.parametrize("text", [FILE, WITHOUT_A_WALL], ids=["with a wall", "without"])
def test_every_species_follows_epanet_msx(text):
    ours, theirs = (
        run(on_loops(text)),
        epanet_network.msx_step_means(networks.loops(), text, 12, 30),
    )
    assert dict(zip(ours.species, ours.units, strict=True)) == {
        "CL": "mg/L",
        **dict.fromkeys(("ORG", "BOUND", "TOTAL"), "ug/L"),
    }
    for name in ours.species:
        gaps = np.abs(ours.at_every_node("mean", name).to_numpy()[1:] - theirs[name])
        assert np.quantile(gaps, 0.9) < 0.005 * theirs[name].max(), name
        assert gaps.max() < 0.05 * theirs[name].max(), name


@pytest.mark.parametrize(
    "options", ["UNITS LPS", "UNITS GPM", "UNITS CMH\nHEADLOSS D-W", "UNITS CFS\nHEADLOSS C-M"]
)
@pytest.mark.parametrize("area", ["FT2", "CM2"])
def test_hydraulic_variables_have_epanet_msxs_values(options, area):
    roughness = {"W": 0.5, "M": 0.012}.get(options[-1] if "-" in options else "", 120)
    size = {"LPS": (200, 20), "GPM": (8, 300), "CMH": (200, 70), "CFS": (8, 0.7)}[options[6:9]]
    text = networks.line((300, *size), more=options).replace(" 130", f" {roughness} 2")
    names = ("D", "Q", "U", "Re", "Ff", "Av", "Kc", "Len")
    species, rates = (
        "|".join(form.format(name) for name in names) for form in ("BULK X{} MG", "RATE X{0} {0}")
    )
    file = msx(species, rates, f"[OPTIONS]|AREA_UNITS {area}")
    ours = run(networks.scenario(text, chemistry=file, run={"duration": "1 h", "step": "30 min"}))
    for name, theirs in epanet_network.msx_step_means(text, file["content"], 1, 30, 2).items():
        assert ours.mean(name).iloc[-1, 0] == pytest.approx(theirs[-1, 0], rel=0.012), name


def test_a_scenarios_values_take_the_place_of_the_files_and_the_rest_stays():
    source = {"node": "R", "kind": "constant", "value": "2000 ug/L"}
    changed = on_loops(
        chemistry={"parameters": {"KB": 0}}, sources=[source], initial={"ORG": "0 mg/L"}
    )
    edited = FILE
    for old, new in {
        r"(KB) 0\.\d+\n": r"\1 0\n",
        "GLOBAL ORG 10": "",
        "FLOWPACED.*": "",
        "R CL 0.8": "R CL 2",
    }.items():
        edited = re.sub(old, new, edited)
    ours, expected = (
        run(each).at_every_node("mean", "CL").to_numpy()[1:] for each in (changed, on_loops(edited))
    )
    assert ours == pytest.approx(expected, abs=1e-3)
    assert any("KB holds in every pipe and tank" in note for note in changed.notes)


def test_a_file_on_disk_is_read_in_any_spelling_and_travels_with_its_scenario(tmp_path):
    spelled = FILE.lower().replace("well", "Well").replace("[pipes]", "[Pipe]").replace(" ", "\t")
    (tmp_path / "a.msx").write_text(spelled.replace("\n", "\r\n"), "utf-16", newline="")
    (tmp_path / "a.inp").write_text(networks.loops())
    (tmp_path / "a.toml").write_text(
        'format = 1\n[chemistry]\nfile = "a.msx"\n[network]\nfile = "a.inp"'
    )
    scenario = load_scenario(tmp_path / "a.toml")
    assert scenario.chemistry.program == on_loops().chemistry.program
    assert scenario.network.initial == on_loops().network.initial
    assert Scenario.from_toml(scenario.to_toml()).key == scenario.key
    with pytest.raises(InputError, match="read only by a scenario file opened from disk"):
        scenario.replace({"chemistry": {"file": str(tmp_path / "a.msx")}})


def test_what_is_not_modelled_or_not_followed_is_noted(tmp_path):
    more = f"[OPTIONS]\nCOMPILER GC\n[REPORT]\nFILE {tmp_path}/x\n"
    more += "[DIFFUSIVITY]\nCL 1\n[SOURCES]\nCONC T CL 1"
    notes = " ".join(run(on_loops(FILE + more)).notes)
    for words in (
        "names a compiler",
        "names a file",
        "dispersion of CL",
        "CONCEN acts only",
        "(FILM)",
    ):
        assert words in notes
    assert list(tmp_path.iterdir()) == []


def test_a_species_that_is_absent_has_no_mean():
    result = run(main_of(2, msx("BULK A MOL|BULK B MOL", "RATE A 0|RATE B 0"), "1e-6"))
    assert result.mean("B").to_numpy() == pytest.approx(0, abs=1e-25)


def test_on_a_main_global_values_enter_and_a_wall_keeps_its_unit():
    file = msx(
        "WALL W UG|BULK A MMOL|BULK B X",
        "RATE A 0|FORMULA B LOG10(A)|EQUIL W W-2*A/D",
        "[QUALITY]|GLOBAL A 0.1|NODE N A 1",
    )
    result = run(main_of(2, file, "0.01"))
    assert result.units == ("mmol/L", "X/L", "ug/m^2")
    assert result.mean("B").iloc[[0, -1], -1].tolist() == pytest.approx([-1, -2], abs=0.01)
    assert result.mean("W").iloc[[0, 1, -1], -1].tolist() == pytest.approx([1, 0.55, 0.1], abs=0.04)
    assert sum("are left out" in note or "taken in m" in note for note in result.notes) == 2


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("AREA_UNITS M2", "AREA_UNITS ACRE", 4, '"ACRE" is unknown'),
        ("[COEFFICIENTS]", "[CONSTANTS]", 14, '"CONSTANTS" is unknown'),
        ("KO 0.3", "KO 0,3", 15, "not a number"),
        ("KO 0.3", "KO nan", 15, "not a number"),
        ("CONSTANT in", "CONSTANT re", 17, "already in use"),
        ("KF 2e-6 *", "KF KF *", 19, "in terms of itself"),
        ("-3*KB*CL", "-3*KC2*CL", 28, 'no name "KC2"'),
        ("-3*KB*CL", "-3*(KB*CL", 28, "not a complete formula"),
        ("-3*KB*CL", "KB CL", 28, "not a complete formula"),
        ("-3*KB*CL", "KB**CL", 28, "not a complete formula"),
        ("-3*KB*CL", "open(KB)", 28, 'no function "open"'),
        ("-3*KB*CL", "KB.real", 28, "cannot be in an expression"),
        ("-3*KB*CL", "", 28, "the expression is missing"),
        ("RATE CL -3", "RATE ORG -3", 29, "already has an equation, on line 28"),
        ("RATE CL -3*KB*CL", "", 9, r"no equation in \[TANKS\]"),
        ("0.4 SWING", "0.4 SWIG", 33, 'no pattern "SWIG"'),
        ("MASS C", "MASS Z", 35, 'no node "Z"'),
        ("PIPE 5 KB", "PIPE 5 KO", 47, 'no PARAMETER "KO"'),
    ],
)
def test_a_mistake_gives_its_line(old, new, line, words):
    with pytest.raises(InputError, match=f"chemistry.file: line {line}: .*{words}"):
        on_loops(FILE.replace(old, new))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"chemistry": {"parameters": {"KX": 1}}}, "chemistry.parameters.KX: unknown key"),
        ({"chemistry": {"parameters": {"KO": "1 /day"}}}, "give a plain number"),
        ({"initial": {"TOTAL": "1 ug/L"}}, "initial.TOTAL: it follows from other species"),
        ({"chemistry": {"model": "lead"}}, "not both"),
        (
            {"sources": [{"node": "R", "species": "TOTAL", "kind": "constant", "value": "1 mg/L"}]},
            "follows from other species",
        ),
    ],
)
def test_a_mistake_about_the_file_names_its_key(tables, words):
    with pytest.raises(InputError, match=words):
        on_loops(**tables)


WORDS = re.findall(r"\w+|\W", FILE)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(st.integers(0, len(WORDS) - 1), st.sampled_from([*WORDS, "", "1e999", '"', "é"])),
        max_size=3,
    )
)
def test_any_edit_is_read_or_refused(edits):
    words = list(WORDS)
    for at, word in edits:
        words[at] = word
    try:
        species = on_loops("".join(words)).chemistry.species
    except InputError as error:
        species = error.field
    assert species == "chemistry.file" or len(species) in (4, 5)
