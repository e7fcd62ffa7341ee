"""A contract that an engine does not know is refused, and never priced as the nearest one that it does."""

import dataclasses

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest

import jaxvol as jv
from jaxvol.engines.default import default_engine
from jaxvol.parameters import FLAG, POSITIVE, parameter
from jaxvol.pricing import checked_engine
from tests.conformance.contracts import ON_ONE_ASSET, TERMS, Pairing
from tests.conformance.engines import ENGINES, ONE, TWO
from tests.conformance.models import MODELS
from tests.contracts.own import GeometricAsian

MODEL = MODELS["black-scholes"]
TRANSFORMS = [
    engine for strip in ENGINES.values() for engine in strip if not isinstance(engine, jv.MonteCarlo)
]


class Bond(jv.Contract):
    maturity: float = parameter(POSITIVE)


class Discounting(jv.Engine):
    def estimate(self, model, contract, market):
        price = market.discount(contract.maturity)
        return jv.Estimate(price, jnp.zeros_like(price), jnp.zeros_like(price))


@pytest.mark.parametrize("name", TERMS)
def test_a_subclass_of_a_built_in_contract(name):
    model, known, market = Pairing(
        TERMS[name], "black-scholes" if name in ON_ONE_ASSET else "lognormal-pair"
    ).bumped()

    class Mine(type(known)):
        cushion: float = parameter(POSITIVE, default=80.0)

    class Labelled(type(known)):
        desk: str = eqx.field(static=True, default="equities")

        def describe(self):
            return self.desk

    terms = {field.name: getattr(known, field.name) for field in dataclasses.fields(known)}
    labelled = Labelled(**terms)
    assert type(checked_engine(model, labelled, market, None)) is type(default_engine(known, model, market))

    mine = Mine(**terms)
    for engine in (None, jv.MonteCarlo(), default_engine(known, model, market)):
        for function in (jv.price, jv.greeks):
            with pytest.raises(ValueError, match="Mine"):
                function(model, mine, market, engine)


def test_a_subclass_that_only_adds_a_name_is_its_parent():
    class Put(jv.European):
        is_call: bool = parameter(FLAG, default=False)

    class Paying(jv.European):
        def payoff(self, spots):
            return spots.mean()

    put = Put(100.0, 1.0)
    assert jv.implied_vol(jv.price(MODEL, put, ONE), put, ONE) == pytest.approx(MODEL.vol)
    with pytest.raises(ValueError, match="Paying"):
        jv.price(MODEL, Paying(100.0, 1.0), ONE)


def test_new_cash_flows_do_not_get_the_dates_of_a_european():
    class Asian(jv.European):
        def cash_flows(self, path):
            return jnp.maximum(path.spot.mean(keepdims=True) - self.strike, 0)

    with pytest.raises(ValueError, match=r"subclass of European.*PathContract"):
        jv.price(MODEL, Asian(100.0, 1.0), ONE)
    with pytest.raises(ValueError, match="Asian"):
        jv.implied_vol(5.0, Asian(100.0, 1.0), ONE)


@pytest.mark.parametrize("engine", TRANSFORMS, ids=lambda engine: type(engine).__name__)
@pytest.mark.parametrize("contract", [Bond(1.0), GeometricAsian([1.0], 100.0)], ids=["Bond", "Asian"])
def test_no_transform_takes_a_users_contract(contract, engine):
    with pytest.raises(ValueError, match=type(contract).__name__):
        jv.price(MODELS["lognormal-pair"], contract, TWO, engine)
    with pytest.raises(ValueError, match=type(contract).__name__):
        jv.prepare(MODEL, contract, ONE, engine)(MODEL)


def test_a_contract_with_no_payoff_needs_an_engine_of_its_own_and_dates_for_a_theta():
    class Dated(Bond):
        date_fields = ("maturity",)

    with pytest.raises(ValueError, match="Bond cannot be priced: it has no cash_flows"):
        jv.price(MODEL, Bond(1.0), ONE)
    times = np.array([1.0, 2.0, 3.0])
    np.testing.assert_allclose(
        jv.greeks(MODEL, Dated(times), ONE, Discounting()).theta, 0.03 * np.exp(-0.03 * times)
    )
    assert np.isnan(jv.greeks(MODEL, Bond(times), ONE, Discounting()).theta).all()
