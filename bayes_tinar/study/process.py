"""The simulation study of any process: how well each method finds its parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.arguments import MAX_LENGTH, Seed, check_choice, check_integer, check_level
from bayes_tinar.data.errors import InputError, Message, message_of, warn
from bayes_tinar.data.inputs import align
from bayes_tinar.frequentist.flags import NOT_CONVERGED, UNIDENTIFIED
from bayes_tinar.frequentist.result import Fit
from bayes_tinar.model.spec import System, check_model, estimate_system
from bayes_tinar.predict.display import Shown
from bayes_tinar.selection.estimator import Estimator
from bayes_tinar.study.replications import Cell, replicate, seed_from

_BLOCK = 20  # replications per task
_THRESHOLDS = r"(?:.*\.)?(?:r|r1|r2|R|delay)"
Estimates = dict[str, tuple[float, float, float]]
"""By name: the estimate, and the ends of its interval."""


def _estimates(result: Any, level: float) -> Estimates:
    """A posterior gives its means, and its likeliest thresholds."""
    if isinstance(result, Mapping):
        parts, each = result.internal, Estimates()  # type: ignore[attr-defined]
        for name, one in zip(result, parts.results, strict=False):
            prefix = "" if parts.is_network else f"{name}."
            each |= {prefix + key: values for key, values in _estimates(one, level).items()}
        return each
    problem = result.internal.problem
    if isinstance(result, Fit):
        for name, flag in result.flags[result.flags.isin([UNIDENTIFIED, NOT_CONVERGED])].items():
            raise InputError(f"{name} is {flag}.")
        table = result.conf_int(level).assign(mean=result.params)
        split = problem.shown(result.internal.found.split)
    else:
        table = result.summary(level).loc[problem.layout.names]
        best = result.threshold_probabilities().iloc[0] if problem.layout.has_threshold else {}
        split = {name: best[name] for name in problem.shown(problem.cells.splits[0])}
    found = {name: tuple(row) for name, *row in table[["mean", "lower", "upper"]].itertuples()}
    return found | {name: (float(value), np.nan, np.nan) for name, value in split.items()}


def _measure(
    model: Any, estimators: Sequence[Estimator], inputs: Mapping[str, Any], level: float, y: Any,
    rng: np.random.Generator,
) -> list[Estimates | str]:  # fmt: skip
    """Each method's estimates, or the reason that it has none."""
    found: list[Estimates | str] = []
    for estimator in estimators:
        try:
            if isinstance(model, System):
                result = estimate_system(model, y, inputs, estimator.of_problem(rng))
            else:
                result = estimator(align(y, inputs), rng)
            found.append(_estimates(result, level))
        except InputError as error:
            found.append(message_of(error).cause)
    return found


