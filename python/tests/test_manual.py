"""The Python of the README and of its page in the manual, as a script and as a notebook."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def cells(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


def test_the_readme_and_the_page_run_as_a_script(root):
    Path("experiments").symlink_to(root / "experiments")
    pages = [root / "README.md", root / "docs/python.md"]
    Path("page.py").write_text("\n".join(cell for page in pages for cell in cells(page)))
    words = [sys.executable, "-W", "error::UserWarning", "page.py"]
    result = subprocess.run(words, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    for shown in re.findall(r"```text\n(.*?)```", pages[1].read_text(), re.DOTALL):
        assert " ".join(shown.split()) in " ".join(result.stdout.split())


def test_the_page_runs_as_a_notebook_and_shows_charts(root):
    failing = (
        "def broken(data):\n    return data.no_such_thing\n"
        "print(sl.fit(growth, method=broken).message)"
    )
    sources = [*cells(root / "docs/python.md"), "fit", "study", "fit.plot();", failing]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, sources)])
    NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    of_fit, of_study, plot = (cell.outputs[-1] for cell in notebook.cells[-4:-1])
    assert "Smoothed state probabilities" in of_fit.data["text/html"]
    assert "Coverage of 95% intervals" in of_study.data["text/html"]
    assert "image/png" in plot.data
    assert "return data.no_such_thing" in "".join(
        own.get("text", "") for own in notebook.cells[-1].outputs
    )
