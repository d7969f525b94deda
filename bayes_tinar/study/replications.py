"""Monte Carlo replications in blocks, whose seeds never depend on who does the work."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_tinar.data.arguments import Seed, check_integer, make_rng, stream
from bayes_tinar.data.progress import progress
from bayes_tinar.panel.workers import ordered_map


class Cell(NamedTuple):
    """One design at one length. `simulate` takes `random_seed`, and `measure` its result and a
    generator of its own. `key` sets the seeds, and `cost` the pace of the progress bar."""

    key: tuple[int, ...]
    simulate: Callable[..., Any]
    measure: Callable[[Any, np.random.Generator], Any]
    cost: int = 1


class _Block(NamedTuple):
    cell: Cell
    number: int
    size: int
    seed: int


def _run(block: _Block) -> list[Any]:
    (key, simulate, measure, _), number = block.cell, block.number
    rng, other = stream(block.seed, *key, number), stream(block.seed, *key, number, 0)
    return [measure(simulate(random_seed=rng), other) for _ in range(block.size)]


def seed_from(random_seed: Seed) -> int:
    """The number that repeats a run."""
    if random_seed is None or isinstance(random_seed, np.random.Generator | np.random.SeedSequence):
        return int(make_rng(random_seed).integers(2**32))
    return check_integer("random_seed", random_seed, 0)


def replicate(
    cells: Sequence[Cell],
    replications: int,
    size: int,
    seed: int,
    progressbar: bool,
    **workers: Any,
) -> list[list[Any]]:
    """Each cell's measures, from blocks of this `size`."""
    blocks = [
        (k, _Block(cell, start // size, min(size, replications - start), seed))
        for k, cell in enumerate(cells)
        for start in range(0, replications, size)
    ]
    answers = ordered_map(_run, (block for _, block in blocks), **workers)
    found: list[list[Any]] = [[] for _ in cells]
    with progress("Study", replications * sum(cell.cost for cell in cells), progressbar) as advance:
        for (k, block), answer in zip(blocks, answers, strict=True):
            found[k] += answer
            advance(block.size * block.cell.cost)
    return found
