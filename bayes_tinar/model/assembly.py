"""From a model's laws and terms to its `Layout`."""

from functools import lru_cache

import numpy as np

from bayes_tinar.data.errors import InputError
from bayes_tinar.model.laws.catalogue import INNOVATIONS, SIZE, innovation_law, thinning_law
from bayes_tinar.model.laws.fast import NO_INNOVATION, make_kernel
from bayes_tinar.model.laws.kernel import Kernel, Laws
from bayes_tinar.model.laws.law import Law
from bayes_tinar.model.laws.table import LAM, PHI
from bayes_tinar.model.layout import LawNames, Layout
from bayes_tinar.model.parameters import Kind, Parameter
from bayes_tinar.model.structure import ABSENT, Structure
from bayes_tinar.model.terms import Links, Term


def _locals(kernel: Kernel, lam: str, order: int, links: list[str]) -> list[dict[int, Parameter]]:
    """For each regime, the parameter in each column of a table."""
    found = []
    for number, laws in enumerate(kernel.regimes, 1):
        columns = (kernel.column_of(p) for law in laws for p in law.parameters)
        own = {column: kernel.shapes[column - PHI - kernel.sources] for column in columns}
        suffix = str(number) if kernel.regimes[1:] else ""
        rates = [f"phi{suffix}", *(f"phi{suffix}_lag{k}" for k in range(2, order + 1))]
        rates += [f"phi{suffix}{ending}" for ending in links]
        rates = [*rates, f"entry{suffix}"][: kernel.sources * bool(laws.thinning.name)]
        own |= {column: Parameter(name, Kind.RATE) for column, name in enumerate(rates, PHI)}
        if lam == "tied":
            own[LAM] = own[kernel.column_of(SIZE)] = Parameter("v", Kind.INTENSITY)
        elif laws.innovation.name:
            own[LAM] = Parameter(f"lam{number}" if lam == "separate" else "lam", Kind.INTENSITY)
        found.append(own)
    return found


def _check_names(kernel: Kernel, parameters: list[Parameter]) -> None:
    """Laws in the same role share a parameter that has the same name and bounds in both."""
    owners: dict[str, tuple[Law, Parameter]] = {}
    for law in dict.fromkeys(law for laws in kernel.regimes for law in laws):
        for p in law.parameters:
            other, same = owners.setdefault(p.name, (law, p))
            clash = other.thins != law.thins or same.domain != p.domain
            if clash or sum(one.name == p.name for one in parameters) > 1:
                by = f"the law {other.name!r}" if clash else "one of the model's terms"
                raise InputError(f"The name {p.name!r} of the law {law.name!r} is taken by {by}.")


@lru_cache(maxsize=256)
def make_layout(
    names: LawNames, lam: str, terms: tuple[Term, ...], order: int = 1, ceiling: int = 0
) -> Layout:
    """Lay out regimes whose lam is "shared", "separate", or "tied" to size and rate. Under a
    `ceiling` there is no innovation: the arrivals are thinned from the room below it."""
    if lam == "tied" and any(t.parameters or not (t.driver or t.name == Links.name) for t in terms):
        raise InputError(
            f"NBTINAR has no lam, so it takes no {terms[0].name}. TINAR with two "
            "Regime('negbinomial', 'negbinomial') does."
        )
    if ceiling and (other := [t.name for t in terms if t.recursions or t.exponents or t.scales]):
        raise InputError(
            f"A model with a ceiling has no lam, so it takes no {other[0]}. Seasons, holidays and "
            "covariates act on its entry rate."
        )
    links = [x for t in terms if isinstance(t, Links) and t.thinned for x in t.links]
    if ceiling and any(t.links for t in terms if isinstance(t, Links)):
        raise InputError("What other series bring could pass a ceiling, so it takes no links.")
    pairs = ((thinning_law(a), NO_INNOVATION if ceiling else innovation_law(b)) for a, b in names)
    kernel = make_kernel(tuple(map(Laws._make, pairs)), order + len(links) + bool(ceiling))
    has_size = np.array([laws.innovation.has_size for laws in kernel.regimes])
    if any(term.needs_size for term in terms) and not has_size.any():
        sized = [repr(name) for name, law in INNOVATIONS.items() if law.has_size]
        raise InputError(
            f"dispersion='moving' needs the innovation {', '.join(sized[:-1])} or {sized[-1]}."
        )
    local, columns = _locals(kernel, lam, order, links), range(1 + kernel.size)
    rates, shapes = columns[PHI : PHI + kernel.sources], columns[PHI + kernel.sources :]
    found = [own.get(column) for own in local for column in rates]
    found += [own.get(column) for column in (LAM, *shapes) for own in local]
    parameters, spans = list(dict.fromkeys(p for p in found if p is not None)), {}
    slots = [[parameters.index(own[k]) if k in own else ABSENT for k in columns] for own in local]
    for term in terms:
        spans[term] = slice(len(parameters), len(parameters) + len(term.parameters))
        parameters += term.parameters
    within = [regime for term in terms if not term.recursions for regime in term.regimes]
    arrivals = rates[-1] if ceiling else LAM
    on = [PHI if x else arrivals for term in terms if not term.recursions for x in term.on_phi]
    acts = np.array([[one in (None, g) for one in within] for g in range(len(names))]) * on
    follows = any(term.follows for term in terms)
    sizes = has_size * (kernel.column_of(SIZE) if has_size.any() and follows else 0)
    _check_names(kernel, parameters)
    effects = len(parameters) - len(within)
    tied, logits = lam == "tied", bool({*on} - {LAM})
    structure = Structure(
        np.array(slots), acts.astype(int), sizes, effects, tied, follows, logits, order, ceiling,
        len(links),
    )  # fmt: skip
    return Layout(tuple(parameters), kernel, structure, spans)
