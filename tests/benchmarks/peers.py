"""Auto against tscount and hhh4 on 45 series of small counts, with parameters fitted once."""

import numpy as np

import bayes_tinar as bt
from bayes_tinar.panel.workers import ordered_map
from tests import reference
from tests.benchmarks._scores import one_step
from tests.results import sample


def scores(row):
    y = reference.series(row["file"], row["column"])
    models = bt.BiNB(), bt.Auto(row["period"] or None)
    return [one_step(sample(model, y[: row["train"]], cores=1), y) for model in models]


def main():
    peers = reference.table("peer_log_scores.csv")
    print(f"tscount {peers.tscount.mean():.3f}, hhh4 {peers.hhh4.mean():.3f}")
    found = np.array(list(ordered_map(scores, peers.to_dict("records"))))
    for name, (log, inside) in zip(("BiNB", "Auto"), found.transpose(1, 2, 0), strict=True):
        print(
            f"{name}: mean log score {log.mean():.4f} (2.340), "
            f"better than tscount on {(log < peers.tscount).sum()} "
            f"and hhh4 on {(log < peers.hhh4).sum()}, PIT in its central 90%: "
            f"{inside.mean():.1%} (87% to 93%)"
        )


if __name__ == "__main__":
    main()
