"""The minimum-variance delta, against the regression of simulated changes of value on those of the spots."""

from functools import partial

import equinox as eqx
import jax
import numpy as np
import pytest

import jaxvol as jv
from jaxvol.risk.comovement import comovement
from jaxvol.risk.min_variance import Hedge

MARKET, PAIR = jv.Market(100.0, 0.03, 0.01), jv.Market([100.0, 80.0], 0.03, 0.01)
CALLS = jv.European([90.0, 100.0, 110.0], 0.5)
HESTON = jv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.7, rho=-0.7)
JUMPS = jv.MertonJumps(intensity=2.0, mean=-0.08, std=0.06)
BATES = HESTON + JUMPS
GAMMA_OU = jv.GammaOU(v0=0.03, decay=1.5, intensity=3.0, jump_mean=0.025, rho=-2.5)
STATE, M, Q = np.array([[[0.03, 0.01], [0.01, 0.02]], [[-2, 0.4], [-0.3, -1]], [[0.3, -0.15], [0.1, 0.2]]])
WISHART = jv.Wishart(STATE, M, Q, R=[[-0.6, 0.5], [-0.3, -0.5]], beta=2.0)
R3 = np.array([[-0.6, 0.3, 0.0], [-0.2, -0.5, 0.3], [0.1, -0.3, -0.6]])


def hedge(model, contract=CALLS, market=MARKET, engine=None):
    return jv.greeks(model, contract, market, engine, parameters=False, min_variance=True)


@jax.jit
def both_deltas(model, contract, market):
    """Without the other Greeks, which take most of the time to compile."""
    delta = jax.jacfwd(lambda spot: jv.price(model, contract, market.replace(spot=spot)))(market.spot)
    price = partial(jv.price, contract=contract, market=market)
    if (hedge := Hedge.of(model, contract, market, is_simulated=False)) is None:
        return delta, np.nan * delta
    slope = jax.jacfwd(lambda weights: price(hedge.nudged(weights)))(hedge.start)
    return delta, hedge.delta(slope, price(model), delta)


def in_state(model, state):
    if isinstance(model, jv.Sum):
        return eqx.tree_at(lambda own: own.parts, model, tuple(map(in_state, model.parts, state)))
    if isinstance(model, jv.Clocked):
        return eqx.tree_at(lambda own: own.model, model, in_state(model.model, state))
    name = "sigma0" if hasattr(model, "sigma0") else "v0"
    return model if state is None else eqx.tree_at(lambda own: getattr(own, name), model, state)


def regression(model, contract, market, step, paths, kept=3000):
    """The slopes and their standard errors. The large moves are all priced, and a sample of the others."""
    drawn = jv.simulate(model, market, [step], paths, seed=1, steps=1)
    moves = np.reshape(drawn.spot[:, 0] - market.spot, (paths, -1))
    size = np.sum((moves / np.asarray(market.spot)) ** 2, -1)
    chance = np.minimum(1, kept * size / size.sum())
    rows = np.flatnonzero(np.random.default_rng(0).random(paths) < chance)
    states = jax.tree.map(lambda leaf: leaf[rows, 0], drawn.state)
    if isinstance(model, jv.OUWishart):  # which prices many times sooner
        model = model.replace(method="closed_form")
    models = jax.vmap(lambda state: in_state(model, state), axis_size=len(rows))(states)
    markets = jax.vmap(lambda spot: market.replace(spot=spot))(drawn.spot[rows, 0])
    models, markets = jax.tree.map(
        lambda today, moved: np.concatenate([[today], moved]), (model, market), (models, markets)
    )
    values = np.asarray(jv.scenarios(contract, models=models, markets=markets))
    weights = chance[rows, None] ** -0.5
    x, y = weights * moves[rows], weights * (values[1:] - values[0])
    solver = np.linalg.pinv(x)
    slopes = solver @ y
    return slopes.T, np.sqrt(solver**2 @ (y - x @ slopes) ** 2).T


def slow(*values, id):
    return pytest.param(*values, id=id, marks=pytest.mark.sweep)


