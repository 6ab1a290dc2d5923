"""`cpa rank` and `cpa dose`: what to measure next, and what to do."""

import argparse
import json
import sys
from typing import Any

from cpa_app.cli.shared import add_sampling_options, progress_bar, refuse_overwriting
from cpa_core import InputError, Scenario, find_dose, load_scenario, rank_inputs
from cpa_core.support.output_file import output_file, require_writable
from cpa_core.sweep.dose import MEASURES

_FLAGS = {"place": "--at", "places": "--at", "upper_limit": "--upper-limit"}
_FLAGS |= {name: f"--{name}" for name in ("species", "source", "runs")}
_A_PLACE = 'a node, or a main\'s location by name or distance ("600 m")'


def add_parser(subparsers: Any) -> None:
    """Add both commands."""
    rank = subparsers.add_parser("rank", help="rank what is uncertain by its share of the variance")
    add_sampling_options(rank)
    rank.add_argument("--at", metavar="PLACE", help=f"{_A_PLACE}; default: a main's far end")
    rank.add_argument("--species", help="default: the limit's, or the first")
    rank.set_defaults(handler=_naming_flags(_rank))

    dose = subparsers.add_parser("dose", help="find the source level that meets the limit")
    add_sampling_options(dose)
    places = f"{_A_PLACE}; repeat it for more; default: a main's far end, or every tap"
    dose.add_argument("--at", metavar="PLACE", action="append", help=places)
    chance = "the chance for each reading (default), or of any breach during the run"
    dose.add_argument("--measure", choices=MEASURES, default=MEASURES[0], help=chance)
    dose.add_argument("--source", metavar="NODE", help="change only the source there")
    upper = 'such as "2 mg/L", or "none"; default: 4 mg/L for chlorine'
    dose.add_argument("--upper-limit", metavar="LEVEL", help=upper)
    dose.add_argument("--out", metavar="FILE.toml", help="write the scenario at the level found")
    dose.set_defaults(handler=_naming_flags(_dose))
    for parser in (rank, dose):
        parser.add_argument("--json", action="store_true", help="print the outcome as one object")


def _naming_flags(handler: Any) -> Any:
    def handle(options: argparse.Namespace) -> Any:
        scenario = load_scenario(options.scenario)
        for note in scenario.notes:
            print(f"Note: {note}", file=sys.stderr)
        try:
            with progress_bar() as progress:
                how = {"runs": options.runs, "seed": options.seed, "progress": progress}
                text, status = handler(scenario, options, how)
        except InputError as error:
            raise InputError(_FLAGS.get(error.field, error.field), error.cause) from None
        print(text)
        return status

    return handle


def _rank(scenario: Scenario, options: argparse.Namespace, how: dict[str, Any]) -> tuple[str, int]:
    if scenario.network and options.at is None:
        raise InputError("--at", "name the node whose readings are meant.")
    ranking = rank_inputs(scenario, options.at or -1, species=options.species, **how)
    for note in ranking.notes:
        print(f"Note: {note}", file=sys.stderr)
    rows = ranking.table.reset_index().to_dict("records")
    if options.json:
        return json.dumps(vars(ranking) | {"table": rows}), 0
    lines = [
        f"{row['share']:5.0%} ±{200 * row['share_error']:4.1f}  "
        f"{row['total']:10.0%} ±{200 * row['total_error']:4.1f}  {row['input']} ({row['path']})"
        for row in rows
    ]
    heading = ["", "      Alone       With others  (± two standard errors, in points)"] * bool(rows)
    return "\n".join([ranking.message, *heading, *lines]), 0


def _dose(scenario: Scenario, options: argparse.Namespace, how: dict[str, Any]) -> tuple[str, int]:
    if options.out:
        refuse_overwriting(options.out, options.scenario)
        require_writable(options.out, "--out")
    chosen = {name: getattr(options, name) for name in ("measure", "source", "upper_limit")}
    dose = find_dose(scenario, options.at, **chosen, **how)
    for note in dose.notes:
        print(f"Note: {note}", file=sys.stderr)
    if options.out and dose.is_found:
        with output_file(options.out, "--out") as file:
            file.write(scenario.replace(dose.changes).to_toml())
    return json.dumps(vars(dose)) if options.json else dose.message, int(not dose.is_found)
