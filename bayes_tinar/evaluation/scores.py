"""The scores of a backtest."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from bayes_tinar.data.arguments import (
    check_level,
)
from bayes_tinar.data.errors import InputError, Message, within
from bayes_tinar.data.tables.names import listed
from bayes_tinar.evaluation.alarms import Watch
from bayes_tinar.predict.display import Shown

_POINTS = ("mean", "median", "mode")
MISSING_COUNT = "the count is missing"


def left_out_text(item: tuple[str, int]) -> str:
    why, count = item
    return f"{count:,} value{'s are' if count > 1 else ' is'} left out of the scores: {why}."


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Shown):
    """The scores of forecasts made from a run of origins. `backtest` makes one.

    Attributes
    ----------
    scores : DataFrame
        A row per forecast of a known value, indexed by `origin` (the last date known), `step`
        and `date`. `log` is the negative log probability of the `observed` value and `rps` the
        ranked probability score; lower is better for both. `covered` says whether `lower` to
        `upper` held the value, and `pit` is its randomised PIT. `mean`, `median` and `mode` are
        the point forecasts. `wis` is the weighted interval score at the forecast hubs' 23 levels.
        A panel's rows are indexed by `series` first, and ``test[name]`` is one series' backtest.
    y : Series or DataFrame
    level : float
        The level of the intervals.
    warnings : tuple of str
    left_out : dict
        How many of the later values lack a score at some step, by the reason.
    errors : dict
        The reason for each series of a panel that has no score.
    """

    scores: pd.DataFrame
    y: pd.Series | pd.DataFrame
    level: float
    warnings: tuple[Message, ...]
    left_out: dict[str, int] = field(default_factory=dict)
    internal: Watch | None = None
    errors: dict[Hashable, str] = field(default_factory=dict)

    def __getitem__(self, name: Hashable) -> "Backtest":
        if isinstance(self.y, pd.Series) or name not in self.y:
            raise KeyError(self.errors.get(name, f"The backtest has no series {name!r}."))
        scores = self.scores[self.scores.index.get_level_values("series").isin([name])]
        return Backtest(scores.droplevel("series"), self.y[name].rename(name), self.level, ())

    def by_series(self) -> pd.DataFrame:
        """A panel's `summary` for each series, the worst first. `scaled_rps` is the RPS over the
        series' mean absolute change in a step."""
        if isinstance(self.y, pd.Series):
            raise InputError("by_series needs the backtest of a panel.")
        table = self._means("series")
        changes = self.y.astype(float).diff().abs().mean().reindex(table.index)
        table.insert(1, "scaled_rps", table["rps"] / changes.where(changes > 0, 1))
        return table.sort_values("scaled_rps", ascending=False)

    def alarms(self, level: float = 0.99) -> pd.DataFrame:
        """By date, the counts above their one-step quantile at `level`.

        The columns are `observed`, `expected`, that `limit`, and the `tail_probability` of so high
        a count. An outbreak stays out of later forecasts for up to ten steps, so it does not
        silence its own alarms. A rise that lasts longer becomes the new level.
        """
        table = limits(self, level).query("observed > limit")
        return table.set_axis(self.y.index.to_flat_index()[table.index].rename("date"))

    def summary(self) -> pd.DataFrame:
        """By step: the mean scores, the coverage, and the bias and MADE of each point forecast.

        Bias is forecast minus observed, and MADE the mean absolute error. Intervals on the counts
        hold at least their level, so a calibrated model covers somewhat more; `pit_coverage`, the
        share of randomised PITs in the central `level`, should match it.
        """
        return self._means("step").sort_index()

    def _means(self, by: str) -> pd.DataFrame:
        s = self.scores
        columns = {
            "log": s["log"],
            "rps": s["rps"],
            "coverage": s["covered"],
            "pit_coverage": (s["pit"] - 0.5).abs() <= self.level / 2,
        }
        for point in _POINTS:
            error = s[point] - s["observed"]
            columns |= {f"bias_{point}": error, f"made_{point}": error.abs()}
        columns |= {name: s[name] for name in ("wis", "rps_unpooled", "wis_unpooled") if name in s}
        groups = pd.DataFrame(columns).groupby(level=by, sort=False)
        return pd.concat([groups.size().rename("n"), groups.mean()], axis=1)

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        return describe(self), self.summary().round(3)


def limits(test: Backtest, level: float, *, every_step: bool = False) -> pd.DataFrame:
    """The one-step limits by position."""
    if test.internal is None:
        raise InputError(
            "Alarms need the result of backtest itself on one series, not a part or a panel."
        )
    return test.internal.watch(check_level(level), every_step=every_step)


def describe(test: Backtest) -> list[str]:
    """What was scored, and what was not."""
    title = f"Backtest of {len(test.scores):,} forecasts, with {100 * test.level:g}% intervals."
    lines = [title, *map(left_out_text, test.left_out.items())]
    if "rps_unpooled" in test.scores:
        table = test.by_series().dropna(subset="rps_unpooled")
        pooled, alone = test.scores[["rps", "rps_unpooled"]].dropna().sum()
        lines.append(
            f"Forecast together, the series have {pooled / alone:.3f} of the RPS that they have "
            f"alone; {(table['rps'] < table['rps_unpooled']).sum():,} of {len(table):,} do better."
            if pooled != alone
            else "Nothing was pooled: priors need five series, and a shape needs a season or Auto."
        )
    if isinstance(test.y, pd.DataFrame):
        lines.append(f"The worst series for their scale: {listed([*test.by_series().index[:3]])}.")
    return lines


def joined_backtests(
    names: Sequence[Hashable], blocks: Sequence[Sequence[Backtest | str]], level: float,
    shared: tuple[Message, ...] = (),
) -> Backtest:  # fmt: skip
    """A panel's, from each series' backtest or error in each block of origins. Its
    `shared` warnings are about no one series."""
    parts, errors = dict[Hashable, list[Backtest]](), dict[Hashable, str]()
    for name, *answers in zip(names, *blocks, strict=True):
        if tests := [one for one in answers if isinstance(one, Backtest)]:
            parts[name] = tests
        else:
            errors[name] = answers[0]
    if not parts:
        raise InputError(f"No series could be backtested. {names[0]}: {errors[names[0]]}")
    tables = [pd.concat([one.scores for one in tests]) for tests in parts.values()]
    keys = pd.Index(list(parts), tupleize_cols=False)
    left_out = sum(
        (Counter(one.left_out) for tests in parts.values() for one in tests), Counter[str]()
    )
    doubts = {
        within(f"{name}:", doubt): None
        for name, tests in parts.items()
        for one in tests
        for doubt in one.warnings
        if doubt.kind != "left_out"
    }
    y = pd.concat([tests[0].y for tests in parts.values()], axis=1, sort=True)
    scores, warnings = (
        pd.concat(tables, keys=keys, names=["series"]),
        (*shared, *doubts, *unscored(left_out)),
    )
    return Backtest(scores, y.set_axis(keys, axis=1), level, warnings, dict(left_out), None, errors)


def unscored(left_out: dict[str, int]) -> list[Message]:
    return [
        Message(left_out_text(item), "left_out", count=item[1])
        for item in left_out.items()
        if item[0] != MISSING_COUNT
    ]
