"""A model together with its data, checked and arranged for the likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import zip_longest
from typing import cast

import numpy as np
import pandas as pd

from bayes_tinar.data.calendar import label
from bayes_tinar.data.calendar.public_holidays import Calendar
from bayes_tinar.data.categories import sources_of
from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.data.gaps import GAPS, bounds_of, informed_end, with_midpoints
from bayes_tinar.data.inputs import Inputs, align
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.types import CountsLike
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.coordinates import Sticks
from bayes_tinar.model.hidden.filtering import Filters
from bayes_tinar.model.hidden.runs import Runs, make_runs
from bayes_tinar.model.layout import InputTables, Layout, with_floor
from bayes_tinar.model.parameters import Family
from bayes_tinar.model.regimes import CODE_COLUMN, write_regimes
from bayes_tinar.model.rows import (
    BREAK,
    Rows,
    count_pairs,
    summarise,
    timed_rows,
    timeless_rows,
    transition_times,
    with_markers,
)
from bayes_tinar.model.spec import (
    Model,
    check_model,
    delays_of,
    driver_of,
    has_hysteresis,
    has_pair,
    layout_of,
    thresholds_of,
)
from bayes_tinar.model.splits import by_name
from bayes_tinar.model.structure import ADDED, write_tables
from bayes_tinar.model.terms import Holidays, Links, Term
from bayes_tinar.model.terms.links import ON
from bayes_tinar.model.terms.term import PriorContext
from bayes_tinar.model.thresholds import (
    Cells,
    DelayedCells,
    default_for_pairs,
    default_levels,
    default_range,
    make_cells,
    make_pairs,
    make_single,
)
from bayes_tinar.model.units import Units

# With fewer, even three parameters are mostly their priors.
_FEW_TRANSITIONS = 20
# A table of this many rows still fits in the processor's cache.
_TABLE_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that an estimator needs. Make one with `make_problem`.

    theta refers to inputs that are centred and scaled; `units` gives the user's. The
    columns of `idle` effects are 0. To share its transitions with another model, it drops
    those that lack a count at `extra_lags`. `learned` priors replace the
    defaults, `candidates` the model's r, and `holidays` the names that its dates hold. If it is
    `padded`, a near count stands in for a missing lag, so that it keeps every transition. It
    may be the part of a problem with several `delays`. Its series may be several end to end, each a
    `block` of steps that ends in a gap; or one that `is_part` of such.
    """

    model: Model
    series: CountSeries
    idle: tuple[str, ...] = ()
    extra_lags: tuple[int, ...] = ()
    learned: Mapping[str, Family] | None = None
    candidates: np.ndarray | None = None
    holidays: tuple[str, ...] | None = None
    padded: bool = False
    delays: tuple[int, ...] = ()
    block: int = 0
    is_part: bool = False

    @property
    def inputs(self) -> InputTables:
        return self.series.inputs

    @cached_property
    def layout(self) -> Layout:
        centre = np.log1p(self.counts[self.counts >= 0]).mean() if self.model.feedback else 0
        return layout_of(self.model, self.inputs, float(centre), self.holiday_names)

    @cached_property
    def holiday_names(self) -> tuple[str, ...] | None:
        """Those that get an effect."""
        if self.model.holidays and self.holidays is None:
            return Holidays(cast(Calendar, self.model.holidays)).within(self.series).names
        return self.holidays if self.model.holidays else None

    @property
    def unidentified_effects(self) -> tuple[int, ...]:
        return tuple(map(self.layout.names.index, self.idle))

    @property
    def _r(self) -> object:
        return thresholds_of(self.model)[0] if self.candidates is None else self.candidates

    @cached_property
    def lags(self) -> tuple[int, ...]:
        """How far back the counts lie that a transition needs."""
        own = (lag for term in self.layout.terms for lag in term.lags)
        thinned = range(1, 1 + self.model.order)
        return tuple(sorted({*thinned, *self.extra_lags, *delays_of(self.model), *own} - {0}))

    @property
    def needed_lags(self) -> tuple[int, ...]:
        return tuple(sorted({1, *self.extra_lags} - {0})) if self.padded else self.lags

    @cached_property
    def timeless(self) -> bool:
        """Whether the last count is all that matters."""
        plain = not (self.layout.terms or has_hysteresis(self.model))
        return plain and self.lags == (1,)

    @cached_property
    def levels(self) -> Floats | None:
        """The candidates for r, where a covariate picks the regime."""
        if (driver := self.layout.driver(self.inputs)) is None:
            return None
        seen, name, r = driver[self.times], driver_of(self.model), self._r
        if (low := seen.min()) == (high := seen.max()):
            cause = f"The covariate {name!r} is always {low:g}, so it cannot pick a regime."
            raise InputError(Message(cause, "no_split"))
        levels = default_levels(seen) if r is None else np.array(r, float, ndmin=1)
        if len(outside := levels[(levels < low) | (levels >= high)]):
            raise InputError(
                f"r = {outside[0]:g} leaves a regime empty: {name!r} runs from {low:g} to {high:g}."
            )
        return levels

    def shown(self, splits: Ints) -> dict[str, Ints | Floats]:
        """r, or r1 and r2, in the user's units; R; and the delay unless it is the default."""
        named, names = (
            by_name(splits),
            {"r1": "r", "r2": "r2"} if has_pair(self.model) else {"r": "r"},
        )
        found: dict[str, Ints | Floats] = {
            name: named[own] if self.levels is None else self.levels[named[own]]
            for name, own in names.items()
        }
        found["R"] = named["R"]
        if delays_of(self.model) not in ((0,), (1,)):
            found["delay"] = named["delay"]
        return found if self.layout.has_threshold else {}

    @property
    def choices(self) -> dict[str, Ints | Floats]:
        """The candidates for r in the user's units, for R and for the delay."""
        r = self.cells.r_values if self.levels is None else self.levels
        return {"r": r, "R": self.cells.R_values, "delay": np.array(delays_of(self.model))}

    @cached_property
    def by_delay(self) -> list["Problem"]:
        """One for each of several delays, all with the same transitions and candidates."""
        delays, r = delays_of(self.model), self._r
        default = default_for_pairs if has_pair(self.model) else default_range
        r = default(self.rows.driver, self.series.values) if r is None else r
        models = (replace(self.model, r=r, delay=delay) for delay in delays)  # type: ignore[call-arg]
        return [replace(self, model=model, extra_lags=self.lags, delays=delays) for model in models]

    def each_delay(self) -> list["Problem"]:
        return self.by_delay if delays_of(self.model)[1:] else [self]

    @property
    def first_order(self) -> bool:
        """Whether the last count is the whole state, as a sum over hidden counts needs."""
        return self.lags == (1,) and not (self.layout.dynamics or has_hysteresis(self.model))

    @property
    def is_elementwise(self) -> bool:
        """Whether one threshold and the `varying` parameters give each transition's law."""
        return not (
            self.runs
            or has_pair(self.model)
            or self.layout.state_has_regimes
            or self.layout.links
            or self.block
        )

    def require_first_order(self, purpose: str) -> None:
        if not self.first_order:
            used = (t.name for t in self.layout.terms if t.recursions or set(t.lags) - {1})
            options = [*used, *["delay"] * (delays_of(self.model)[-1] > 1)]
            options += ["order"] * (self.model.order > 1) + ["hysteresis"] * has_hysteresis(
                self.model
            )
            cause = (
                f"{purpose} needs a first-order model. With its {' and '.join(options) or 'lags'}, "
                f"the state of {self.model!r} depends on the hidden counts."
            )
            remedy = f"Leave {'those options' if options[1:] else 'that option'} out"
            remedy += ", or use gaps='drop'" * (GAPS in self.inputs)
            raise InputError(Message(cause, "needs_counts", f"{remedy}."))

    @cached_property
    def runs(self) -> Runs | None:
        """The gaps that the likelihood sums over, if any."""
        if GAPS not in self.inputs:
            return None
        seen, time = self.series.observed, np.arange(len(self.series))
        hidden = ~seen & (time > seen.argmax()) & (time < informed_end(self.series))
        if not hidden.any():
            return None
        self.require_first_order("The exact likelihood across gaps")
        return make_runs(self.series, hidden, self.layout.ceiling)

    @cached_property
    def direct_times(self) -> Ints:
        """The times of the transitions in `rows`: those that touch no gap."""
        times = transition_times(self.series, self.needed_lags)
        if self.layout.links:
            return times[self.inputs[Links.name].notna().all(axis=1).to_numpy()[times]]
        return times

    @cached_property
    def times(self) -> Ints:
        """The times of the counts that have a factor in the likelihood."""
        if self.runs is None:
            return self.direct_times
        ends = self.runs.time[self.runs.ends]
        return np.union1d(self.direct_times, ends[self.series.observed[ends]])

    @cached_property
    def n_transitions(self) -> int:
        return int(self.rows.weight.sum()) if self.runs is None else len(self.times)

    @property
    def n_dropped(self) -> int:
        """The number of transitions that are left out because they touch a gap."""
        summed = 0 if self.runs is None else len(self.runs.time) - len(self.runs.ends)
        return len(self.series) - self.needed_lags[-1] - int(self.rows.weight.sum()) - summed

    @cached_property
    def counts(self) -> Ints:
        """The values for a summary of the series."""
        return with_midpoints(self.series)

    @cached_property
    def _summary(self) -> tuple[float, float, int]:
        return summarise(self.counts)

    @property
    def mean(self) -> float:
        """That of the counts; of nothing but zeros, Jeffreys' estimate."""
        return self._summary[0] or 0.5 / len(self.series)

    @property
    def variance(self) -> float:
        return self._summary[1]

    @property
    def highest(self) -> int:
        return self._summary[2]

    @cached_property
    def scaling(self) -> tuple[Floats, Floats]:
        """For each parameter, the centre and the unit of what it multiplies.

        For an input's effect they are the mean and sd of its column over the rows in the
        likelihood. The unit of a lam is the mean scale.
        """
        layout = self.layout
        centre, unit = np.zeros(len(layout.names)), np.ones(len(layout.names))
        if layout.inputs:
            design, at = layout.design(self.times, self.inputs), layout.standardised
            x = design[:, [k - layout.effects for k in at]]
            centre[at], unit[at], unit[layout.lams] = x.mean(0), x.std(0), design[:, -1].mean()
            unit[list(self.unidentified_effects)] = np.inf
        return centre, unit

    def design(self, series: CountSeries, steps: int = 0) -> Floats:
        """The design of a series that starts as this one does, up to `steps` ahead."""
        length, inputs = len(series) + steps, series.inputs
        time, effects = np.arange(length), self.layout.effects
        clock = -(time - time % self.block) if self.block else series.clock
        design = self.layout.design(time, inputs, clock)
        if self.layout.inputs:
            centre, unit = self.scaling
            own = design[:, : len(unit) - effects]
            own[:] = (own - centre[effects:]) / unit[effects:]
            design[:, -1] /= unit[self.layout.lams[0]] if self.layout.lams else 1
        for term in self.layout.terms:
            if (dated := term.dated_columns(series.index, length)) is not None:
                design[:, self.layout.columns_of(term)] = dated
        if self.layout.exponents:
            self.layout.feedback.fill(design, with_midpoints(series))
        if self.levels is None:
            return with_floor(design)
        driver = cast(Floats, self.layout.driver(inputs))
        codes = self.levels.searchsorted(driver[:length])
        return with_floor(design, np.where(np.isnan(driver[:length]), -1, codes))

    def context_of(self, term: Term) -> PriorContext:
        times = self.times
        columns = self.rows.design[times, self.layout.columns_of(term)]
        counts = partial(pd.Series, self.series.values[times], times)
        return PriorContext(self.mean, self.variance, columns, counts)

    @cached_property
    def sticks(self) -> Sticks:
        """The layout's carriers break the stick in turn."""
        layout, size = self.layout, len(self.layout.names)
        divided, cycle = np.zeros(size, bool), np.zeros((int(layout.has_sticks), size))
        if layout.shares:
            divided[layout.shares] = True
            dated = layout.standardised or self.model.holidays
            cycle = layout.by_parameter(self.rows.design[self.times] if dated else layout.cycle())
        return Sticks(layout.parents, divided, cycle)

    @cached_property
    def _alike(self) -> tuple[Ints, Ints] | None:
        """Where the thinned counts are all that matters: one of each kind among the
        `direct_times`, and the kind of each."""
        lags, base, times = (0, *self.lags), self.highest + 1, self.direct_times
        if self.model.order == 1 or self.layout.terms or has_hysteresis(self.model):
            return None
        if base ** len(lags) > 2**62:
            return None
        keys = self.series.values[times[:, None] - lags] @ base ** np.arange(len(lags))
        _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
        return times[first], kind

    @cached_property
    def rows(self) -> Rows:
        values, runs, delay = self.series.values, self.runs, delays_of(self.model)[0]
        if self.timeless:
            rows = timeless_rows(*count_pairs(values, self.highest + 1), self.highest)
        else:
            design, times, weight = self.design(self.series), self.direct_times, None
            if self._alike:
                times, weight = self._alike[0], np.bincount(self._alike[1]).astype(float)
            driver = values[np.maximum(times - delay, 0)]
            driver = np.where(driver < 0, values[times - 1], driver)
            driver = driver if delay else design[times, CODE_COLUMN].astype(int)
            if self.block:
                values = np.where(np.arange(1, 1 + len(values)) % self.block, values, BREAK)
            rows = timed_rows(values, times, design, driver, weight)
        if runs is None:
            return rows
        drivers = runs.states[~np.isin(runs.node_of_state, runs.ends)]
        if not delay:
            drivers = rows.design[np.delete(runs.time, runs.first[:-1]), CODE_COLUMN].astype(int)
        return with_markers(rows, drivers, runs.time[1])

    @cached_property
    def row_of_time(self) -> Ints:
        """For each of `direct_times`, its row in `rows`."""
        rows, values, times = self.rows, self.series.values, self.direct_times
        if self._alike:
            order = np.argsort(rows.time)
            return order[rows.time[order].searchsorted(self._alike[0])][self._alike[1]]
        if not self.timeless:
            return np.argsort(np.where(rows.weight > 0, rows.time, len(values)))[: len(times)]
        base = self.highest + 1
        keys = values[times - 1] * base + values[times]
        return np.searchsorted(rows.previous * base + rows.value, keys)

    @cached_property
    def cells(self) -> Cells:
        if not self.layout.has_threshold:
            return make_single(self.rows.driver)
        R, (delay, *others) = thresholds_of(self.model)[1], delays_of(self.model)
        if others:
            return DelayedCells([part.cells for part in self.by_delay])
        r = self._r if self.levels is None else range(len(self.levels))
        if not has_pair(self.model):
            return make_cells(r, R, self.rows.driver, self.counts, delay)
        values, seen, held = self.series.values, self.rows.driver, has_hysteresis(self.model)
        drivers = [values[self.times - d] for d in self.delays] or [seen]
        if held:
            every = values[:-delay] if delay else self.rows.design[:, CODE_COLUMN].astype(int)
            drivers = drivers if self.delays else [every[self.times - delay]]
            seen = np.sort(every[every >= 0])
        r = default_for_pairs(self.rows.driver, self.counts) if r is None else r
        return make_pairs(r, R, drivers, seen, delay, held)

    def laws(self, theta: Floats, splits: Ints) -> Floats:
        """The table (draw, row, column) of one-step laws for `rows`."""
        return self.layout.laws(theta, splits, self.rows)

    def components(self, theta: Floats, splits: Ints) -> Floats:
        """(draw, row, 3): the mean from the series' own past, from other series, and the rest."""
        layout = self.layout
        rates = sorted({k for row in layout.link_rates for k in row})
        laws, alone = self.laws(theta, splits), theta.copy()
        moves = layout.evolve(theta, self.rows.design, self.rows.values, splits=splits)[0]
        means = [layout.kernel.mean(laws)]
        alone[:, rates] = 0.0
        if layout.links and layout.links.parameters:
            linked = self.rows.design[:, layout.columns_of(layout.links)][:, : len(rates)]
            moves[..., ADDED] -= theta[:, rates] @ (linked / self.rows.design[:, -1:]).T
        write_tables(layout.structure, alone, splits, self.rows, moves, laws)
        means.append(layout.kernel.mean(laws))
        moves[..., ADDED] = 0.0
        write_tables(layout.structure, alone, splits, self.rows, moves, laws)
        arrivals = layout.kernel.arrivals(laws)
        return np.stack([means[1] - arrivals, means[0] - means[1], arrivals], axis=-1)

    def varying(self, theta: Floats, splits: Ints) -> Floats:
        """The value at each of `direct_times` of each of the layout's `varying` parameters, whether
        or not its regime applies there: (draw, time, parameter)."""
        layout = self.layout
        places = [layout.place_of(k) for k in layout.varying]
        within = {g: layout.split_within(np.full(len(theta), g)) for g, _ in places}
        tables = {g: self.laws(theta, forced) for g, forced in within.items()}
        return np.stack([tables[g][:, self.row_of_time, column] for g, column in places], axis=-1)

    def regimes(self, split: Ints) -> Ints:
        """That of each of `rows`."""
        out = np.empty(len(self.rows.value), np.int64)
        write_regimes(self.rows, split, len(self.layout.kernel.regimes), out)
        return out

    @cached_property
    def noise(self) -> float:
        """The likelihood's rounding error. Each term is a difference of log factorials."""
        return float(1e-10 + 1e-14 * (self.rows.weight @ (self.rows.previous + self.rows.value)))

    def chunks(self, draws: int) -> list[slice]:
        """Slices of draws whose tables fit in the processor's cache."""
        hidden = 0 if self.runs is None else len(self.runs.time)
        step = max(1, _TABLE_ROWS // (len(self.rows.value) + hidden))
        return [slice(start, start + step) for start in range(0, draws, step)]

    def log_probabilities(self, theta: Floats, splits: Ints) -> Floats:
        """log P for each draw and each of `rows`."""
        return self.layout.kernel.logpmf(self.laws(theta, splits), self.rows.value)

    @cached_property
    def filters(self) -> Filters:
        """Those of the `runs`."""
        return Filters(self.layout, self.rows.design, cast(Runs, self.runs))

    @cached_property
    def entry_of_run(self) -> Ints:
        """Each run's place in `times`. One that closes the series shares the last count's."""
        ends = cast(Runs, self.runs).time[cast(Runs, self.runs).ends]
        return np.minimum(self.times.searchsorted(ends), len(self.times) - 1)

    def pointwise(self, theta: Floats, splits: Ints) -> Floats:
        """The log-likelihood of each draw at each of `times`."""
        direct = self.log_probabilities(theta, splits)[:, self.row_of_time]
        if self.runs is None:
            return direct
        out = np.zeros((len(theta), len(self.times)))
        out[:, self.times.searchsorted(self.direct_times)] = direct
        factors = np.add.reduceat(self.filters(theta, splits), self.runs.first[:-1], axis=1)
        np.add.at(out.T, self.entry_of_run, factors.T)
        return out

    def loglik(self, theta: Floats, splits: Ints) -> Floats:
        """The log-likelihood of each draw."""

        def total(theta: Floats, splits: Ints) -> Floats:
            logp, weight = self.log_probabilities(theta, splits), self.rows.weight
            if self.runs is None:
                return np.asarray((logp * weight).sum(axis=1))
            direct = logp[:, weight > 0] * weight[weight > 0]
            return np.asarray(direct.sum(axis=1) + self.filters(theta, splits).sum(axis=1))

        return np.concatenate([total(theta[s], splits[s]) for s in self.chunks(len(theta))])

    @cached_property
    def units(self) -> Units:
        return Units(self.layout, *self.scaling)

    def part(self, series: CountSeries) -> "Problem":
        """That of one of its blocks, in which theta means the same."""
        own = replace(self, series=series, block=0, is_part=True)
        vars(own).update(
            {n: getattr(self, n) for n in ("layout", "levels", "scaling", "sticks", "cells")}
        )
        return own

    def check_ceiling(self, series: CountSeries) -> None:
        if ceiling := self.layout.ceiling:
            least = np.where(series.observed, series.values, bounds_of(series, len(series))[:, 0])
            if (above := least > ceiling).any():
                at = int(above.argmax())
                raise InputError(
                    f"The count at {label(series.index, at)} is {least[at]:,.0f}"
                    f"{'' if series.observed[at] else ' or more'}, above the ceiling of "
                    f"{self.model!r}."
                )

    def doubts(self) -> list[Message]:
        """What is wrong with the data for any estimator, short of an error."""
        found, size = [], self.layout.unshrunk
        for name in map(self.layout.label_of, self.unidentified_effects):
            cause = (
                f"The covariate {name!r} does not yet vary on its own, so it is given no effect."
            )
            found.append(Message(cause, "idle_covariate", covariate=name))
        if self.n_transitions < max(_FEW_TRANSITIONS, 3 * size):
            cause = f"{self.n_transitions} transitions say little about {size} parameters."
            found.append(Message(f"The series is very short: {cause}", "short_series"))
        found += [doubt for term in self.layout.terms for doubt in term.doubts(self.series)]
        if self.layout.has_threshold and not self.cells.all_split:
            found.append(self.cells.why_empty())
        return found

    def spare_effect(self) -> tuple[int, str] | None:
        """The first effect of an input that cannot be estimated, and why."""
        (centre, unit), first = self.scaling, self.layout.effects
        skipped = {*self.unidentified_effects, *self.layout.exponents}
        if len(self.times) <= 2 * len(unit):  # shrunk effects would span every column
            skipped |= set(self.layout.shrunk)
        active = [k for k in range(first, len(unit)) if k not in skipped]
        for k in self.layout.standardised:
            if unit[k] <= 1e-12 * abs(centre[k]):
                why = "is constant over the fitted values, so its effect cannot be told from lam"
                return k, f"The covariate {self.layout.label_of(k)!r} {why}."
        for group in _by_target(self.layout, active):
            design = self.rows.design[self.times][:, [k - first for k in group]]
            pivots = np.abs(np.diag(np.linalg.qr(design - design.mean(axis=0), mode="r")))
            for k, pivot in zip_longest(group, pivots, fillvalue=0):
                if k in self.layout.standardised and pivot < 1e-7 * np.sqrt(len(design)):
                    why = "is a linear combination of the season and the covariates before it"
                    return k, f"The covariate {self.layout.label_of(k)!r} {why}."
        return None


def _by_target(layout: Layout, effects: list[int]) -> list[list[int]]:
    """Those on the arrivals, then those on phi."""
    phis = [k for row in layout.phis for k in row]
    groups = [[k for k in effects if layout.targets[k, phis].any() == on] for on in (False, True)]
    return [group for group in groups if group]


def make_problem(
    model: Model,
    y: CountsLike,
    given: Inputs | None = None,
    *,
    partial: bool = False,
    extra_lags: tuple[int, ...] = (),
    padded: bool = False,
    block: int = 0,
    may_be_constant: bool = False,
) -> Problem:
    """Check a series and its inputs against a model.

    The series is `partial` if it is the start of one whose covariates may vary only later.
    """
    model, series = check_model(model), align(y, given)
    inputs = series.inputs
    if driver_of(model) is not None or model.phi_on:
        linked = [x.partition(":")[2] for x in inputs.get(Links.name, ()) if x.startswith(ON)]
        _check_named(model, [*inputs.get("covariates", ()), *linked])
    problem = Problem(model, series, extra_lags=extra_lags, padded=padded, block=block)
    _check_series(problem, may_be_constant)
    if inputs:
        check_scale(problem)
    if problem.layout.standardised and not partial and (spare := problem.spare_effect()):
        raise InputError(f"{spare[1]} Leave it out.")
    return without_spare_effects(problem) if partial else problem


def _check_named(model: Model, labels: list[str]) -> None:
    for option, wanted, names in (
        ("threshold_on", {driver_of(model)} - {None}, labels),
        ("phi_on", model.phi_on, [*dict.fromkeys([*sources_of(labels), *labels])]),
    ):
        for name in (name for name in wanted if name not in names):
            listed = f"The covariates are {', '.join(map(repr, names))}"
            listed = listed if names else "There are none"
            raise InputError(f"{option}={name!r} names no covariate. {listed}.")


def without_spare_effects(problem: Problem) -> Problem:
    while problem.layout.standardised and (spare := problem.spare_effect()):
        problem = replace(problem, idle=(*problem.idle, problem.layout.names[spare[0]]))
    return problem


def _check_series(problem: Problem, may_be_constant: bool) -> None:
    series, needed = problem.series, problem.layout.unshrunk + 2
    problem.check_ceiling(series)
    if problem.highest > (kernel := problem.layout.kernel).most:
        at = int(problem.counts.argmax())
        kernel.check_count(problem.highest, f" at {label(series.index, at)}")
    _ = problem.runs  # refuses a model or a gap that it cannot sum over
    enough = len(series) > needed and min(series.values[: needed + 1].tolist()) >= 0
    enough &= not problem.layout.links
    if problem.lags[-1] > 1 and len(problem.times) < needed:
        cause = (
            f"A delay or lag of {problem.lags[-1]} is too long for {len(series):,} values. It "
            f"leaves {len(problem.times)} transitions, and {problem.model!r} needs {needed}."
        )
        raise InputError(Message(cause, "too_short"))
    if not enough and len(problem.times) < needed:
        gaps = " without a gap" if len(problem.times) < len(series) - 1 else ""
        cause = (
            f"The series is too short: it has {len(problem.times)} transitions{gaps}, and "
            f"{problem.model!r} needs at least {needed}."
        )
        raise InputError(Message(cause, "too_short"))
    if problem.variance == 0 and not may_be_constant:
        value = problem.highest
        what = f"constant (every value is {value:,})" if value else "constant: all zeros"
        raise InputError(
            Message(f"The series is {what}, so there is nothing to estimate.", "constant")
        )


def check_scale(problem: Problem) -> None:
    """Where the scale is 0 nothing arrives, so the count must come from thinning alone."""
    times, values = problem.times, problem.series.values
    for term in problem.layout.inputs:
        shut = times[np.broadcast_to(term.scale(times, problem.inputs), times.shape) == 0]
        if len(shut) == len(times):
            raise InputError(f"The {term.name} is 0 throughout, so lam cannot be estimated.")
        if len(positive := np.intersect1d(shut[values[shut] > 0], problem.direct_times)):
            at = problem.row_of_time[problem.direct_times.searchsorted(positive)]
            rows = Rows._make([*(column[at] for column in problem.rows[:5]), *problem.rows[5:]])
            splits = problem.cells.examples
            laws = problem.layout.laws(
                np.full((len(splits), len(problem.layout.names)), 0.5), splits, rows
            )
            impossible = ~problem.layout.kernel.can_give(laws, values[positive])
            if impossible.any(axis=1).all():
                t = positive[impossible[impossible.sum(axis=1).argmin()].argmax()]
                raise InputError(
                    f"The {term.name} at {label(problem.series.index, t)} is 0, so nothing arrives "
                    f"there, and thinning cannot take the count from {values[t - 1]:,} to "
                    f"{values[t]:,}. Correct it, or leave that count out."
                )
