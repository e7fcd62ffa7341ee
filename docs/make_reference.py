"""Write reference.md from the docstrings: python -m docs.make_reference"""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from jaxvol.parameters import Parameterised

PAGE = Path(__file__).with_name("reference.md")
MODULES = (
    "jaxvol", "jaxvol.parameters", "jaxvol.simulation", "calibrate", "calibrate.quotes", "calibrate.books",
    "calibrate.families", "calibrate.diagnostics", "calibrate.report", "calibrate.examples",
)  # fmt: skip
# Public to be subclassed. Who only prices looks for their members under the built-in classes.
EXTENSION_BASES = ("AffineModel", "Contract")
# What a subclass defines, and the rules of `members` would leave out.
TO_OVERRIDE = {"AffineModel": ("log_mgf", "affine_terms"), "Engine": ("estimate", "refined")}
# What engines ask of the objects that they price with, and a fit of the built-in families.
PLUMBING = {
    "advance", "affine_terms", "asset_indices", "block_shapes", "check", "contains", "control", "dates",
    "describe", "domains", "dtype", "edge_guards", "estimate", "far_power", "far_slope", "field_shapes",
    "growth_and_discount", "invert", "is_valid", "log_gamma", "longest_drift", "map_fields",
    "observation_count", "pace", "prepare", "rare_payoff", "refined", "rounding_error", "sampling", "then",
    "uniform_and_normal", "validate", "with_safe_values",
    "advance_with_leaps", "annualised", "bridge_pace", "direction", "farther", "future_share",
    "geometric_forward", "has_constant_vol", "extreme_of", "beyond_proxy", "carried_value",
    "has_wild_slopes", "time_within",
    "proxy", "proxy_payoff", "samples", "mirrored", "unmirrored_normal", "unmirrored_sobol", "giving",
    "check_start", "field_map", "field_range", "is_tied",
}  # fmt: skip


def arguments_of(value: Any) -> list[inspect.Parameter]:
    """Those that a user passes, without their annotations."""
    is_enum = inspect.isclass(value) and issubclass(value, int)
    if is_enum or not callable(value):
        return []
    signature = inspect.signature(value.__init__ if dataclasses.is_dataclass(value) else value)
    return [
        argument.replace(annotation=argument.empty)
        for argument in signature.parameters.values()
        if argument.name != "self" and not argument.name.startswith("_")
    ]


def call_of(name: str, value: Any) -> str:
    """The signature, or the bare name of what is not called."""
    arguments = arguments_of(value)
    if not callable(value) or (inspect.isclass(value) and not arguments):
        return name
    return name + re.sub(r"=<.*?>", "=...", str(inspect.Signature(arguments)))


def members(value: Any) -> Iterator[tuple[str, Any]]:
    """The documented methods and properties that a class defines, or has from a base that is not public."""
    yield from ((name, getattr(value, name)) for name in TO_OVERRIDE.get(getattr(value, "__name__", ""), ()))
    seen = set(PLUMBING)
    for base in value.__mro__ if inspect.isclass(value) else ():
        if base is not value and base in public_classes():
            if base.__name__ not in EXTENSION_BASES:
                return
            seen.add("cash_flows")
        for name, member in vars(base).items() if base.__module__.startswith(MODULES) else ():
            function = member.fget if isinstance(member, property) else getattr(value, name, None)
            is_documented = callable(function) and (function.__doc__ or member.__doc__)
            if name[0] != "_" and name not in seen and is_documented:
                seen.add(name)
                yield name, member if isinstance(member, property) else function


def public() -> Iterator[tuple[str, str, Any]]:
    for module in map(import_module, MODULES):
        for name in sorted(module.__all__, key=str.lower):
            yield module.__name__, name, getattr(module, name)


def public_classes() -> list[type]:
    return [value for _, _, value in public() if inspect.isclass(value)]


def as_markdown(docstring: str) -> Iterator[str]:
    for block in re.split(r"\n\s*\n", inspect.cleandoc(docstring)):
        if block.startswith((">>>", " ")):
            yield f"```text\n{textwrap.dedent(block)}\n```"
        elif re.match(r"(Args|Attributes|Raises):\n", block):
            title, entries = block.split("\n", 1)
            yield title + "\n\n" + re.sub(r"^(?=\S)(.*?):", r"- `\1`:", textwrap.dedent(entries), flags=re.M)
        elif block.startswith("Returns:\n"):
            yield "Returns: " + textwrap.dedent(block.removeprefix("Returns:\n"))
        else:
            yield block


def description(value: Any) -> str:
    if isinstance(value, Path):
        return f"The path of the bundled `{value.name}`."
    return value.__doc__ if callable(value) else f"Must be {value.describe()}."


def member_entry(owner: type, name: str, member: Any) -> str:
    """The whole text where it is the class's own, and only the summary where many classes inherit it."""
    text, shared = inspect.getdoc(member), [*public_classes(), Parameterised]
    bases = [base for base in owner.__mro__[1:] if base in shared and hasattr(base, name)]
    is_inherited = any(inspect.getdoc(getattr(base, name)) == text for base in bases)
    summary, *rest = as_markdown(text)
    details = "" if is_inherited else "".join(f"\n\n{block}" for block in rest)
    return f"- `{call_of(name, member)}`: " + textwrap.indent(summary + details, "  ").lstrip()


def page() -> str:
    blocks = [
        "# Reference",
        "Every public name. `python -m docs.make_reference` writes this from the docstrings.",
    ]
    for module, name, value in public():
        if f"## {module}" not in blocks:
            blocks.append(f"## {module}")
        blocks += [f"### {name}", f"`{call_of(name, value)}`"]
        blocks += as_markdown(description(value))
        blocks += [member_entry(value, *member) for member in members(value)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
