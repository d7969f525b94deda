"""The study's tables as Markdown."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

_TITLES = {
    "known": "Bias and MSE, r known",
    "unknown": "Bias and MSE, r unknown",
    "threshold": "Recovery of r",
    "size": "Size of the Wald tests",
    "power": "Power of the Wald tests",
}


def _table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _cell(row: Any) -> str:
    if pd.isna(row.ours):
        return "not estimated"
    text = f"{row.ours:.4f} ± {row.mc_error:.4f}"
    if pd.isna(row.agrees):
        return text
    text += f" ({row.published:.4f})"
    return text if row.agrees else f"**{text}** †"


def _parts(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The paper's five tables by title, with the estimator or test always called `method`."""
    wald = tables["wald"].rename(columns={"test": "method"})
    parts = {"threshold": tables["threshold"]}
    for frame, column in ((tables["estimation"], "threshold"), (wald, "measure")):
        parts |= {str(name): part.drop(columns=column) for name, part in frame.groupby(column)}
    return {title: parts[name] for name, title in _TITLES.items() if len(parts.get(name, ()))}


def _comparison(part: pd.DataFrame) -> str:
    down = [key for key in ("model", "n", "parameter") if key in part]
    across = [key for key in ("method", "measure") if key in part]
    cells: dict[tuple[object, ...], dict[str, str]] = {}
    for row in part.itertuples():
        column = " ".join(getattr(row, key) for key in across).replace("_", " ")
        cells.setdefault(tuple(getattr(row, key) for key in down), {})[column] = _cell(row)
    columns = list(dict.fromkeys(column for found in cells.values() for column in found))
    rows = ([*key, *(found.get(column, "") for column in columns)] for key, found in cells.items())
    return _table([*down, *columns], rows)


def agreement(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """How many published cells there are, and how many agree, by table and method."""
    rows = [
        (title, method, int(group.agrees.count()), int(group.agrees.sum()))
        for title, part in _parts(tables).items()
        for method, group in part.groupby("method", sort=False)
        if group.agrees.count()
    ]
    return pd.DataFrame(rows, columns=["table", "method", "cells", "agree"])


def _disagreements(title: str, part: pd.DataFrame) -> Iterable[list[str]]:
    named = [key for key in ("parameter", "measure") if key in part]
    wrong = part[~part.agrees.fillna(True)]
    for (method, model), group in wrong.groupby(["method", "model"]):
        sizes: dict[str, list[str]] = {}
        for row in group.itertuples():
            name = " ".join(getattr(row, key) for key in named).replace("_", " ") or "rate"
            sizes.setdefault(name, []).append(str(row.n))
        listed = "; ".join(f"{name} ({', '.join(n)})" for name, n in sorted(sizes.items()))
        yield [title, str(method), str(model), listed]


def comparison(tables: Mapping[str, pd.DataFrame], replications: int, seed: int) -> str:
    """The counts of agreeing cells, every cell that disagrees, and the tables in full."""
    parts, counts = _parts(tables), agreement(tables)
    wrong = [line for title, part in parts.items() for line in _disagreements(title, part)]
    fewest = min(int(part.replications.min()) for part in parts.values())
    sections = [
        "## Agreement with the paper",
        f"{replications:,} replications with the seed {seed}. A cell agrees if it is within three "
        "standard errors of its difference from the published one, plus rounding. That allows for "
        "the Monte Carlo error of both studies. A series that does not identify a figure is left "
        f"out of its cell; the smallest cell has {fewest:,} replications. The published figures "
        "are those of Sheng, Wang and Sun (arXiv:2309.01862).",
        _table(list(counts.columns), counts.to_numpy().tolist()),
        "## Cells that disagree",
        _table(["table", "method", "model", "cells (n)"], wrong) if wrong else "None.",
        "## The tables",
        "Each cell reads: ours ± its Monte Carlo error (published). † marks one that disagrees.",
    ]
    for title, part in parts.items():
        sections += [f"### {title}", _comparison(part)]
    return "\n\n".join(sections) + "\n"
