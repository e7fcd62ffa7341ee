"""Where the command keeps programs, how much it keeps, and its repair of them."""

import os
import subprocess
import sys
import warnings

import jax
import numpy as np
import pytest

import jaxvol as jv
from calibrate.cli import cache
from calibrate.programs import call_kept
from tests.cli.test_programs import solved

RUN = """
import pathlib, sys, warnings, jax
from calibrate.cli.cache import caching
hits = []
jax.monitoring.register_event_listener(lambda event, **_: hits.append(event.endswith("cache_hits")))
def run():
    jax.clear_caches()
    with caching(), warnings.catch_warnings(action="ignore"):
        print(jax.jit(lambda x: 2 * x)(1.5), sum(hits))
run()
(entry,) = pathlib.Path(sys.argv[1]).glob("*-cache")
entry.write_bytes(entry.read_bytes()[:-20])
run(), run()
"""


@pytest.fixture
def settings(monkeypatch, tmp_path):
    """What JAX's config would be given. JAX itself never sees it."""
    given = {}
    monkeypatch.setattr(jax.config, "update", given.__setitem__)
    monkeypatch.setattr(cache.platformdirs, "user_cache_path", lambda name: tmp_path / name)
    monkeypatch.setattr(cache, "MOST_BYTES", 250)
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    monkeypatch.chdir(tmp_path)
    return given


def fill(folder, names):
    """Files of 100 bytes, the first used longest ago."""
    for age, name in enumerate(names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(bytes(100))
        os.utime(folder / name, (1e9 + age, 1e9))


def listing(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))


def test_a_url_goes_to_jax_as_written_and_makes_no_folder(settings, monkeypatch, tmp_path):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "gs://bucket/programs")
    with cache.caching():
        jax.eval_shape(lambda matrix: call_kept(solved, jv.Filon(), matrix), np.eye(2))
    assert settings["jax_compilation_cache_dir"] == "gs://bucket/programs" and listing(tmp_path) == []


def test_its_own_folder_loses_what_was_used_longest_ago(settings, tmp_path):
    folder = tmp_path / "jaxvol" / "jax"
    fill(folder, ["notes", "traced-old/a", "b-cache", "traced-new/c", "a-cache"])
    with cache.caching():
        assert settings["jax_compilation_cache_dir"] == str(folder)
    assert listing(folder) == ["a-cache", "notes", "traced-new", "traced-new/c"]


def test_a_chosen_folder_loses_none_of_jaxs_files(settings, monkeypatch, tmp_path):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "chosen")
    fill(tmp_path / "chosen", ["a-cache", "traced-1/a", "traced-1/b", "traced-1/c"])
    with cache.caching():
        assert settings["jax_compilation_cache_dir"] == "chosen"
    assert listing(tmp_path / "chosen") == ["a-cache", "traced-1", "traced-1/b", "traced-1/c"]


def test_other_warnings_pass_with_their_origin(settings):
    with pytest.warns(RuntimeWarning, match="another") as caught, cache.caching():
        warnings.warn("another", RuntimeWarning, stacklevel=1)
    assert caught[0].filename == __file__


def test_a_truncated_entry_is_made_anew(tmp_path):
    own = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    command = [sys.executable, "-c", RUN, tmp_path]
    done = subprocess.run(command, env=os.environ | own, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["3.0 0", "3.0 0", "3.0 1"] and "cache" not in done.stderr
