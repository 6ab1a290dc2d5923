"""Small cases with several uncertain inputs, or with several species in odd units."""

from cpa_core.scenario import Scenario
from tests.helpers.small_network import small_network

_MAIN = {"length": "1200 m", "diameter": "200 mm", "velocity": "600 m/h", "report_every": "600 m"}
_RUN = {"duration": "2 h", "step": "30 min", "warm_up": "3 h"}
MSX = """[OPTIONS]
RATE_UNITS HR
AREA_UNITS M2
[SPECIES]
BULK cL2 MG
BULK tiny MMOL
BULK Debt <b>
BULK doc MG
[COEFFICIENTS]
CONSTANT k 0.1
[PIPES]
RATE cL2 -k*cL2
FORMULA tiny 1e-12*cL2
FORMULA Debt cL2 - 2
RATE doc k*cL2
"""
SOURCE = {"kind": "uniform", "low": "0.5 mg/L", "high": "1.5 mg/L", "mean_hold": "2 h"}


def chlorine_main():
    """Return a main whose source matters more than its decay, and whose dose is too low."""
    decay = {"kind": "uniform", "low": "0.09 /h", "high": "0.11 /h"}
    return Scenario.from_dict(
        {
            "format": 1,
            "pipe": _MAIN,
            "chemistry": {
                "model": "chlorine",
                "parameters": {"bulk_decay": decay, "wall_decay": "0 m/day"},
            },
            "source": SOURCE,
            "run": _RUN,
            "risk": {"limit": "0.6 mg/L", "side": "lower"},
        }
    )


def msx_main():
    """Return that main with the four species of `MSX`."""
    return chlorine_main().replace({"chemistry": {"file": "four.msx", "content": MSX}})


def msx_network():
    """Return the small network with them."""
    chemistry = {"file": "four.msx", "content": MSX}
    return small_network().replace({"chemistry": chemistry, "sources.1": SOURCE | {"node": "Lake"}})
