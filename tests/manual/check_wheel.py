"""Build the wheel, install it in a clean environment outside the checkout, and do a day's work with it."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def run(*command, cwd):
    unwanted = "PYTHONPATH", "PYTHONDONTWRITEBYTECODE"
    environment = {name: value for name, value in os.environ.items() if name not in unwanted}
    return subprocess.run(command, cwd=cwd, env=environment, check=True, stdout=subprocess.PIPE).stdout


def check(folder):
    # From a copy, so that nothing left by an earlier build gets in.
    unwanted = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    source = shutil.copytree(ROOT, folder / "source", ignore=unwanted)
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", source, cwd=folder)
    shutil.rmtree(source)
    (wheel,) = folder.glob("jaxvol-*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {"jaxvol/py.typed", "calibrate/py.typed"} <= set(names)
    assert not any(name.startswith(("tests", "benchmarks")) for name in names)

    venv.create(folder / "clean")
    programs = folder / "clean" / ("Scripts" if os.name == "nt" else "bin")
    # Most of the dependencies' modules are never imported, so their bytecode is not worth making.
    pip = sys.executable, "-m", "pip", "--python", folder / "clean"
    run(*pip, "install", "--quiet", "--no-compile", wheel, cwd=folder)
    jaxvol = programs / "jaxvol"
    assert run(jaxvol, "--version", cwd=folder).split()[1].decode() in wheel.name
    assert json.loads(run(jaxvol, "demo", "--json", cwd=folder))["converged"]

    zipfile.ZipFile(wheel).extractall(folder / "files")
    chain, book = (folder / f"files/calibrate/examples/synthetic-{name}.csv" for name in ("chain", "book"))
    # The demo's model, whose programs are in the cache by now.
    assert json.loads(run(jaxvol, "calibrate", chain, "--model", "wishart", "--json", cwd=folder))[
        "converged"
    ]
    priced = json.loads(run(jaxvol, "price", "fit", book, "--out", "priced.csv", "--json", cwd=folder))
    assert priced["rows_priced"] and not priced["failures"]
    print(f"{wheel.name} installs and works")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        check(Path(temporary))
