"""Results, cached by content and shared by web workers and job processes.

Pages only read here. The browser holds the scenario, so what is missing goes back to the queue.
"""

import contextlib
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cpa_core
from cpa_app.session.documents import results_for, store_for
from cpa_core.engines.check import Verdict
from cpa_core.engines.choice import answer, choose, sampling_beside
from cpa_core.engines.history.origins import Tracing
from cpa_core.engines.holds import other_holds
from cpa_core.engines.interface import Engine
from cpa_core.engines.monte_carlo.engine import MonteCarlo
from cpa_core.results.result import Result
from cpa_core.risk import risk_table
from cpa_core.scenario import Scenario
from cpa_core.store import ByteCache, Store
from cpa_core.support.errors import InputError
from cpa_core.support.threads import Progress, no_progress

_NONE = b"none"
_HOLD_MEASURES = ["any_breach_probability", "peak", "expected_hours"]


class NotCachedError(Exception):
    """A page asked for what the cache no longer has."""


@cache
def library_fingerprint() -> str:
    """Hash the library's source, so that no upgrade can serve the numbers of an earlier one."""
    digest = hashlib.sha256(cpa_core.__version__.encode())
    for path in sorted(Path(cpa_core.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def lacks_paths(scenario: Scenario, result: Result) -> bool:
    """Tell whether this is a network's first preview, with the chances of single readings only."""
    return bool(scenario.network and scenario.risk and not result.breaches)


@dataclass(frozen=True)
class Computation:
    """A scenario on one of the engines. Unless `bare`, with its check and its other holds."""

    scenario: Scenario
    engine: str = "auto"
    runs: int | None = None
    bare: bool = False

    @property
    def key(self) -> str:
        """Its name in the cache."""
        return f"{library_fingerprint()} {self.scenario.key} {self.engine} {self.runs} {self.bare}"

    @property
    def store(self) -> Store:
        """Where what it builds is kept."""
        return store_for(self.scenario)

    @property
    def _cache(self) -> ByteCache:
        return results_for(self.scenario)

    @property
    def is_done(self) -> bool:
        """Whether all of it is in the cache."""
        is_kept = all(f"{self.key}{part}" in self._cache for part in ("", " sampled", " about"))
        return is_kept and not self._untraced()

    def _untraced(self) -> Tracing | None:
        tracing = None if self.bare else Tracing.of(self.scenario)
        return tracing if tracing and not tracing.is_cached(self.store) else None

    def engines(self) -> list[Engine]:
        """Return all that has to run, the main one first. Past the limits, raise `InputError`."""
        sampling = MonteCarlo(self.scenario, self.runs)
        engine = choose(self.engine, sampling)[0]
        if self.bare:
            return [engine]
        beside = [] if isinstance(engine, MonteCarlo) else [sampling_beside(sampling)]
        return [engine, *beside, *other_holds(self.scenario).values()]

    def seconds(self) -> float:
        """Return the rough time to compute it, given the local functions that are cached."""
        return sum(engine.seconds(self.store) for engine in self.engines())

    def result(self, stage: int = 0) -> Result:
        """Return the result, or the preview with this number while that is kept."""
        for key in (f"{self.key} preview {stage}", self.key)[not stage :]:
            with contextlib.suppress(InputError):
                if (kept := self._cache.get(key)) is not None:
                    return Result.from_bytes(kept)
        raise NotCachedError

    def sampled(self) -> Result | None:
        """Return the Monte Carlo runs that checked an automaton's result."""
        if (kept := self._cache.get(f"{self.key} sampled")) is None:
            raise NotCachedError
        return None if kept == _NONE else Result.from_bytes(kept)

    def about(self) -> dict[str, Any]:
        """Return the result's `reason`, its `verdict` if it has one, and its other `holds`."""
        if (kept := self._cache.get(f"{self.key} about")) is None:
            raise NotCachedError
        about = json.loads(kept)
        return about | {"verdict": about["verdict"] and Verdict(*about["verdict"])}

    def compute(
        self, progress: Progress = no_progress, show: Callable[[int, Result], None] | None = None
    ) -> None:
        """Leave it in the cache. `show` is told of each preview, by its number."""
        stages: list[int] = []

        def preview(early: Result) -> None:
            # By its runs, so that two jobs on one case can only write the same under one name.
            stage = 1 + (early.breaches.runs if early.breaches else early.runs)
            if show and self._cache.set(f"{self.key} preview {stage}", early.to_bytes()):
                show(stage, early)
                stages.append(stage)
                for old in stages[-4:-3]:
                    self._cache.delete(f"{self.key} preview {old}")

        sampling = MonteCarlo(self.scenario, self.runs, preview=preview if show else None)
        checked, store = not self.bare, self.store
        result, verdict, sampled = answer(self.engine, sampling, store, progress, checked=checked)
        self._cache.set(self.key, result.to_bytes())
        self._cache.set(f"{self.key} sampled", sampled.to_bytes() if sampled else _NONE)
        others = other_holds(self.scenario) if checked else {}
        untraced = self._untraced()
        if show and (others or untraced):
            show(-1, result)
        holds = {hold: _under_hold(hold, each, progress) for hold, each in others.items()}
        if untraced:
            untraced.prepare(store, progress)
        about = {"reason": result.reason, "verdict": verdict, "holds": holds}
        self._cache.set(f"{self.key} about", json.dumps(about).encode())
        if not self.is_done:
            raise InputError(
                "",
                "The result could not be kept: the server's cache is too small or its disk is "
                'full. Keep fewer readings ("Keep a reading every"), or raise CPA_CACHE_SIZE.',
            )


def _under_hold(hold: str, sampling: MonteCarlo, progress: Progress) -> dict[str, list[float]]:
    def report(fraction: float, activity: str) -> None:
        progress(fraction, f"Trying a hold of {hold}. {activity}")

    table = risk_table(sampling.scenario, sampling.run(store_for(sampling.scenario), report))
    return table[_HOLD_MEASURES].to_dict("list")