@dataclass(frozen=True, eq=False, repr=False)
class ProcessStudy(Shown):
    """What `Process.study` found.

    Attributes
    ----------
    estimates : DataFrame
        A row for each `n`, `method`, `replication` and `parameter`, with its `truth`, `estimate`
        and interval, from `lower` to `upper`.
    failures : DataFrame
        A row for each fit that failed, with its `reason`.
    replications : int
    level : float
    seed : int
        The `random_seed` that repeats the run.
    """

    estimates: pd.DataFrame
    failures: pd.DataFrame
    replications: int
    level: float
    seed: int

    def summary(self) -> pd.DataFrame:
        """By `n`, `method` and `parameter`: the `bias`, the `mse`, the intervals' `coverage`, and
        the share of thresholds that were `recovered` exactly. Each has its Monte Carlo error, such
        as `bias_se`. They are over the fits that have not `failed`. An estimate on a boundary has
        no interval, which counts as a miss.
        """
        e = self.estimates
        error, discrete = e["estimate"] - e["truth"], e["parameter"].str.fullmatch(_THRESHOLDS)
        covered = e["truth"].between(e["lower"], e["upper"]).astype(float)
        measures = {"bias": error, "mse": error**2, "coverage": covered.mask(discrete)}
        measures |= (
            {"recovered": (error == 0).astype(float).where(discrete)} if discrete.any() else {}
        )
        keys = [e[key] for key in ("n", "method", "parameter")]
        table = e["truth"].groupby(keys, sort=False).first().to_frame()
        for name, values in measures.items():
            groups = values.groupby(keys, sort=False)
            table[name], table[f"{name}_se"] = groups.mean(), groups.sem()
        table["failed"] = self.replications - error.groupby(keys, sort=False).size()
        failed = self.failures.groupby(["n", "method"], sort=False).size()
        if (lost := failed[failed == self.replications].to_frame("failed")).size:
            table = pd.concat(
                [table, lost.assign(parameter="").set_index("parameter", append=True)]
            )
        return table.astype({"failed": int})

    def plot(self) -> Any:
        """A figure with a panel for each parameter: the estimates' medians, middle halves and
        central 90%, by length and method."""
        from matplotlib import pyplot

        parameters, sizes = (
            self.estimates.groupby("parameter", sort=False),
            self.estimates["n"].unique(),
        )
        columns, methods = min(len(parameters), 4), self.estimates["method"].unique()
        rows = -(-len(parameters) // columns)
        figure = pyplot.figure(figsize=(2.8 * columns, 0.4 + 2.6 * rows), layout="constrained")
        for place, (name, own) in enumerate(parameters, 1):
            ax = figure.add_subplot(rows, columns, place)
            ax.axhline(own["truth"].iloc[0], color="black", linewidth=0.8, ls="--", label="truth")
            for k, method in enumerate(methods):
                by_size = own[own["method"] == method].groupby("n")["estimate"]
                q = [by_size.quantile(p).reindex(sizes) for p in (0.05, 0.25, 0.5, 0.75, 0.95)]
                x = np.arange(len(sizes)) + 0.2 * (k - (len(methods) - 1) / 2)
                ax.vlines(x, q[0], q[4], f"C{k}", linewidth=1)
                ax.vlines(x, q[1], q[3], f"C{k}", linewidth=4)
                ax.plot(x, q[2], "os^"[k], color=f"C{k}", mfc="white", label=method)
            ax.set_title(str(name), fontsize=10, parse_math=False)
            ax.set(xlabel="n", xlim=(-0.5, len(sizes) - 0.5))
            ax.set_xticks(range(len(sizes)), [f"{n:,}" for n in sizes])
        figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
        return figure

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        head = (
            f"Simulation study: {self.replications:,} replications, {100 * self.level:g}% "
            f"intervals, seed {self.seed}. {len(self.failures):,} fits failed."
        )
        return [head], self.summary()


def study_of(
    process: Any, truth: Mapping[str, float], model: Any, n: int | Iterable[int], replications: int,
    methods: Iterable[str], *, level: float, draws: int, random_seed: Seed, progressbar: bool,
    inputs: Mapping[str, Any], **workers: Any,
) -> ProcessStudy:  # fmt: skip
    """`process` simulates, and `model` is fitted."""
    sizes = [
        *dict.fromkeys(
            check_integer("n", x, 2, MAX_LENGTH)
            for x in np.atleast_1d([*n] if isinstance(n, Iterable) else n).tolist()
        )
    ]
    chosen = [methods] if isinstance(methods, str) else methods
    names = [
        *dict.fromkeys(check_choice("Each method", x, ("cml", "cls", "bayes")) for x in chosen)
    ]
    if not (sizes and names):
        raise InputError("A study needs at least one n and one method.")
    replications = check_integer("replications", replications, 2, 1_000_000)
    single, settings = check_model(getattr(model, "model", model)), Settings("direct", draws, 1, 1)
    estimators, cells = [Estimator(single, name, settings) for name in names], []
    for size in sizes:
        own = {key: x[:size] if hasattr(x, "shape") and x.shape else x for key, x in inputs.items()}
        process.simulate(size, **own)  # so that bad inputs are refused here
        measure = partial(_measure, model, estimators, own, check_level(level))
        cells.append(Cell((size,), partial(process.simulate, size, **own), measure))
    seed, rows, failed = seed_from(random_seed), [], []
    runs = replicate(cells, replications, _BLOCK, seed, progressbar, **workers)
    for size, run in zip(sizes, runs, strict=True):
        for method, answers in zip(names, zip(*run, strict=True), strict=True):
            for number, answer in enumerate(answers):
                if isinstance(answer, str):
                    failed.append((size, method, number, answer))
                else:
                    rows += [
                        (size, method, number, k, truth[k], *v)
                        for k, v in answer.items()
                        if k in truth
                    ]
    keys = ["n", "method", "replication"]
    failures = pd.DataFrame(failed, columns=[*keys, "reason"])
    if failed:
        cause = f"{len(failed):,} of {len(sizes) * len(names) * replications:,} fits failed"
        message = Message(
            f"{cause}. The commonest reason: {failures['reason'].mode()[0]}", "failed_fits"
        )
        if not rows:
            raise InputError(message)
        warn(message)
    if not rows:
        raise InputError(f"{model!r} shares no parameter with the process.")
    estimates = pd.DataFrame(
        rows, columns=[*keys, "parameter", "truth", "estimate", "lower", "upper"]
    )
    return ProcessStudy(estimates, failures, replications, level, seed)
