"""Fits of the richer models from their default starts. benchmarks/fits.py runs all on all the surfaces."""

import numpy as np
import pytest

import calibrate
import jaxvol as jv
from tests.fitting.surfaces import HESTON, quotes_from, repriced_vols
from tests.models.examples import WISHART


@pytest.fixture(scope="module")
def dax(market_data):
    return calibrate.read_quotes(market_data / "surfaces" / "dax-2002-07-05.csv")


@pytest.mark.parametrize(
    ("name", "squares"), [("heston", 177.23), ("bates", 38.83), ("piecewise-heston", 74.4)]
)
def test_the_dax_fits_reach_quantlibs_sums_of_squares(dax, name, squares):
    fit = calibrate.fit(name, dax)
    assert fit.converged and 1e4 * np.sum(fit.errors**2) < squares + 0.01


def test_the_dax_wishart_fit_needs_a_low_beta_and_says_so(dax):
    fit, strict = calibrate.fit("wishart", dax), calibrate.fit("wishart", dax, strict=True)
    assert fit.converged and fit.rmse < 1.001 * 0.003453
    assert fit.model.beta < 1 and "no process stands behind" in fit.warnings[0]
    assert strict.converged and strict.model.beta >= 1 and not strict.warnings and strict.rmse > fit.rmse


def test_a_wishart_models_own_vols_are_fitted():
    fit = calibrate.fit("wishart", quotes_from(jv.Wishart(**WISHART)))
    assert fit.converged and fit.rmse < 1e-5


@pytest.mark.sweep
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("surface", "best_known"),
    [
        ("dax-2002-07-05", 0.2798),
        ("spx-2011-01-24", 0.1352),
        ("spx-2018-10-15", 0.2443),
        ("spx-2020-03-20", 0.9804),
    ],
)
def test_wishart_bates_comes_within_two_percent_of_the_best_known_fits(market_data, surface, best_known):
    fit = calibrate.fit("wishart-bates", calibrate.read_quotes(market_data / "surfaces" / f"{surface}.csv"))
    assert fit.converged and 100 * fit.rmse < 1.02 * best_known and fit.model.parts[0].has_process


@pytest.mark.sweep
@pytest.mark.optimised
def test_wishart_bates_finds_its_own_vols_and_rivals_that_are_what_they_claim():
    jumps = jv.StateJumps(np.diag([40.0, 5.0]), -0.08, 0.05), jv.StateJumps(3.0, -0.3, 0.2)
    model = jv.Wishart(**WISHART, jumps=jumps[0]) + HESTON.replace(v0=0.01, theta=0.01, jumps=jumps[1])
    assert calibrate.fit("wishart-bates", quotes_from(model)).rmse < 2e-5

    quotes = quotes_from(model, noise=0.002)
    fit = calibrate.fit("wishart-bates", quotes)
    assert fit.converged and fit.rmse < 0.002 and fit.rivals
    for rival in fit.rivals:
        errors = repriced_vols(rival.model, quotes) - quotes.implied_vol
        assert rival.rmse == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-4)
        assert rival.rmse < max(1.15 * fit.rmse, fit.rmse + 2e-4)
        assert not np.allclose(rival.model.parts[0].M, fit.model.parts[0].M, rtol=1e-3)


@pytest.mark.sweep
@pytest.mark.optimised
def test_a_clock_takes_the_real_chains_inside_their_spreads(market_data):
    surface = calibrate.read_quotes(market_data / "surfaces" / "spx-2018-10-15.csv")
    assert 100 * calibrate.fit("wishart-bates", surface, clock=True).rmse < 0.072
    chain = calibrate.read_quotes(market_data / "exports" / "cboe-spx-2026-03-14.csv")
    fit = calibrate.fit("wishart-bates", chain, clock=True)
    assert (
        fit.converged and np.mean((chain.bid_vol <= fit.model_vol) & (fit.model_vol <= chain.ask_vol)) > 0.9
    )
