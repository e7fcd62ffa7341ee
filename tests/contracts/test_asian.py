import numpy as np
import pytest

import jaxvol as jv
from tests.conformance.compiling import price_and_error
from tests.conformance.models import MODELS

SWEEP = pytest.mark.sweep
MARKET = jv.Market(spot=100.0, rate=0.04, dividend=0.01)
PAST = [96.0, 99.5, 104.0, 107.0, 101.0, 98.5]
RUNNING = jv.Asian(100.0, np.arange(20, 171, 30) / 365, past=PAST)
STATE_JUMPS = MODELS["heston"].replace(jumps=jv.StateJumps(25.0, -0.1, 0.05))
FEW = jv.MonteCarlo(paths=2**14)


def test_a_geometric_average_under_heston():
    """Kim, Kim, Kim and Wee (2016), as QuantLib's tests quote them."""
    model = jv.Heston(v0=0.09, kappa=1.15, theta=0.0348, sigma=0.39, rho=-0.64)
    option = jv.Asian(100.0, np.arange(1, 53) / 52, geometric=True)
    value, error = price_and_error(model, option, jv.Market(spot=100, rate=0.05))
    assert abs(value - 7.2243) < 5e-5
    assert error < 1e-8


def test_the_geometric_control_leaves_little_noise():
    """The value is that of QuantLib's ChoiAsianEngine."""
    model = jv.BlackScholes(vol=0.25)
    value, error = price_and_error(model, RUNNING, MARKET, FEW)
    plain, plain_error = price_and_error(model, RUNNING, MARKET, jv.MonteCarlo(2**14, control_variates=False))
    assert abs(value - 2.54267873) < 4 * error < plain_error / 4
    assert abs(plain - 2.54267873) < 4 * plain_error


def test_an_option_that_the_past_has_settled_is_a_strip_of_forwards():
    options = RUNNING.replace(strike=40.0, is_call=[True, False])
    values, errors = price_and_error(jv.BlackScholes(vol=0.25), options, MARKET, FEW)
    mean = (sum(PAST) + MARKET.forward(RUNNING.fixings).sum()) / 12
    np.testing.assert_allclose(values, [MARKET.discount(170 / 365) * (mean - 40), 0], atol=1e-4)
    assert errors.max() < 1e-3


def test_the_formula_is_the_transform():
    model = jv.BlackScholes(vol=[0.1, 0.3])
    market = jv.Market(spot=[50.0, 100.0], rate=jv.Curve([0.2, 1.0], [0.01, 0.05]))
    options = RUNNING.replace(strike=[0.0, 95.0, 110.0], is_call=[[True], [False]], geometric=True, asset=1)
    formula, transform = (price_and_error(model, options, market, engine)[0] for engine in (None, jv.Filon()))
    np.testing.assert_allclose(formula, transform, atol=1e-8)


@SWEEP
@pytest.mark.parametrize(
    "name",
    ["piecewise-heston", "wishart", "gamma-ou", "clocked", "multi-wishart", "ou-wishart", "state-jumps"],
)
def test_the_transform_agrees_with_simulation(name):
    model = MODELS.get(name, STATE_JUMPS)
    market = jv.Market(spot=[90.0, 100.0], rate=0.04) if model.asset_count else MARKET
    asset = 1 if model.asset_count else 0
    options = jv.Asian([90, 110], [0.1, 0.3, 0.9, 1.5], [False, True], True, [103.0], asset)
    exact, exact_error = price_and_error(model, options, market)
    values, errors = price_and_error(model, options, market, jv.MonteCarlo(2**15))
    np.testing.assert_array_less(abs(values - exact), 4 * errors)
    assert exact_error.max() < 1e-5


@SWEEP
@pytest.mark.parametrize("engine", [jv.COS(), jv.CarrMadanFFT(), jv.GilPelaez(), jv.Precise()])
def test_every_fourier_engine_prices_a_geometric_average(engine):
    model, options = jv.BlackScholes(vol=0.25), RUNNING.replace(strike=[95.0, 110.0], geometric=True)
    np.testing.assert_allclose(
        jv.price(model, options, MARKET, engine), jv.price(model, options, MARKET), atol=2e-5
    )


@SWEEP
def test_greeks_with_the_control_are_those_without():
    engines = jv.MonteCarlo(2**14), jv.MonteCarlo(2**16, seed=1, control_variates=False)
    first, second = (
        jv.greeks(jv.BlackScholes(0.25), RUNNING, MARKET, each, parameters=False) for each in engines
    )
    for name in ("delta", "gamma", "vega", "theta", "rho"):
        own, other = (getattr(each.errors, name) for each in (first, second))
        assert abs(getattr(first, name) - getattr(second, name)) < 5 * np.hypot(own, other), name
        assert own < 0.05 * abs(getattr(first, name)), name


@pytest.mark.parametrize("geometric", [True, False])
def test_the_value_is_continuous_across_a_fixing(geometric):
    before = jv.Asian(100.0, [1e-10, 0.25, 0.5], geometric=geometric, past=[95.0])
    after = before.replace(fixings=[0.25, 0.5], past=[95.0, 100.0])
    (first, error), (second, other) = (
        price_and_error(jv.BlackScholes(0.25), each, MARKET) for each in (before, after)
    )
    assert abs(first - second) < 4 * np.hypot(error, other) + 1e-7 < 2e-3


def test_an_array_with_no_past_can_be_prepared():
    model, options = (
        jv.BlackScholes(0.25),
        jv.Asian(100.0, np.arange(1, 13)[:, None] * [0.05, 0.1], geometric=True),
    )
    np.testing.assert_allclose(
        jv.prepare(model, options, MARKET)(model), price_and_error(model, options, MARKET)[0]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fixings": [0.5, 0.25]}, "fixings must increase"),
        ({"fixings": [-0.1, 0.25]}, r"fixings\[0\] must be"),
        ({"fixings": []}, "fixings must be a list"),
        ({"past": [100.0, 0.0]}, r"past\[1\] must be"),
        ({"past": 100.0}, "past must be a list"),
        ({"geometric": [True, False]}, "geometric must be one"),
        ({"geometric": "no"}, "geometric must be one"),
    ],
)
def test_bad_terms(change, message):
    with pytest.raises(ValueError, match=message):
        RUNNING.replace(**change)


def test_a_transform_refuses_an_arithmetic_average():
    with pytest.raises(ValueError, match="arithmetic Asian has no transform"):
        jv.price(jv.BlackScholes(0.25), RUNNING, MARKET, jv.Filon())
