"""The result of fitting or sampling coupled series."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.bayes import compat
from bayes_tinar.coupled.ahead import Forecaster, Outlook
from bayes_tinar.coupled.data import levels_of, with_level
from bayes_tinar.coupled.process import CoupledProcess
from bayes_tinar.coupled.wiring import Wiring
from bayes_tinar.data.arguments import MAX_STEPS, Seed, check_integer, make_rng
from bayes_tinar.data.errors import InputError, Message, warn, within
from bayes_tinar.data.inputs import continued
from bayes_tinar.data.panel import by_series, split_series
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.tables.names import listed
from bayes_tinar.frequentist.result import Fit, process_at
from bayes_tinar.model.compiled import Ints
from bayes_tinar.panel.forecasts import PanelForecast
from bayes_tinar.panel.job import Outcome
from bayes_tinar.predict import onestep
from bayes_tinar.predict.display import Shown
from bayes_tinar.predict.forecast import Forecast
from bayes_tinar.predict.impulse import tables_of
from bayes_tinar.predict.result import Result

# A forecast simulates about so many values, in no fewer and no more paths than these.
_VALUES, _PATHS = 4_000_000, (2_000, 100_000)
_DRAWS = 200


@dataclass(frozen=True, eq=False)
class Parts:
    """What a `CoupledResult` holds inside: one of `results` for each series, or one for a network.
    The series of the `panel` have only the user's inputs."""

    spec: Any
    panel: Mapping[Hashable, CountSeries]
    wiring: Wiring
    results: Sequence[Any]

    @property
    def is_network(self) -> bool:
        return self.wiring.weights is not None

    def prepared(self, panel: Sequence[CountSeries], steps: int = 0) -> list[CountSeries]:
        """Series that continue the fitted ones, with their links and any level."""
        linked = self.wiring.linked(panel)
        if not self.is_network:
            return linked
        scales = levels_of([*self.panel.values()])[1].tolist()
        return [with_level(y, x, steps) for y, x in zip(linked, scales, strict=True)]

    @cached_property
    def members(self) -> dict[Hashable, Result]:
        if not self.is_network:
            return dict(zip(self.panel, self.results, strict=True))
        (whole,), own = self.results, self.prepared([*self.panel.values()])
        return {
            name: replace(
                whole, internal=replace(whole.internal, problem=whole.internal.problem.part(y))
            )
            for name, y in zip(self.panel, own, strict=True)
        }

    def forecaster(self, panel: Sequence[CountSeries], draws: int, steps: int = 0) -> Forecaster:
        each = [result.internal.mixture[0] for result in self.results]
        own = self.prepared(panel, steps)
        if self.is_network:
            each = [replace(each[0], problem=each[0].problem.part(y)) for y in own]
        return Forecaster(each, own, self.wiring, draws, steps)

    def paths_for(self, steps: int, share: float = 1.0) -> int:
        effort = 0.2 if self.results[0].internal.problem.layout.kernel.forms is None else 1
        return int(np.clip(share * effort * _VALUES / (steps * len(self.panel)), *_PATHS))

    @property
    def has_draws(self) -> bool:
        return not isinstance(self.results[0], Fit)

    def groups(self) -> dict[str, Any]:
        import xarray as xr  # it is slow to import

        from bayes_tinar.bayes.arviz_groups import posterior_groups

        each = [posterior_groups(result.internal) for result in self.results]
        groups = each[0]
        if not self.is_network:
            timed = [key for key in groups if key != "posterior"]
            groups = {key: xr.concat([own[key] for own in each], "time") for key in timed}
            prefixes = (str(name).replace("/", "_") for name in self.panel)
            groups["posterior"] = xr.merge(
                own["posterior"].rename({x: f"{prefix}.{x}" for x in own["posterior"]})
                for prefix, own in zip(prefixes, each, strict=True)
            )
        return {
            k: x.assign_coords(time=self.times) if "time" in x.dims else x
            for k, x in groups.items()
        }

    @cached_property
    def times(self) -> Ints:
        """Those of the likelihood's factors, with the series end to end."""
        n, problems = (
            len(next(iter(self.panel.values()))),
            [r.internal.problem for r in self.results],
        )
        if block := problems[0].block:
            return np.asarray(problems[0].times // block * n + problems[0].times % block)
        return np.concatenate([k * n + problem.times for k, problem in enumerate(problems)])


@dataclass(frozen=True, eq=False, repr=False)
class CoupledResult(Shown, Mapping[Hashable, Result]):
    """Coupled series, fitted or sampled. ``result[name]`` is one series' `Fit` or `Posterior`,
    given the others, with its residuals and checks. In a network it has the shared parameters.

    Attributes
    ----------
    warnings : tuple of str
    """

    internal: Parts
    warnings: tuple[Message, ...]

    def __getitem__(self, name: Hashable) -> Result:
        return self.internal.members[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.internal.panel)

    def __len__(self) -> int:
        return len(self.internal.panel)

    @property
    def model(self) -> Any:
        """The specification."""
        return self.internal.spec

    @property
    def y(self) -> pd.DataFrame:
        """The series, with their gaps."""
        return pd.DataFrame({name: y.to_pandas() for name, y in self.internal.panel.items()})

    def _sum(self, name: str) -> Any:
        return sum(getattr(result, name) for result in self.internal.results)

    n_transitions = property(lambda self: self._sum("n_transitions"), doc="Those of all series.")
    loglik = property(lambda self: self._sum("loglik"), doc="A fit's, over all series.")
    aic = property(lambda self: self._sum("aic"), doc="A fit's, over all series.")
    log_evidence = property(lambda self: self._sum("log_evidence"), doc="A posterior's.")

    @property
    def params(self) -> pd.Series:
        """A fit's estimates, indexed as in `summary`."""
        return self._joined([result.params for result in self.internal.results])

    def _joined(self, tables: list[Any]) -> Any:
        if self.internal.is_network:
            return tables[0]
        return pd.concat(tables, keys=list(self), names=["series", "parameter"])

    def summary(self) -> pd.DataFrame:
        """That of each series, by series and parameter; or that of a network's shared ones."""
        return self._joined([result.summary() for result in self.internal.results])

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        first = self.internal.results[0]
        how = (
            f"Log-likelihood {self.loglik:,.2f}, AIC {self.aic:,.2f}."
            if isinstance(first, Fit)
            else f"Log evidence {self.log_evidence:,.2f}."
        )
        head = f"{self.model!r} on {len(self):,} series, {self.n_transitions:,} transitions. {how}"
        named = [(name, fit) for name, fit in zip(self, self.internal.results, strict=False)]
        splits = [
            f"{'' if self.internal.is_network else f'{name}: '}r = {fit.r} and R = {fit.R}."
            for name, fit in named
            if isinstance(fit, Fit) and fit.r is not None
        ]
        return [head, *splits], self.summary()

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ. With free links, a variable is named as in `b.phi_from_a`. The
        log-likelihood's `time` runs through the series one after another."""
        if not self.internal.has_draws:
            raise InputError("idata holds draws, and a fit has none. Use sample.")
        return compat.inference_data(self.internal.groups())

    def to_arviz(self) -> Any:
        """`idata`. The prior and predictive groups are those of ``result[name].to_arviz()``."""
        return self.idata

    def components(self) -> pd.DataFrame:
        """Each fitted mean in three parts, by series and date: what came from its `own` past, what
        came from `others`, and new `arrivals`."""
        parts = {
            name: onestep.components(result.internal.mixture[0]) for name, result in self.items()
        }
        return pd.concat(parts, names=["series", "date"])

    def process(self) -> CoupledProcess:
        """A fit's model at its estimates, to `simulate` from or to `study`."""
        parts = self.internal
        if parts.has_draws:
            raise InputError("A posterior has many processes. Use fit.")
        each, wiring = [*map(process_at, parts.results)], parts.wiring
        if wiring.levels is not None:
            each, wiring = (
                each * len(self),
                replace(wiring, levels=wiring.levels / wiring.levels.mean()),
            )
        return CoupledProcess(self.model, wiring, each)

    def impulse_response(
        self, steps: int = 12, shock: int = 1, *, series: Hashable | None = None,
        regime: int | None = None, level: float = 0.9, random_seed: Seed = 0,
    ) -> pd.DataFrame:  # fmt: skip
        """`Result.impulse_response` of every series, by series and step, to a shock to one
        `series`: by default the first."""
        if series is not None and series not in self:
            raise InputError(f"The result has no series {series!r}.")
        members = [result.internal for result in self.values()]
        covariances = [None if self.internal.has_draws else one.found.covariance for one in members]  # type: ignore[attr-defined]
        shocked, rng = 0 if series is None else list(self).index(series), make_rng(random_seed)
        tables = tables_of(
            [one.mixture for one in members], covariances, self.internal.wiring, shocked,
            (steps, shock, level), regime, rng, self.internal.is_network,
        )  # fmt: skip
        return pd.concat(tables, keys=list(self), names=["series"])

    def forecast(
        self, steps: int = 1, *, covariates: Any = None, exposure: Any = None,
        new_values: Any = None, random_seed: Seed = 0,
    ) -> PanelForecast:  # fmt: skip
        """The next `steps` counts of all series, from joint paths. So totals and a hub's samples
        carry the coupling, as do the series' `paths` under one seed.

        The arguments are those of `Result.forecast`. Inputs are shared or by series, as for
        `forecast_many`, and `new_values` is a table or a dict of series.
        """
        steps, panel = (
            check_integer("The horizon (steps)", steps, 1, MAX_STEPS),
            self.internal.panel,
        )
        if new_values is not None:
            panel = _extended(panel, new_values)
        given = {"covariates": covariates, "exposure": exposure}
        parts = {key: by_series(x, key, list(self), None) for key, x in given.items()}
        ahead = {}
        for name, y in panel.items():
            try:
                ahead[name] = continued(y, steps, {key: part(name) for key, part in parts.items()})
            except InputError as error:
                raise InputError(within(f"The series {name!r}:", error)) from None
        forecast = forecast_panel(self, ahead, steps, make_rng(random_seed))
        for doubt in (doubt for one in forecast.values() for doubt in one.warnings):
            warn(doubt)
        return forecast


def _extended(panel: Mapping[Hashable, CountSeries], new: Any) -> dict[Hashable, CountSeries]:
    if not (isinstance(new, pd.DataFrame | Mapping) and set(new.keys()) <= set(panel)):
        new = dict(split_series(new))
    for name, y in new.items():
        if name not in panel or isinstance(y, InputError):
            why = y if name in panel else f"The fitted ones are {listed(list(panel))}."
            raise InputError(f"new_values cannot take the series {name!r}. {why}")
    longer = {name: y.extended(new[name]) if name in new else y for name, y in panel.items()}
    n = max(map(len, longer.values()))
    return {
        name: y.extended([None] * (n - len(y))) if len(y) < n else y for name, y in longer.items()
    }


def _paths_of(outlook: Outlook, k: int, count: int, rng: np.random.Generator) -> Ints:
    return np.asarray(outlook.paths(count, rng)[k])


def forecast_panel(
    result: CoupledResult, panel: Mapping[Hashable, CountSeries], steps: int,
    rng: np.random.Generator, level: float = 0.9, quantiles: Sequence[float] = (),
) -> PanelForecast:  # fmt: skip
    """After a `panel` that continues the fitted one, and whose inputs reach `steps` ahead."""
    parts, series = result.internal, [*panel.values()]
    outlook = parts.forecaster(series, _DRAWS, steps).after(len(series[0]), steps)
    outcomes = []
    for k, own in enumerate(outlook.predictions(parts.paths_for(steps), rng)):
        why = "the series are coupled" * any(law.raw for law in own.steps)
        one = Forecast(series[k], own.steps, why, partial(_paths_of, outlook, k))
        outcomes.append(
            Outcome(parts.wiring.names[k], one, one.method, " ".join(one.warnings), "", one)
        )
    return PanelForecast(outcomes, level, list(quantiles), outlook.paths)