@pytest.mark.parametrize(
    ("model", "contract", "market"),
    [
        slow(GAMMA_OU, CALLS, MARKET, id="gamma-ou"),
        slow(BATES, jv.ForwardStart([1.0, 1.1], 0.1, 0.5, in_shares=True), MARKET, id="returns"),
        slow(
            jv.Clocked(WISHART.replace(jumps=jv.StateJumps(40 * np.eye(2), -0.08, 0.06)), [0.1], [0.2]),
            CALLS, MARKET, id="wishart-bates on a clock",
        ),
        slow(
            jv.Clocked(HESTON, [0.1], [0.3]) + jv.PiecewiseHeston(0.03, [0.2], 1, 0.03, 0.3, [0.4, -0.5]),
            jv.Digital([90.0, 115.0], 0.5), MARKET, id="a clock in a sum",
        ),
        slow(jv.MultiWishart(STATE, M, Q, [-0.7, 0.4], 2.0), CALLS, PAIR, id="multi-wishart"),
        slow(
            jv.OUWishart(STATE, -np.eye(2), 0 * STATE, [-3.0, 1.5], 3.0, [[0.012, 0.005], [0.005, 0.01]]),
            jv.Exchange([1.15, 1.3], 0.5), PAIR, id="ou-wishart",
        ),
    ],
)  # fmt: skip
def test_it_is_the_slope_of_simulated_changes(model, contract, market):
    slopes, errors = regression(model, contract, market, step=1e-3, paths=2**19)
    delta, ours = (np.reshape(each, slopes.shape) for each in both_deltas(model, contract, market))
    assert np.all(abs(ours - slopes) < 4 * errors)
    assert np.max(abs(delta - slopes) / errors) > 10  # or the plain delta would pass


@pytest.mark.parametrize(
    "model",
    [
        jv.Wishart(0.01 * np.eye(3) + 0.004, -np.eye(3), 0.25 * np.tri(3), R3, 3.0),
        jv.MultiWishart(STATE, M, Q, [-0.7, 0.4], 2.0),
    ],
    ids=["three factors", "two assets"],
)
def test_a_matrix_state_moves_with_each_asset_as_the_joint_transform_says(model):
    """Weighting by an asset's price adds its covariation with the state to the state's drift."""
    w, t = np.random.default_rng(0).normal(size=model.sigma0.shape), 1e-6
    for step in np.eye(model.asset_count or 1):
        z = step if model.asset_count else step[0]
        gain = (model.joint_log_mgf(z, w, t) - model.joint_log_mgf(0 * z, w, t)).real / t
        moved = comovement(model).nudged(step, False).sigma0 - model.sigma0
        assert np.sum(w * moved) == pytest.approx(float(gain), rel=1e-4)


def by_quadrature(contract, delta, after_jump):
    """Under Bates's model, by Gauss-Hermite's rule over the size of a jump, and a bump of the variance."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    jumps, rates = JUMPS.mean + JUMPS.std * nodes, JUMPS.intensity * weights / weights.sum()
    low, now, high = (
        jv.price(HESTON.replace(v0=0.04 + h) + JUMPS, contract, MARKET) for h in (-1e-5, 0, 1e-5)
    )
    brownian = 0.04 * (100 * delta + HESTON.rho * HESTON.sigma * (high - low) / 2e-5)
    covariation = brownian + (rates * np.expm1(jumps)) @ np.array([after_jump(each) - now for each in jumps])
    return covariation / (100 * (0.04 + rates @ np.expm1(jumps) ** 2))


def test_a_jump_enters_whole():
    delta, found = both_deltas(BATES, CALLS, MARKET)
    expected = by_quadrature(
        CALLS, delta, lambda jump: jv.price(BATES, CALLS, MARKET.replace(spot=100 * np.exp(jump)))
    )
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("contract", "tolerance"),
    [(jv.VarianceSwap(0.04, 1.0), 1e-8), slow(jv.VarianceOption(0.3, 1.0), 1e-4, id="option")],
)
def test_a_jump_adds_its_square_to_realised_variance(contract, tolerance):
    def after_jump(jump):
        strike = contract.strike - jump**2
        return jv.price(BATES, contract.replace(strike=max(strike, 0)), MARKET) - min(strike, 0) * np.exp(
            -0.03
        )

    expected = by_quadrature(contract, 0, after_jump)
    np.testing.assert_allclose(hedge(BATES, contract).min_variance_delta, expected, rtol=tolerance)


@pytest.mark.sweep
def test_a_simulation_agrees_with_the_transform_unless_there_are_jumps():
    engine = jv.MonteCarlo(2**15)
    found, exact = hedge(HESTON, engine=engine), both_deltas(HESTON, CALLS, MARKET)[1]
    assert np.all(abs(found.min_variance_delta - exact) < 4 * found.errors.min_variance_delta)
    assert np.all(found.errors.min_variance_delta < 0.01)
    assert Hedge.of(BATES, CALLS, MARKET, is_simulated=True) is None


def test_a_model_of_unknown_dynamics_or_a_jump_of_unknown_effect_gives_none():
    class Own(jv.BlackScholes):
        pass

    for model in (Own(0.2), GAMMA_OU):
        delta, found = both_deltas(model, jv.VarianceSwap(0.04, 1.0), MARKET)
        assert delta == 0 and np.isnan(found)
