"""Work on a Dask cluster, which repeats the tasks of a worker that dies."""

import contextlib
import functools
import itertools
import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from cpa_core.engines.monte_carlo.engine import Counting, make_sampler
from cpa_core.engines.monte_carlo.sampler import PathSampler, RunBatch, Totals
from cpa_core.engines.transport.main_paths import Resolution
from cpa_core.scenario import Scenario
from cpa_core.store import Store
from cpa_core.support.errors import InputError, quoted
from cpa_core.support.processes import Item, Value
from cpa_core.support.release import __version__
from cpa_core.support.threads import no_progress

logger = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_FEWEST_TASKS, _MOST_BATCHES_IN_A_TASK = 8, 64


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        cause = 'Dask is not installed. In the project\'s folder, run: pip install ".[dask]"'
        raise InputError("scheduler", cause) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, AssertionError):
        cause = f'no Dask scheduler answers at {quoted(address)}. An address is "tcp://HOST:PORT".'
        raise InputError("scheduler", cause) from None
    with client:
        try:
            if not client.nthreads():
                logger.warning("The cluster has no workers yet; waiting for one.")
            yield client
        except distributed.KilledWorker:
            cause = "one task killed every worker that tried it, perhaps for lack of memory."
            raise InputError("scheduler", cause) from None
        except ImportError as error:
            cause = f"install this package on every worker of the cluster ({error})."
            raise InputError("scheduler", cause) from None
        except (CancelledError, distributed.comm.CommClosedError):
            raise InputError("scheduler", "the connection to the cluster was lost.") from None


def _in_release(release: str, function: Callable[[Item], Value], item: Item) -> Value:
    if release != __version__:
        cause = f"a worker has release {__version__}, not {release}. Install the same."
        raise InputError("scheduler", cause)
    return function(item)


def map_cluster(
    function: Callable[[Item], Value], items: Sequence[Item], address: str
) -> Generator[tuple[int, Value], None, None]:
    """Yield (index, `function(item)`) as each is ready."""
    if not items:
        return
    task = functools.partial(_in_release, __version__, function)
    with _connected(address) as client:
        from distributed import as_completed

        waiting, finished = enumerate(items), as_completed(loop=client.loop)
        pending: dict[Any, int] = {}

        def top_up() -> None:
            # Only a few tasks a thread are out at once, so results cannot pile up in the cluster.
            room = 4 * max(1, sum(client.nthreads().values())) - len(pending)
            for index, item in itertools.islice(waiting, max(0, room)):
                future = client.submit(task, item, pure=False)
                pending[future] = index
                finished.add(future)

        top_up()
        for future in finished:
            yield pending.pop(future), future.result()
            future.release()
            top_up()


def _count(
    document: dict[str, Any], grid: Resolution | None, lanes: int, batches: list[RunBatch]
) -> Totals:
    # Each worker builds a network's plan once, into its own cache.
    sampler = make_sampler(Scenario.from_dict(document), grid, lanes, Store(), no_progress)
    totals = sampler.empty()
    for batch in batches:
        sampler.count(totals, batch)
    return totals


def counting_on(scheduler: str) -> Counting:
    """Return the way to count Monte Carlo's batches on a cluster. The numbers stay the same."""

    def counting(sampler: PathSampler, totals: Totals, batches: list[RunBatch]) -> Iterator[int]:
        size = min(len(batches) // _FEWEST_TASKS or 1, _MOST_BATCHES_IN_A_TASK)
        count = functools.partial(
            _count, sampler.scenario.to_dict(), sampler.resolution, sampler.lanes
        )
        tasks = [batches[start : start + size] for start in range(0, len(batches), size)]
        for _, counted in map_cluster(count, tasks, scheduler):
            totals.add(counted)
            yield counted.runs

    return counting
