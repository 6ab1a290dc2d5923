"""A main whose water takes a round time, for closed forms."""

from cpa_core import Scenario


def main_of(hours: float, chemistry: dict, source: dict | str, **tables: object) -> Scenario:
    """Return a main that water crosses in `hours`, run until 3 h after that in steps of 1 h."""
    source = {"kind": "constant", "value": source} if isinstance(source, str) else source
    pipe = {"length": f"{360 * hours} m", "diameter": "200 mm", "velocity": "0.1 m/s"}
    run = {"duration": f"{hours + 3} h", "step": "1 h"}
    given = {"pipe": pipe | tables.pop("pipe", {}), "run": run | tables.pop("run", {})}
    return Scenario.from_dict(
        {"format": 1, "chemistry": chemistry, "source": source, **given, **tables}
    )


def msx(species: str, pipes: str, more: str = "") -> dict:
    """Return a `[chemistry]` table with an .msx text, in hours and metres. "|" ends a line."""
    text = f"[OPTIONS]|RATE_UNITS HR|AREA_UNITS M2|[SPECIES]|{species}|[PIPES]|{pipes}|{more}"
    return {"content": text.replace("|", "\n")}
