"""The chemistry models that ship with the product. They are data, like a user's own."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple


class Parameter(NamedTuple):
    """A constant of a model."""

    default: str
    meaning: str
    may_be_zero: bool = False

    @property
    def unit(self) -> str:
        """That of the default; empty for a plain number."""
        return self.default.partition(" ")[2]


@dataclass(frozen=True)
class Model:
    """Species, parameters and rate expressions."""

    title: str
    source: str
    parameters: Mapping[str, Parameter]
    water: Mapping[str, str]
    wall: Mapping[str, str] = field(default_factory=dict)
    terms: Mapping[str, str] = field(default_factory=dict)
    box: tuple[str, ...] = ()
    """The top of each species' range in the paper's scheme: a quantity or a parameter's name."""
    usual_levels: Mapping[str, str] = field(default_factory=dict)
    """What the water holds of the species after the first, unless the scenario says otherwise."""

    @property
    def species(self) -> tuple[str, ...]:
        """The species' names, those in the water first."""
        return (*self.water, *self.wall)


FROM_THE_FLOW = "flow"
_VISCOSITY = Parameter("1.1e-5 ft^2/s", "Kinematic viscosity of water")
_FILM_TERMS = {
    "reynolds": "velocity * diameter / viscosity",
    "schmidt": "viscosity / diffusivity",
    "graetz": "diameter / length * reynolds * schmidt",
    "laminar": "3.65 + 0.0668 * graetz / (1 + 0.04 * graetz^0.667)",
    "turbulent": "0.0149 * reynolds^0.88 * schmidt^0.333",
    "sherwood": "2 + step(reynolds - 1) * (laminar - 2)"
    " + step(reynolds - 2300) * (turbulent - laminar)",
    "transfer": "sherwood * diffusivity / diameter",
}
"""EPANET's correlation for the transfer from water to wall."""

MODELS = {
    "arsenate": Model(
        title="Arsenate, adsorbing on the pipe wall",
        source="Langmuir model and values from Kohler, Müller and Wever, Cellular Probabilistic "
        "Automata (arXiv:1302.1184).",
        parameters={
            "adsorption_rate": Parameter("0.2 L/mg/min", "Adsorption rate constant, k₁"),
            "wall_capacity": Parameter("100 mg/m^2", "The most that the wall can hold, Smax"),
            "half_saturation": Parameter(
                "0.0537 mg/L", "The concentration at which the wall is half full, Keq"
            ),
            "mass_transfer": Parameter("2.4 L/m^2/min", "Transfer from water to wall, kf"),
        },
        terms={
            "free": "wall_capacity - adsorbed",
            "resistance": "1 / adsorption_rate + max(free, 0) * (1 / mass_transfer)",
            "uptake": "(dissolved * free - half_saturation * adsorbed) / resistance",
        },
        water={"dissolved": "-area_per_volume * uptake"},
        wall={"adsorbed": "uptake"},
        box=("1 mg/L", "wall_capacity"),
    ),
    "chlorine": Model(
        title="Free chlorine, decaying in the water and at the wall",
        source="First-order bulk and wall decay with mass transfer, as in the EPANET 2.2 manual "
        "(Analysis Algorithms). The default decay constants are examples: measure your own.",
        parameters={
            "bulk_decay": Parameter("0.5 /day", "Decay in the water, from a bottle test", True),
            "wall_decay": Parameter("0 m/day", "Decay at the wall", True),
            "diffusivity": Parameter("1.3e-8 ft^2/s", "Molecular diffusivity of chlorine"),
            "viscosity": _VISCOSITY,
        },
        terms={
            **_FILM_TERMS,
            "at_wall": "area_per_volume * wall_decay * transfer / (wall_decay + transfer)",
        },
        water={"chlorine": "-(bulk_decay + at_wall) * chlorine"},
    ),
    "lead": Model(
        title="Lead, released from the pipe towards a solubility limit",
        source="Model and values from Burkhardt and others (2020), Framework for Modeling Lead in "
        "Premise Plumbing Systems Using EPANET, as given in WNTR's reaction library.",
        parameters={
            "release_rate": Parameter("0.117 ug/m^2/s", "Release into lead-free water", True),
            "solubility": Parameter("140 ug/L", "The concentration at which release stops"),
        },
        water={"lead": "area_per_volume * release_rate / solubility * (solubility - lead)"},
    ),
}
_ARSENATE = MODELS["arsenate"]
_ARSENATE_BY_FLOW = replace(
    _ARSENATE,
    source=f"{_ARSENATE.source} The transfer to the wall follows the flow in each segment, by the "
    "correlation in the EPANET 2.2 manual, in place of the paper's constant.",
    parameters={
        **{name: each for name, each in _ARSENATE.parameters.items() if name != "mass_transfer"},
        "diffusivity": Parameter("0.91e-9 m^2/s", "Molecular diffusivity of H₂AsO₄⁻ at 25 °C"),
        "viscosity": _VISCOSITY,
    },
    terms={**_FILM_TERMS, "mass_transfer": "transfer", **_ARSENATE.terms},
)


def follows_the_flow(chemistry: Mapping[str, Any]) -> bool:
    """Return whether a `[chemistry]` table is arsenate's, with its transfer taken from the flow."""
    given = chemistry.get("parameters")
    transfer = given.get("mass_transfer") if isinstance(given, Mapping) else None
    return chemistry.get("model") == "arsenate" and str(transfer).strip().lower() == FROM_THE_FLOW


def model_of(chemistry: Mapping[str, Any]) -> Model | None:
    """Return the model that a `[chemistry]` table names; None for the user's own equations."""
    return (
        _ARSENATE_BY_FLOW if follows_the_flow(chemistry) else MODELS.get(chemistry.get("model", ""))
    )
