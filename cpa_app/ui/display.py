"""Numbers in the units that the user chose to see."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpa_core.model.chemistry.kinetics import MSX
from cpa_core.model.network.network import JUNCTION, RESERVOIR, TANK
from cpa_core.scenario import Scenario
from cpa_core.support.units import WALL_UNIT, WATER_UNIT, factor

NODE_KINDS = {JUNCTION: "Node", RESERVOIR: "Reservoir", TANK: "Tank"}
SCHEMES = {"plug-flow": "Plug flow", "paper": "The paper's scheme"}


def unit_text(unit: str) -> str:
    """Return a unit as it is printed: µg/L for ug/L, m² for m^2."""
    return unit.replace("ug/", "µg/").replace("^2", "²").replace("^3", "³")


def default_text(quantity: str, units: str | None, figures: int = 4) -> str:
    """Return a parameter's default, which for EPANET's constants is in feet, in these `units`."""
    value, _, unit = quantity.partition(" ")
    if unit != "ft^2/s" or units == "US":
        return quantity
    return f"{float(value) * factor(unit, 'm^2/s'):.{figures}g} m^2/s".replace("e-0", "e-")


def number(value: float, figures: int = 4) -> str:
    """Return a number to a few significant figures, with thousands marked. Extremes are as 2e-9."""
    rounded = float(f"{value:.{figures}g}") + 0.0  # Never "-0".
    if rounded and not 1e-5 <= abs(rounded) < 1e9:
        return np.format_float_scientific(rounded, trim="-", exp_digits=1).replace("+", "")
    return (
        f"{rounded:,.0f}" if abs(rounded) >= 1000 else np.format_float_positional(rounded, trim="-")
    )


def clock(hours: float) -> str:
    """Return a time since the start, such as "2 h 10 min"."""
    minutes, seconds = divmod(round(hours * 3600), 60)
    parts = zip((*divmod(minutes, 60), seconds), ("h", "min", "s"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 h"


class Display:
    """Converts from the library's units (m, mg/L, mg/m²) to `[display]`. Any other unit stays."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        us = scenario.display.units == "US"
        self.length_unit = "ft" if us else "m"
        self.diameter_unit = "in" if us else "mm"
        self.flow_unit = "gpm" if us else "L/s"
        wall = "mg/ft^2" if us else "mg/m^2"
        shown = {WATER_UNIT: scenario.display.concentration, WALL_UNIT: wall}
        self._units = [shown.get(unit, unit) for unit in scenario.chemistry.units]

    def length(self, metres: ArrayLike) -> Any:
        """Return distances in `length_unit`."""
        return np.multiply(metres, factor("m", self.length_unit))

    def diameter(self, metres: ArrayLike) -> Any:
        """Return diameters in `diameter_unit`."""
        return np.multiply(metres, factor("m", self.diameter_unit))

    def flow(self, cubic_metres_per_minute: ArrayLike) -> Any:
        """Return flows in `flow_unit`."""
        return np.multiply(cubic_metres_per_minute, factor("m^3/min", self.flow_unit))

    def amount(self, axis: int, values: ArrayLike) -> Any:
        """Return values of the species with this index in `unit(axis)`."""
        own, shown = self._scenario.chemistry.units[axis], self._units[axis]
        return np.multiply(values, 1.0 if own == shown else factor(own, shown))

    def unit(self, axis: int) -> str:
        """Return the unit of the species with this index."""
        return unit_text(self._units[axis])

    def species(self, axis: int) -> str:
        """Return the name of the species with this index, to start a label."""
        name = self._scenario.chemistry.species[axis]
        is_the_users = self._scenario.chemistry.model in ("custom", MSX)
        return name if is_the_users else name.replace("_", " ").capitalize()

    def axis_title(self, axis: int) -> str:
        """Return a title such as "Dissolved (mg/L)"."""
        return f"{self.species(axis)} ({self.unit(axis)})"

    def distance(self, metres: float) -> str:
        """Return a distance with its unit."""
        return f"{number(self.length(metres), 5)} {self.length_unit}"

    def location_labels(self) -> list[str]:
        """Return "Tank", "100 m", …, "Consumer (600 m)". Names in them are the user's text."""
        if network := self._scenario.network:
            return [self._node_label(node) for node in network.report_nodes]
        places = self._scenario.pipe
        labels = [
            f"{name} ({self.distance(metres)})" if name else self.distance(metres)
            for name, metres in zip(places.location_names, places.locations_m, strict=True)
        ]
        return [places.location_names[0], *labels[1:]]

    def place_labels(self) -> list[str]:
        """Return those of the places that have a risk: on a network, all of its nodes."""
        if network := self._scenario.network:
            return [self._node_label(node) for node in range(len(network.layout.node_names))]
        return self.location_labels()

    def _node_label(self, node: int) -> str:
        layout = self._scenario.supply.layout
        return f"{NODE_KINDS[layout.node_kinds[node]]} {layout.node_names[node]}"

    def location_choices(self) -> dict[int, str]:
        """Return the labels by index. The far end is -1, so it stays chosen if the main changes."""
        *others, far_end = self.location_labels()
        return dict(enumerate(others)) | {-1: far_end}
