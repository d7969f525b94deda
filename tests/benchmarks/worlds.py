"""Auto a period ahead in 1,000 worlds whose future is known, and under growth.

The worst twenty are drawn in .benchmarks/worlds.png. WORLDS sets their number.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bayes_tinar.panel.workers import ordered_map
from tests.worlds import excess, forecast_means, rise_coverage, world


def trial(seed):
    return forecast_means(world(seed))


def plot(worlds, means, ratios):
    figure, axes = plt.subplots(5, 4, figsize=(18, 13), layout="constrained")
    for ax, seed in zip(axes.flat, ratios.max(axis=1).nlargest(20).index, strict=True):
        one, n = worlds[seed], worlds[seed].counts.shape[1]
        alone = [one._replace(counts=y[None], means=m[None]) for y, m in zip(*one[3:], strict=True)]
        worst = [max(excess(x, m[None]).values()) for x, m in zip(alone, means[seed], strict=True)]
        k, bound = np.argmax(worst), ratios.loc[seed].idxmax()
        ax.plot(one.means[k], color="0.7")
        ax.plot(one.counts[k], "k.")
        ax.plot(n + np.arange(one.period), means[seed][k], color="C3")
        ax.set_title(f"{seed}: {one.kind}, {len(alone)} series, {bound} {max(worst):.2f}")
    Path(".benchmarks").mkdir(exist_ok=True)
    figure.savefig(".benchmarks/worlds.png", dpi=70)


def main():
    seeds = range(int(os.environ.get("WORLDS", "1000")))
    worlds, means = list(map(world, seeds)), list(ordered_map(trial, seeds))
    ratios = pd.DataFrame(map(excess, worlds, means))
    print(f"Worlds past each bound: {(~(ratios <= 1)).sum().to_dict()} (0)")
    print(f"Worst ratios to the bounds: {ratios.max().round(2).to_dict()}")
    plot(worlds, means, ratios)
    covered = np.mean(list(ordered_map(rise_coverage, seeds[:300])))
    print(f"Under growth, 90% intervals hold {covered:.1%} of the next four (75%)")


if __name__ == "__main__":
    main()
