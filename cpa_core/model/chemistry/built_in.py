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
    constants: Mapping[str, str] = field(default_factory=dict)
    """Quantities that are not the user's to change."""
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

_WALL_DECAY = {
    "wall_decay": Parameter("0 m/day", "Decay at the wall", True),
    "diffusivity": Parameter("1.3e-8 ft^2/s", "Molecular diffusivity of chlorine"),
    "viscosity": _VISCOSITY,
}
_WALL_TERMS = {
    **_FILM_TERMS,
    "at_wall": "area_per_volume * wall_decay * transfer / (wall_decay + transfer)",
}
# In moles a litre and hours, at 25 °C. Acids and bases are at equilibrium with the pH.
_CHLORAMINE_TERMS = {
    "h": "10^(-pH)",
    "hco3": "max(alkalinity / as_caco3 + h - 1e-14 / h, 0) / (1 + 2 * 10^-10.3 / h)",
    "h2co3": "hco3 * h / 10^-6.3",
    "hocl": "free_chlorine / as_cl2 * (h / (h + 10^-7.5))",
    "nh3": "ammonia / as_n * (10^-9.3 / (h + 10^-9.3))",
    "nh2cl": "monochloramine / as_cl2",
    "nhcl2": "dichloramine / (2 * as_cl2)",
    "i": "intermediate / as_n",
    "r1": "1.5e10 * hocl * nh3",
    "r2": "7.6e-2 * nh2cl",
    "r3": "1e6 * hocl * nh2cl",
    "r4": "2.3e-3 * nhcl2",
    "r5": "(2.5e7 * h + 4e4 * h2co3 + 800 * hco3) * nh2cl^2",
    "r6": "2.2e8 * h * nhcl2 * nh3",
    "r7": "4e5 * 1e-14 / h * nhcl2",
    "r8": "1e8 * i * nhcl2",
    "r9": "3e7 * i * nh2cl",
    "r10": "55 * nh2cl * nhcl2",
    "r11": "fast_rate * hour * fast_organics * nh2cl",
    "r12": "slow_rate * hour * slow_organics * hocl",
}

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
            **_WALL_DECAY,
        },
        terms=_WALL_TERMS,
        water={"chlorine": "-(bulk_decay + at_wall) * chlorine"},
    ),
    "chlorine-thm": Model(
        title="Free chlorine with two reactants, forming trihalomethanes",
        source="The two-reactant model of Fisher, Kastl and Sathasivan, as used in networks by "
        "Monteiro and others (2014, Procedia Engineering 70, 1192). Trihalomethanes form in "
        "proportion to the chlorine that reacts; Gang and others (2003, J. Hazard. Mater. A96, 1) "
        "found 31 to 42 µg for each mg. The rates and the reactants' levels are examples: fit them "
        "to bottle tests.",
        parameters={
            "fast_rate": Parameter("5 L/mg/day", "Reaction with the fast reactant", True),
            "slow_rate": Parameter("0.2 L/mg/day", "Reaction with the slow reactant", True),
            "thm_yield": Parameter("0.035", "Trihalomethanes formed, in mg a mg of chlorine", True),
            **_WALL_DECAY,
        },
        terms={
            **_WALL_TERMS,
            "fast": "fast_rate * chlorine * fast_reactant",
            "slow": "slow_rate * chlorine * slow_reactant",
        },
        water={
            "chlorine": "-fast - slow - at_wall * chlorine",
            "trihalomethanes": "thm_yield * (fast + slow)",
            "fast_reactant": "-fast",
            "slow_reactant": "-slow",
        },
        usual_levels={"fast_reactant": "0.2 mg/L", "slow_reactant": "2 mg/L"},
    ),
    "monochloramine": Model(
        title="Monochloramine, decomposing and reacting with organic matter",
        source="The reactions and constants of Vikesland and others (2001) and Duirk and others "
        "(2005) at 25 °C, as tabulated in the EPANET-MSX 2.0 manual. The pH is constant, and "
        "there is no nitrification.",
        parameters={
            "pH": Parameter("8", "The water's pH"),
            "alkalinity": Parameter("100 mg/L", "Alkalinity, as CaCO₃", True),
            "fast_rate": Parameter("2.5 L/mg/h", "Monochloramine with fast organic carbon", True),
            "slow_rate": Parameter("54 L/mg/h", "Free chlorine with slow organic carbon", True),
            **_WALL_DECAY,
        },
        constants={
            **{"as_cl2": "70906 mg/L", "as_n": "14007 mg/L", "as_c": "12011 mg/L"},
            **{"as_caco3": "50043 mg/L", "hour": "1 h"},
        },
        terms=_WALL_TERMS | _CHLORAMINE_TERMS,
        water={
            "monochloramine": "as_cl2 / hour * (r1 - r2 - r3 + r4 - 2 * r5 + 2 * r6"
            " - r9 - r10 - r11) - at_wall * monochloramine",
            "ammonia": "as_n / hour * (r2 - r1 + r5 - r6 + r11)",
            "free_chlorine": "as_cl2 / hour * (r2 - r1 - r3 + r4 + r8 - r12)",
            "dichloramine": "2 * as_cl2 / hour * (r3 - r4 + r5 - r6 - r7 - r8 - r10)",
            "intermediate": "as_n / hour * (r7 - r8 - r9)",
            "fast_organics": "-as_c / hour * r11",
            "slow_organics": "-as_c / hour * r12",
        },
        usual_levels={
            "ammonia": "0.1 mg/L",
            "fast_organics": "0.04 mg/L",
            "slow_organics": "1 mg/L",
        },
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
