"""The notebook and the manual's Python run."""

import doctest
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient


def test_the_notebook_draws_a_sweep_a_partition_and_a_front(repository):
    notebook = nbformat.read(repository / "docs/tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": repository / "docs"}}).execute()
    shown = [kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", {})]
    assert (shown.count("image/svg+xml"), shown.count("text/html")) == (3, 1)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual_shows_real_output(repository, page):
    Path("benchmarks").symlink_to(".")
    text = "".join(re.findall(r"```pycon\n(.*?)```", (repository / page).read_text(), re.DOTALL))
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(
        doctest.DocTestParser().get_doctest(text, {}, page, page, 0)
    )
    assert result.attempted > 0 and result.failed == 0
