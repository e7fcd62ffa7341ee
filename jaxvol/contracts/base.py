"""What every contract provides."""

import dataclasses
import inspect
import math
import re
from collections.abc import Callable
from functools import cache, reduce
from typing import Any, ClassVar, Self, TypeGuard, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxvol.contracts.path import Path, Sampling, reach
from jaxvol.market import Market
from jaxvol.numerics.smoothing import bend
from jaxvol.parameters import INDEX, NON_NEGATIVE, POSITIVE, Interval, Parameterised
from jaxvol.units import Measured

_Kind = TypeVar("_Kind", bound="Contract")

AMOUNT, PRICE = NON_NEGATIVE.with_axes(), POSITIVE.with_axes()
TIME = Measured(lower=0.0, axes=None, unit="in years from today, not days or a date", suspect=60, absurd=100)
LIFE = dataclasses.replace(TIME, strict=True)  # of a contract on realised variance, which is divided by it
# For each smoothness, up to which order a derivative along the path is unbiased.
SMOOTHNESS = {"jumps": 0, "kinks": 1, "smooth": math.inf}


class Contract(Parameterised):
    """An array of contracts of one kind. The fields broadcast against each other.

    To define a payoff, subclass `PathContract`. This base is for a contract that an `Engine` of your own
    prices: declare its terms with `parameter`, one of them `maturity`. The built-in engines refuse a class
    that they do not know, also a subclass of a built-in contract that adds a term or a payoff.

    Attributes:
        date_fields: the fields that hold times, in years from today. Theta moves them; with none it is NaN.
        vector_fields: those whose last axis belongs to the one contract.
        may_be_empty: those of them that need no entry.
        strike_fields: those in which contracts may differ and still share one evaluation of the model.
        smoothness: of `cash_flows` in the path and the terms: "jumps", "kinks" (continuous) or "smooth".
            It describes one payoff, so a class with new `cash_flows` does not inherit it.

    >>> from jaxvol.parameters import POSITIVE, parameter
    >>> class Bond(Contract):
    ...     maturity: float = parameter(POSITIVE)
    ...     date_fields = ("maturity",)
    >>> Bond(maturity=[1.0, 2.0]).shape
    (2,)
    """

    maturity: eqx.AbstractVar[Array]

    date_fields: ClassVar[tuple[str, ...]] = ()
    vector_fields: ClassVar[tuple[str, ...]] = ()
    may_be_empty: ClassVar[tuple[str, ...]] = ()
    strike_fields: ClassVar[tuple[str, ...]] = ("strike", "is_call")
    smoothness: ClassVar[str] = "jumps"

    def __init_subclass__(cls, **settings: Any) -> None:
        super().__init_subclass__(**settings)
        if "cash_flows" in vars(cls) and "smoothness" not in vars(cls):
            cls.smoothness = Contract.smoothness

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*self.field_shapes().values())

    def field_shapes(self) -> dict[str, tuple[int, ...]]:
        """The axes of each field that run over contracts."""
        shapes = {name: getattr(self, name).shape for name in self.domains()}
        return {name: shape[:-1] if name in self.vector_fields else shape for name, shape in shapes.items()}

    def asset_indices(self) -> Any:
        """The field `assets` or `asset`, in a last axis. With neither it is empty, which means them all."""
        names = self.domains()
        if "assets" in names:
            return self.assets  # type: ignore[attr-defined]
        return self.asset[..., None] if "asset" in names else np.zeros(0, int)  # type: ignore[attr-defined]

    def validate(self) -> None:
        _check_declarations(type(self))
        for name, domain in self.domains().items():
            # A domain speaks of one contract, and a field holds any number of them.
            each = domain.with_axes() if domain.axes and isinstance(domain, Interval) else domain
            each.check(name, value := getattr(self, name))
            if name in self.vector_fields and not (
                value.ndim and (value.shape[-1] or name in self.may_be_empty)
            ):
                raise ValueError(f"{name} must be a list of numbers, got shape {value.shape}")
        try:
            _ = self.shape
        except ValueError:
            shapes = ", ".join(f"{name} {shape}" for name, shape in self.field_shapes().items() if shape)
            raise ValueError(
                f"a contract's fields must broadcast together, got {shapes}; "
                "for a grid, give one of them a new axis, as in maturity[:, None]"
            ) from None

    def is_valid(self) -> Array:
        """For each contract, whether its values are allowed."""
        valid = {name: domain.contains(getattr(self, name)) for name, domain in self.domains().items()}
        each = [jnp.all(flags, -1) if name in self.vector_fields else flags for name, flags in valid.items()]
        return reduce(jnp.logical_and, each)

    def map_fields(self, change: Callable[[str, Any], Any]) -> Self:
        """A copy with `change(name, value)` in place of each array, unchecked."""
        leaves, structure = jax.tree.flatten(self)
        return jax.tree.unflatten(
            structure, [change(*field) for field in zip(self.domains(), leaves, strict=True)]
        )

    def with_safe_values(self) -> Self:
        """Ones in place of bad values, so that one bad contract cannot spoil the gradient of a sum."""
        domains = self.domains()
        return self.map_fields(
            lambda name, value: jnp.where(domains[name].contains(value), value, jnp.ones_like(value))
        )

    # All that follows is what a simulation asks. Only `cash_flows` has no default.

    def dates(self) -> Array:
        """The dates that each contract observes, in a last axis. They never decrease, and end at maturity."""
        if (first := self.date_fields[0]) in self.vector_fields:
            return getattr(self, first)
        return jnp.stack(jnp.broadcast_arrays(*(getattr(self, name) for name in self.date_fields)), -1)

    def cash_flows(self, path: Path) -> Array:
        """What one contract pays on one path.

        Args:
            path: the prices and the variances at the contract's dates.

        Returns:
            An amount for each of those dates, not discounted.
        """
        raise ValueError(f"{type(self).__name__} has no cash_flows: subclass PathContract and define them")

    @property
    def sampling(self) -> Sampling:
        """Nothing is known of the payoff, so it gets the steps of a cliquet, unless its dates are dense."""
        return Sampling(fineness=2, fewest_steps=min(6, math.ceil(192 / self.dates().shape[-1])))

    def control(self, path: Path) -> Array:
        """A control variate: a smooth gain on the assets, of mean 0 and of the size of a return."""
        if self.sampling.derivatives == "integrated":
            return path.draws.last_growth.mean - 1
        if self.sampling.reads == "variance":
            return path.draws.expected.mean() - 1
        return (path.spot / path.forward).mean() - 1

    def carried_value(self, path: Path, accruals: Array, hedged: bool) -> Array | None:
        """The sum of the cash flows times the accruals, if there is a quicker way than through `cash_flows`.

        If `hedged`, it may be less the gains of any trading in the assets that takes noise out of it.
        """
        return None

    beyond_proxy: ClassVar[float] = 1.0  # the share of its `rare_payoff` that its proxy may not pay too

    def proxy(self) -> "Contract | None":
        """A like contract of the same maturity: a second control, where it has an exact price."""
        return None

    def proxy_payoff(self, path: Path) -> Array:
        """What the `proxy` pays at the maturity."""
        raise ValueError(f"{type(self).__name__} has a proxy, so it must define proxy_payoff")

    def far_slope(self, market: Market) -> tuple[ArrayLike, ArrayLike]:
        """What the payoff gains on its `control` where that is vast, and whether this is known."""
        return 0.0, self.sampling.reads == "variance"

    def rare_payoff(self, market: Market, deviation: Array) -> ArrayLike | None:
        """About what a path beyond all those drawn would pay, if returns have this deviation; or None."""
        return None

    def far_power(self) -> Array | None:
        """The power of its `asset`'s price that the payoff grows with, if its mean may be infinite."""
        return None

    def observation_count(self) -> Array | None:
        """The equal periods whose squared returns make `draws.realised`. None observes all the time."""
        return None


