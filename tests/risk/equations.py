"""Transforms of two sums of models, from their differential equations, as functions of today's vol."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import erfcx


def _advance(slopes, state, duration):
    """A stack of complex arrays, after it has moved at these slopes."""

    def flat(_, values):
        return np.ravel(slopes(*values.reshape(state.shape)))

    solution = solve_ivp(flat, (0, duration), state.ravel(), "DOP853", [duration], rtol=1e-13, atol=1e-14)
    return solution.y.reshape(state.shape)


def one_asset(model, z, reset, maturity, w=None):
    """log E[R^z e^{wV}] under PiecewiseHeston + GammaOU: R is the return over its mean, V the variation."""
    heston, ou = model.parts
    breaks, j, leverage = np.asarray(heston.breaks), float(ou.jump_mean), float(ou.rho)

    def mean_of_exponential(loading):
        """Over the size y of a jump, of exp(loading·y + w·(leverage·y)²)."""
        if w is None:
            return 1 / (1 - j * loading)
        root = 2 * j * np.sqrt(-w * leverage**2)
        return np.sqrt(np.pi) / root * erfcx((1 - j * loading) / root)

    times = sorted({0.0, reset, maturity, *breaks[breaks < maturity]})
    state = np.zeros((3, *z.shape), complex)
    for start, end in zip(times[-2::-1], times[:0:-1], strict=True):
        values = np.array([heston.kappa, heston.theta, heston.sigma, heston.rho])[:, breaks.searchsorted(end)]

        def slopes(a, b, _, values=values, z=z * (start >= reset)):
            kappa, theta, sigma, rho = values
            source = z * (z - 1) / 2 + (0 if w is None else w)
            jumps = mean_of_exponential(leverage * z + b) - 1 - z * leverage * j / (1 - leverage * j)
            return (
                source - (kappa - rho * sigma * z) * a + (sigma * a) ** 2 / 2,
                source - ou.decay * b,
                kappa * theta * a + ou.drift * b + ou.intensity * jumps,
            )

        state = _advance(slopes, state, end - start)
    loading = (heston.v0 * state[0] + ou.v0 * state[1]) / (heston.v0 + ou.v0)
    return lambda vol: state[2] + vol**2 * loading


def two_assets(z, t, wishart, ou=None):
    """log E[∏(S/F)^z] under a MultiWishart, plus an OUWishart of two degrees of freedom; z is (nodes, 2)."""
    source = z[:, :, None] * (z[:, None] - np.eye(2)) / 2
    K, S = wishart.M + (wishart.Q.T @ wishart.rho)[:, None] * z[:, None], wishart.Q.T @ wishart.Q

    def product(a, b):  # `@` is slow on many small matrices
        return a[..., :1] * b[..., :1, :] + a[..., 1:] * b[..., 1:, :]

    def riccati(A, _):
        half = product(A, K + product(S, A))
        return source + half + half.swapaxes(1, 2), wishart.beta * S * A

    def lyapunov(H, _):
        tilted = np.eye(2) - 2 * ou.theta @ (H + (ou.rho * z)[:, None] * np.eye(2))
        jumps = 1 / np.linalg.det(tilted) - 1 - z @ (1 / (1 - 2 * ou.rho * np.diag(ou.theta)) - 1)
        return source + H @ ou.A + ou.A.T @ H, ou.gamma * H + ou.intensity * jumps[:, None, None] / 4

    # A constant is spread over the four entries of a matrix.
    parts = [(wishart, riccati)] + [(ou, lyapunov)] * (ou is not None)
    solved = [(part.sigma0, *_advance(slopes, np.array([0 * source] * 2), t)) for part, slopes in parts]
    today = np.sqrt(sum(np.diag(sigma0) for sigma0, *_ in solved))
    loading = sum(sigma0 * loading for sigma0, loading, _ in solved) / np.outer(today, today)
    constant = sum(constant.sum((1, 2)) for *_, constant in solved)
    return lambda vols: constant + loading.reshape(-1, 4) @ np.outer(vols, vols).ravel()
