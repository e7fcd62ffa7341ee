"""The promises of the design: imports run one way, public names stay, and the manual holds together."""

import ast
import graphlib
import inspect
import re
from pathlib import Path

import pytest
import typer

from calibrate.cli import app
from docs import make_reference

ROOT = Path(__file__).resolve().parents[1]
PINNED = Path(__file__).with_name("public_interface.txt")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

# From the bottom up. A module imports only from its own entry and from earlier rows.
LAYERS = [
    ["jaxvol.numerics"],
    ["jaxvol.parameters"],
    ["jaxvol.arguments", "jaxvol.black", "jaxvol.devices", "jaxvol.ordering", "jaxvol.units"],
    ["jaxvol.market"],
    ["jaxvol.models", "jaxvol.contracts"],
    ["jaxvol.simulation"],
    ["jaxvol.engines"],
    ["jaxvol.blocks", "jaxvol.implied"],
    ["jaxvol.pricing"],
    ["jaxvol.risk", "jaxvol.smile"],
    ["jaxvol"],
    ["calibrate.threads"],
    ["calibrate.tables", "calibrate.lazy", "calibrate.devices", "calibrate.programs", "calibrate.examples"],
    [
        "calibrate.markup",
        "calibrate.options",
        "calibrate.parameters",
        "calibrate.parameter_maps",
        "calibrate.rivals",
    ],
    ["calibrate.quotes", "calibrate.families"],
    ["calibrate.quoted_range"],
    ["calibrate.model_file"],
    ["calibrate.books", "calibrate.fitting"],
    ["calibrate.diagnostics"],
    ["calibrate.report"],
    ["calibrate.saving"],
    ["calibrate.fitted", "calibrate.risk"],
    ["calibrate.calibration"],
    ["calibrate.comparison"],
    ["calibrate.cli"],
    ["calibrate"],
]
# What a part must not import, although it lies below.
FORBIDDEN = {
    "jaxvol": "pandas|matplotlib|rich|typer|optax",
    "jaxvol.models": r"jaxvol\.market",
    "jaxvol.simulation": r"jaxvol\.contracts",
    "jaxvol.engines": r"jaxvol\.models\.(?!base)",
    "jaxvol.engines.monte_carlo": r"jaxvol\.contracts\.(?!base|path|lognormal)",
    "calibrate": "QuantLib|scipy|tests|benchmarks",
    "calibrate.tables": "jax",
}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("jaxvol", "calibrate")
    for path in (ROOT / package).rglob("*.py")
}


def imports(source):
    """Each imported name in full: at the top, inside functions and under TYPE_CHECKING alike."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "a relative import would escape these rules"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def within(name, parts):
    """The longest of the parts that holds the name, or None."""
    return max((part for part in parts if f"{name}.".startswith(f"{part}.")), key=len, default=None)


IMPORTS = {module: set(imports(path.read_text(encoding="utf-8"))) for module, path in SOURCES.items()}


def test_imports_inside_functions_are_seen():
    assert list(imports("def f():\n    from calibrate.report import render")) == ["calibrate.report.render"]


def test_imports_run_down_the_layers():
    height = {part: row for row, parts in enumerate(LAYERS) for part in parts}
    assert [
        module
        for module in SOURCES
        if "." in module and within(module, height) in SOURCES.keys() & {"jaxvol", "calibrate"}
    ] == []
    pairs = [(module, name, within(name, height)) for module, names in IMPORTS.items() for name in names]
    upwards = [
        (module, name)
        for module, name, part in pairs
        if part not in (None, own := within(module, height)) and height[part] >= height[own]
    ]
    assert upwards == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {
        module: {within(name, SOURCES) for name in names} - {None, module}
        for module, names in IMPORTS.items()
    }
    # The names that this package lists for the type checker are imported only when they are used.
    graph["calibrate.families"] = {"calibrate.lazy"}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


@pytest.mark.parametrize("part", FORBIDDEN)
def test_a_part_knows_nothing_that_it_must_not(part):
    names = {name for module, names in IMPORTS.items() if within(module, [part]) for name in names}
    assert names
    assert [name for name in names if re.match(FORBIDDEN[part], name)] == []


def test_the_manual_imports_only_public_names():
    pages = [path.read_text(encoding="utf-8") for path in PAGES]
    blocks = [block for page in pages for block in re.findall(r"^```python\n(.*?)^```", page, re.S | re.M)]
    used = {name for block in blocks for name in imports(block)}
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


def gaps(value, docstring):
    """The arguments that a docstring does not list, and "Returns" if it leaves out a function's result."""
    sections = "".join(re.findall(r"^(?:Args|Attributes):\n((?: .*\n?)+)", docstring, re.M))
    listed = ", ".join(re.findall(r"^    (\w[\w, ]*):", sections, re.M)).split(", ")
    missing = [each.name for each in make_reference.arguments_of(value) if each.name not in listed]
    has_result = not inspect.isclass(value) and inspect.signature(value).return_annotation is not None
    return missing + ["Returns"] * (has_result and "\nReturns:\n" not in docstring)


def test_gaps_in_a_docstring_are_seen():
    def scale(x, y, factor) -> float: ...

    assert gaps(scale, "By `factor`.\n\nArgs:\n    x, y: the\n        factor: no.") == ["factor", "Returns"]
    assert gaps(scale, "Scale.\n\nArgs:\n    x, y: a point.\n    factor: any.\n\nReturns:\n    It.") == []


def test_docstrings_give_every_argument_and_result():
    found = {}
    for module, name, value in make_reference.public():
        if callable(value):
            found[f"{module}.{name}"] = gaps(value, inspect.cleandoc(value.__doc__))
        for own, member in make_reference.members(value):
            if make_reference.arguments_of(member):
                # An override may leave them to the method that it overrides.
                texts = [inspect.getdoc(getattr(base, own)) for base in value.__mro__ if hasattr(base, own)]
                found[f"{module}.{name}.{own}"] = min((gaps(member, text or "") for text in texts), key=len)
    assert {name: missing for name, missing in found.items() if missing} == {}


def test_every_public_callable_of_jaxvol_has_an_example():
    own = {name: value for module, name, value in make_reference.public() if module.startswith("jaxvol")}
    assert [name for name, value in own.items() if callable(value) and ">>> " not in value.__doc__] == []


def test_the_reference_lists_what_a_subclass_must_define():
    for kind in make_reference.public_classes():
        listed = {name for name, _ in make_reference.members(kind)}
        assert getattr(kind, "__abstractmethods__", set()) - listed == set(), kind


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