class Swap(Contract):
    """A contract that pays something realised, less its `strike`, at the maturity."""

    strike: eqx.AbstractVar[Array]

    date_fields: ClassVar[tuple[str, ...]] = ("maturity",)
    sampling = Sampling("pathwise", reads="variance", fineness=2)

    def rare_payoff(self, market: Market, deviation: Array) -> float:
        return 0.0


def priced_as(contract: Contract) -> type[Contract]:
    """Its class; or the built-in one, if to that it adds only labels in text and methods of its own."""
    return _priced_as(type(contract))


def is_plain(contract: Contract, kind: type[_Kind]) -> TypeGuard[_Kind]:
    """Like `isinstance`, but false for a subclass that may pay something else."""
    return priced_as(contract) is kind


@cache
def _priced_as(kind: Any) -> type[Contract]:
    parent: Any = next(base for base in kind.__mro__ if base.__module__.startswith("jaxvol."))
    fields = [own for own in dataclasses.fields(kind) if own.name not in parent.__dataclass_fields__]
    added = {name for base in kind.__mro__ if base not in parent.__mro__ for name in vars(base)}
    added = {name for name in added if name[0] != "_" and name not in parent.__dataclass_fields__}
    has_terms = any(not own.metadata.get("static") or own.type not in (str, "str") for own in fields)
    has_payoff = any(hasattr(parent, name) or re.search("pay|cash|flow", name) for name in added)
    is_concrete = parent is not Contract and not inspect.isabstract(parent)
    return parent if is_concrete and not (has_terms or has_payoff) else kind


def option_payoff(underlying: Array, strike: ArrayLike, is_call: Array) -> Array:
    return jnp.maximum(jnp.where(is_call, 1, -1) * (underlying - strike), 0)


def smoothed_option(path: Path, underlying: Array, strike: ArrayLike, is_call: Array) -> Array:
    """`option_payoff`, with a second derivative."""
    return option_payoff(underlying, strike, is_call) + bend(underlying - strike, reach(path, underlying))


def at_last_date(amount: Array, path: Path) -> Array:
    """The cash flows of a contract that pays once."""
    return jnp.pad(amount[None], (len(path.spot) - 1, 0))


@cache
def _check_declarations(kind: Any) -> None:
    fields = dataclasses.fields(kind)
    for field in fields:
        if "domain" not in field.metadata and not field.metadata.get("static"):
            raise ValueError(
                f"{field.name} of {kind.__name__} must be declared with jaxvol.parameters.parameter, or if "
                "it is no number with equinox.field(static=True). A class attribute takes no annotation"
            )
        if field.name in ("asset", "assets") and field.metadata.get("domain", INDEX).dtype is not int:
            raise ValueError(f"{field.name} of {kind.__name__} picks assets, so its domain must be INDEX")
    if kind.smoothness not in tuple(SMOOTHNESS):
        raise ValueError(f"smoothness must be 'jumps', 'kinks' or 'smooth', got {kind.smoothness!r}")
    for listing in ("date_fields", "vector_fields"):
        if unknown := set(getattr(kind, listing)) - {field.name for field in fields}:
            raise ValueError(f"{listing} of {kind.__name__} must be a tuple of its fields, got {unknown}")
