"""Wishart's Greeks, a user's own models, and simulation."""

from dataclasses import replace
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxvol as jv
from jaxvol.parameters import POSITIVE, REAL, parameter
from jaxvol.risk.vol_state import vol_state
from tests.models.examples import HESTON, WISHART
from tests.reference.riccati import wishart_log_mgf
from tests.risk.differences import central
from tests.risk.reference import DIVIDEND, RATE, SPOT, assert_matches, by_name, by_quadrature, textbook

MARKET = jv.Market(SPOT, RATE, DIVIDEND)


@pytest.mark.sweep
def test_wishart_greeks_match_the_differential_equation():
    t, strikes, generator = 0.25, np.array([70.0, 90.0, 100.0, 108.0, 125.0]), np.random.default_rng(0)
    direction = {name: value * generator.normal(size=np.shape(value)) for name, value in WISHART.items()}

    def log_mgf(z, t=t, **changes):
        return wishart_log_mgf(z, t, **WISHART | changes)

    def slopes(z):
        return {
            "time": central(lambda h: log_mgf(z, t * (1 + h))) / t,
            "state": log_mgf(z) - log_mgf(z, sigma0=0 * WISHART["sigma0"]),
            "all": central(
                lambda h: log_mgf(z, **{name: WISHART[name] + h * x for name, x in direction.items()})
            ),
        }

    risk = jv.greeks(jv.Wishart(**WISHART), jv.European(strikes, t), MARKET)
    along = sum(
        np.reshape(getattr(risk.parameters, name) * x, (5, -1)).sum(1) for name, x in direction.items()
    )
    expected = by_quadrature(log_mgf, slopes, np.trace(WISHART["sigma0"]) ** 0.5, strikes, t)
    assert_matches(by_name(risk) | {"to all": along}, expected)
    np.testing.assert_allclose(risk.parameters.sigma0, risk.parameters.sigma0.swapaxes(1, 2), atol=1e-10)


class Gaussian(jv.Model):
    level: float = parameter(POSITIVE)

    def log_mgf(self, z, t):
        return z * (z - 1) / 2 * self.level * t


class Declared(Gaussian):
    variance_fields: ClassVar = ("level",)


class Ambiguous(Gaussian):
    sigma0: float = parameter(REAL)


def test_a_users_model_has_every_greek_but_those_of_a_state_that_it_does_not_name():
    found = by_name(jv.greeks(Gaussian(0.04), jv.European([90.0, 110.0], 0.5), MARKET))
    expected = textbook(np.array([90.0, 110.0]), 0.5, 0.2)
    expected["to level"] = expected["vega"] / 0.4
    for name in ("vega", "vanna", "volga"):
        assert np.isnan(found[name]).all()
        del expected[name]
    assert_matches(found, expected, rtol=1e-9)


def test_the_variance_state_is_scaled_in_proportion():
    assert vol_state(jv.MertonJumps(1.0, 0.0, 0.1)) is None
    assert vol_state(Ambiguous(0.04, 0.2)) is None
    vol, model_at = vol_state(Declared(0.04) + jv.Wishart(**WISHART) + jv.Heston(**HESTON))
    declared, wishart, heston = model_at(2 * vol).parts
    np.testing.assert_allclose([vol, declared.level, heston.v0, heston.theta], [0.4, 0.16, 0.16, 0.06])
    np.testing.assert_allclose(wishart.sigma0, 4 * WISHART["sigma0"])

    several = {name: value for name, value in WISHART.items() if name != "R"}
    vols, model_at = vol_state(jv.MultiWishart(**several, rho=[-0.5, 0.1]))
    np.testing.assert_allclose(vols**2, [0.05, 0.03])
    np.testing.assert_allclose(model_at(vols * jnp.array([2, 3])).sigma0, [[0.2, 0.06], [0.06, 0.27]])


def test_a_state_that_is_not_a_field_is_refused():
    class Mistaken(Gaussian):
        vol_fields: ClassVar = ("vol",)

    with pytest.raises(ValueError, match="Mistaken lists 'vol' as its state"):
        vol_state(Mistaken(0.04))


def test_simulation_gives_unbiased_greeks_with_standard_errors_and_refuses_the_rest():
    """A cliquet of one period from today is a call, but a path sees its kink."""
    cliquet = jv.Cliquet([0.0, 1.0], local_floor=0.0, global_cap=1.9)
    risk = jv.greeks(jv.BlackScholes(0.2), cliquet, MARKET, jv.MonteCarlo(paths=2**15))
    call = textbook(SPOT, 1.0, 0.2)
    for name in ("price", "theta", "rho", "vega"):
        found, error = getattr(risk, name), getattr(risk.errors, name)
        assert abs(found - call[name] / SPOT) < 4 * error < 0.1 * abs(found), name
    np.testing.assert_allclose([risk.delta, risk.gamma], 0, atol=1e-12)
    assert np.isnan(risk.volga)
    assert jax.tree.structure(risk.errors) == jax.tree.structure(replace(risk, errors=None))
