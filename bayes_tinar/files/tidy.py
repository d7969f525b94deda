"""From a file's table to one whose rows all count: chosen, unmarked, and with one key a series."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.sums import as_totals, totals_among
from bayes_tinar.data.tables.dates import parse_dates
from bayes_tinar.data.tables.names import find_column, listed, role_of, spelled_plainly
from bayes_tinar.data.tables.numbers import is_missing, is_number
from bayes_tinar.data.tables.table import TextTable
from bayes_tinar.data.tables.timeline import TimeColumns, span_columns
from bayes_tinar.data.values import SUPPRESSED

# What agencies write for a withheld value, and after a provisional or estimated one.
_GAP = re.compile(r"[X*:]|: ?[a-z]{1,2}|\[[a-z]\]")
_FLAGGED = re.compile(r"(.*\d)(?: [a-z]{1,2}|[per*]| ?[(\[][A-Za-z][)\]])")
_ALL = re.compile(r"((grand|sub) ?)?(totals?|totale|totaal|summe?|(ins)?gesamt)|alle?( ages)?")
_UNKNOWN_WEEK = re.compile(r"99|\d{4}\W?K?W99")
_LONGER = 2.5  # a period this many times the shortest is of another kind, such as a quarter
_DATES_CHECKED, _COLUMNS_CHECKED = 60, 5


def _report(table: TextTable, rows: np.ndarray, what: str, kind: str) -> None:
    if count := int(rows.sum()):
        cause = f"{what}: {count:,}, the first {table.where(int(rows.argmax()))}."
        warn(Message(cause, kind, count=count, assumed=f"{what.lower()}: {count:,}"))


def _matches(cells: np.ndarray, pattern: re.Pattern[str], folded: bool = False) -> np.ndarray:
    codes, texts = pd.factorize(cells)
    return np.array([bool(pattern.fullmatch(t.casefold() if folded else t)) for t in texts], bool)[
        codes
    ]


def unpacked(table: TextTable) -> TextTable:
    """Split a first column such as `unit,sex,geo\\time` into its keys."""
    parts = [part.strip() for part in str(table.names[0]).partition("\\")[0].split(",")]
    if len(parts) == 1:
        return table
    codes, texts = pd.factorize(table.text(0))
    if any(text.count(",") != len(parts) - 1 for text in texts):
        return table
    keys = np.array([[key.strip() for key in text.split(",")] for text in texts], object)[codes]
    body, more = np.hstack([keys, table.body[:, 1:]]), len(parts) - 1
    return replace(
        table, names=[*parts, *table.names[1:]], body=body, keys=table.keys and table.keys + more
    )


def chosen(table: TextTable, where: Mapping[str, object] | None) -> TextTable:
    """The rows whose cells are among the wanted values."""
    if not isinstance(where, Mapping | None):
        raise InputError('where must be a dict, such as {"region": "North"}.')
    for name, value in (where or {}).items():
        cells = table.text(find_column(table.names, name))
        many = value if isinstance(value, Collection) and not isinstance(value, str) else [value]
        wanted = {spelled_plainly(str(one)) for one in many}
        rows = pd.Index(cells).isin([x for x in pd.unique(cells) if spelled_plainly(x) in wanted])
        if not rows.any():
            raise InputError(
                f"No row has {name} = {value!r}. It holds {listed(pd.unique(cells).tolist())}."
            )
        ends = (cells[1:] == "") & (cells[:-1] != "")  # of a key that may be written once
        if cells[0] and (ends & rows[:-1]).any() and pd.Index(cells[:-1][ends]).is_unique:
            cause = f"The rows below {name} = {value!r} that have no {name} are left out."
            remedy = "If a blank stands for the value above it, fill it in."
            warn(Message(cause, "blank_keys", remedy))
        table = table.only(rows)
    return table


def unmarked(
    table: TextTable, times: TimeColumns, missing: Collection[str], blank: int | None
) -> TextTable:
    """Read agencies' marks in the columns of numbers."""
    body, written = table.body, (table.body != "").any(axis=1) if blank is not None else None
    gaps, flags, withheld = np.zeros((3, len(body)), np.int64)
    for k in range(table.keys, len(table.names)):
        codes, texts = pd.factorize(table.text(k)) if k not in times else (None, ())
        odd = {at: text for at, text in enumerate(texts) if text in missing or not text.isdigit()}
        gone = [at for at, text in odd.items() if text in missing or _GAP.fullmatch(text)]
        plain = {
            at: m[1]
            for at, text in odd.items()
            if (m := _FLAGGED.fullmatch(text)) and is_number(m[1])
        }
        words = [
            t
            for at, t in odd.items()
            if at not in plain and at not in gone and not (is_missing(t) or is_number(t))
        ]
        if (
            codes is None
            or 2 * len(words) >= len(texts)
            or not (gone or plain or blank is not None)
        ):
            continue
        read = np.array(
            ["NA" if at in gone else plain.get(at, t) for at, t in enumerate(texts)], object
        )[codes]
        body = body.copy() if body is table.body else body
        body[:, k] = read if written is None else np.where((read == "") & written, str(blank), read)
        gaps += np.isin(codes, [at for at in gone if texts[at] not in missing])
        withheld += np.isin(codes, [at for at in gone if SUPPRESSED.fullmatch(texts[at])])
        flags += np.isin(codes, [at for at in plain if at not in gone])
    _report(table, gaps, "Marks such as X that were read as gaps", "marks")
    if withheld.any():
        cause = (
            f"Suppressed counts were read as gaps: {withheld.sum():,}, the first "
            f"{table.where(int(withheld.astype(bool).argmax()))}. They are the low ones, so "
            "estimates that drop them will be biased."
        )
        remedy = "Give the model their bounds, as in gaps=(1, 4) (--gaps 1:4)."
        warn(Message(cause, "suppressed", remedy))
    _report(table, flags, "Letters after a value that were dropped", "flags")
    return replace(table, body=body)


