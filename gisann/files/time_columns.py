"""Which columns of a table tell the time."""

from collections.abc import Sequence

from gisann.files.tables import bare

CALENDAR = ("year", "month", "day", "hour", "minute")
_HEADINGS = {
    "t": ("t",),
    "date": ("date", "dates", "datetime", "timestamp", "datum", "fecha", "dato", "dateutc"),
    "time": ("time", "timeutc", "zeit", "uhrzeit", "hora", "heure", "tid"),
    "year": ("year", "yr", "yyyy", "jahr", "año", "année", "år"),
    "month": ("month", "mon", "mo", "monat", "mes", "mois"),
    "day": ("day", "days", "dd", "dy", "tag", "día", "jour"),
    "hour": ("hour", "hours", "hr"),
    "minute": ("minute", "minutes"),
}


def time_columns(header: Sequence[str], taken: Sequence[int] = ()) -> dict[str, int]:
    """Those that tell the time together, by their roles. `taken` ones hold something else."""
    names = [None if n in taken else bare(cell) for n, cell in enumerate(header)]
    found = {
        role: names.index(word)
        for role, words in _HEADINGS.items()
        for word in reversed(words)
        if word in names
    }
    own = [n for n, name in enumerate(names) if name == "t" and header[n].strip()[0] == "t"]
    # Beside dates, a capital T is rather a temperature or a transmissivity.
    if own or list(found) == ["t"]:
        return {"t": own[0] if own else found["t"]}
    if "date" in found:
        return {role: found[role] for role in ("date", "time", "hour", "minute") if role in found}
    if "year" in found and ("month" in found or "time" not in found):
        return {role: found[role] for role in (*CALENDAR, "time") if role in found}
    if lone := [found[role] for role in ("time", "day", "hour", "minute") if role in found]:
        return {"t": lone[0]}
    if "month" in found:
        return {"date": found["month"]}
    # As pandas saves an index of dates.
    return {"date": 0} if len(header) > 1 and not header[0].strip() else {}


def any_times(header: list[str]) -> dict[str, int]:
    """Where no other column shows that a row is the header, it must not be a title."""
    return time_columns(header) if len(header) > 1 and header[0].strip() else {}
