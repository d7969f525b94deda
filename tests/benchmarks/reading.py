"""Time and memory to read long and wide files of 100,000 and 1,000,000 rows."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks._measure import process


def main():
    rng, code = (
        np.random.default_rng(1),
        "import sys, bayes_tinar as bt; bt.read_panel(sys.argv[1])",
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counts.csv")
        path.write_text("t,a\n1,2\n2,1\n")
        fixed = np.array(process("-c", code, path))
        for rows in (100_000, 1_000_000):
            days, hours = (
                pd.date_range("2020", periods=1_000),
                pd.date_range("1900", periods=rows, freq="h"),
            )
            long = {
                "date": np.tile(days, rows // 1_000),
                "id": np.arange(rows) // 1_000,
                "count": rng.poisson(5, rows),
            }
            wide = {"date": hours} | {name: rng.poisson(5, rows) for name in "abc"}
            for name, columns in (("long", long), ("wide", wide)):
                pd.DataFrame(columns).to_csv(path, index=False)
                seconds, memory = process("-c", code, path) - fixed
                print(
                    f"{name}, {rows:,} rows: {seconds:.2f} s, {memory:.0f} MB beyond a tiny file's"
                )


if __name__ == "__main__":
    main()