def _labels(table: TextTable, times: TimeColumns) -> list[int]:
    """The columns of words that differ between rows."""
    columns = (
        range(table.keys)
        if table.keys
        else [k for k in range(len(table.names)) if k not in times and not table.is_numeric(k)]
    )
    return [k for k in columns if k not in times and len(pd.unique(table.text(k))) > 1]


def without_sums(table: TextTable, times: TimeColumns) -> TextTable:
    """Drop totals beside their parts, and weeks that are unknown. Refuse periods of two lengths."""
    if not times.used:
        return table
    total, unknown = np.zeros((2, len(table.body)), bool)
    for k in _labels(table, times):
        total |= _matches(table.text(k), _ALL, folded=True)
    first = next(iter(times.used.values()))
    if "week" in times.used and "year" in times.used:
        unknown = _matches(table.text(times.used["week"]), _UNKNOWN_WEEK)
    elif "W" in table.text(first)[0]:
        unknown = _matches(table.text(first), _UNKNOWN_WEEK)
    if total.any():  # a row that is alone on its date is the total of nothing here
        total &= (
            pd.DataFrame(table.body[:, [*times.used.values()]]).duplicated(keep=False).to_numpy()
        )
    _report(table, total, "Rows of totals that were left out", "totals")
    _report(table, unknown, "Rows of week 99, the unknown week, that were left out", "unknown_week")
    if (total | unknown).all():
        raise InputError(
            "Every row is a total or has no known week. Choose rows with where= (--where)."
        )
    table = table.only(~(total | unknown)) if (total | unknown).any() else table
    if span := span_columns(table):
        start, end = (parse_dates(table.text(k), table.where, None) for k in span)
        if (
            start.good.all()
            and end.good.all()
            and isinstance(start.labels, pd.DatetimeIndex)
            and isinstance(end.labels, pd.DatetimeIndex)
        ):
            days = np.asarray((end.labels - start.labels).days) + 1
            if days.max() > _LONGER * np.median(days) or _LONGER * days.min() < days.max() > 300:
                raise InputError(
                    f"The row {table.where(int(days.argmax()))} covers {days.max():,} days and "
                    f"that {table.where(int(days.argmin()))} {days.min():,}, so totals lie "
                    "among their parts. Choose one kind of row with where= (--where)."
                )
    return table


