"""Auto against five peers on 55 real series from 13 fields, by the protocol in the manual.

Each series' scores are kept in .benchmarks/ until the package changes, so a run resumes where it
stopped. QUICK=1 takes every fifth series.
"""

import hashlib
import json
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_tinar as bt
from bayes_tinar.panel.workers import ordered_map
from tests import reference
from tests.benchmarks._scores import ahead, one_step
from tests.results import sample

WEEKLY = "bikes_registered_hourly"


def measure(task):
    name, y, season, period = task
    train, start = int(0.7 * len(y)), time.process_time()
    post = sample(bt.Auto(season), y[:train], cores=1)
    seconds, (log, inside) = time.process_time() - start, one_step(post, y)
    rps = ahead(post, y, 8 if period > 30 else period or 6)
    doubts = sorted({doubt.kind for doubt in post.warnings})
    return {
        "series": name,
        "log": log,
        "inside": inside,
        "rps": rps,
        "seconds": seconds,
        "doubts": doubts,
    }


def main():
    sources = sorted(Path(bt.__file__).parent.rglob("*.py"))
    version = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]
    kept = Path(".benchmarks") / f"wide-{version}"
    kept.mkdir(parents=True, exist_ok=True)
    counts = reference.wide()
    periods = pd.read_csv(reference.path("data/wide/index.csv"), index_col="series").period
    periods = periods[:: 5 if os.environ.get("QUICK") else 1]
    tasks = [(name, counts[name], period or None, period) for name, period in periods.items()]
    tasks.append(("two seasons", counts[WEEKLY], (24, 168), 24))
    for row in ordered_map(measure, [task for task in tasks if not (kept / task[0]).exists()]):
        (kept / "partial").write_text(json.dumps(row))
        (kept / "partial").replace(kept / row["series"])
    ours = pd.DataFrame(json.loads((kept / task[0]).read_text()) for task in tasks).set_index(
        "series"
    )
    both, ours = ours.rps["two seasons"], ours.loc[periods.index]

    peers = reference.table("wide_scores.csv").query("model != 'auto'")
    log, rps = (
        peers.pivot(index="series", columns="model", values=score)
        .loc[ours.index]
        .assign(Auto=ours[score])
        for score in ("log", "rps")
    )
    ratio = np.exp(np.log(rps.div(rps.arima, axis=0)).mean())
    wins = log.gt(log.Auto, axis=0).sum()
    print(
        pd.DataFrame({"log": log.mean(), "rps over arima": ratio, "Auto's log wins": wins}).round(4)
    )
    print("Targets: log 3.63, rps 0.95.")
    print(f"PIT in its central 90%: {ours.inside.mean():.1%} (87% to 93%)")
    print(f"CPU seconds to fit: median {ours.seconds.median():.2f}, most {ours.seconds.max():.2f}")
    print(f"With a warning: {ours.doubts[ours.doubts.map(bool)].to_dict()}")
    if WEEKLY in ours.index:
        print(f"{WEEKLY}, RPS with (24, 168) over 24: {both / ours.rps[WEEKLY]:.2f} (0.9)")
    worst = (rps.Auto / rps.drop(columns="Auto").min(axis=1)).nlargest(5)
    print(f"RPS over the best peer's, worst first: {worst.round(2).to_dict()}")


if __name__ == "__main__":
    main()
