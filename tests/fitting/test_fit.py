"""Fits of Heston's model, steered in every way, and their risk to the quotes."""

import dataclasses
import pickle

import jax
import numpy as np
import optax
import pytest
from scipy.optimize import least_squares
from scipy.stats import norm

import calibrate
import jaxvol as jv
from tests.fitting.surfaces import HESTON, MARKET, heston_fit, noisy_quotes, quotes_from, repriced_vols


def values(model):
    return np.array(jax.tree.leaves(model))


def bumped(quotes, bumps):
    return dataclasses.replace(quotes, implied_vol=quotes.implied_vol + bumps)


def test_a_models_own_vols_give_it_back():
    fit = calibrate.fit("heston", quotes_from(HESTON))
    assert fit.converged and fit.rmse < 1e-8
    np.testing.assert_allclose(values(fit.model), values(HESTON), rtol=1e-5)


def test_the_error_is_that_of_fresh_prices_and_the_fit_repeats():
    fit, quotes = heston_fit(), noisy_quotes()
    errors = repriced_vols(fit.model, quotes, fit.market) - quotes.implied_vol
    assert fit.rmse == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-9)
    assert np.array_equal(values(calibrate.fit("heston", quotes).model), values(fit.model))


def test_a_fit_survives_pickling_and_its_history_has_every_step():
    fit = pickle.loads(pickle.dumps(heston_fit()))
    assert fit.diagnostics.parameters.equals(heston_fit().diagnostics.parameters)
    steps, errors = np.transpose(fit.history)
    assert np.array_equal(steps, 1 + np.arange(len(steps))) and errors[0] > errors[-1] == pytest.approx(
        fit.rmse
    )


def test_flat_vols_converge_on_no_vol_of_vol():
    fit = calibrate.fit("heston", bumped(noisy_quotes(), 0.2 - noisy_quotes().implied_vol))
    assert fit.converged and fit.rmse < 1e-6


def black(quotes, vols):
    std, strike = vols * np.sqrt(quotes.maturity), quotes.strike / quotes.forward
    d1 = std / 2 - np.log(strike) / std
    return norm.cdf(d1) - strike * norm.cdf(d1 - std), norm.pdf(d1) * np.sqrt(quotes.maturity)


@pytest.mark.parametrize(
    "steering",
    [
        {},
        {"errors": "price"},
        {"weights": "vega"},
        {"weights": "spread"},
        {"weights": "column"},
        {"robust": 0.003},
        {"bounds": {"rho": (-0.5, None), "kappa": (None, 1.5)}},
    ],
    ids=str,
)
def test_each_objective_has_the_minimum_that_scipy_finds(steering):
    quotes = dataclasses.replace(noisy_quotes(), weight=np.linspace(0, 2, len(noisy_quotes())))
    price, vega = black(quotes, quotes.implied_vol)
    weights = {"vega": vega, "spread": (quotes.ask_vol - quotes.bid_vol) ** -2, "column": quotes.weight}

    def residuals(x):
        vols = repriced_vols(jv.Heston(*x), quotes)
        if "errors" in steering:
            return quotes.discount * (black(quotes, vols)[0] - price)
        return (vols - quotes.implied_vol) * np.sqrt(weights.get(steering.get("weights"), 1))

    robust = {"loss": "soft_l1", "f_scale": steering["robust"]} if "robust" in steering else {}
    lowest_rho, highest_kappa = (-0.5, 1.5) if "bounds" in steering else (-1, 20)
    box = {"bounds": ([0, 0, 0, 0, lowest_rho], [1, highest_kappa, 1, 5, 1])}
    tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-14)
    expected = least_squares(
        residuals, [0.05, 1.4, 0.07, 0.8, -0.45], x_scale="jac", **robust, **box, **tight
    )
    fit = calibrate.fit("heston", quotes, **steering)
    assert fit.converged
    np.testing.assert_allclose(values(fit.model), expected.x, rtol=2e-4)


