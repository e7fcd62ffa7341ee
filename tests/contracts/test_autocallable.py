import jax
import numpy as np
import pytest

import jaxvol as jv
from tests.conformance.compiling import price_and_error

MODEL, MARKET = jv.BlackScholes(vol=0.25), jv.Market(spot=95.0, rate=0.03, dividend=0.02)
NOTE = jv.Autocallable([0.5, 1.0, 1.5], 100.0, [1.1, 1.0, 0.9], 0.04, 0.7, coupon_trigger=0.8, memory=True)
FEW = jv.MonteCarlo(paths=2**15)


def term_sheet(note, spots):
    flows, owed = np.zeros(len(spots)), note.missed
    for at, worst in enumerate((spots / note.initial).min(1)):
        if worst >= note.coupon_trigger[0]:
            flows[at], owed = note.coupon * (1 + note.memory * owed), 0
        else:
            owed = owed + 1
        if worst >= note.trigger[at]:
            flows[at] += 1
            return flows
    flows[-1] += 1 if worst >= note.knock_in else worst
    return flows


@pytest.mark.parametrize("memory", [True, False])
def test_cash_flows_follow_the_term_sheet(memory):
    trigger = [np.inf, 1.1, 1.0, 1.0, 0.9]
    note = NOTE.replace(fixings=[1, 2, 3, 4, 5], trigger=trigger, initial=[100, 50], memory=memory, missed=2)
    spots = np.random.default_rng(0).integers(6, 14, (300, 5, 2)) * np.array([10.0, 5.0]) + 0.01
    flows = jax.jit(jax.vmap(lambda spot: note.cash_flows(jv.Path(spot, spot, spot))))(spots)
    np.testing.assert_allclose(flows, [term_sheet(note, each) for each in spots], atol=1e-14)


def test_a_price_on_a_level_has_reached_it():
    levels = np.arange(50, 151) / 100

    def paid(level, spot):
        terms = {"trigger": level[None], "coupon_trigger": level[None]}
        note = NOTE.map_fields(lambda name, value: terms.get(name, value))
        return note.cash_flows(jv.Path(*[spot * np.ones(3)] * 3))[0]

    spots = np.arange(50.0, 151) * np.array([[1], [1 - 1e-12]])
    first = jax.jit(jax.vmap(jax.vmap(paid), (None, 0)))(levels, spots)
    np.testing.assert_allclose(first, np.repeat([[1.04], [0]], len(levels), 1))


def test_the_worst_of_two_at_one_fixing():
    """With no coupon and no call it is a bond less a put on the worst."""
    model, market = jv.BlackScholes([0.2, 0.3], [[1, 0.4], [0.4, 1]]), jv.Market([100.0, 190.0], 0.03)
    value, error = price_and_error(model, jv.Autocallable([1.0], [100, 200], np.inf, 0.0, 1.0), market, FEW)
    put = price_and_error(model, jv.WorstOf(1.0, 1.0, False), market.replace(spot=[1.0, 0.95]))[0]
    assert abs(value - (market.discount(1.0) - put)) < 4 * error < 3e-3


@pytest.mark.parametrize(("spot", "paid", "missed"), [(95.0, 0.08, 0), (75.0, 0.0, 2)])
def test_the_value_is_continuous_across_a_fixing(spot, paid, missed):
    before = NOTE.replace(fixings=[1e-9, 0.5, 1.0], missed=1)
    after = NOTE.replace(fixings=[0.5, 1.0], trigger=[1.0, 0.9], missed=missed)
    market = MARKET.replace(spot=spot)
    (first, error), (second, other) = (price_and_error(MODEL, each, market, FEW) for each in (before, after))
    assert abs(first - paid - second) < 4 * np.hypot(error, other) < 0.01


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"trigger": [1.0, 0.9]}, "trigger must be one number, or one for each of the 3 fixings"),
        (
            {"initial": [100, 90, 80], "assets": (0, 1)},
            "initial must be one number, or one for each of the 2",
        ),
        ({"fixings": [1.0, 0.5, 2.0]}, "fixings must increase"),
        ({"knock_in": np.nan}, "knock_in must be at least 0"),
        ({"missed": 0.5}, "missed must be whole"),
    ],
)
def test_bad_terms(change, message):
    with pytest.raises(ValueError, match=message):
        NOTE.replace(**change)


def test_levels_in_percent_draw_a_warning():
    with pytest.warns(UserWarning, match="knock_in is a ratio"):
        NOTE.replace(knock_in=70)


def test_a_note_does_not_guess_its_assets():
    with pytest.raises(ValueError, match="initial must have one price for each of the model's assets"):
        jv.price(jv.BlackScholes([0.2, 0.3]), NOTE, jv.Market([100.0, 50.0]))
