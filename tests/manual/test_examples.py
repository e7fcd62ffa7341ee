"""Every example in the README, the docs and the notebooks runs. `make examples` adds the docstrings'."""

import ast
import io

import pytest

import jaxvol as jv
from calibrate.books import read_book
from tests.manual.pages import PAGES, ROOT, blocks

pytestmark = pytest.mark.examples

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.usefixtures("readers_folder")
def test_a_pages_python_runs(page):
    if not (code := blocks(page, "python")):
        pytest.skip("it has no Python")
    exec(compile("\n".join(code), str(page), "exec"), {"__name__": __name__})


def test_no_python_escapes_under_another_name():
    def calls_anything(text):
        try:
            return any(isinstance(node, ast.Call | ast.ClassDef) for node in ast.walk(ast.parse(text)))
        except SyntaxError:
            return False

    # The reference is made of docstrings, which run as doctests.
    pages = [page for page in PAGES if page.name != "reference.md"]
    hidden = [text for page in pages for text in blocks(page, "text|py|") if calls_anything(text)]
    # This one needs two hosts. tests/devices runs the same on one.
    assert [text for text in hidden if "jax.distributed.initialize" not in text] == []


def test_the_example_of_a_book_is_sound():
    (text,) = blocks(ROOT / "docs/books.md", "csv")
    book = read_book(io.StringIO(text), jv.Market(spot=5000.0), "2025-01-10")
    assert len(book.positions) == 4 and not book.failures


def plots(notebook):
    outputs = [output for cell in notebook["cells"] for output in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) for output in outputs)


def test_the_first_notebook_runs_in_a_new_kernel_and_is_stored_with_its_plots(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(NOTEBOOKS[0], as_version=4)
    stored = plots(notebook)
    nbclient.NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert plots(notebook) == stored > 0


@pytest.mark.parametrize("path", NOTEBOOKS[1:], ids=lambda path: path.stem)
def test_a_notebook_runs_and_is_stored_with_its_plots(path, tmp_path, monkeypatch):
    """In this process, which has traced most of its programs already. A kernel would trace them anew."""
    import matplotlib.pyplot as plt
    import nbformat
    from IPython.core.formatters import DisplayFormatter

    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    notebook, names, drawn = nbformat.read(path, as_version=4), {"__name__": __name__}, 0
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        code = ast.parse(cell.source)
        last = code.body.pop() if isinstance(code.body[-1], ast.Expr) else None
        exec(compile(code, str(path), "exec"), names)
        if last:
            result = eval(compile(ast.Expression(last.value), str(path), "eval"), names)
            drawn += "image/png" in DisplayFormatter().format(result)[0]
        for number in plt.get_fignums():
            plt.figure(number).canvas.draw()
            drawn += 1
        plt.close("all")
    assert drawn == plots(notebook) > 0
