"""`analyze` as a whole process, with empty caches and with warm ones."""

import tempfile

import numpy as np

from tests import reference
from tests.benchmarks._measure import process


def main():
    command = ["-m", "bayes_tinar", "analyze", "--horizon", 12, "--seed", 1]
    area = [reference.path("data/pittsburgh_burglary.csv"), "--column", "area_55"]
    with tempfile.TemporaryDirectory() as empty:
        caches = {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
        seconds, _ = process(*command, *area, "--model", "binb", **caches)
        print(f"BiNB, empty caches: {seconds:.1f} s")
        for name, job in {
            "BiNB": [*area, "--model", "binb"],
            "BiNB and Auto": area,
            "BiNB on influenza": [reference.path("data/influenza.csv"), "--model", "binb"],
            "The demo": ["--example", "lynx", "--delay", 2, "--out", f"{empty}/report"],
        }.items():
            runs = [process(*command, *job, **caches) for _ in range(3)]
            seconds, memory = np.median(runs, axis=0)
            print(f"{name}, warm: {seconds:.1f} s, {memory:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
