"""What every subcommand needs: exit statuses, short errors, and the cache of compiled programs."""

import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import wraps
from pathlib import Path
from typing import ParamSpec

import platformdirs
import typer

from calibrate.cli.terminal import complain, say

NOT_CONVERGED, BAD_INPUT, INTERRUPTED = 1, 2, 130

_Arguments = ParamSpec("_Arguments")


def subcommand(run: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    @wraps(run)
    def guarded(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> None:
        try:
            with _keeping_programs():
                run(*args, **kwargs)
        except BrokenPipeError:  # as in `jaxvol quotes FILE --csv | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except ValueError as error:
            complain(str(error))
            raise typer.Exit(BAD_INPUT) from None
        except OSError as error:
            complain(f"{error.strerror or error}" + (f": {error.filename}" if error.filename else ""))
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            complain("interrupted")
            raise typer.Exit(INTERRUPTED) from None

    return guarded


def use_device(name: str | None) -> None:
    """Compute on this device from now on, and say which it is."""
    import jax

    from calibrate.devices import describe, find_device

    device = find_device(name)
    if device != jax.devices()[0]:
        jax.config.update("jax_default_device", device)
    say(f"Device: {describe(device)}", "dim", stderr=True)


def _keeping_programs() -> AbstractContextManager[None]:
    import jax

    from calibrate.programs import keeping_programs

    folder = _cache_folder() if jax.config.values["jax_enable_compilation_cache"] else None
    jax.config.update("jax_compilation_cache_dir", folder and str(folder))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    return keeping_programs(folder)


def _cache_folder() -> Path | None:
    """None if it cannot be written. The command is then slower to start, and nothing else."""
    try:
        named = os.environ.get("JAX_COMPILATION_CACHE_DIR")
        folder = Path(named) if named else platformdirs.user_cache_path("jaxvol") / "jax"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # the latter for a user with no home
        return None
    return folder if os.access(folder, os.W_OK) else None
