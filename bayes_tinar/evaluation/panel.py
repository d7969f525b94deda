"""The backtest of a panel: each series on a worker, alone and in a pool."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from bayes_tinar.data.errors import InputError, Message, warn, warn_about
from bayes_tinar.data.progress import progress
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.types import Json
from bayes_tinar.evaluation.rolling import Rolling, announced, default_train
from bayes_tinar.evaluation.scores import Backtest, joined_backtests
from bayes_tinar.panel.growth import Growth, moved_prediction
from bayes_tinar.panel.job import Job, Task, aligned, seed_of
from bayes_tinar.panel.many import pooled, tasks_of, with_shared_growth
from bayes_tinar.panel.pooling import Shape
from bayes_tinar.panel.workers import ordered_map


@dataclass(frozen=True)
class _Block:
    """Some origins of a panel's calendar, and what a pool has learned before the first."""

    rolling: Rolling
    origins: range
    end: int
    shape: Shape | None = None

    def __call__(self, work: tuple[Task, Mapping[int, Growth]]) -> Backtest | str:
        task, growths = work
        try:
            series = aligned(task, 0)
            shift = self.end - task.late - len(series)
            own = range(max(self.origins.start - shift, 1), self.origins.stop - shift)
            series = self.shape.applied(series, 0, own.start) if self.shape else series
            moves = {t - shift: partial(moved_prediction, one) for t, one in growths.items()}
            entropy = self.rolling.entropy ^ seed_of(task.name)
            rolling = replace(self.rolling, entropy=entropy, patient=True, rough=True, moves=moves)
            return replace(
                rolling(series, range(own.start, min(own.stop, len(series)))), internal=None
            )
        except Exception as error:  # whatever stops one series must not stop the rest
            return str(error) if isinstance(error, InputError) else repr(error)


def _before(tasks: list[Task], origin: int) -> Iterator[Task]:
    for task in tasks:
        y = task.y
        if isinstance(y, CountSeries):
            try:
                y = aligned(task, 0)
                y = y.head(min(len(y), max(origin - y.clock, 0)))
                y = y if y.observed.any() else InputError("It has not begun.")
            except InputError as error:
                y = error
        yield Task(task.name, y, {})


def _pooled_block(
    rolling: Rolling, tasks: list[Task], origins: range, end: int, workers: Json
) -> tuple[_Block, list[dict[int, Growth]]]:
    """The shape and the priors are learned once, and the shared growth at each origin."""
    job = Job(rolling.estimator, 0, rolling.level, 0, [], False)
    job = pooled(job, _before(tasks, origins.start), len(tasks), workers)
    growths: list[dict[int, Growth]] = [{} for _ in tasks]
    for origin in origins:
        heads = with_shared_growth(_before(tasks, origin), len(tasks), job, rolling.steps)
        for own, head in zip(growths, heads, strict=True):
            if head.growth:  # the errors that weight it are those at the fit
                own[origin] = replace(head.growth, crps=next(iter(own.values()), head.growth).crps)
    return _Block(replace(rolling, estimator=job.estimator), origins, end, job.shape), growths


def beside(test: Backtest, alone: Backtest) -> Backtest:
    own = alone.scores[["rps", "wis"]].add_suffix("_unpooled")
    return replace(test, scores=test.scores.join(own))


def of_panel(rolling: Rolling, pool: bool, given: Json) -> Backtest:
    panel, make = tasks_of(given["y"], given, placed=True, pool=pool)
    tasks, workers = list(make()), {key: given[key] for key in ("n_jobs", "scheduler")}
    lengths = [len(task.y) for task in tasks if isinstance(task.y, CountSeries)]
    end = max(lengths, default=2) if panel.calendar is None else len(panel.calendar)
    train = default_train(given["train"], end, rolling.steps)
    starts = range(train, end, rolling.every or end) if pool else ()
    with progress("Backtesting", len(tasks) * (1 + len(starts)), given["progressbar"]) as advance:

        def run(block: _Block, growths: list[dict[int, Growth]]) -> list[Backtest | str]:
            answers = ordered_map(block, zip(tasks, growths, strict=True), **workers)
            return [advance(1) or answer for answer in answers]

        alone = run(_Block(rolling, range(train, end), end), [{}] * len(tasks))
        blocks = [
            run(*_pooled_block(rolling, tasks, range(t, min(t + starts.step, end)), end, workers))  # type: ignore[union-attr]
            for t in starts
        ]
    test = joined_backtests(panel.names, blocks or [alone], rolling.level)
    if pool:
        test = beside(test, joined_backtests(panel.names, [alone], rolling.level))
    for name, why in list(test.errors.items())[:1]:
        cause = f"{len(test.errors):,} of {len(tasks):,} series failed; see `errors`. {name}: {why}"
        warn(Message(cause, "series_error", count=len(test.errors)))
    warn_about(given["model"], announced(test))
    return test
