"""A book's value under many models or markets."""

import math
import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array

from jaxvol.arguments import check_kind
from jaxvol.blocks import Outcome, in_rounds, over_blocks, refining, store
from jaxvol.contracts.base import Contract
from jaxvol.devices import Devices, mesh_of, place, spread
from jaxvol.engines.base import Engine
from jaxvol.engines.layout import Layout
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.parameters import is_traced
from jaxvol.pricing import checked_engine, price_block, unless_missed
from jaxvol.risk.positions import positions

_Item = TypeVar("_Item", Model, Market)

_WORK_AT_ONCE = 8192  # in strikes, as in one block of a large book
_MOST_AT_ONCE = 32


def stack(items: Iterable[_Item]) -> _Item:
    """Models, or markets, of one structure as a single one with a first axis on each of its arrays.

    Args:
        items: one or more models, or markets, of one kind and with arrays of the same shapes.

    Returns:
        One of that kind, for `scenarios` and `jax.vmap`.

    >>> stack(Market(spot=spot) for spot in (90, 100, 110)).spot.tolist()
    [90.0, 100.0, 110.0]
    """
    listed = list(items) if isinstance(items, Iterable) else []
    if not listed or not isinstance(listed[0], Model | Market):
        raise ValueError(f"items must be one or more models or markets, got {listed[:1] or items!r}")
    flattened = [jax.tree.flatten(item) for item in listed]
    forms = [(structure, [np.shape(leaf) for leaf in leaves]) for leaves, structure in flattened]
    for index, form in enumerate(forms):
        if form != forms[0]:
            raise ValueError(f"items must be of one kind and size, but number {index} is {listed[index]!r}")
    xp: Any = jnp if is_traced(listed) else np
    return jax.tree.map(lambda *leaves: xp.stack(leaves), *listed)


def scenarios(
    book: Contract | Sequence[Contract | tuple[Contract, Any]],
    *,
    model: Model | None = None,
    market: Market | None = None,
    models: Model | Iterable[Model] | None = None,
    markets: Market | Iterable[Market] | None = None,
    engine: Engine | None = None,
    devices: Devices = None,
) -> Array:
    """The value of a book in each scenario, a few scenarios at a time.

    Args:
        book: a contract, or a list of contracts or of (contract, quantity) pairs. A quantity broadcasts to
            its contract's shape, and a bare contract is held once.
        model, market: the one that every scenario shares.
        models, markets: in place of either, several, as a list or a `stack`. If both are, they go in pairs.
        engine: the numerical method; by default that of `price` for each contract.
        devices: such as `jax.devices()`, to share out the scenarios.

    Returns:
        For a list, the total Σ quantity·price in each scenario, in the currency of the spot. For a lone
        contract, its prices, with the scenarios in a first axis. NaN is as in `price`.

    >>> import jaxvol as jv
    >>> straddle = [(jv.European(strike=100.0, maturity=1.0, is_call=[True, False]), 10)]
    >>> markets = [jv.Market(spot=spot) for spot in (90, 100, 110)]
    >>> totals = jv.scenarios(straddle, model=jv.BlackScholes(vol=0.2), markets=markets)
    >>> [round(total, 2) for total in totals.tolist()]
    [171.78, 159.31, 185.84]
    """
    cases, mesh = _Cases.of(model, market, models, markets), mesh_of(devices)
    if isinstance(book, Contract):
        values = _values(cases, book, None, engine, mesh)
    else:
        values = sum((_values(cases, *held, engine, mesh) for held in positions(book)), np.zeros(cases.size))
    if not is_traced(values) and (lost := np.isnan(values).reshape(cases.size, -1).any(1)).any():
        for scenario in np.flatnonzero(lost).tolist():
            cases.validate(scenario)
        message = f"{lost.sum()} scenarios have NaN, first number {lost.argmax()}: price it alone to see why"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return jax.device_put(values)


