"""EPANET-MSX's example files against EPANET-MSX itself. FOLDER holds each as NAME.inp and NAME.msx.

python -m benchmarks.chemistry agreement FOLDER HOURS [NAME ...]   nothing uncertain, a 30 s step
python -m benchmarks.chemistry speed FOLDER HOURS                  at equal sampling error
"""

import argparse
import os
import re
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.measuring import print_header, print_row
from benchmarks.networks import CORES, timed
from cpa_core import Result, Scenario, Store, run
from cpa_core.model.chemistry.msx_text import parse_msx
from cpa_core.model.network.network import RESERVOIR, read_network
from tests.helpers import epanet_network

HOLD_H = 6
SPEED_CASES = {
    "arsenic_wall": ("AS3", ("Ka", "Kb"), "AS5"),
    "net3-nh2cl": ("NH2CL", ("S1", "S2"), "cNH2CL"),
}
"""The species of the uncertain sources, the uncertain constants, and the species that is judged."""


def scenario_of(network: str, chemistry: str, hours: float) -> Scenario:
    tables = {"network": {"content": network}, "chemistry": {"content": chemistry}}
    return Scenario.from_dict(
        {"format": 1, **tables, "run": {"duration": f"{hours} h", "step": "1 h"}}
    )


def agreement(folder: Path, hours: float, names: list[str], store: Store) -> None:
    print_header(f"{hours:g} h", "File", "Species", "Within 2%", "90th percentile", "Largest")
    for name in names or [path.stem for path in sorted(folder.glob("*.inp"))]:
        texts = [(folder / f"{name}.{kind}").read_text() for kind in ("inp", "msx")]
        ours = run(scenario_of(*texts, hours), store=store)
        theirs = epanet_network.msx_step_means(*texts, hours, 60)
        for species in ours.species:
            # MSX's logarithm of 0 is not finite.
            is_finite = np.isfinite(theirs[species])
            gaps = np.abs(ours.at_every_node("mean", species).to_numpy()[1:] - theirs[species])
            shares = gaps[is_finite] / np.abs(theirs[species][is_finite]).max()
            figures = ((shares <= 0.02).mean(), np.quantile(shares, 0.9), shares.max())
            print_row([name, species, *(f"{each:.2%}" for each in figures)])


def uncertain_on_net3(folder: Path, name: str, hours: float) -> tuple[Scenario, str]:
    """Return a chemistry on Net3 with uncertain sources and constants, and one run's .msx text."""
    network, text = (folder / "net3-nh2cl.inp").read_text(), (folder / f"{name}.msx").read_text()
    layout, (species, constants, _) = read_network(network), SPEED_CASES[name]
    reservoirs = [layout.node_names[at] for at in np.flatnonzero(layout.node_kinds == RESERVOIR)]
    text = re.sub(
        r"NODE\s+Source(.*)",
        lambda line: "\n".join(f"NODE {node}{line[1]}" for node in reservoirs),
        text.partition("[REPORT]")[0],
    )
    file = parse_msx(text)
    level = max(each.value for each in file.initial if each.name == species)
    unit = scenario_of(network, text, hours).chemistry.unit(species)
    law = {"kind": "uniform", "low": f"{level / 2} {unit}", "high": f"{1.5 * level} {unit}"}
    spread = {"kind": "lognormal", "geometric_sd": 1.5}
    changes = {
        f"chemistry.parameters.{each}": spread | {"median": file.coefficients[each].value}
        for each in constants
    }
    law |= {"species": species, "mean_hold": f"{HOLD_H} h"}
    changes["sources"] = [law | {"node": node} for node in reservoirs]
    random, one_run = np.random.default_rng(0), text
    for node in reservoirs:
        factors = np.repeat(random.uniform(0.5, 1.5, int(hours) // HOLD_H + 1), HOLD_H)
        one_run += f"\n[QUALITY]\nNODE {node} {species} 0\n[SOURCES]\n"
        one_run += f"SETPOINT {node} {species} {level} P{node}\n[PATTERNS]\n"
        one_run += "\n".join(f"P{node} {each}" for each in factors)
    return scenario_of(network, text, hours).replace(changes), one_run


def msx_seconds(scenario: Scenario, text: str, hours: float) -> float:
    """Return the CPU time of one run at the file's own time step, without reading any result."""
    network, step = scenario.to_dict()["network"]["content"], re.search(r"TIMESTEP\s+(\d+)", text)
    with epanet_network.msx_solver(network, text, hours, int(step[1])) as solver:
        started = time.process_time()
        solver.MSXinit(0)
        while solver.MSXstep()[1] > 0:
            pass
        return time.process_time() - started


def plain_runs(result: Result, species: str) -> float:
    """Return the independent runs whose error at the readings' medians would be this result's."""
    ratios = result.variance_ratios[
        result.axis(species), :, :, result.variance_ratios.shape[-1] // 2
    ]
    varies = (result.quantile(0.9, species) > 1.05 * result.quantile(0.1, species)).to_numpy()
    return result.runs / ratios[varies].mean()


def speed(folder: Path, hours: float, store: Store) -> None:
    names = ("Our runs", "Wall, s", "CPU, s", "MSX runs", "One of them, s", "Faster: wall", "CPU")
    print_header(f"Net3 for {hours:g} h", "Chemistry", *names)
    for name, (_, _, judged) in SPEED_CASES.items():
        scenario, text = uncertain_on_net3(folder, name, hours)
        run(scenario, runs=8, store=store)  # loads the kernels
        result, cpu, wall = timed(lambda: run(scenario, store=store))  # noqa: B023
        equal, each = plain_runs(result, judged), msx_seconds(scenario, text, hours)
        ours = (f"{result.runs:,}", f"{wall:.1f}", f"{cpu:.1f}", f"{equal:,.0f}", f"{each:.1f}")
        print_row(
            [name, *ours, f"{equal * each / CORES / wall:,.0f}", f"{equal * each / cpu:,.0f}"]
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=("agreement", "speed"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("hours", type=float)
    parser.add_argument("names", nargs="*")
    options = parser.parse_args()
    if os.environ.get("OMP_NUM_THREADS") != "1":
        parser.error("set OMP_NUM_THREADS=1, so that a run of EPANET-MSX has one core")
    with tempfile.TemporaryDirectory() as folder:
        if options.what == "agreement":
            agreement(options.folder, options.hours, options.names, Store(folder))
        else:
            speed(options.folder, options.hours, Store(folder))


if __name__ == "__main__":
    main()
