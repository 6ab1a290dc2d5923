"""`cpa run`: one scenario to its result files."""

import argparse
import json
import os
import sys
from itertools import product
from pathlib import Path
from typing import Any

from cpa_app.cli.shared import add_run_options, progress_bar, refuse_overwriting
from cpa_core.engines.check import Check, check
from cpa_core.engines.choice import answer
from cpa_core.engines.monte_carlo.engine import MonteCarlo, count_on_threads
from cpa_core.results.result import Result
from cpa_core.risk.measures import risk_of
from cpa_core.risk.sentences import caveat, hours_text, statement
from cpa_core.risk.tables import risk_file_table, summary_table, to_csv
from cpa_core.scenario import Scenario
from cpa_core.scenario.files import load_scenario
from cpa_core.store import Store
from cpa_core.support.errors import InputError
from cpa_core.support.output_file import output_file, require_writable
from cpa_core.sweep import counting_on

_FILES = {
    "out": "whole distributions, a row for each class",
    "summary": "mean, percentiles and chance of a breach, a row for each reading",
    "risk": "the measures of risk, a row for each location",
}
_FLOW_KEYS = ("flow_draws", "failed_draws")
_CHECK_KEYS = ("agrees", "distance", "sampling_error", "runs", "message")


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("run", help="run a scenario and write its distributions")
    add_run_options(parser)
    for name, text in _FILES.items():
        parser.add_argument(f"--{name}", metavar="FILE.csv", help=text)
    parser.add_argument(
        "--check", action="store_true", help="compare the result with a quick Monte Carlo"
    )
    parser.add_argument("--json", action="store_true", help="print the summary as one object")
    parser.set_defaults(handler=_run)


def _files(options: argparse.Namespace) -> dict[str, str]:
    """Return the files asked for, once it is known that each can be written."""
    files = {name: path for name in _FILES if (path := getattr(options, name)) is not None}
    if not files:
        raise InputError("--out", "name a file to write, with --out, --summary or --risk.")
    seen: set[str] = set()
    for name, path in files.items():
        refuse_overwriting(path, options.scenario, f"--{name}")
        require_writable(path, f"--{name}")
        if os.path.realpath(path) in seen:
            raise InputError(f"--{name}", "another option writes this file; name one of its own.")
        seen.add(os.path.realpath(path))
    return files


def _compute(scenario: Scenario, options: argparse.Namespace) -> tuple[Result, Check | None]:
    counting = counting_on(options.scheduler) if options.scheduler else count_on_threads
    sampling = MonteCarlo(scenario, options.runs, options.seed, counting)
    with progress_bar() as progress:
        checked = options.check or None
        result, verdict, _ = answer(options.engine, sampling, Store(), progress, checked=checked)
        if options.check and verdict is None:
            return result, check(scenario, result, seed=options.seed, progress=progress)
    return result, verdict.in_words(scenario) if verdict else None


def _run(options: argparse.Namespace) -> None:
    if options.check and options.engine == "monte-carlo":
        raise InputError("--check", "it checks the automaton; leave out --engine monte-carlo.")
    if options.scheduler and options.engine == "automaton":
        raise InputError("--scheduler", "only Monte Carlo is spread; leave out --engine automaton.")
    scenario, files = load_scenario(options.scenario), _files(options)
    for table, (name, path) in product(("network", "chemistry"), files.items()):
        named = Path(options.scenario).parent / scenario.to_dict().get(table, {}).get("file", "")
        refuse_overwriting(path, str(named), f"--{name}", f"the {table} file")
    if "risk" in files:
        risk_of(scenario)
    result, verdict = _compute(scenario, options)
    tables = {"summary": summary_table, "risk": risk_file_table}
    for name, path in files.items():
        with output_file(path, f"--{name}") as file:
            if name == "out":
                result.to_csv(file)
            else:
                file.write(to_csv(tables[name](scenario, result)))

    summary: dict[str, Any] = {
        "out": options.out,
        "engine": "monte-carlo" if result.runs else "automaton",
        "reason": result.reason,
        "scheme": None if result.runs else result.engine,
        "runs": result.runs,
        **({name: getattr(result, name) for name in _FLOW_KEYS} if result.flow_draws else {}),
        "resolution": list(result.partition.shape),
        "times": len(result.times_h),
        "locations": len(result.locations_m),
        **({"nodes": len(result.nodes.names)} if result.nodes else {}),
        "build_seconds": float(result.build_seconds),
        "simulate_seconds": float(result.simulate_seconds),
        "dropped": float(result.dropped),
        "escaped": float(result.escaped),
        "risk": statement(scenario, result) if scenario.risk else None,
        "notes": [*result.notes, *_hold_notes(scenario)],
        "check": verdict and {name: getattr(verdict, name) for name in _CHECK_KEYS},
    }
    print(json.dumps(summary) if options.json else _in_words(scenario, summary, files))
    for note in summary["notes"]:
        print(f"Note: {note}", file=sys.stderr)
    if verdict and not verdict.agrees:
        print(f"Warning: {verdict.message}", file=sys.stderr)


def _hold_notes(scenario: Scenario) -> list[str]:
    return [
        f"{path}.mean_hold is not given, so the source takes a new value every "
        f"{hours_text(scenario.step_min / 60)}. The risk can be far higher or lower if it keeps "
        f'its level. To see how much: cpa sweep --vary "{path}.mean_hold=1 day,7 days".'
        for path, law in scenario.sources.items()
        if scenario.risk and law.hold_is_assumed
    ]


def _in_words(scenario: Scenario, summary: dict[str, Any], files: dict[str, str]) -> str:
    method = "Monte Carlo"
    if summary["scheme"]:
        method = (
            f"Scheme {summary['scheme']}, {' x '.join(map(str, summary['resolution']))} classes"
        )
    built = f"built in {summary['build_seconds']:.2f} s, " if summary["build_seconds"] else ""
    size = f"{summary['times']} times at {summary['locations']} locations"
    if "nodes" in summary:
        size = f"{summary['times']} times at {summary['nodes']:,} nodes"
        size += f", {summary['locations']:,} of them with distributions" * ("out" in files)
    lines = [
        f"Wrote {', '.join(files.values())}: {size}.",
        summary["reason"],
        f"{method}: {built}simulated in {summary['simulate_seconds']:.2f} s.",
    ]
    if summary["risk"]:
        lines += [summary["risk"], caveat(scenario)]
    if summary["check"] and summary["check"]["agrees"]:
        lines.append(summary["check"]["message"])
    return "\n".join(lines)
