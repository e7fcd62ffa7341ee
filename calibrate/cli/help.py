"""What `--help` shows, where Typer's own way would mislead."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


def _without_types(arguments: list[Any]) -> list[Any]:
    """Typer writes `<bool>` after a switch, as if it took a value."""
    for argument in arguments:
        if getattr(argument, "is_flag", False):
            argument.metavar = ""
    return arguments


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] == "fit":  # its name in Python, which is too far off for Typer to suggest ours
            ctx.fail("No such command 'fit'. Did you mean 'calibrate'?")
        return super().resolve_command(ctx, args)
