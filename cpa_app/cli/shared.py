"""The options and the progress bar that several commands share."""

import argparse
import contextlib
import os
from collections.abc import Callable, Iterator

from tqdm import tqdm

from cpa_core.scenario.timing import ENGINES
from cpa_core.support.errors import InputError, quoted
from cpa_core.support.limits import MAX_RUNS
from cpa_core.support.threads import Progress


def whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    """Return an argparse type for a whole number in a range."""

    def read(text: str) -> int:
        with contextlib.suppress(ValueError):
            if lowest <= int(text) <= highest:
                return int(text)
        raise argparse.ArgumentTypeError(
            f"{quoted(text)} is not a whole number from {lowest} to the limit of {highest}"
        )

    return read


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """Add the scenario, the choice of engine, and where to run it."""
    add_sampling_options(parser)
    parser.add_argument("--engine", choices=ENGINES, default="auto", help="default: auto")
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="compute on this Dask cluster, not on local cores"
    )


def add_sampling_options(parser: argparse.ArgumentParser) -> None:
    """Add the scenario, and Monte Carlo's runs and seed."""
    parser.add_argument(
        "scenario", metavar="SCENARIO", help="a scenario file (TOML), or an EPANET network (.inp)"
    )
    parser.add_argument(
        "--runs",
        type=whole_number(1, MAX_RUNS),
        metavar="N",
        help="Monte Carlo runs (default: as many as the error needs)",
    )
    parser.add_argument(
        "--seed",
        type=whole_number(0, 2**63 - 1),
        default=0,
        metavar="N",
        help="Monte Carlo seed (default: 0)",
    )


def refuse_overwriting(
    out: str, source: str, flag: str = "--out", what: str = "the scenario file"
) -> None:
    """Refuse an output file that is the input file."""
    with contextlib.suppress(OSError):
        if os.path.samefile(out, source):
            raise InputError(flag, f"this is {what} itself; name another file.")


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show progress on standard error, if that is a terminal and the work takes a while."""
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, bar_format=layout, disable=None, leave=False, delay=1, miniters=0) as bar:

        def show(fraction: float, activity: str) -> None:
            bar.set_description_str(activity, refresh=False)
            bar.update(min(fraction, 1.0) - bar.n)

        yield show
