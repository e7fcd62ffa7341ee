"""The promises of the design: imports run one way, public names stay, and the manual holds together."""

import ast
import re
from pathlib import Path

import pytest
import typer

from calibrate.cli import app
from docs import make_reference

ROOT = Path(__file__).resolve().parents[1]
PINNED = Path(__file__).with_name("public_interface.txt")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

# Each part, and what it must never import.
FORBIDDEN = {
    "jaxvol": ["calibrate", "pandas", "matplotlib", "rich", "typer", "optax"],
    "jaxvol/numerics": [r"jaxvol(?!\.numerics)"],
    "jaxvol/models": [r"jaxvol\.(contracts|engines|simulation|risk|pricing|market)"],
    "jaxvol/contracts": [r"jaxvol\.(models|engines|simulation|risk|pricing)"],
    "jaxvol/simulation": [r"jaxvol\.(contracts|engines|risk|pricing)"],
    "jaxvol/engines": [r"jaxvol\.models\.(?!base)", r"jaxvol\.(risk|pricing)"],
    "calibrate": ["QuantLib", "scipy", "tests", "benchmarks"],
    "calibrate/quotes": [r"calibrate\.(fitting|books|diagnostics|report|cli)"],
    "calibrate/fitting": [r"calibrate\.(books|diagnostics|report|cli)"],
    "calibrate/books": [r"calibrate\.(fitting|diagnostics|report|cli)"],
    "calibrate/diagnostics": [r"calibrate\.(books|report|cli)"],
    "calibrate/report": [r"calibrate\.(books|cli)"],
}
# A method such as `fit.diagnostics` reaches up to its helper, but only when it is called.
UPWARDS = {
    ("calibrate/books/setting.py", "calibrate.fitting.result.Fit"),
    ("calibrate/fitting/result.py", "calibrate.diagnostics.Diagnostics"),
    ("calibrate/fitting/result.py", "calibrate.diagnostics.diagnose"),
    ("calibrate/fitting/result.py", "calibrate.report.fit_html"),
    ("calibrate/quotes/quotes.py", "calibrate.report.quotes_html"),
}


def imports(source):
    """Each imported name in full, and whether it is imported at the top level."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "a relative import would escape these rules"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((prefix + alias.name, node in tree.body) for alias in node.names)


@pytest.mark.parametrize("part", FORBIDDEN)
def test_imports_run_one_way(part):
    found = [
        (path.relative_to(ROOT).as_posix(), name)
        for path in (ROOT / part).rglob("*.py")
        for name, is_at_top in imports(path.read_text(encoding="utf-8"))
        if is_at_top or (path.relative_to(ROOT).as_posix(), name) not in UPWARDS
    ]
    assert found
    assert [entry for entry in found if re.match("|".join(FORBIDDEN[part]), entry[1])] == []


def test_the_manual_imports_only_public_names():
    pages = [path.read_text(encoding="utf-8") for path in PAGES]
    blocks = [block for page in pages for block in re.findall(r"^```python\n(.*?)^```", page, re.S | re.M)]
    used = {name for block in blocks for name, _ in imports(block)}
    used = {name for name in used if name.startswith(("jaxvol.", "calibrate."))}
    assert used
    public = {f"{module}.{name}" for module, name, _ in make_reference.public()}
    assert used - public - set(make_reference.MODULES) == set()


def public_interface():
    for module, name, value in make_reference.public():
        yield make_reference.call_of(f"{module}.{name}", value)
        for own, member in make_reference.members(value):
            yield make_reference.call_of(f"{module}.{name}.{own}", member)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"jaxvol {name} {flag}" for argument in command.params for flag in argument.opts)


def test_the_public_interface_is_pinned():
    """Released lines may gain optional arguments, and nothing else. Add a line for each new name."""
    assert sorted(public_interface()) == PINNED.read_text(encoding="utf-8").splitlines()


def test_the_reference_is_that_of_the_docstrings():
    assert make_reference.PAGE.read_text(encoding="utf-8") == make_reference.page()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
