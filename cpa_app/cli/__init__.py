"""The `cpa` command. Dash is imported only by the subcommands that need it."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from cpa_app.cli import advice, cache, run, samples, serve, sweep
from cpa_core import __version__
from cpa_core.support.errors import InputError

_MISTAKE = 2
_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_MISTAKE, f"cpa: {message}. See `{self.prog} --help`.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="cpa", description="Probabilities of concentrations in water mains and networks."
    )
    parser.add_argument("--version", action="version", version=f"cpa {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (serve, run, advice, samples, sweep, cache):
        command.add_parser(subparsers)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. A user's mistake gives one message and status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows code page has no "×" or "µ"
    options = _parser().parse_args(arguments)
    if options.handler is not serve.serve:
        logging.basicConfig(format="cpa: %(message)s")
    try:
        status = options.handler(options) or 0
        sys.stdout.flush()
        return status
    except InputError as error:
        message = str(error)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Keep Python from flushing to it at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else f"{error}."
    except MemoryError:
        message = "this machine ran out of memory. Try a lower resolution or pattern size."
    except KeyboardInterrupt:
        print("cpa: interrupted.", file=sys.stderr)
        return _INTERRUPTED
    print(f"cpa: {message}", file=sys.stderr)
    return _MISTAKE
