"""How a fitted model responds to its quotes, by the implicit function theorem.

At the fit the loss L(x, σ) has ∂L/∂x = 0 along every free coordinate. So a value V(x) moves with the quoted
vols σ by −λ·∂²L/∂x∂σ, where Hλ = ∂V/∂x. H is the whole Hessian: unless the fit is perfect, Gauss and Newton's
JᵀJ alone gives another answer than bumping a quote and fitting again.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import jaxvol as jv
from calibrate.fitting.blocks import seated, seats
from calibrate.fitting.coordinates import Coordinates
from calibrate.fitting.gauss_newton import Local
from calibrate.fitting.objective import errors_of, softened
from calibrate.fitting.runs import Linearisation
from calibrate.fitting.surface import UNIT_MARKET, Surface, quote_weights
from calibrate.options import Options
from calibrate.quotes import Quotes
from jaxvol import black

# A direction is undetermined if its curvature is below this share of the loss, or of the largest curvature.
# A fit that ended in a level valley takes the first share that holds the valley's own direction still.
_FLAT_TO_LOSS, _FLAT_TO_LARGEST = (1e-4, 1e-2, 1.0, 1e2), 1e-11
_NOISE_LOSS = 1e-6**2
_MOST_SLACK = 1e-3  # the share of the loss that Newton's step may still promise
_MOST_IN_A_VALLEY = 2e-2  # and with the directions that are held still
_NARROW, _WIDE = (9, 16), (4, 128)  # the rows and width of a block, for tables of vols and for whole chains


class Response(NamedTuple):
    to_vols: np.ndarray  # of the value, to each quoted vol: a row for each estimate of its slope
    linearisation: Linearisation  # with the whole Hessian
    undetermined: float  # the value's slope across the directions that the quotes leave open


def response(
    coordinates: Coordinates,
    x: np.ndarray,
    value_slopes: np.ndarray,
    quotes: Quotes,
    surface: Surface,
    options: Options,
) -> Response:
    """For a value with these estimates of its slope to the coordinates, one a row, at the minimum `x`."""
    is_narrow = np.mean([len(smile) for smile in surface.smiles()]) <= 1.5 * _NARROW[1]
    slots, settings = (
        seats(surface, *(_NARROW if is_narrow else _WIDE)),
        (options.errors == "price", options.softness),
    )
    blocks = [_second_order(coordinates, x, seated(surface, own, own[:, :1]), *settings) for own in slots]
    losses, gradients, hessians, errors, slopes = map(np.stack, zip(*blocks, strict=True))
    plain = Local(x, losses.sum(), gradients.sum(0), hessians.sum(0))  # type: ignore[arg-type]
    _, loss, gradient, hessian = map(np.asarray, coordinates.with_pulls(plain, options.pull))
    factor, factor_slope, _ = coordinates.clock_pull(x)
    mixed = np.outer(factor_slope, plain.gradient)  # which Gauss and Newton's curvature leaves out
    loss, hessian = loss + _NOISE_LOSS, hessian + mixed + mixed.T
    if not np.isfinite(hessian).all():
        raise ValueError("the fit's second derivatives cannot be computed at this model")

    is_free = coordinates.faces(x) == 0
    curvatures, axes = np.linalg.eigh(hessian[np.ix_(is_free, is_free)])
    axes = np.eye(len(x))[:, is_free] @ axes
    promised = (gradient @ axes) ** 2 / (np.abs(curvatures) + loss) / 2
    most = _MOST_IN_A_VALLEY if coordinates.has_valleys else _MOST_SLACK
    for share in _FLAT_TO_LOSS:
        is_firm = curvatures > max(share * loss, _FLAT_TO_LARGEST * curvatures.max(initial=0))
        if promised[is_firm].sum() <= _MOST_SLACK * loss and promised.sum() <= most * loss:
            break
    else:
        raise ValueError(
            "the model is not a best fit to these quotes, so it has no derivative to them: "
            "fit again, with more steps if it did not converge"
        )
    adjoint = axes[:, is_firm] @ (value_slopes @ axes[:, is_firm] / curvatures[is_firm]).T

    error, error_slope = np.empty(len(quotes)), np.empty((len(quotes), len(value_slopes)))
    error[slots[slots >= 0]], error_slope[slots[slots >= 0]] = (
        errors[slots >= 0],
        (slopes @ adjoint)[slots >= 0],
    )
    return Response(
        to_vols=-_mixed_derivative(
            (error, factor), (error_slope.T, factor_slope @ adjoint), quotes, surface, options
        ),
        linearisation=Linearisation(coordinates, Local(x, loss, gradient, hessian)).without_clock(),  # type: ignore[arg-type]
        undetermined=float(np.linalg.norm(value_slopes.mean(0) @ axes[:, ~is_firm])),
    )


@jax.jit
def _second_order(
    coordinates: Coordinates, x: Array, block: Surface, in_price: bool, softness: float
) -> tuple[Array, ...]:
    """One block's loss, gradient and Hessian, and its errors and their Jacobian."""

    def loss(x: Array) -> tuple[Array, Array]:
        options = block.options
        if (clock := coordinates.clock) is not None:
            readings = clock.readings(x[coordinates.model_size :])
            options = options.replace(maturity=readings[clock.places(options.maturity), None])
        errors = errors_of(
            jv.Filon().estimate(coordinates.model(x), options, UNIT_MARKET).price, block, in_price
        )
        return jnp.sum(block.weight * softened(errors, softness) ** 2), errors

    def first_order(x: Array) -> tuple[tuple[Array, Array], tuple[Array, ...]]:
        (value, errors), gradient = jax.value_and_grad(loss, has_aux=True)(x)
        return (gradient, errors), (value, gradient, errors)

    (hessian, slopes), (value, gradient, errors) = jax.jacfwd(first_order, has_aux=True)(x)
    return value, gradient, hessian, errors, slopes


def _mixed_derivative(
    values: tuple[Any, Any], slopes: tuple[Any, Any], quotes: Quotes, surface: Surface, options: Options
) -> np.ndarray:
    """Of the loss, along these slopes of the errors and of the clock's factor, and then to each vol.

    A vol may move its weight too.
    """
    (error, factor), root = values, np.sqrt(quotes.maturity)
    market_slope = surface.discount * surface.vega if options.errors == "price" else 1.0

    def loss_slope(bump: Array, slopes: tuple[Array, Array]) -> Array:
        vega = root * black.vega(jnp.log(surface.options.strike), root * (surface.vol + bump))
        weights = quote_weights(quotes, options, vega)
        return jax.jvp(
            lambda error, factor: factor * weights @ softened(error, options.softness) ** 2,
            (error - market_slope * bump, factor),
            slopes,
        )[1]

    return np.asarray(jax.jit(jax.vmap(jax.grad(loss_slope), (None, 0)))(np.zeros(len(error)), slopes))
