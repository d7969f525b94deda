"""The fit of coupled series. Given the past they are independent, so each is a `Problem` of its
own. A network's are one, since they share their parameters."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, Protocol

from bayes_tinar.coupled.data import levels_of, stacked, with_level
from bayes_tinar.coupled.result import CoupledResult, Parts
from bayes_tinar.coupled.wiring import Weights, Wiring, as_its_own_driver
from bayes_tinar.data.errors import InputError, Message, within
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.rows import transition_times
from bayes_tinar.model.spec import INAR, Model, driver_of
from bayes_tinar.model.terms.season import SHRUNK
from bayes_tinar.predict.result import Result
from bayes_tinar.selection.auto import Auto, for_dates

How = Callable[[Problem], Result]


class Spec(Protocol):
    @property
    def model(self) -> Model | Auto: ...
    @property
    def links(self) -> Any: ...


def single_model(model: Model | Auto, series: CountSeries, shared: bool) -> Model:
    """What `Auto` stands for. A `shared` season has the data for any shape, as in a pool."""
    if isinstance(model, Model):
        return model
    options: dict[str, Any] = {**vars(for_dates(model, series.index))}
    if shared and options["season"] and model.harmonics == 1:
        options["harmonics"] = SHRUNK
    return INAR(None, "negbinomial", lags=[1], memory=True, dispersion="moving", **options)


def wiring_of(spec: Spec, panel: Mapping[Hashable, CountSeries]) -> Wiring:
    names, driver = list(panel), driver_of(spec.model)  # type: ignore[arg-type]
    if not isinstance(spec.links, Weights):
        return Wiring.free(names, spec.links, driver)
    if driver in [*map(str, names)]:
        raise InputError("In a network, each series' own count or a covariate picks its regime.")
    levels = levels_of([*panel.values()])[0]
    return Wiring.network(names, spec.links, levels, isinstance(spec.model, Auto))


def estimate_panel(
    spec: Spec, panel: Mapping[Hashable, CountSeries], how: How, partial: bool
) -> CoupledResult:
    wiring, plain = wiring_of(spec, panel), [*panel.values()]
    model, linked = (
        single_model(spec.model, plain[0], wiring.weights is not None),
        wiring.linked(plain),
    )
    if wiring.weights is not None:
        scales = levels_of(plain)[1]
        own = [with_level(y, scale) for y, scale in zip(linked, scales.tolist(), strict=True)]
        block = len(own[0]) + Problem(model, own[0]).lags[-1]
        whole = how(make_problem(model, stacked(own, block), partial=partial, block=block))
        return CoupledResult(Parts(spec, panel, wiring, [whole]), whole.warnings)
    results, doubts = [], list[Message]()
    for name, y in zip(panel, linked, strict=True):
        try:
            problem = make_problem(
                as_its_own_driver(model, name), y, partial=partial, may_be_constant=True
            )
            results.append(how(problem))
        except InputError as error:
            raise InputError(within(f"The series {name!r}:", error)) from None
        doubts += [within(f"{name}:", doubt) for doubt in results[-1].warnings]
        if lost := len(transition_times(y, problem.needed_lags)) - len(problem.times):
            cause = f"{lost:,} steps of {name!r} follow a gap in a series that it is linked to"
            doubts.append(Message(f"{cause}, and are left out.", "linked_gap", count=lost))
    return CoupledResult(Parts(spec, panel, wiring, results), tuple(doubts))
