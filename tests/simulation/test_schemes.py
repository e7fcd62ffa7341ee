"""The schemes where they are hardest pressed, and the paths that they return."""

from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxvol as jv
from tests.conformance.compiling import price_and_error, quick_jit
from tests.conformance.models import HESTON, JUMPS
from tests.simulation.checks import MARKET, assert_agrees, sample_mean

FLAT = jv.Market(spot=100.0)
TWISTED = jv.Wishart(
    sigma0=[[0.04, 0.015], [0.015, 0.03]],
    M=[[-2.0, 0.8], [-0.5, -1.0]],
    Q=[[0.35, 0.25], [-0.1, 0.3]],
    R=[[-0.3, -0.7], [0.45, -0.35]],
    beta=3.0,
)


@quick_jit
def paths_to_a_year(model):
    return jv.simulate(model, FLAT, [0.0, 0.1, 1.0], paths=40_000, seed=3, steps_per_year=32)


def printed_cf(model, u, t):
    """Equation 10 of da Fonseca, Grasselli and Tebaldi (2006), whose linear term is not symmetrised."""
    z, M, Q, R = 1j * u, model.M, model.Q, model.R

    def slope(_, state):
        A = state[:4].reshape(2, 2)
        change = A @ M + (M.T + 2 * z * R @ Q) @ A + 2 * A @ Q.T @ Q @ A + z * (z - 1) / 2 * np.eye(2)
        return [*change.ravel(), model.beta * np.trace(Q.T @ Q @ A)]

    last = solve_ivp(slope, (0, t), np.zeros(5, complex), rtol=1e-9, atol=1e-12).y[:, -1]
    return np.exp(np.trace(last[:4].reshape(2, 2) @ model.sigma0) + last[4])


def test_paths_tell_the_wishart_transform_from_the_one_in_the_paper():
    returns = np.log(np.asarray(paths_to_a_year(TWISTED).spot)[:, -1] / 100)
    mean, error = sample_mean(np.cos(4 * returns))
    assert_agrees((mean, error), TWISTED.cf(4.0, 1.0).real, 0.004)
    assert abs(mean - printed_cf(TWISTED, 4.0, 1.0).real) > 6 * error


def test_the_printed_transform_is_right_where_the_matrices_commute():
    model = TWISTED.replace(M=np.diag([-2.0, -1.0]), Q=np.diag([0.35, 0.3]), R=np.diag([-0.3, -0.6]))
    assert model.cf(4.0, 1.0) == pytest.approx(printed_cf(model, 4.0, 1.0), abs=1e-8)


def test_wishart_states_stay_semidefinite_with_the_right_mean_at_the_least_beta():
    model = TWISTED.replace(beta=1.0, sigma0=np.outer([0.2, 0.1], [0.2, 0.1]))
    paths = paths_to_a_year(model)
    variance, states = np.asarray(paths.variance), np.asarray(paths.state)
    assert np.linalg.eigvalsh(states).min() > -1e-13
    np.testing.assert_allclose(variance, np.trace(states, axis1=2, axis2=3))

    def slope(_, mean):
        return (model.Q.T @ model.Q + model.M @ mean.reshape(2, 2) + mean.reshape(2, 2) @ model.M.T).ravel()

    expected = solve_ivp(slope, (0, 1), model.sigma0.ravel(), rtol=1e-8, atol=1e-10).y[:, -1]
    assert_agrees(sample_mean(states[:, -1].reshape(-1, 4)), expected, 0.001)


def test_a_traced_beta_with_no_process_gives_nan():
    assert np.isnan(paths_to_a_year(TWISTED.replace(beta=0.5)).spot[:, 1:]).all()


def test_one_wishart_factor_with_little_noise_has_the_mean_variance_to_five_digits():
    """Here the standard error is so small that the trapezoidal rule's bias would be many times it."""
    model = jv.Wishart(sigma0=[[0.02]], M=[[-2.0]], Q=[[0.004]], R=[[-0.5]], beta=10_000)
    value, _ = price_and_error(model, jv.VarianceSwap(0.0, 2.0), FLAT, jv.MonteCarlo(4096))
    assert value == pytest.approx(0.04 - 0.02 * (1 - np.exp(-8)) / 8, rel=1e-5)


def test_euler_converges_and_its_error_covers_its_bias():
    model, call = jv.Heston(v0=0.09, kappa=1.0, theta=0.09, sigma=1.0, rho=-0.3), jv.European(100.0, 1.0)
    run = partial(price_and_error, model, call, FLAT)
    assert_agrees(run(jv.MonteCarlo(2**14, steps=256, scheme="euler")), 9.77379, 0.06)
    coarse, error = run(jv.MonteCarlo(2**16, steps=8, scheme="euler"))
    assert 0.5 < coarse - 9.77379 < 2 * error < 3


def test_paths_of_a_sum_start_today_and_have_its_law():
    model, times = HESTON + JUMPS, np.array([0.0, 0.5, 1.0])
    paths = quick_jit(lambda: jv.simulate(model, MARKET, times, paths=20_001))()
    spot, variance, (own, none) = paths.spot, paths.variance, paths.state
    assert spot.shape == variance.shape == (20_001, 3) and none is None
    assert np.all(spot[:, 0] == 100) and np.all(variance[:, 0] == 0.04) and np.array_equal(variance, own)
    assert_agrees(sample_mean(spot[:, 1:]), 100 * np.exp(0.02 * times[1:]), 0.2)
    assert_agrees(sample_mean(variance[:, 1:]), 0.06 - 0.02 * np.exp(-1.5 * times[1:]), 0.001)
    returns = np.diff(np.log(spot))[:, 1] - 0.01
    assert_agrees(sample_mean(np.cos(5 * returns)), np.exp(model.forward_log_mgf(5j, 0.5, 1.0)).real, 0.005)


def test_paths_of_several_assets_have_their_covariance():
    model = jv.BlackScholes(vol=[0.2, 0.3], correlation=[[1, -0.5], [-0.5, 1]])
    paths = jv.simulate(model, jv.Market(spot=[100.0, 50.0]), [2.0])
    spot, variance = paths.spot, paths.variance
    assert spot.shape == (10_000, 1, 2) and variance.shape == (10_000, 1, 2, 2)
    returns = np.log(spot[:, 0] / np.array([100, 50])) + np.array([0.04, 0.09])
    assert_agrees(sample_mean(returns[:, :, None] * returns[:, None]), 2 * variance[0, 0], 0.003)
