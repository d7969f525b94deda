"""Time and memory to read long and wide files of 100,000 and 1,000,000 rows."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_tinar as bt
from tests.benchmarks._measure import process, timed


def main():
    rng = np.random.default_rng(1)
    code = "import sys, bayes_tinar as bt; bt.read_panel(sys.argv[1])"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counts.csv")
        path.write_text("t,a\n1,2\n2,1\n")
        fixed, _ = process("-c", code, path)[1], bt.read_panel(path)
        for rows in (100_000, 1_000_000):
            days = pd.date_range("2020", periods=1_000)
            hours = pd.date_range("1900", periods=rows, freq="h")
            long = {
                "date": np.tile(days, rows // 1_000),
                "id": np.arange(rows) // 1_000,
                "count": rng.poisson(5, rows),
            }
            wide = {"date": hours} | {name: rng.poisson(5, rows) for name in "abc"}
            for name, columns in (("long", long), ("wide", wide)):
                pd.DataFrame(columns).to_csv(path, index=False)
                memory = process("-c", code, path)[1] - fixed
                seconds = timed(lambda: bt.read_panel(path))[0]
                print(
                    f"{name}, {rows:,} rows: {seconds:.2f} s, {memory:.0f} MB beyond a tiny file's"
                )


if __name__ == "__main__":
    main()
