import socket

import jax
import numpy as np
import pytest

import jaxvol as jv
from tests.devices.processes import run_together
from tests.devices.sharded import MARKET, MODEL, work


@pytest.fixture(scope="module")
def on_one_device():
    return work(None)


def assert_same(found, expected):
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-12, atol=1e-12, err_msg=name)


def test_three_devices_share_the_work_and_agree_with_one(on_one_device):
    (found,) = run_together("sharded", [[]], JAX_NUM_CPU_DEVICES="3")
    assert found["used"] == [0, 1, 2]
    assert_same(found, on_one_device)


@pytest.mark.sweep
def test_two_hosts_of_two_devices_each_get_the_whole_result(on_one_device):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    for found in run_together("sharded", [[port, 0], [port, 1]], JAX_NUM_CPU_DEVICES="2"):
        assert (found["hosts"], found["used"]) == (2, [0, 1, 2, 3])
        assert_same(found, on_one_device)


@pytest.mark.parametrize("devices", [[], "gpu", 2, [None], "twice"])
def test_what_is_not_a_list_of_devices_is_refused(devices):
    devices = 2 * jax.devices() if devices == "twice" else devices
    with pytest.raises(ValueError, match="devices must be"):
        jv.price(MODEL, jv.European(100.0, 1.0), MARKET, devices=devices)
