"""`Coupled`: a model for several series, and how each series' problem follows from it."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_tinar.coupled.data import on_one_calendar
from bayes_tinar.coupled.estimation import estimate_panel
from bayes_tinar.coupled.process import CoupledProcess
from bayes_tinar.coupled.result import CoupledResult, forecast_panel
from bayes_tinar.coupled.wiring import Weights, check_links
from bayes_tinar.data.arguments import make_rng
from bayes_tinar.data.errors import InputError, warn_about
from bayes_tinar.model.spec import Model, System, check_model, has_hysteresis, layout_of
from bayes_tinar.panel.forecasts import PanelForecast
from bayes_tinar.selection.auto import Auto


@dataclass(frozen=True, eq=False, repr=False)
class Coupled(System):
    """Several series, each of which also thins the last counts of others.

        X[b, t] = phi o X[b, t-1] + phi_from_a o X[a, t-1] + arrivals

    `fit`, `sample`, `backtest` and `forecast_many` take it, with a table of series.

    Parameters
    ----------
    model : Model or Auto
        That of each series. Its `threshold_on` may name a series, whose last count then picks the
        regime of all. With no thinning, links add to lam. `Auto` stands for one such model, with
        memory and moving dispersion. In a network, that also follows the sum of all series, and
        its harmonics are by default "shrunk".
    links : dict, DataFrame or None
        ``{"b": ["a"]}`` lets a drive b, and None links every pair. Each series then has its own
        parameters. A square frame of known weights, from its rows to its columns, is a network:
        the parameters are shared, each series has its own level, and the link is
        `phi_from_neighbours`.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> model = bt.Coupled(bt.INAR(), links={"b": ["a"]})
    >>> driven = {"phi": 0.2, "phi_from_a": 0.3, "lam": 1}
    >>> process = model.process(a={"phi": 0.5, "lam": 4}, b=driven)
    >>> bt.fit(model, process.simulate(200, random_seed=1))["b"].params.index.tolist()
    ['phi', 'phi_from_a', 'lam']

    References
    ----------
    Latour (1997), Advances in Applied Probability 29; Paul, Held and Toschke (2008), Statistics in
    Medicine 27.
    """

    model: Model | Auto
    links: Mapping[Any, Any] | pd.DataFrame | Weights | None = None

    def __post_init__(self) -> None:
        model = self.model if isinstance(self.model, Auto) else check_model(self.model)
        object.__setattr__(self, "links", check_links(self.links))
        if isinstance(self.links, Weights):
            if model.holidays:
                raise InputError("A network takes no holidays. Give them as a covariate.")
            if isinstance(model, Model) and (
                has_hysteresis(model) or layout_of(model).term_carriers
            ):
                raise InputError(
                    f"A network stacks its series, which {model!r} cannot take: its state runs "
                    "back without end. Use memory=True, or links as a dict."
                )

    def __repr__(self) -> str:
        links = self.links
        shown = {k: list(v) for k, v in links.items()} if isinstance(links, Mapping) else links
        return f"Coupled({self.model!r}, links={shown!r})"

    def process(
        self, given: Mapping[Hashable, Any] | Sequence[float] | None = None, /, **parameters: Any
    ) -> CoupledProcess:
        """Give every parameter a value.

        With free links, each series' name has a dict of its parameters. A network takes the shared
        ones, after any dict of each series' level, by which lam is multiplied.
        """
        if not isinstance(self.model, Model):
            raise InputError("Auto has no process. Couple a single model, such as INAR().")
        return CoupledProcess.of(self, given, parameters)  # type: ignore[arg-type]

    def _estimate(self, y: Any, given: Mapping[str, Any], how: Any) -> CoupledResult:
        return estimate_panel(self, on_one_calendar(y, given), how, partial=False)

    def _forecast(self, y: Any, steps: int, given: Mapping[str, Any], how: Any) -> PanelForecast:
        panel = on_one_calendar(y, given, steps)
        result = estimate_panel(self, panel, how, partial=True)
        warn_about(self, result.warnings)
        rng = make_rng(given["random_seed"])
        return forecast_panel(result, panel, steps, rng, given["level"], given["quantiles"])
