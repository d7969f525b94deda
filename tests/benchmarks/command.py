"""The main job as a whole process, cold and warm, and a series with counts in the thousands."""

import tempfile

import numpy as np

from tests import reference
from tests.benchmarks._measure import process


def main():
    command = ["-m", "bayes_tinar", "analyze", "--horizon", 12, "--seed", 1]
    job = [*command, reference.path("data/pittsburgh_burglary.csv"), "--column", "area_55"]
    with tempfile.TemporaryDirectory() as empty:
        caches = {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
        print(f"Main job, empty caches: {process(*job, **caches)[0]:.1f} s (aim: under 45)")
        seconds, memory = np.median([process(*job, **caches) for _ in range(5)], axis=0)
        print(f"Main job, warm: {seconds:.1f} s (target: under 8), {memory:.0f} MB")
        flu = [*command, reference.path("data/influenza.csv")]
        process(*flu, **caches)
        seconds, memory = process(*flu, **caches)
        print(f"influenza.csv, warm: {seconds:.1f} s, {memory:.0f} MB (targets: 60 s, 2,000 MB)")


if __name__ == "__main__":
    main()
