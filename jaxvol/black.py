"""Black's formula and its inverse, undiscounted and on a forward of 1.

`std` is the vol times √maturity. The time value is the price of whichever option is out of the money: the
call where the log strike is at least zero, and otherwise the put.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.numerics.elementary import polynomial, real_log
from jaxvol.numerics.normal import cdf, density, mills_ratio

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_SETTLED = 5e-5  # a step this small, for the std's size, leaves an error below rounding
_MOST_STEPS = 4


def time_value(log_strike: Array, std: Array) -> Array:
    sign, moves = jnp.where(log_strike >= 0, 1.0, -1.0), std != 0
    d1 = -log_strike / jnp.where(moves, std, 1) + std / 2
    return jnp.where(moves, sign * (cdf(sign * d1) - jnp.exp(log_strike) * cdf(sign * (d1 - std))), 0)


def vega(log_strike: Array, std: Array) -> Array:
    """The derivative of the price to `std`."""
    return density(std / 2 - log_strike / std)


@jax.custom_jvp
def implied_std(share: Array, distance: Array) -> Array:
    """The std at which the time value is `share` of its upper limit, min(1, strike). 0 < share < 1.

    `distance` is |log strike|. The share is φ(d₁)R, with R a difference of two Mills ratios, and one less the
    share is the same with their sum. Householder's fourth-order steps on the log of the smaller of the two
    cannot underflow, and reach rounding in two steps, or in three where the std is huge.
    """
    share, distance = jnp.broadcast_arrays(share, distance)
    high = share > 0.5
    log_target = real_log(jnp.where(high, 1 - share, share))

    def improved(std: Array) -> Array:
        inverse = 1 / std
        h, t = distance * inverse, std / 2
        d1 = t - h
        near, far = mills_ratio(jnp.where(high, d1, -d1)), mills_ratio(h + t)
        R = jnp.where(high, near + far, jnp.where(t < 0.01, _narrow_difference(h, t, far), near - far))
        miss = real_log(R) - 0.5 * d1 * d1 - _LOG_ROOT_TWO_PI - log_target
        signed = jnp.where(high, -R, R)
        newton = -miss * signed
        # The second and third derivatives over the first, times newton and its square.
        bend = newton * (h * h - t * t) * inverse
        second = bend + miss
        third = bend * bend - newton**2 * (3 * (h * inverse) ** 2 + 0.25) + miss * (3 * bend + 2 * miss)
        return std + newton * (1 + second / 2) / (1 + second + third / 6)

    def unsettled(state: tuple[Array, Array, Array]) -> Array:
        steps, before, std = state
        return (steps < _MOST_STEPS) & jnp.any(jnp.abs(std - before) > _SETTLED * std)

    guess = _first_guess(share, distance, high, log_target)
    first = jnp.array(0), jnp.zeros_like(guess), guess
    return jax.lax.while_loop(unsettled, lambda state: (state[0] + 1, state[2], improved(state[2])), first)[2]


@implied_std.defjvp
def _by_the_implicit_function_theorem(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (_, distance), (d_share, d_distance) = primals, tangents
    std = implied_std(*primals)
    return std, d_share / vega(distance, std) + d_distance * mills_ratio(distance / std + std / 2)


def _narrow_difference(h: Array, t: Array, far: Array) -> Array:
    """M(h − t) − M(h + t) without cancellation, by Taylor's series from M(h + t) and M′ = xM − 1."""
    x = h + t
    terms = [far, 1 - x * far]
    for order in range(2, 9):
        terms.append((terms[-2] - x * terms[-1]) * (1 / order))
    return 2 * t * polynomial(terms[1:], 2 * t)


def _first_guess(share: Array, distance: Array, high: Array, log_target: Array) -> Array:
    def rough(values: Array) -> Array:  # a guess needs few digits, and XLA's own logarithm is then quick
        return values.astype(jnp.float32)

    # Low prices: Bachelier's model, whose price over the distance is a function of distance/std alone. The
    # rational function is a least-squares fit to its inverse, within 0.2%.
    log_ratio = jnp.log(rough(distance)) + rough(distance / 2 - log_target)
    at_the_money = log_ratio < -7
    L = jnp.where(log_ratio > 30, log_ratio, jnp.log(1 + jnp.exp(log_ratio)))
    fitted = polynomial([1, 0.139022, 0.018035, 0.000659], L) / polynomial([0.159155, 0.022564, 0.001319], L)
    low = jnp.sqrt(fitted) * jnp.where(at_the_money, share, distance / L)
    # High prices: Pólya's approximation of the normal quantile.
    tail = rough(1 - share) / (1 + 1 / (1 + jnp.sqrt(rough(distance))))
    d1 = jnp.sqrt(-(math.pi / 2) * jnp.minimum(jnp.log(4 * tail * (1 - tail)), 0))
    return jnp.where(high, d1 + jnp.sqrt(d1 * d1 + 2 * distance), low)
