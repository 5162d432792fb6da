"""Run the notebooks, or those named, and store their outputs with no trace of this machine."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parent


def executed(path):
    notebook = nbformat.read(path, as_version=4)
    return NotebookClient(notebook, timeout=900, kernel_name="python3", record_timing=False).execute()


def refresh(path):
    notebook = executed(path)
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            if output.get("name") == "stderr":  # a warning names the file that it came from
                raise RuntimeError(f"{path.name} wrote to stderr: {output.text}")
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
    }
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(FOLDER.glob("*.ipynb"))):
        refresh(path)
