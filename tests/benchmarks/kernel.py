"""The kernel's time per term, and how the cost grows with a series' length and its counts."""

from functools import partial

import bayes_tinar as bt
from bayes_tinar.model.compiled import compiled
from bayes_tinar.model.laws import table, transition
from tests.benchmarks._measure import peak_megabytes, timed
from tests.results import quietly, sample


@compiled
def count_terms(forms, laws, values) -> int:
    total = 0
    for row in range(len(values)):
        thin, arrive = table.laws_at(forms, laws, row)
        walk = transition._walk(thin, arrive, table.previous_at(laws, row), int(values[row]))
        total += walk.high - walk.low + 1
    return total


def process(scale):
    return bt.BiNB(r=5 * scale, R=0).process(phi1=0.4, phi2=0.3, lam=3 * scale)


def main():
    for scale in (1, 10, 100, 10_000):
        y = process(scale).simulate(20_001, random_seed=1)
        laws, values = process(scale)._laws("", y[:-1]), y[1:].astype(float)
        kernel = process(scale)._layout.kernel
        seconds = timed(partial(kernel.logpmf, laws, values), 7)[0]
        terms = count_terms(kernel.forms, laws, values)
        print(
            f"Mean count {y.mean():,.0f}: {terms / 2e4:,.0f} terms a transition, "
            f"{seconds / 2e4 * 1e9:,.0f} ns a transition, {seconds / terms * 1e9:.1f} ns a term"
        )
    for n, scale in ((1_000, 1), (10_000, 1), (1_000, 10)):
        y = process(scale).simulate(n, random_seed=1)
        post = sample(bt.BiNB(), y)
        jobs = {
            "fit": lambda y=y: quietly(bt.fit, bt.BiNB(), y),
            "sample (direct)": lambda y=y: sample(bt.BiNB(), y),
            "sample (pymc)": lambda y=y: sample(bt.BiNB(), y, sampler="pymc"),
            "forecast(12)": lambda post=post: post.forecast(12),
        }
        costs = (
            f"{name} {timed(job, 3)[0] * 1e3:,.1f} ms, {peak_megabytes(job):.1f} MB"
            for name, job in jobs.items()
        )
        print(f"n = {n:,}, mean {y.mean():.0f}: " + "; ".join(costs))


if __name__ == "__main__":
    main()
