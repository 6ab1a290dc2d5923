"""The sampling error, from the scatter between batches.

Runs of one batch are not independent, so p (1 − p) / runs overstates the variance. Batches are
independent, and their scatter gives the true variance as a ratio to that.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from cpa_core.results.result import RATIO_EDGES

FEWEST_BATCHES = 4
_POOLED_FRAMES = 5
_CLASSES = 5


class Spread(NamedTuple):
    """Probabilities of being at or under class edges, of any shape, and their variance per run."""

    probabilities: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, sums: np.ndarray, squares: np.ndarray, batches: int, lanes: int) -> "Spread":
        """Take the sums of batches' counts, and of their squares."""
        means = sums / batches
        variances = (squares - sums * means) / (batches - 1) / lanes
        return cls(means / lanes, np.maximum(variances, 0))

    def ratios(self, sharing: float = 1.0) -> np.ndarray:
        """Return (species, frames, locations, ranges), pooled over classes and nearby frames."""
        # Empty classes repeat an edge, which would count many times over.
        at = np.nonzero(np.diff(self.probabilities, axis=-1, prepend=0) > 0)
        chances, shape = self.probabilities[at], (*self.variances.shape[:-1], len(RATIO_EDGES) + 1)
        ranges = np.searchsorted(RATIO_EDGES, 1 - chances)
        codes = np.ravel_multi_index((*at[:-1], ranges), shape)
        sums = [
            np.bincount(codes, each, math.prod(shape)).reshape(shape)
            for each in (self.variances[at], chances * (1 - chances))
        ]
        found, plain = uniform_filter1d(np.array(sums), _POOLED_FRAMES, axis=2)
        # Where nothing was seen, plain sampling's error stands: that of one run for each
        # `sharing` runs with the same flows.
        return (np.maximum(found, 0) + 1e-4 * sharing) / (np.maximum(plain, 0) + 1e-4)

    def mean_error(self, axis: int, edges: np.ndarray) -> float:
        """Return √runs × the probability that sampling puts in the wrong one of five classes.

        That is a mean over the readings that vary, for the worse of two sets of classes: fifths of
        the range, and fifths of all readings.
        """
        chances, variances = self.probabilities[axis], self.variances[axis]
        varies = (chances * (1 - chances)).max(axis=-1) > 0
        if not varies.any():
            return 0.0
        chances, variances, fifths = chances[varies], variances[varies], np.arange(1, 5) / _CLASSES
        pooled = chances.mean(axis=0)
        low, high = edges[1:][np.searchsorted(pooled, [0.001, 0.999])]
        errors = []
        for cuts in (
            np.searchsorted(edges[1:], low + (high - low) * fifths),
            pooled.searchsorted(fifths),
        ):
            masses = np.diff(chances[:, cuts], axis=-1, prepend=0, append=1)
            at_edges = np.pad(variances[:, cuts], [(0, 0), (1, 1)])
            of_classes = np.minimum(at_edges[:, 1:] + at_edges[:, :-1], masses * (1 - masses))
            errors.append(np.sqrt(of_classes / (2 * np.pi)).sum(axis=-1).mean())
        return float(max(errors))
