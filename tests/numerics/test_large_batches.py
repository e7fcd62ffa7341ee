"""jaxlib 0.10.2 miscompiles some large matrix products that feed a sum. None of ours may be one."""

import json
import os
import subprocess
import sys

import pytest

from tests.devices.processes import ROOT


@pytest.mark.sweep
@pytest.mark.optimised
def test_large_batches_avoid_the_kernel_that_is_miscompiled():
    settings = os.environ | {"XLA_FLAGS": "", "JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "-m", "tests.numerics.large_batches"]
    done = subprocess.run(command, cwd=ROOT, env=settings, stdout=subprocess.PIPE, check=True)
    found = json.loads(done.stdout.splitlines()[-1])
    is_seen, error = found.pop("the known case")
    assert is_seen or error < 1e-12, "the fault is there, and the search for its kernel misses it"
    for name, (has_kernel, error) in found.items():
        assert not has_kernel and error < 1e-12, name