class _Cases(NamedTuple):
    """A model and a market, each under its name in one of these."""

    stacked: dict[str, Any]
    fixed: dict[str, Any]

    @classmethod
    def of(cls, model: Any, market: Any, models: Any, markets: Any) -> "_Cases":
        cases = cls({}, {})
        for name, kind, one, several in (
            ("model", Model, model, models),
            ("market", Market, market, markets),
        ):
            if (one is None) == (several is None):
                raise ValueError(f"give either {name} or {name}s")
            if several is None:
                check_kind(name, one, kind)
                cases.fixed[name] = one
            else:
                cases.stacked[name] = stack(several) if isinstance(several, Iterable) else several
                check_kind(f"each of {name}s", cases.stacked[name], kind)
        lengths = {np.shape(leaf)[:1] for leaf in jax.tree.leaves(cases.stacked)}
        if len(lengths) != 1 or lengths & {(), (0,)}:
            raise ValueError(
                "models or markets must be given, as lists or stacks of one length above 0, "
                f"got first axes of {sorted(lengths)}"
            )
        return cases

    @property
    def size(self) -> int:
        return len(jax.tree.leaves(self.stacked)[0])

    def at(self, scenario: int) -> dict[str, Any]:
        return self.fixed | jax.tree.map(lambda leaf: leaf[scenario, ...], self.stacked)

    def validate(self, scenario: int) -> None:
        try:
            for item in self.at(scenario).values():
                item.validate()
        except ValueError as error:
            raise ValueError(f"in scenario {scenario}, {error}") from None


def _values(
    cases: _Cases, contract: Contract, quantity: Any, engine: Engine | None, mesh: Mesh | None
) -> Any:
    cases.validate(0)
    engine = checked_engine(contract=contract, engine=engine, **cases.at(0))
    if not math.prod(contract.shape):
        return np.zeros((cases.size, *(contract.shape if quantity is None else ())))
    layout = Layout.of(contract, snug=engine.is_simulation)
    held = cases.fixed, layout.positions, layout.arrange(contract, slice(None)), quantity
    at_once, devices = (
        min(max(1, _WORK_AT_ONCE // layout.cost), _MOST_AT_ONCE),
        1 if mesh is None else mesh.size,
    )
    everything = np.arange(cases.size)

    def pick(indices: np.ndarray) -> dict[str, Any]:
        return jax.tree.map(
            lambda leaf: (leaf if is_traced(leaf) else np.asarray(leaf))[indices], cases.stacked
        )

    def run(indices: np.ndarray, engine: Engine) -> Outcome:
        return _in_each(at_once, mesh, place(pick(indices), mesh, split=True), (placed, place(engine, mesh)))

    if not is_traced((cases, held, engine)):
        try:
            placed, values = place(held, mesh), None
            for indices, found in in_rounds(run, everything, at_once * devices, engine):
                values = store(values, cases.size, indices, found)
            return values
        except jax.errors.TracerArrayConversionError:
            pass  # under `jit` the results are traced even if the arguments are not
    padded = pick(np.resize(everything, cases.size + -cases.size % (at_once * devices)))

    def run_all(engine: Engine) -> Outcome:
        values, fell_short = _in_each(at_once, mesh, padded, (held, engine))
        return values[: cases.size], fell_short.any()

    return refining(run_all, engine)


@partial(jax.jit, static_argnums=(0, 1))
def _in_each(at_once: int, mesh: Mesh | None, stacked: dict[str, Any], common: Any) -> Outcome:
    def in_turn(stacked: dict[str, Any], common: Any) -> Outcome:
        (fixed, places, blocks, quantity), engine = common

        @jax.checkpoint
        def value(scenario: dict[str, Any]) -> Outcome:
            model, market = ((fixed | scenario)[name] for name in ("model", "market"))
            estimate, fell_short = over_blocks(price_block, None, places, model, blocks, market, engine)
            prices = unless_missed(estimate.price, estimate.shortfall)
            return prices if quantity is None else (quantity * prices).sum(), fell_short

        return jax.lax.map(value, stacked, batch_size=at_once)

    return spread(in_turn, mesh)(stacked, common)
