"""The units of time that a report can turn into years."""

HOURS_A_YEAR = 8760.0

_HOURS = {
    name: hours
    for hours, names in (
        (1 / 3_600_000, "ms millisecond"),
        (1 / 3600, "s sec second"),
        (1 / 60, "min minute"),
        (1.0, "h hr hour"),
        (24.0, "d day"),
        (168.0, "wk week"),
        (HOURS_A_YEAR / 12, "mo month"),
        (HOURS_A_YEAR, "y yr year"),
    )
    for name in names.split()
}


def hours_in(unit: str | None) -> float | None:
    """The unit's length in hours; None for cycles, kilometres or anything else."""
    name = (unit or "").strip().lower()
    return _HOURS.get(name) or _HOURS.get(name.removesuffix("s"))


def per(unit: str | None) -> str:
    """The unit of a rate."""
    if not unit:
        return ""
    return f"per {unit.removesuffix('s') if hours_in(unit) and len(unit) > 3 else unit}"