def without_total(table: TextTable, times: TimeColumns, kept: list[int], summed: bool) -> TextTable:
    """Find the labels whose values are sums of the others'. If the rows are to be `summed`, each
    case is left in once, unless the labels' column is `kept`. Codes are then labels too."""
    if not times.used:
        return table
    labels, own = _labels(table, times), [table.text(k) for k in times.used.values()]
    numeric = [k for k in range(table.keys, len(table.names)) if k not in times and k not in labels]
    if not (numeric and (labels or summed)):
        return table
    dates = pd.MultiIndex.from_arrays(own).factorize()[0]
    counted, most = [k for k in numeric if k in kept] or numeric, np.bincount(dates).max()
    codes = [k for k in numeric if k not in counted and 1 < len(pd.unique(table.text(k))) <= most]
    rows = dates >= dates.max() - _DATES_CHECKED
    for k in labels + codes * summed:
        for column in (numeric if labels and not summed else counted)[:_COLUMNS_CHECKED]:
            counts = pd.Series(pd.to_numeric(table.text(column)[rows], errors="coerce"))
            sums = counts.groupby([table.text(k)[rows], dates[rows]]).sum(min_count=1).unstack()
            totals, once = totals_among(sums.to_numpy(float))
            if not totals:
                continue
            cause = f"In {table.names[k]!r}, {as_totals([*sums.index[totals]])}"
            if summed and k not in kept:
                warn(Message(f"{cause}. The sum counts each case once.", "totals"))
                own_rows = ~pd.Index(table.text(k)).isin(sums.index.delete(once))
                table, rows, dates = table.only(own_rows), rows[own_rows], dates[own_rows]
            else:
                warn(Message(f"{cause}. A sum over all would count twice.", "possible_total"))
            break
    return table


def with_one_key(
    table: TextTable, times: TimeColumns, id: Hashable | Sequence[Hashable] | None, infer: bool
) -> tuple[TextTable, Hashable | None]:
    """Join the columns that name a series: those of `id`, or else the fewest that do."""
    if id is not None:
        columns = [
            find_column(table.names, name)
            for name in (id if isinstance(id, list | tuple) else [id])
        ]
    elif table.keys:
        columns = _labels(table, times) or [table.keys - 1]
    elif infer and times.used and len(labels := _labels(table, times)) > 1:
        labels.sort(key=lambda k: role_of(table.names[k]) != "id")
        frame, dates = pd.DataFrame(table.body), list(times.used.values())
        repeats = [frame.duplicated([*dates, *labels[:n]]).sum() for n in range(len(labels) + 1)]
        columns = sorted(k for n, k in enumerate(labels) if repeats[n + 1] < repeats[n])
        if repeats[-1] or len(columns) < 2:
            return table, None
    else:
        return table, None
    if len(columns) == 1:
        return table, table.names[columns[0]]
    codes, keys = pd.MultiIndex.from_arrays([table.text(k) for k in columns]).factorize()
    name, body = " / ".join(str(table.names[k]) for k in columns), table.body.copy()
    body[:, columns[0]] = np.array([" / ".join(filter(None, key)) for key in keys], object)[codes]
    kept = [k for k in range(len(table.names)) if k not in columns[1:]]
    names = [name if k == columns[0] else table.names[k] for k in kept]
    return replace(table, names=names, body=body[:, kept]), name
