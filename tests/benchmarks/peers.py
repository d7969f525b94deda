"""Auto against tscount and hhh4 on 45 real series, with parameters fitted once."""

import numpy as np

import bayes_tinar as bt
from tests import reference
from tests.benchmarks._measure import timed
from tests.results import quietly, sample


def scores(model, row):
    y = reference.series(row.file, row.column)
    return quietly(bt.backtest, model, y, train=row.train, random_seed=1, progressbar=False).scores


def main():
    peers = reference.table("peer_log_scores.csv")
    print(f"tscount {peers.tscount.mean():.3f}, hhh4 {peers.hhh4.mean():.3f}")
    for name, make in (
        ("BiNB", lambda _: bt.BiNB()),
        ("Auto", lambda period: bt.Auto(period or None)),
    ):
        tables = [scores(make(row.period), row) for row in peers.itertuples()]
        ours = np.array([table["log"].mean() for table in tables])
        pit = np.concatenate([table["pit"] for table in tables])
        print(
            f"{name}: mean log score {ours.mean():.4f} (2.345), "
            f"better than tscount on {(ours < peers.tscount).sum()} (33) "
            f"and hhh4 on {(ours < peers.hhh4).sum()} (36), PIT in its central 90%: "
            f"{np.mean(abs(pit - 0.5) < 0.45):.1%} (87% to 93%)"
        )
    monthly = [reference.series(row.file, row.column) for row in peers[peers.n == 144].itertuples()]
    times = [timed(lambda y=y: sample(bt.Auto(12), y))[0] for y in monthly]
    print(
        f"Auto(season=12) on 144 values: median {np.median(times):.2f} s, "
        f"slowest {max(times):.2f} s (3)"
    )


if __name__ == "__main__":
    main()
