"""Which series feeds which: free links by name, or a network of known weights."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.tables.names import listed
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.spec import Model, driver_of, thresholds_of
from bayes_tinar.model.terms.links import FROM, LOOP, NETWORK, ON, Links

Named = Mapping[str, tuple[str, ...]]
"""For a series, those whose last counts it thins."""
_MOST_GAIN = 20  # on its neighbours' mean count, or one case in a quiet place would be an epidemic
_MOST_FREE = 30  # rates of one series; more need a network


@dataclass(frozen=True, eq=False)
class Weights:
    """`matrix[to, from]`, with no diagonal."""

    names: tuple[str, ...]
    matrix: sparse.csr_array

    def __repr__(self) -> str:
        return f"<{self.matrix.nnz:,} weights among {len(self.names):,} series>"

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Weights":
        """From a table whose rows are the sources."""
        rows, columns = (pd.Index([*map(str, axis)]) for axis in frame.axes)
        if len(repeated := rows[rows.duplicated()].union(columns[columns.duplicated()])):
            raise InputError(f"The weights repeat the name {listed(list(repeated))}.")
        for what, odd in (("row", rows.difference(columns)), ("column", columns.difference(rows))):
            if len(odd):
                raise InputError(
                    f"The weights are not square: {listed(list(odd))} names only a {what}. Each "
                    "series needs a row and a column under its name."
                )
        places, sources, values = [0], [], []
        for name, (_, column) in zip(columns, frame.items(), strict=True):
            numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
            numbers = np.where(rows == name, 0.0, numbers)
            if (bad := ~(np.isfinite(numbers) & (numbers >= 0))).any():
                given, source = column.iloc[bad.argmax()], rows[bad.argmax()]
                raise InputError(
                    f"The weight from {source!r} to {name!r} is {given}. A weight must be a "
                    "finite number, and not negative."
                )
            sources.append(at := np.flatnonzero(numbers))
            values.append(numbers[at])
            places.append(places[-1] + len(at))
        indices = columns.get_indexer(rows)[np.concatenate(sources)]
        matrix = sparse.csr_array((np.concatenate(values), indices, places), frame.shape)
        return cls(tuple(columns), matrix)

    def among(self, names: Sequence[str]) -> sparse.csr_array:
        _refuse_unknown(self.names, names, "The weights name")
        if lacking := sorted(set(names) - set(self.names)):
            raise InputError(f"The weights have no row and column for {listed(lacking)}.")
        order = pd.Index(self.names).get_indexer(pd.Index(names))
        return self.matrix[order][:, order]


def _refuse_unknown(used: Sequence[str], names: Sequence[str], subject: str) -> None:
    if unknown := sorted(set(used) - set(names)):
        raise InputError(
            f"{subject} {listed(unknown)}, which is no series. They are {listed(list(names))}."
        )


def check_links(links: object) -> Named | Weights | None:
    if links is None or isinstance(links, Weights):
        return links
    if isinstance(links, pd.DataFrame) and not links.empty:
        return Weights.of(links)
    if not isinstance(links, Mapping):
        raise InputError(
            'links must be a dict such as {"b": ["a"]}, a square DataFrame of weights with the '
            f"series' names, or None for every pair; not a {type(links).__name__}."
        )
    found = {}
    for target, sources in links.items():
        if isinstance(sources, Mapping):
            raise InputError("Known weights go in a square DataFrame. A dict lists names alone.")
        many = sources if pd.api.types.is_list_like(sources) else [sources]
        found[str(target)] = tuple(dict.fromkeys(map(str, many)))
        if str(target) in found[str(target)]:
            raise InputError(
                f"{target!r} is linked to itself. Its own past is always in the model."
            )
    return found


@dataclass(frozen=True, eq=False)
class Wiring:
    """The `labels` of each series' `Links`. A network has `weights`, and each series' mean count as
    its `levels`."""

    names: Sequence[Hashable]
    labels: Sequence[tuple[str, ...]]
    weights: sparse.csr_array | None = None
    levels: Floats | None = None

    @classmethod
    def free(cls, names: Sequence[Hashable], links: Named | None, driver: str | None) -> "Wiring":
        texts = [*map(str, names)]
        if links is None:
            links = {name: tuple(x for x in texts if x != name) for name in texts[: _MOST_FREE + 2]}
        _refuse_unknown(
            [x for name, own in links.items() for x in (name, *own)], texts, "links has"
        )
        if (most := max(map(len, links.values()), default=0)) > _MOST_FREE:
            raise InputError(
                f"A series would have {most:,} rates of links, and {_MOST_FREE} is the most. Give "
                "links as a frame of weights, whose parameters are shared."
            )
        linked = np.array([[x in links.get(name, ()) for x in texts] for name in texts])
        loop = dict(zip(texts, connected_components(linked, connection="strong")[1], strict=True))
        labels = [
            tuple(f"{LOOP if loop[x] == loop[name] else FROM}:{x}" for x in links.get(name, ()))
            + (f"{ON}:{driver}",) * (driver in texts and driver != name)
            for name in texts
        ]
        return cls(names, labels)

    @classmethod
    def network(
        cls, names: Sequence[Hashable], weights: Weights, levels: Floats, with_all: bool
    ) -> "Wiring":
        matrix = weights.among([*map(str, names)])
        used = ["neighbours"] * bool(matrix.nnz) + ["all"] * (with_all and bool(matrix.nnz))
        return cls(names, [tuple(f"{NETWORK}:{x}" for x in used)] * len(names), matrix, levels)

    @cached_property
    def _sources(self) -> list[list[int]]:
        places = {str(name): k for k, name in enumerate(self.names)}
        return [[places[label.partition(":")[2]] for label in own] for own in self.labels]

    def __call__(self, counts: Floats) -> Sequence[Floats]:
        """A `Feed`. In a network, a series gets its own level times the rate of its neighbours:
        their weighted counts over their weighted levels, without those at a gap. Where there are
        none, that is the rate of all series."""
        if self.weights is None or self.levels is None:
            return [counts[own] for own in self._sources]
        levels, known = self.levels[:, None] * np.isfinite(counts), np.nan_to_num(counts)
        with np.errstate(invalid="ignore"):
            least = (
                (self.weights @ np.isfinite(counts).astype(float))
                * self.levels[:, None]
                / _MOST_GAIN
            )
            every = known.sum(0) / levels.sum(0)
            near = (self.weights @ known) / np.maximum(self.weights @ levels, least)
        rates = np.broadcast_arrays(np.where(np.isnan(near), every, near), every)
        return list(np.stack(rates, 1)[:, : len(self.labels[0])] * self.levels[:, None, None])

    def linked(self, panel: Sequence[CountSeries]) -> list[CountSeries]:
        """Each series with its table of `Links`, up to the step after the last."""
        counts = np.array([np.where(y.observed, y.values, np.nan) for y in panel])
        fed = self(np.pad(counts, ((0, 0), (1, 0)), constant_values=np.nan))
        return [
            replace(y, inputs={**y.inputs, Links.name: pd.DataFrame(own.T, columns=list(labels))})
            if labels
            else y
            for y, labels, own in zip(panel, self.labels, fed, strict=True)
        ]


def as_its_own_driver(model: Model, name: Hashable) -> Model:
    """For the series that `threshold_on` names, that is the plain threshold."""
    if driver_of(model) != str(name):
        return model
    r = thresholds_of(model)[0]
    return replace(model, threshold_on=None, r=r if r is None else np.floor(r).astype(int).tolist())  # type: ignore[call-arg]
