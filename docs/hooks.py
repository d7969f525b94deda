"""When the site is built: run the tutorial, and turn the notebooks into pages."""

import base64
import contextlib
import io
import json
import re
import tempfile
from pathlib import Path

from mkdocs.structure.files import File

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))


def block(text, language="text"):
    return f"\n\n```{language}\n{text.rstrip()}\n```\n\n" if text.strip() else ""


def picture(encoded):
    return f"\n\n![A plot made by the code above](data:image/png;base64,{encoded.strip()})\n\n"


def page_of(cell):
    source = "".join(cell["source"])
    if cell["cell_type"] != "code":
        return (
            re.sub(
                r"\]\((?:\.\./docs/(\S+)|(\w+)\.ipynb)\)",
                lambda m: f"](../{m[1]})" if m[1] else f"]({m[2]}.md)",
                source,
            )
            + "\n\n"
        )
    parts = [block(source, "python")]
    for output in cell["outputs"]:
        data = output.get("data", {"text/plain": output.get("text", "")})
        parts.append(
            picture("".join(data["image/png"]))
            if "image/png" in data
            else block("".join(data.get("text/plain", "")))
        )
    return "".join(parts)


def on_files(files, config):
    for path in NOTEBOOKS:
        text = "".join(map(page_of, json.loads(path.read_text(encoding="utf-8"))["cells"]))
        files.append(File.generated(config, f"notebooks/{path.stem}.md", content=text))
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri != "tutorial.md":
        return markdown
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    names = {}

    def run(found):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(found[1], names)
        shown = found[0] + block(printed.getvalue())
        for number in pyplot.get_fignums():
            pyplot.figure(number).savefig(png := io.BytesIO(), dpi=90, bbox_inches="tight")
            shown += picture(base64.b64encode(png.getvalue()).decode())
        pyplot.close("all")
        return shown

    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
        return re.sub(r"^```python\n(.*?)^```", run, markdown, flags=re.DOTALL | re.MULTILINE)
