"""Run all the benchmarks, or those named: python -m benchmarks [NAME ...]

Each runs in a process of its own, so that its peak memory is its own.
"""

import os
import platform
import subprocess
import sys

import jax

NAMES = (
    "surface", "transforms", "implied", "fits", "command", "compiling", "limit", "scaling", "triangle",
    "spreads", "engines", "simulation", "paths", "greeks", "clock", "books", "reading", "best_fits",
)  # fmt: skip


def main() -> None:
    names = sys.argv[1:] or NAMES
    if unknown := [name for name in names if name not in NAMES]:
        sys.exit(f"there is no benchmark {unknown[0]!r}: choose from {', '.join(NAMES)}")
    print(f"JAX {jax.__version__}, Python {platform.python_version()}, {platform.machine()}", flush=True)
    # A benchmark and the fresh processes that it starts share a GPU.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    failed = [
        name for name in names if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode
    ]
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


main()
