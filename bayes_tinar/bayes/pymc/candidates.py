"""The values that each switch of a user's model can take, grouped where the density ties."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from bayes_tinar.bayes.proposal.student_mixture import pick
from bayes_tinar.bayes.pymc.backend import Tensor, pt, pytensor
from bayes_tinar.bayes.pymc.density import Density, without_checks
from bayes_tinar.bayes.pymc.evaluator import evaluator, interpreted
from bayes_tinar.bayes.pymc.switches import ancestors
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints

_WIDEST_WINDOW = 4_000_000  # a prior that reaches past this many values is taken as endless
_MOST_UNGROUPED = 64  # so few fits cost less than the search for ties
_FIRST_GRID = 1_024  # values that are all compared; between them, ties are found by bisection
_PARENT_DRAWS, _PROBES = 64, 6


@dataclass(frozen=True, eq=False)
class Candidates:
    """One element of k: its values, their log prior, and the group of each. It is `complete` if
    no other value is possible. `position` is its place in a vector, and -1 for a scalar."""

    values: Ints
    log_prior: Floats
    group: Ints
    complete: bool
    position: int

    @property
    def groups(self) -> int:
        return int(self.group[-1]) + 1

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        return self.values[pick(softmax(self.log_prior), count, rng)]


def _settings(density: Density, known: list[Candidates], count: int) -> Ints:
    """Values of k whose first elements are drawn from their priors."""
    k, rng = np.tile(density.read(density.start)[1], (count, 1)), np.random.default_rng(0)
    for column, one in enumerate(known):
        k[:, column] = one.draw(count, rng)
    return k


def _supports(density: Density, switch: Tensor, earlier: list[Candidates]) -> list[Candidates]:
    """A prior that depends on `earlier` switches is averaged over draws of them."""
    model, start = density.model, np.asarray(density.start[switch.name])
    others = [v for v in model.value_vars if v is not switch]
    window = pt.tensor(dtype=switch.dtype, shape=(None, *switch.type.shape))
    with interpreted():
        logp = without_checks(model.logp(vars=[model.values_to_rvs[switch]], sum=False)[0])
        prior = evaluator([window, *others], pytensor.graph.vectorize_graph(logp, {switch: window}))
    parents, z = set(others) & set(ancestors([logp])), density.read(density.start)[0]
    settings = _settings(density, earlier, _PARENT_DRAWS if parents & set(density.switches) else 1)
    points = [{**density.start, **density.write(z, k)} for k in np.unique(settings, axis=0)]
    reach = 1_024
    while True:
        values = np.add.outer(np.arange(-reach, reach), start).astype(switch.dtype)
        each = np.array([prior(values, *(point[v.name] for v in others)) for point in points])
        log_prior = logsumexp(each.reshape(len(points), len(values), -1), axis=0)
        # PyMC may hold a prior's parameters as float32.
        covered = (logsumexp(each, axis=1).max(axis=0) > -1e-5).all()
        if covered or reach * start.size * len(points) > _WIDEST_WINDOW:
            break
        reach *= 16
    found = []
    for position, weight in enumerate(log_prior.T):
        value = values.reshape(len(values), -1)[:, position]
        possible = weight > weight.max() - 600
        if not possible.any():
            raise InputError(f"The prior of {switch.name} gives no weight to any plausible value.")
        complete, place = bool(covered and not parents), position if switch.ndim else -1
        group = np.arange(possible.sum())
        found.append(Candidates(value[possible], weight[possible], group, complete, place))
    return found


def _grouped(density: Density, every: list[Candidates], column: int, most: int) -> Candidates:
    """Merge neighbouring values at which all but their prior is the same, at several random points.
    Past `most` groups, merge neighbours that differ too."""
    own = every[column]
    if len(own.values) <= _MOST_UNGROUPED:
        return own
    settings, start = _settings(density, every, _PROBES), density.read(density.start)[0]
    z = start + np.random.default_rng(0).normal(0, 0.3, (_PROBES, len(start)))

    def heights(at: Ints) -> Floats:
        k = np.tile(settings, (len(at), 1))
        k[:, column] = own.values[at].repeat(_PROBES)
        logp = density(np.tile(z, (len(at), 1)), k, density.start).reshape(len(at), _PROBES)
        return logp - own.log_prior[at, None]

    at = np.unique(np.linspace(0, len(own.values) - 1, _FIRST_GRID).round().astype(int))
    found = heights(at)
    while True:
        steps = ~np.isclose(found[1:], found[:-1], rtol=1e-12, atol=1e-8).all(axis=1)
        middles = (at[1:] + at[:-1])[steps & (np.diff(at) > 1)] // 2
        if not len(middles) or steps.sum() > most:
            break
        at, order = np.unique(np.append(at, middles), return_index=True)
        found = np.vstack([found, heights(middles)])[order]
    group = at[1:][steps].searchsorted(np.arange(len(own.values)), side="right")
    return replace(own, group=group // (group[-1] // most + 1))


def candidates_of(density: Density, most_groups: int) -> list[Candidates]:
    """One for each element of k."""
    every: list[Candidates] = []
    for switch in density.switches:
        every += _supports(density, switch, every)
    return [_grouped(density, every, column, most_groups) for column in range(len(every))]
