"""Random bits, Sobol's points and the bridge."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.random import threefry_2x32

from jaxvol.numerics.sobol import scrambled_sobol
from jaxvol.numerics.threefry import threefry
from jaxvol.simulation.brownian import KNOTS, Brownian
from jaxvol.simulation.noise import Noise


def test_threefry_is_that_of_jax():
    key, counters = np.array([7, 2**32 - 5], np.uint32), np.arange(2**32 - 10, 2**32, dtype=np.uint32)
    np.testing.assert_array_equal(
        np.ravel(threefry(key, *np.split(counters, 2))), threefry_2x32(key, counters)
    )


def test_scrambled_points_stay_a_net_and_each_is_uniform():
    draw = jax.jit(lambda first: scrambled_sobol(jax.random.key(1), first, 32, 40, 512))
    points = np.concatenate([draw(0), draw(32)], 1) / 2**32
    assert (np.sort(np.floor(64 * points), 1) == np.arange(64)[:, None]).all()
    assert (np.sort(8 * np.floor(8 * points[0]) + np.floor(8 * points[1]), 0) == np.arange(64)[:, None]).all()
    np.testing.assert_allclose(points.mean(2), 0.5, atol=4.5 / np.sqrt(12 * 512))
    # A shift of the digits alone would leave the points of a scramble one distance from their cells' edges.
    assert np.std(64 * points % 1, 1).min() > 0.2


@jax.jit
def increments(periods, count):
    """Over `count` equal parts, and over half as many."""
    noise = Noise.seeded(0, 2**14, False)
    whole = Brownian.over(periods, noise.branch(0).unmirrored_normal(KNOTS)[:, None], noise)

    def parts(stride):
        def part(place, index):
            piece = whole.piece(place, index, count // stride, count, noise.branch(1))
            return piece.last, piece.normals()[0]

        return jax.lax.scan(part, whole.first, jnp.arange(50))[1]

    return jax.lax.map(parts, jnp.array([1, 2]))


@pytest.mark.parametrize(("periods", "count"), [(1, 50), (12, 14), (250, 48)])
def test_the_steps_are_independent_and_long_ones_follow_the_same_path(periods, count):
    fine, rough = np.asarray(increments(periods, count))
    np.testing.assert_allclose(np.cov(fine[:count]), np.eye(count), atol=0.05)
    pairs = (fine[:count:2] + fine[1:count:2]) / 2**0.5
    np.testing.assert_allclose(rough[: count // 2], pairs, atol=1e-9)
