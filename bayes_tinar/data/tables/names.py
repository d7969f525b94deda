"""The usual names of columns, and matching a name as people type it."""

import unicodedata
from collections.abc import Hashable, Sequence

from bayes_tinar.data.errors import InputError

_USUAL = {
    "date": "date dates ds datetime timestamp datum fecha",
    "year": "year yr yyyy isoyear epiyear mmwryear jahr annee ano anno jaar",
    "quarter": "quarter qtr quartal trimestre kwartaal",
    "month": "month mon mo mm monthname monthno monthnumber monat mois mes mese maand",
    "week": "week wk weekno weeknumber isoweek epiweek mmwrweek kw woche semaine semana settimana",
    "day": "day dd tag jour dia giorno dag",
    "hour": "hour hr stunde heure hora",
    "step": "t time period step index obs observation yearmonth yearweek yyyymm yyyyww zeit",
    "count": "count counts",
    "value": "y n value values cases number anzahl",
    "id": "id series seriesid uniqueid name key group variable area region district state country "
    "county location site store item product sku",
}
_ROLES = {name: role for role, names in _USUAL.items() for name in names.split()}
TIME_ROLES = frozenset({"date", "year", "quarter", "month", "week", "day", "hour", "step"})


def fold(name: object) -> str:
    """Drop letter case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", str(name)).casefold()))


def spelled_plainly(name: Hashable) -> Hashable:
    """A name without the differences that cannot be seen."""
    if not isinstance(name, str) or (name.isascii() and name.isprintable() and "  " not in name):
        return name
    spaced = " ".join(unicodedata.normalize("NFC", name).split())
    return " ".join("".join(filter(str.isprintable, spaced)).split())


def role_of(name: object) -> str | None:
    """Return what a column of this name usually holds."""
    return _ROLES.get(fold(name))


def listed(names: Sequence[Hashable], most: int = 8) -> str:
    """Return the first few names, for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def find_column(names: Sequence[Hashable], wanted: Hashable) -> int:
    """Return the position of the one column called `wanted`."""
    found = [k for k, name in enumerate(names) if name == wanted]
    if not found and (folded := fold(wanted)):
        found = [k for k, name in enumerate(names) if fold(name) == folded]
    if not found:
        raise InputError(f"There is no column {wanted!r}. The columns are {listed(names)}.")
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are called {wanted!r}. Rename all but one.")
    return found[0]