def test_a_fixed_parameter_stays_and_the_feller_condition_binds():
    fit = calibrate.fit("heston", noisy_quotes(), fixed={"v0": 0.049}, feller=True)
    assert fit.converged and fit.model.v0 == 0.049 and fit.rmse > heston_fit().rmse
    assert fit.model.sigma**2 == pytest.approx(2 * fit.model.kappa * fit.model.theta)


def test_a_pull_keeps_a_fit_nearer_its_start():
    yesterday = HESTON.replace(kappa=4.0, sigma=1.2)
    fits = [calibrate.fit(yesterday, noisy_quotes(), pull=pull) for pull in (0, 0.003, 1.0)]
    assert all(fit.converged for fit in fits)
    assert fits[0].model.kappa == pytest.approx(heston_fit().model.kappa, rel=1e-4)
    assert fits[0].model.kappa < fits[1].model.kappa < fits[2].model.kappa == pytest.approx(4.0, rel=1e-2)


def test_another_optimiser_reaches_the_same_minimum():
    fit = calibrate.fit("heston", noisy_quotes(), optimizer=optax.lbfgs(), starts=1)
    assert fit.converged and fit.rmse == pytest.approx(heston_fit().rmse, rel=1e-6)


def test_a_fit_cut_short_says_so():
    by_steps = calibrate.fit("heston", noisy_quotes(), max_steps=2)
    assert not by_steps.converged and "did not converge" in by_steps.warnings[0]
    by_time = calibrate.fit("heston", noisy_quotes(), time_limit=1e-9)
    assert not by_time.converged and "time limit" in by_time.warnings[0] and np.isfinite(by_time.rmse)


def test_an_interrupt_carries_the_best_fit_so_far():
    def interrupt(progress):
        if progress.steps and progress.stage != "repricing":
            raise KeyboardInterrupt

    with pytest.raises(calibrate.FitInterrupted) as caught:
        calibrate.fit("heston", noisy_quotes(), progress=interrupt)
    assert not caught.value.fit.converged and caught.value.fit.rmse < 0.01


def test_tomorrows_quotes_compile_nothing(compilations):
    calibrate.fit("heston", noisy_quotes().select(np.arange(46)))
    compilations.clear()
    assert calibrate.fit("heston", noisy_quotes().select(np.arange(3, 37))).converged
    assert compilations == []


def test_a_comparison_prices_quotes_that_each_refit_did_not_see():
    table = calibrate.compare(noisy_quotes(), ["heston"])
    assert table.rmse["heston"] == heston_fit().rmse
    assert table.rmse["heston"] < table.left_out_rmse["heston"] < 1.3 * table.rmse["heston"]


@pytest.mark.parametrize(
    ("model", "steering", "message"),
    [
        ("hesten", {}, "one of heston, "),
        ("heston", {"fixed": {"kapa": 1}}, "'kapa', but the parameters are v0, kappa"),
        ("heston", {"fixed": {"rho": 2}}, "rho must be"),
        ("heston", {"bounds": {"rho": (0.5, -0.5)}}, "leave no value"),
        ("heston", {"weights": "column"}, "needs a weight column"),
        ("heston", {"pull": 0.1}, "needs a model to pull towards"),
        ("heston", {"optimizer": optax.adam}, "must be an Optax optimiser"),
        ("wishart", {"factors": 99}, "factors must be a whole number from 1 to 6"),
        ("ou-wishart", {}, "needs quotes with a column of pairs"),
    ],
)
def test_bad_steering_is_named(model, steering, message):
    with pytest.raises(ValueError, match=message):
        calibrate.fit(model, noisy_quotes(), **steering)


BOOK = [(jv.European([70.0, 104.0, 150.0], [0.7, 1.5, 5.0]), np.array([2.0, -1.0, 3.0]))]


def book_value(model):
    return float(sum(quantity @ jv.price(model, contract, MARKET) for contract, quantity in BOOK))


