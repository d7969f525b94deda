"""Run all benchmarks, or those named. Each gets a fresh process. Keep the machine idle."""

import subprocess
import sys
from pathlib import Path

from tests import reference

NAMES = sorted(path.stem for path in Path(__file__).parent.glob("[!_]*.py"))
NEED_REFERENCE = {
    "alarms",
    "command",
    "coupled",
    "gift",
    "holidays",
    "hub",
    "own_model",
    "panels",
    "peers",
    "posterior",
    "sampling",
    "sparse",
    "wide",
}

for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    if name in NEED_REFERENCE and not reference.FOLDER:
        print(f"Skipped: {reference.WHY_SKIPPED}.")
    else:
        subprocess.run([sys.executable, "-m", f"tests.benchmarks.{name}"], check=True)
