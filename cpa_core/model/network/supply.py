"""A network with what is in its water: the sources at its nodes, and how it starts."""

import hashlib
import math
from dataclasses import dataclass, field

import numpy as np

from cpa_core.model.distributions import Constant, Distribution
from cpa_core.model.network.network import Network
from cpa_core.model.network.reactions import Coefficients
from cpa_core.model.source import Source

TRACED = "traced"
"""The type of source that holds a node at its value."""


@dataclass(frozen=True)
class NodeSource:
    """A source at a node. Its value is `law`'s, or else `strength` times a repeating pattern."""

    node: int
    type: str
    """One of `network.SOURCE_TYPES`, or `TRACED`. A mass is per minute."""
    species: int = 0
    law: Source | None = None
    strength: float = 1.0
    pattern: tuple[float, ...] = (1.0,)
    path: str = field(default="network.file", compare=False, repr=False)
    adds_to_reservoir: bool = False
    """An .msx file's source does. Any other but a setpoint replaces a reservoir's quality."""


@dataclass(frozen=True)
class FileInitial:
    """The initial values that a file gives, by (species, nodes) and by (species, links)."""

    at_nodes: np.ndarray = field(compare=False, repr=False)
    in_links: np.ndarray = field(compare=False, repr=False)
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        values = np.hstack([self.at_nodes, self.in_links])
        object.__setattr__(self, "digest", hashlib.sha256(values.tobytes()).hexdigest())

    def without(self, species: list[bool]) -> "FileInitial | None":
        """Return it with these species at 0; None if nothing is left."""
        kept = ~np.array(species)[:, None]
        left = FileInitial(self.at_nodes * kept, self.in_links * kept)
        return left if left.at_nodes.any() or left.in_links.any() else None


@dataclass(frozen=True)
class Demand:
    """A factor on every demand, and the coefficient of variation of each junction's own."""

    factor: Distribution = field(default_factory=lambda: Constant(1.0))
    noise: float = 0.0

    def factors(self, network: Network, levels: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Return (draws, nodes), from quantile levels (draws,) and normal values (draws, nodes).

        The noise is lognormal with a mean of 1. Water that enters by a negative demand has none.
        """
        sigma = math.sqrt(math.log1p(self.noise**2))
        own = np.where(network.base_demands < 0, 1, np.exp(sigma * normals - sigma**2 / 2))
        return self.factor.quantile(levels)[:, None] * own


@dataclass(frozen=True)
class Supply:
    """What a scenario's `[network]`, `[[sources]]` and `[initial]` come to."""

    layout: Network
    coefficients: Coefficients
    sources: tuple[NodeSource, ...]
    initial: FileInitial | None
    """It is added to the scenario's, which holds everywhere. No species has both."""
    report_nodes: tuple[int, ...]
    substep_s: float | None
    demand: Demand | None
    """None for the file's own."""

    @property
    def laws(self) -> tuple[Source, ...]:
        """Those of the scenario's own sources, which are independent."""
        return tuple(each.law for each in self.sources if each.law)