@pytest.mark.parametrize(
    ("start", "steering"),
    [
        (HESTON, {}),
        (HESTON, {"errors": "price", "weights": "spread", "robust": 0.002}),
        (HESTON, {"weights": "vega", "bounds": {"kappa": (None, 1.2)}}),
        (HESTON.replace(kappa=4.0), {"weights": "vega", "pull": 0.005}),
    ],
    ids=["plain", "robust prices", "on a bound", "pulled"],
)
def test_quote_risk_is_what_bumping_and_fitting_again_gives(start, steering, tmp_path):
    quotes = noisy_quotes()
    fit = calibrate.fit(start, quotes, **steering)
    risk = calibrate.quote_risk(fit, BOOK)
    assert risk.value == pytest.approx(book_value(fit.model))
    assert risk.on_bounds == tuple(steering.get("bounds", ())) and not risk.warnings
    for index in (0, 20, 47):
        bumps = 3e-4 * np.eye(len(quotes))[index]
        up, down = (calibrate.fit(start, bumped(quotes, side), **steering).model for side in (bumps, -bumps))
        expected = (book_value(up) - book_value(down)) / 6e-4
        assert risk.risk[index] == pytest.approx(expected, abs=1e-3 * np.abs(risk.risk).max())
    fit.save(tmp_path)
    np.testing.assert_allclose(calibrate.quote_risk(tmp_path, BOOK).risk, risk.risk, rtol=1e-9)


@pytest.mark.sweep
@pytest.mark.optimised
def test_an_autocallables_quote_risk_is_what_bumping_and_fitting_again_gives():
    """Its variance has next to no inflow, where a plain gradient to kappa is NaN."""
    quotes, note = noisy_quotes(), jv.Autocallable([0.25, 0.5, 0.75, 1.0], 100.0, 1.0, 0.02, 0.8)
    start, steering = HESTON.replace(theta=1e-5), {"fixed": {"theta": 1e-5}}
    fit = calibrate.fit(start, quotes, **steering)
    risk = calibrate.quote_risk(fit, note, paths=2**16)
    assert 0 < risk.total_error < 0.05 * abs(risk.total)
    engine = jv.MonteCarlo(2**19, steps_per_year=32)
    for bumps in np.full(len(quotes), 0.01), 0.05 * np.eye(len(quotes))[np.argmax(abs(risk.risk))]:
        refits = (calibrate.fit(start, bumped(quotes, side), **steering).model for side in (bumps, -bumps))
        up, down = (jv.price(model, note, fit.market, engine) for model in refits)
        assert risk.risk @ bumps == pytest.approx(float(up - down) / 2, rel=0.1)


def test_quote_risk_sums_into_buckets():
    risk = calibrate.quote_risk(heston_fit(), BOOK)
    table, quotes = risk.by_bucket(maturities=[0.5], moneyness=[1.0]), risk.quotes
    is_near = (quotes.maturity <= 0.5) & (quotes.strike > quotes.forward)
    assert table.loc["to 0.5", "over 1"] == pytest.approx(risk.risk[is_near].sum())
    assert len(risk.by_bucket(maturities=None)) == 6
    assert risk.by_bucket().to_numpy().sum() == pytest.approx(risk.total)


def test_quote_risk_with_fewer_quotes_than_parameters():
    quotes = noisy_quotes().select([25, 28, 30])
    fit, quoted = calibrate.fit("heston", quotes), jv.European(quotes.strike[[1, 1, 1]], [1.0] * 3)
    own = calibrate.quote_risk(fit, [(quoted, np.array([1.0, 0, 0]))])
    vega = black(quotes, quotes.implied_vol)[1] * quotes.forward * quotes.discount
    np.testing.assert_allclose(own.risk, vega * [0, 1, 0], atol=1e-3)
    assert not own.warnings
    assert "do not determine" in calibrate.quote_risk(fit, BOOK).warnings[0]


def test_quote_risk_refuses_a_fit_that_is_no_minimum():
    with pytest.raises(ValueError, match="not a best fit"):
        calibrate.quote_risk(calibrate.fit("heston", noisy_quotes(), max_steps=1), BOOK)
