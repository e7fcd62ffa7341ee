"""What must hold for every contract. `make sweep` runs the cases that compile for long."""

import inspect

import jax
import numpy as np
import pytest

import jaxvol as jv
from tests.conformance.compiling import price_and_error, quick_jit
from tests.conformance.contracts import (
    ON_ONE_ASSET,
    ON_TWO_ASSETS,
    ONLY_SIMULATED,
    OWN,
    STEPS,
    TERMS,
    WATCHED,
    Pairing,
    digitals,
)

GREEKS = ("price", "delta", "gamma", "theta", "rho", "vega", "vanna", "volga")
SWEEP = pytest.mark.sweep
SLOW = ("Spread", "Basket", "BestOf", "WorstOf")  # half a minute each, to compile the Greeks of `Fourier2D`
BY_EQUATIONS = ("Cliquet", "VarianceOption")  # their Greeks under a random vol are in tests/risk
SIMULATION = jv.MonteCarlo(paths=2**15, seed=3)
_each_price = quick_jit(jax.vmap(jv.price_and_error, (None, None, 0, None)))


def case(name, model_name, *marks):
    return pytest.param(Pairing(TERMS[name], model_name), id=f"{name}-{model_name}", marks=marks)


def quickest(name):
    """To compile. The variance must be random, or there would be nothing to simulate."""
    if name in ON_TWO_ASSETS:
        return "lognormal-pair"
    return "merton" if name.startswith(("Variance", "Volatility")) else "black-scholes"


def first_asset(values):
    """From (bumps, contracts, assets, ...)."""
    return values.reshape(*values.shape[:2], -1)[..., 0]


def test_every_contract_is_here():
    kinds = [kind for kind in vars(jv).values() if inspect.isclass(kind) and issubclass(kind, jv.Contract)]
    listed = {type(terms(0.0)) for terms in TERMS.values()} | ONLY_SIMULATED
    assert set(kinds) - {jv.Contract, jv.PathContract} == listed


@pytest.mark.parametrize("pairing", [case(name, quickest(name), *[SWEEP] * (name in SLOW)) for name in TERMS])
def test_a_contract_conforms(pairing):
    """One test, so that only one worker traces its Greeks."""
    assert_the_transform_agrees_with_simulation(pairing)
    assert_greeks_match_differences(pairing)


@pytest.mark.parametrize(
    "pairing", [case(name, "heston", SWEEP) for name in ON_ONE_ASSET if name not in (*WATCHED, *BY_EQUATIONS)]
)
def test_greeks_under_a_random_vol_match_differences(pairing):
    """Their prices meet the simulation's in tests/simulation and tests/contracts."""
    assert_greeks_match_differences(pairing)


def assert_the_transform_agrees_with_simulation(pairing):
    """At two spots, under `jit` and `vmap`."""
    model, contract, market = pairing.bumped()
    markets = jv.stack([market, pairing.bumped(spot=STEPS["spot"])[2]])
    prices, errors = jax.device_get(_each_price(model, contract, markets, SIMULATION))
    exact = pairing.greeks()
    assert (errors < 0.05 * np.abs(exact.price[0]).max()).all()
    np.testing.assert_array_less(np.abs(prices - exact.price[:2]), 4 * (errors + exact.errors.price[:2]))


def assert_greeks_match_differences(pairing):
    found = pairing.greeks()
    size = np.abs(found.price[0]).max()
    for greek, of, step in [
        ("delta", "price", "spot"),
        ("gamma", "delta", "spot"),
        ("theta", "price", "time"),
        ("rho", "price", "rate"),
        ("vega", "price", "vol"),
        ("vanna", "delta", "vol"),
        ("volga", "vega", "vol"),
    ]:
        at = 1 + 2 * list(STEPS).index(step)
        up, down = first_asset(getattr(found, of))[at : at + 2]
        expected, value = (up - down) / (2 * STEPS[step]), first_asset(getattr(found, greek))[0]
        np.testing.assert_allclose(value, expected, 1e-4, 1e-8 * size / STEPS[step], False, greek)


def assert_right_or_nan(simulated, exact, known):
    """32 groups give each error, so five of them are as rare as 4.2 of a normal law."""
    for name in GREEKS:
        value, error = getattr(simulated, name), getattr(simulated.errors, name)
        assert name not in known or np.isfinite(value).all(), name
        assert not (np.abs(value - exact[name]) > 5 * error + 1e-6 * np.abs(exact["price"]).max()).any(), name


@pytest.mark.parametrize(
    "pairing", [case(name, quickest(name), SWEEP) for name in TERMS if name not in WATCHED]
)
def test_simulated_greeks_are_right(pairing):
    """Those of barriers and lookbacks are in tests/simulation."""
    exact = pairing.greeks()
    simulated = jax.device_get(jv.greeks(*pairing.bumped(), SIMULATION, parameters=False))
    assert_right_or_nan(
        simulated,
        {name: getattr(exact, name)[0] for name in GREEKS},
        ("delta", "gamma", "vega", "theta", "rho"),
    )


@pytest.mark.parametrize(
    "name",
    [
        "black-scholes",
        *(pytest.param(name, marks=SWEEP) for name in ("bates", "gamma-ou", "lognormal-pair")),
    ],
)
def test_a_users_contract_that_jumps_has_the_greeks_of_its_transform(name):
    model, _, market = Pairing(digitals, name).bumped()
    strip = jax.device_get(quick_jit(jv.greeks)(model, digitals(0.0), market))
    exact = {greek: getattr(strip, greek).sum(1) for greek in GREEKS}
    engine = SIMULATION if name == "black-scholes" else jv.MonteCarlo(paths=2**16, seed=3)
    simulated = jax.device_get(quick_jit(jv.greeks)(model, OWN, market, engine))
    assert_right_or_nan(simulated, exact, GREEKS[:-1])
    for greek in ("price", "delta", "gamma", "rho", "vega"):
        assert getattr(simulated.errors, greek).max() < 0.2 * np.abs(exact[greek]).max(), greek
    for own, errors, each in zip(
        *map(jax.tree.leaves, (simulated.parameters, simulated.errors.parameters, strip.parameters)),
        strict=True,
    ):
        assert not (np.abs(own - each.sum(1)) > 5 * errors + 1e-9).any()


def test_a_users_contract_under_jit_and_vmap():
    model, _, market = Pairing(digitals, "black-scholes").bumped()
    markets = [market, market.replace(spot=90.0)]
    prices, errors = jax.device_get(_each_price(model, OWN, jv.stack(markets), SIMULATION))
    exact = [price_and_error(model, digitals(0.0), each)[0].sum(1) for each in markets]
    np.testing.assert_array_less(np.abs(prices - exact), 4 * errors)
    assert errors.max() < 0.01


@SWEEP
@pytest.mark.parametrize("name", ["piecewise-heston", "wishart", "multi-wishart", "ou-wishart"])
def test_a_users_contract_has_the_price_of_its_transform(name):
    """Under the models whose Greeks by simulation take too long to compile here."""
    model, _, market = Pairing(digitals, name).bumped()
    price, error = price_and_error(model, OWN, market, SIMULATION)
    exact = price_and_error(model, digitals(0.0), market)[0].sum(1)
    np.testing.assert_array_less(np.abs(price - exact), 4 * error)
    assert error.max() < 0.01
