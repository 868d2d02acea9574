"""Runs the course's notebooks, each alone in an empty folder, and stores them with their output.

python tools/run-course.py [NOTEBOOK ...]
"""

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from PIL import Image

COURSE = Path(__file__).parents[1] / "course"
COLORS = 64  # Enough for flat drawings, at a third of the bytes.


def smaller(png: str) -> str:
    picture, stream = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    picture = picture.convert("RGB").quantize(COLORS, Image.Quantize.FASTOCTREE)
    picture.save(stream, "PNG", optimize=True)
    return base64.b64encode(stream.getvalue()).decode()


def run(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        nbclient.execute(notebook, cwd=folder, record_timing=False, coalesce_streams=True)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = smaller(output.data["image/png"])
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)
    print(f"{path.name}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(COURSE.glob("*.ipynb")):
        run(Path(name))
