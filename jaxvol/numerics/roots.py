"""Square roots of variances and of covariance matrices that may be singular."""

from functools import reduce
from operator import add

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.numerics.matrices import Batch, is_positive_definite, symmetrised, trace
from jaxvol.numerics.sharing import shared


def root(variance: Array) -> Array:
    """Zero, with no slope, for a variance that is not positive."""
    vanishes = variance <= 0
    return jnp.where(vanishes, 0, jnp.sqrt(jnp.where(vanishes, 1, variance)))


def eliminate(matrix: Batch, count: int, least: float = 0.0) -> tuple[list[Array], Batch]:
    """The first columns of Cholesky's factor, and what they leave of the matrix. A lost pivot gives zeros.

    One is lost if it is rounding, or no more than the share `least` of the trace.
    """
    negligible = max(16 * jnp.finfo(matrix.dtype).eps, least) * jnp.abs(lax.stop_gradient(trace(matrix)))
    columns = []
    for k in range(count):
        lost = matrix[k, k] <= negligible
        size = shared(jnp.sqrt(jnp.where(lost, 1, matrix[k, k])))  # or it becomes an rsqrt, which is slow
        column = shared(jnp.where(lost, 0, matrix[k] / size))
        # What is left may be all rounding, which would differ between copies of this line that XLA makes.
        matrix = shared(matrix - outer(column, column))
        columns.append(column)
    return columns, matrix


def correlate(covariance: Batch, normals: Array) -> Array:
    """Independent normal variables, (n, paths), turned into ones of this covariance."""
    columns, _ = eliminate(covariance, len(covariance))
    return sum((column * z for column, z in zip(columns, normals, strict=True)), jnp.zeros(()))


def outer(left: Array, right: Array) -> Batch:
    return left[:, None] * right[None]


def diagonal(batch: Batch) -> Array:
    return reduce(add, [row * unit for row, unit in zip(batch, jnp.eye(len(batch))[..., None], strict=True)])


def is_singular(matrix: Array) -> Array:
    """Whether a positive semidefinite matrix is singular, to rounding."""
    matrix = symmetrised(lax.stop_gradient(jnp.asarray(matrix)))
    slack = 100 * jnp.finfo(matrix.dtype).eps * jnp.trace(matrix)
    return ~is_positive_definite(matrix - slack * jnp.eye(len(matrix)))
