"""Running the study, and its result."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import Seed, check_choice, check_integer
from bayes_tinar.data.errors import InputError
from bayes_tinar.predict.display import Shown
from bayes_tinar.study import markdown, tables
from bayes_tinar.study.designs import DESIGNS, ESTIMATION, PARAMETERS, sizes
from bayes_tinar.study.measures import ESTIMATORS, measure
from bayes_tinar.study.replications import Cell, replicate, seed_from

_BLOCK = 250  # replications per task: enough to hide the cost of sending it
_PLOTTED = ("A1", "B1")


@dataclass(frozen=True, eq=False, repr=False)
class Study(Shown):
    """The paper's simulation tables, rerun. Make one with `run_study`.

    Attributes
    ----------
    estimation, threshold, wald : DataFrame
        A row per cell: its labels, then `ours`, `mc_error`, `published`, `agrees` (missing where
        the paper has no figure), and the number of `replications` that gave a value.
    estimates : DataFrame
        Every replication's estimates for the models A1 and B1 with r known, which the plots show.
    replications : int
    seed : int
        The `random_seed` that repeats the run.
    """

    estimation: pd.DataFrame
    threshold: pd.DataFrame
    wald: pd.DataFrame
    estimates: pd.DataFrame
    replications: int
    seed: int

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The three tables by name."""
        return {"estimation": self.estimation, "threshold": self.threshold, "wald": self.wald}

    def summary(self) -> pd.DataFrame:
        """By `table` and `method`, the number of published `cells` and how many `agree`."""
        return markdown.agreement(self.tables)

    def to_markdown(self) -> str:
        """The summary, a list of the cells that disagree, and every table."""
        return markdown.comparison(self.tables, self.replications, self.seed)

    def write(self, folder: str | PathLike[str]) -> list[Path]:
        """Write each table as CSV, and `comparison.md`. Return the files."""
        texts = {f"{name}.csv": table.to_csv(index=False) for name, table in self.tables.items()}
        texts["comparison.md"] = self.to_markdown()
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            for name, text in texts.items():
                Path(folder, name).write_text(text, encoding="utf-8", newline="")
        except OSError as error:
            raise InputError(f"The study cannot be written to {folder}: {error}") from None
        return [Path(folder, name) for name in texts]

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        head = f"Simulation study: {self.replications:,} replications, seed {self.seed}."
        return [head], self.summary().set_index(["table", "method"])


def run_study(
    replications: int = 10_000,
    *,
    random_seed: Seed = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    progressbar: bool = True,
    models: Iterable[str] | None = None,
) -> Study:
    """Rerun the paper's tables of bias and MSE, recovery of r, and size and power.

    Parameters
    ----------
    replications : int
        The number of series for each model and length. The paper has 10,000.
    random_seed : int, optional
        A seed gives the same numbers for any workers and any choice of `models`.
    n_jobs : int, optional
        The number of local processes; by default one per core.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.
    progressbar : bool
    models : list of str, optional
        Some of A1 to A4, B1 to B4, I-P1 to I-P3, I-G1 to I-G3 and B-M1 to B-M6; by default all.

    Examples
    --------
    >>> from bayes_tinar.study import run_study
    >>> study = run_study(20, random_seed=1, models=["A1"], n_jobs=1, progressbar=False)
    >>> len(study.threshold)
    24
    """
    replications = check_integer("replications", replications, 2, 1_000_000)
    seed, cells = seed_from(random_seed), {}
    for model in _check_models(models):
        number, cost = list(DESIGNS).index(model), 6 if model in ESTIMATION else 1
        for n in sizes(model):
            simulate = partial(DESIGNS[model].process().simulate, n)
            cells[model, n] = Cell((number, n), simulate, partial(measure, model), cost)
    workers = {"n_jobs": n_jobs, "scheduler": scheduler}
    found = replicate([*cells.values()], replications, _BLOCK, seed, progressbar, **workers)
    runs = dict(zip(cells, map(np.array, found), strict=True))
    return Study(
        tables.estimation_table(runs), tables.threshold_table(runs), tables.wald_table(runs),
        _plotted(runs), replications, seed,
    )  # fmt: skip


def _check_models(models: Iterable[str] | None) -> list[str]:
    if models is None:
        return list(DESIGNS)
    given = [models] if isinstance(models, str) or not np.iterable(models) else models
    chosen = {check_choice("Each of models", model, DESIGNS) for model in given}
    if not chosen:
        raise InputError("models is empty. Leave it out to run them all.")
    return [model for model in DESIGNS if model in chosen]


def _plotted(runs: tables.Runs) -> pd.DataFrame:
    names = list(PARAMETERS[:3])
    frames = [
        pd.DataFrame(run[:, row, :3], columns=names).dropna().assign(model=model, n=n, method=how)
        for (model, n), run in runs.items()
        for row, (threshold, how) in enumerate(ESTIMATORS)
        if model in _PLOTTED and threshold == "known"
    ]
    columns = ["model", "n", "method", *names]
    return (pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()).reindex(
        columns=columns
    )
