"""What every model provides, and the sum of models."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add, and_
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxvol.models.averages import sum_over_periods
from jaxvol.models.transform import available_if, placeholder, transform
from jaxvol.parameters import REAL, Parameterised, as_array

_OPTIONAL = (
    "affine_terms", "average_log_mgf", "expected_covariation", "forward_log_mgf", "log_envelope",
    "quadratic_variation_log_mgf", "rounding_error",
)  # fmt: skip


def as_elapsed(elapsed: ArrayLike) -> Array:
    years = as_array("elapsed", elapsed)
    REAL.check("elapsed", years)
    return years


def lossy_parts(model: "Model") -> list[Any]:
    """The model, or else those within it, that have a `rounding_error`."""

    def is_lossy(part: Any) -> bool:
        return isinstance(part, Model) and part.has("rounding_error")

    return list(filter(is_lossy, jax.tree.leaves(model, is_leaf=is_lossy)))


class Model(Parameterised):
    """A risk-neutral law of log returns.

    A model's one duty is `log_mgf`. Declare its fields with `parameter`, and it has every Fourier engine,
    derivatives, and a fit from a given start.

    >>> from jaxvol.parameters import POSITIVE, parameter
    >>> class Lognormal(Model):
    ...     vol: float = parameter(POSITIVE)
    ...     def log_mgf(self, z, t):
    ...         return z * (z - 1) / 2 * self.vol**2 * t
    >>> float(Lognormal(vol=0.5).log_mgf(2.0, 1.0))
    0.25
    """

    # The fields that hold today's variances and vols, for vega. With both None, they go by their names.
    variance_fields: ClassVar[tuple[str, ...] | None] = None
    vol_fields: ClassVar[tuple[str, ...] | None] = None

    def has(self, method: str) -> bool:
        """Whether the model has one of the optional methods, of its own or derived from others.

        Args:
            method: "forward_log_mgf", "expected_covariation", "quadratic_variation_log_mgf", "affine_terms",
                "average_log_mgf", "rounding_error" or "log_envelope", where having none means that
                Re log_mgf serves.

        Returns:
            A plain bool, which depends on the model's kind and not on its values.

        >>> import jaxvol as jv
        >>> jv.BlackScholes(vol=0.2).has("forward_log_mgf"), jv.BlackScholes(vol=0.2).has("affine_terms")
        (True, False)
        """
        if method not in _OPTIONAL:
            raise ValueError(f"method must be one of {', '.join(_OPTIONAL)}, got {method!r}")
        found = getattr(type(self), method, None)
        return found is not None and getattr(found, "is_available", lambda *_: True)(self, method)

    @property
    def asset_count(self) -> int | None:
        """The length of the last axis of `z` in a model of several assets; None if `z` has no such axis."""
        return None

    @abstractmethod
    def log_mgf(self, z: Array, t: Array) -> Array:
        """log E[(S_t/F_t)^z], continuous in complex `z`.

        Where `moment_is_finite` is false the result has no meaning, though it may be a finite number.

        Args:
            z: complex powers. For several assets, a last axis has one an asset.
            t: in years, at least 0.

        Returns:
            Complex numbers, broadcast over `z` and `t`.
        """

    @transform
    def cf(self, u: Array, t: Array) -> Array:
        """The characteristic function E[exp(iu log(S_t/F_t))].

        Args:
            u, t: the frequencies, shaped like the `z` of `log_mgf`, and the time in years.

        Returns:
            Complex numbers, broadcast over both.
        """
        return jnp.exp(self.log_mgf(1j * u, t))

    @transform
    def moment_is_finite(self, z: Array, t: Array) -> Array:
        """Whether E[(S_t/F_t)^Re z] is known to be finite. Every model has 0 ≤ Re z ≤ 1.

        Args:
            z, t: as in `log_mgf`.

        Returns:
            Flags, broadcast over both.
        """
        powers = z.real if self.asset_count else z.real[..., None]
        return jnp.all(powers >= 0, -1) & (powers.sum(-1) <= 1) & (t >= 0)

    @placeholder
    def log_envelope(self, z: Array, t: Array) -> Array:
        """An upper bound of Re log_mgf that falls steadily with |Im z|; engines take their range from it.

        A model whose transform can fade and come back, as with jumps of nearly one size, must override this.

        Args:
            z, t: as in `log_mgf`.

        Returns:
            Real numbers, broadcast over both.
        """
        return self.log_mgf(z, t).real

    @property
    def name(self) -> str:
        return type(self).__name__

    @placeholder
    @transform
    def quadratic_variation_log_mgf(self, w: Array, t: Array) -> Array:
        """log E[exp(w · the quadratic variation of log S up to t)]. For several assets both are matrices.

        Args:
            w, t: the complex weights, and the time in years. The variation is not annualised.

        Returns:
            Complex numbers, broadcast over both.
        """
        raise ValueError(f"{self.name} has no transform of its realised variance")

    @placeholder
    @transform
    def forward_log_mgf(self, z: Array, reset: Array, maturity: Array, in_shares: ArrayLike = False) -> Array:
        """log E[R^z], where R is S/F at the maturity over S/F at the reset.

        Args:
            z: as in `log_mgf`.
            reset, maturity: in years from today, with 0 ≤ reset ≤ maturity.
            in_shares: whether the expectation is weighted by S/F at the reset. For several assets that is
                asset 0, unless it has a last axis with one flag an asset.

        Returns:
            Complex numbers, broadcast over the arguments.
        """
        raise ValueError(f"{self.name} has no forward transform: define its forward_log_mgf")

    @transform
    def forward_moment_is_finite(
        self, z: Array, reset: Array, maturity: Array, in_shares: ArrayLike = False
    ) -> Array:
        """`moment_is_finite` for `forward_log_mgf`.

        Args:
            z, reset, maturity, in_shares: as in `forward_log_mgf`.

        Returns:
            Flags, broadcast over the arguments.
        """
        return Model.moment_is_finite(self, z, maturity - reset)

    def forward_log_envelope(
        self, z: Array, reset: Array, maturity: Array, in_shares: ArrayLike = False
    ) -> Array:
        """`log_envelope` for `forward_log_mgf`.

        Args:
            z, reset, maturity, in_shares: as in `forward_log_mgf`.

        Returns:
            Real numbers, broadcast over the arguments.
        """
        return self.forward_log_mgf(z, reset, maturity, in_shares).real

    @placeholder
    def average_log_mgf(self, z: Array, t: Array, tilts: Array | None = None) -> Array:
        """log E[G^z], where G is the geometric average of S/F over some dates.

        Args:
            z: as in `log_mgf`.
            t: the dates, in years, increasing along a last axis of their own.
            tilts: along a first axis, a further power of the return up to each date. Each broadcasts to `z`.

        Returns:
            Complex numbers, broadcast over `z` and the other axes of `t`.
        """
        raise ValueError(f"{self.name} has no transform of an average: define its average_log_mgf")

    def average_log_envelope(self, z: Array, t: Array) -> Array:
        """`log_envelope` for `average_log_mgf`. By default each return adds what its own envelope does.

        Args:
            z, t: as in `average_log_mgf`.

        Returns:
            Real numbers, broadcast likewise.
        """

        def excess(*period: Array) -> Array:
            return self.forward_log_envelope(*period) - self.forward_log_mgf(*period).real

        size = self.average_log_mgf(z, t).real
        return size + sum_over_periods(excess, z, jnp.asarray(t)) if self.has("log_envelope") else size

    @property
    def has_constant_vol(self) -> bool:
        """Whether it is of a kind whose log prices are Brownian motions with drift, whatever its values."""
        return False

    def later(self, elapsed: ArrayLike) -> Self:
        """The model as seen from another day, with its state unchanged. Only a `Clocked` differs.

        Args:
            elapsed: in years from today. Before today a clock ran at the calendar's speed; that takes one
                more point, so a negative value that is traced gives NaN.

        Returns:
            A model of the same kind, whose clocks keep to their dates. Unless `elapsed` is negative, its
            arrays keep their shapes.
        """
        as_elapsed(elapsed)
        return self

    def stands_still(self, start: ArrayLike, end: ArrayLike) -> Array:
        """Whether no time passes for the model between two dates, so that prices follow their forwards.

        Args:
            start, end: in years from today, with 0 ≤ start ≤ end.

        Returns:
            Flags, broadcast over both.
        """
        return jnp.asarray(start) == jnp.asarray(end)

    @property
    def _has_state(self) -> bool:
        """Whether `joint_log_mgf` takes weights for a variance state."""
        return False

    def __add__(self, other: "Model") -> "Sum":
        """The model whose log return is the sum of the two, taken as independent."""
        return Sum(parts=(self, other)) if isinstance(other, Model) else NotImplemented

    def __radd__(self, other: object) -> "Model":
        """The built-in `sum` starts from zero."""
        return self if isinstance(other, int) and other == 0 else NotImplemented


_if_all_parts_have_it = available_if(lambda model, name: all(part.has(name) for part in model.parts))


class Sum(Model):
    """The model whose log return is the sum of those of independent `parts`. `a + b` makes one.

    Every transform is the sum of the parts' own. Sums of sums are flattened.

    Args:
        parts: one or more models, all of the same number of assets.

    >>> import jaxvol as jv
    >>> jv.BlackScholes(vol=0.2) + jv.MertonJumps(intensity=0.5, mean=-0.1, std=0.2)  # doctest: +ELLIPSIS
    BlackScholes(vol=0.2...) + MertonJumps(intensity=0.5, mean=-0.1, std=0.2)
    """

    parts: tuple[Model, ...]

    def __init__(self, parts: Iterable[Model]) -> None:
        if not isinstance(parts, Iterable):
            raise ValueError(f"parts must be a list of models, got a {type(parts).__name__}")
        self.parts = tuple(
            term for part in parts for term in (part.parts if isinstance(part, Sum) else [part])
        )

    def validate(self) -> None:
        if not self.parts:
            raise ValueError("parts must hold at least one model, got none")
        for part in self.parts:
            if not isinstance(part, Model):
                raise ValueError(f"parts must be models, got a {type(part).__name__}")
            part.validate()
        if len({part.asset_count for part in self.parts}) > 1:
            counts = ", ".join(f"{part.name} {part.asset_count or 'one'}" for part in self.parts)
            raise ValueError(f"models must have the same number of assets to be added, got {counts}")

    @property
    def asset_count(self) -> int | None:
        return self.parts[0].asset_count

    @property
    def name(self) -> str:
        return " + ".join(part.name for part in self.parts)

    def later(self, elapsed: ArrayLike) -> Self:
        return eqx.tree_at(lambda model: model.parts, self, tuple(self._each("later", elapsed)))

    def stands_still(self, start: ArrayLike, end: ArrayLike) -> Array:
        return reduce(and_, self._each("stands_still", start, end))

    def log_mgf(self, z: ArrayLike, t: ArrayLike) -> Array:
        return reduce(add, self._each("log_mgf", z, t))

    @available_if(lambda model, name: any(part.has(name) for part in model.parts))
    def log_envelope(self, z: ArrayLike, t: ArrayLike) -> Array:
        return reduce(add, self._each("log_envelope", z, t))

    def moment_is_finite(self, z: ArrayLike, t: ArrayLike) -> Array:
        return reduce(and_, self._each("moment_is_finite", z, t))

    @_if_all_parts_have_it
    def forward_log_mgf(
        self, z: ArrayLike, reset: ArrayLike, maturity: ArrayLike, in_shares: ArrayLike = False
    ) -> Array:
        return reduce(add, self._each("forward_log_mgf", z, reset, maturity, in_shares))

    def forward_log_envelope(
        self, z: ArrayLike, reset: ArrayLike, maturity: ArrayLike, in_shares: ArrayLike = False
    ) -> Array:
        return reduce(add, self._each("forward_log_envelope", z, reset, maturity, in_shares))

    def forward_moment_is_finite(
        self, z: ArrayLike, reset: ArrayLike, maturity: ArrayLike, in_shares: ArrayLike = False
    ) -> Array:
        return reduce(and_, self._each("forward_moment_is_finite", z, reset, maturity, in_shares))

    @_if_all_parts_have_it
    def average_log_mgf(self, z: ArrayLike, t: ArrayLike, tilts: Array | None = None) -> Array:
        return reduce(add, self._each("average_log_mgf", z, t, tilts))

    def average_log_envelope(self, z: ArrayLike, t: ArrayLike) -> Array:
        return reduce(add, self._each("average_log_envelope", z, t))

    @property
    def has_constant_vol(self) -> bool:
        return all(part.has_constant_vol for part in self.parts)

    @_if_all_parts_have_it
    def expected_covariation(self, t: ArrayLike) -> Array:
        """The expected quadratic variation of log S up to t; with several assets, the matrix of them.

        Args:
            t: in years, at least 0.

        Returns:
            Total variances, shaped like `t`; for n assets, (*t.shape, n, n).
        """
        if lacking := [part.name for part in self.parts if not part.has("expected_covariation")]:
            raise ValueError(f"{lacking[0]} has no expected_covariation, and so a sum with it has none")
        return reduce(add, self._each("expected_covariation", t))

    @_if_all_parts_have_it
    def quadratic_variation_log_mgf(self, w: ArrayLike, t: ArrayLike) -> Array:
        """log E[exp(w · the quadratic variation of log S up to t)]."""
        return reduce(add, self._each("quadratic_variation_log_mgf", w, t))

    def joint_log_mgf(self, z: ArrayLike, w: Sequence[ArrayLike], t: ArrayLike) -> Array:
        """log E[(S_t/F_t)^z exp(Σ wᵢ·Vᵢ)], with one entry of `w` for each part that has a variance state.

        Args:
            z, t: as in `log_mgf`.
            w: a list, in the order of those parts.

        Returns:
            Complex numbers, broadcast over the arguments.
        """
        affine: list[Any] = [part for part in self.parts if part._has_state]
        if not isinstance(w, list | tuple) or len(w) != len(affine):
            raise ValueError(f"w must be a list of {len(affine)}, one entry a part with a variance state")
        joint = [part.joint_log_mgf(z, entry, t) for part, entry in zip(affine, w, strict=True)]
        plain = [part.log_mgf(z, t) for part in self.parts if not part._has_state]  # type: ignore[arg-type]
        return reduce(add, joint + plain)

    @property
    def _has_state(self) -> bool:
        return any(part._has_state for part in self.parts)

    def _each(self, method: str, *arguments: Any) -> list[Any]:
        return [getattr(part, method)(*arguments) for part in self.parts]

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts)) if len(self.parts) > 1 else f"Sum(parts={self.parts!r})"
