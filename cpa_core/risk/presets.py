"""Drinking-water limits of the WHO, the US EPA and the EU, each with its source."""

from contextlib import suppress
from dataclasses import dataclass

from cpa_core.scenario import Scenario
from cpa_core.support import units
from cpa_core.support.errors import InputError

SUBSTANCE_OF_MODEL = {"arsenate": "arsenic", "lead": "lead", "chlorine": "chlorine"}
_SUBSTANCE_OF_NAME = {
    **dict.fromkeys(("chlorine", "cl2"), "chlorine"),
    **dict.fromkeys(("monochloramine", "nh2cl"), "monochloramine"),
    **dict.fromkeys(("trihalomethanes", "thm", "thms", "tthm"), "trihalomethanes"),
}
_DISINFECTANTS, _MOST_RESIDUAL = ("chlorine", "monochloramine"), "4 mg/L"

_WHO = "WHO, Guidelines for drinking-water quality."
_EU = "Directive (EU) 2020/2184, Annex I, Part B."
_TAPS = "It applies to the 90th percentile of tap samples, not to a single reading."


@dataclass(frozen=True)
class Preset:
    """A published limit. `remark` says how it is applied, where that differs from a reading."""

    substance: str
    label: str
    limit: str
    source: str
    remark: str = ""
    side: str = "upper"

    def to_risk(self) -> dict[str, str]:
        """Return the `[risk]` table of a scenario."""
        return {"limit": self.limit, "side": self.side, "label": self.label}


# The directive sets no value for a disinfectant, and the WHO none for total trihalomethanes.
PRESETS = {
    "arsenic-who": Preset("arsenic", "WHO provisional guideline for arsenic", "10 ug/L", _WHO),
    "arsenic-epa": Preset(
        "arsenic",
        "US EPA maximum contaminant level for arsenic",
        "10 ug/L",
        "40 CFR 141.62(b) and 141.23(i).",
        "Compliance is judged by the running annual average at each entry point to the "
        "distribution system, not by a single reading.",
    ),
    "arsenic-eu": Preset("arsenic", "EU parametric value for arsenic", "10 ug/L", _EU),
    "lead-who": Preset("lead", "WHO provisional guideline for lead", "10 ug/L", _WHO),
    "lead-epa": Preset(
        "lead",
        "US EPA action level for lead, until November 2027",
        "15 ug/L",
        "Lead and Copper Rule, 40 CFR 141.80.",
        _TAPS,
    ),
    "lead-epa-2027": Preset(
        "lead",
        "US EPA action level for lead, from November 2027",
        "10 ug/L",
        "Lead and Copper Rule Improvements, 89 FR 86418 (2024).",
        _TAPS,
    ),
    "lead-eu": Preset(
        "lead", "EU parametric value for lead, until 12 January 2036", "10 ug/L", _EU
    ),
    "lead-eu-2036": Preset(
        "lead",
        "EU parametric value for lead, from 12 January 2036",
        "5 ug/L",
        _EU,
        "It must be met at least at the point of supply to the domestic distribution system, "
        "where a building's own pipes begin.",
    ),
    "chlorine-who-minimum": Preset(
        "chlorine",
        "WHO minimum chlorine residual at delivery",
        "0.2 mg/L",
        _WHO,
        "It is a recommendation for free chlorine at the point of delivery.",
        "lower",
    ),
    "chlorine-who": Preset("chlorine", "WHO guideline for chlorine", "5 mg/L", _WHO),
    "chlorine-epa-minimum": Preset(
        "chlorine",
        "US EPA minimum chlorine residual at entry",
        "0.2 mg/L",
        "Surface Water Treatment Rule, 40 CFR 141.72.",
        "It applies where water enters the distribution system, which may not be under it for "
        "more than 4 hours. Along a main, states set their own minimum.",
        "lower",
    ),
    "chlorine-epa": Preset(
        "chlorine",
        "US EPA maximum residual level for chlorine",
        "4 mg/L",
        "40 CFR 141.65.",
        "It applies to a running annual average, not to a single reading.",
    ),
    "monochloramine-who": Preset(
        "monochloramine", "WHO guideline for monochloramine", "3 mg/L", _WHO
    ),
    "monochloramine-epa": Preset(
        "monochloramine",
        "US EPA maximum residual level for chloramines",
        "4 mg/L",
        "40 CFR 141.65.",
        "It is measured as Cl₂, and applies to a running annual average, not to a single reading.",
    ),
    "monochloramine-epa-minimum": Preset(
        "monochloramine",
        "US EPA minimum disinfectant residual at entry",
        "0.2 mg/L",
        "Surface Water Treatment Rule, 40 CFR 141.72.",
        "It applies where water enters the distribution system. Within it, states set their own "
        "minimum, which for chloramines is often higher.",
        "lower",
    ),
    "trihalomethanes-epa": Preset(
        "trihalomethanes",
        "US EPA maximum contaminant level for total trihalomethanes",
        "80 ug/L",
        "40 CFR 141.64.",
        "It applies to the running annual average at each sampling place, not to a single reading.",
    ),
    "trihalomethanes-eu": Preset(
        "trihalomethanes", "EU parametric value for total trihalomethanes", "100 ug/L", _EU
    ),
}


def preset_of(scenario: Scenario) -> Preset | None:
    """Return the preset whose label, limit and side the scenario has."""
    risk = scenario.risk
    for preset in PRESETS.values():
        if risk and (risk.label, risk.side) == (preset.label, preset.side):
            unit = scenario.chemistry.unit(risk.species)
            with suppress(InputError):
                return preset if units.quantity(preset.limit, unit, "") == risk.limit else None
    return None


def substance_of(scenario: Scenario, species: str | None = None) -> str | None:
    """Return what a species is, as the presets name it; by default the limit's, or the first."""
    chemistry = scenario.chemistry
    name = species or (scenario.risk.species if scenario.risk else chemistry.species[0])
    if chemistry.model in SUBSTANCE_OF_MODEL:
        return SUBSTANCE_OF_MODEL[chemistry.model]
    return _SUBSTANCE_OF_NAME.get(name.lower()) if units.is_measured(chemistry.unit(name)) else None


def usual_upper_limit(scenario: Scenario) -> str | None:
    """Return the US EPA's maximum residual, if the scenario's limit is on a disinfectant."""
    return _MOST_RESIDUAL if substance_of(scenario) in _DISINFECTANTS else None
