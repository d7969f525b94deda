"""Run every notebook with this interpreter. With --store, save their outputs as well."""

import re
import sys
import tempfile
import time
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "notebooks"
# Python prints a warning after the path of the file that raised it, and then that line of code.
PLACE = re.compile(r"^\S+\.py:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)


def main():
    import nbclient
    import nbformat

    for path in sorted(FOLDER.glob("*.ipynb")):
        notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
        with tempfile.TemporaryDirectory() as empty:
            options = {"resources": {"metadata": {"path": empty}}, "record_timing": False}
            nbclient.execute(notebook, timeout=900, kernel_name="python3", **options)
        print(f"{path.name}: {time.perf_counter() - start:.0f} s", flush=True)
        if "--store" in sys.argv:
            notebook.metadata.pop("widgets", None)
            for output in (o for cell in notebook.cells for o in cell.get("outputs", [])):
                if output.output_type == "stream":
                    output.text = PLACE.sub(r"\1", output.text)
            nbformat.write(notebook, path)


if __name__ == "__main__":
    main()
