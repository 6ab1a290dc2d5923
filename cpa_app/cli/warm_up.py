"""Run as a module, this compiles the kernels of a network's run, on cores that are idle."""

import os
import signal
import sys
import tempfile


def run_the_town() -> None:
    """Make a few runs of the example town, and keep nothing but the kernels."""
    from cpa_core import Store, load_example, run

    town = load_example("town").replace({"run.warm_up": "0 h"})
    # Not the server's store, where a visitor could come to wait for a lock that this holds.
    with tempfile.TemporaryDirectory(prefix="cpa-warm-up-") as folder:
        run(town, runs=64, store=Store(folder))


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(19)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    run_the_town()
