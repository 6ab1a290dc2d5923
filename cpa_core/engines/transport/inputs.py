"""What runs are given in each step, as rows of an array (steps, inputs, lanes)."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from cpa_core.model.distributions import Distribution, level_of
from cpa_core.scenario import Scenario

ONES = 0
Inputs = Callable[[int, int], np.ndarray]
"""Given the first of some steps and their number, returns their inputs. Ask in order."""
_RARE, _RARE_CONSTANT = 1e-6, 1e-3


class InputRows(NamedTuple):
    """After `ONES` come the scenario's `fixed_laws`, which are the first three, and its sources."""

    initial: slice
    drawn: slice
    backgrounds: slice
    sources: slice

    @classmethod
    def of(cls, scenario: Scenario) -> "InputRows":
        """Return a scenario's rows."""
        parts = (scenario.initial, scenario.chemistry.drawn, scenario.source.backgrounds)
        ends = accumulate(map(len, (*parts, scenario.sources)), initial=ONES + 1)
        return cls(*(slice(*each) for each in pairwise(ends)))


def input_ranges(scenario: Scenario) -> np.ndarray:
    """Return (2, inputs): the low and the high end of each."""
    laws: list[tuple[Distribution, ...]] = [(law,) for law in scenario.fixed_laws.values()]
    laws += [source.distributions for source in scenario.sources.values()]
    ends = np.ones((2, 1 + len(laws)))
    ends[0, 1:] = [min(level_of(law, _RARE) for law in each) for each in laws]
    ends[1, 1:] = [max(law.high for law in each) for each in laws]
    # Readings can depend so steeply on a constant that its far tail would spoil the classes.
    for row, (_, law, _) in enumerate(scenario.chemistry.drawn, InputRows.of(scenario).drawn.start):
        ends[:, row] = level_of(law, _RARE_CONSTANT), level_of(law, 1 - _RARE_CONSTANT)
    return ends


def padded(inputs: np.ndarray, width: int) -> np.ndarray:
    """Return inputs with the last run repeated, up to a multiple of `width` runs."""
    return np.pad(inputs, [(0, 0), (0, 0), (0, -inputs.shape[-1] % width)], "edge")


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Return zeros that start on a cache line, so that no vector of lanes spans two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size].view(dtype).reshape(shape)
