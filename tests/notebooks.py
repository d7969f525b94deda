"""Run the notebooks with this interpreter, and optionally store their outputs."""

import argparse
import re
import sys
import tempfile
import time
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "notebooks"
MOST_BYTES = 700_000
# Python prints a warning after the path of the file that raised it, and then that line of code.
PLACE = re.compile(r"^\S+\.py:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)
COMPILING = re.compile(r"^bayes_tinar is compiling.*\n", re.MULTILINE)
DEBRIS = re.compile(r"site-packages|ipykernel_\d|Traceback|\x1b\[|\r")


def run(path):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as empty:
        options = {"coalesce_streams": True, "record_timing": False}
        return nbclient.execute(notebook, cwd=empty, timeout=900, kernel_name="python3", **options)


def text_of(output):
    return output.get("text", "") + output.get("data", {}).get("text/plain", "")


def tidy(cell):
    """Take out what depends on the machine: the places of warnings, and the state of its caches."""
    for output in cell.outputs:
        if output.output_type == "stream":
            output.text = COMPILING.sub("", PLACE.sub(r"\1", output.text))
    cell.outputs = [x for x in cell.outputs if text_of(x) and "ipywidgets" not in text_of(x)]


def store(notebook, path):
    import nbformat

    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            tidy(cell)
            if found := DEBRIS.search("".join(map(text_of, cell.outputs))):
                sys.exit(f"{path.name}: output {cell.execution_count} holds {found[0]!r}.")
    if (size := len(nbformat.writes(notebook).encode())) > MOST_BYTES:
        sys.exit(f"{path.name} would take {size:,} bytes; the limit is {MOST_BYTES:,}.")
    nbformat.write(notebook, path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="starts of file names, such as 01; by default all")
    parser.add_argument("--store", action="store_true", help="save the outputs in the notebooks")
    arguments = parser.parse_args()
    paths = set()
    for name in arguments.names or [""]:
        found = [p for p in FOLDER.glob("*.ipynb") if p.name.startswith(Path(name).name)]
        if not found:
            parser.error(f"no notebook's name starts with {name!r}")
        paths.update(found)
    for path in sorted(paths):
        start = time.perf_counter()
        notebook = run(path)
        print(f"{path.name}: {time.perf_counter() - start:.0f} s", flush=True)
        if arguments.store:
            store(notebook, path)


if __name__ == "__main__":
    main()
