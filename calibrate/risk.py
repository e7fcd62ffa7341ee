"""A book's risk to the quotes that its model was fitted to."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import jax
import numpy as np
import pandas as pd

import jaxvol as jv
from calibrate import model_file
from calibrate.books import Book
from calibrate.books.held import Held
from calibrate.books.setting import Setting
from calibrate.diagnostics.edges import bounds_reached
from calibrate.fitting.clock import Speeds, stretched
from calibrate.fitting.coordinates import Coordinates
from calibrate.fitting.response import response
from calibrate.fitting.result import FitResult
from calibrate.fitting.surface import Surface
from calibrate.parameters import parameters_of, unclocked
from calibrate.quotes import Quotes, currency_network
from calibrate.saving import Saved
from calibrate.tables import Source
from jaxvol.engines.monte_carlo.errors import standard_error
from jaxvol.risk.positions import positions

_MATURITIES, _MONEYNESS = (0.1, 0.25, 0.5, 1.0, 2.0), (0.9, 0.97, 1.03, 1.1)
_MOST_FAILURES = 100  # in one message
_NOISY = 0.2  # a standard error, as a share of the total
_MATERIAL = 1e-3  # of the value's whole slope to the parameters


@dataclass(frozen=True, eq=False, repr=False)
class QuoteRisk:
    """How a book's value moves with each quoted vol, once the model is fitted again.

    Attributes:
        value: of the book, in the currency of the spot.
        risk: its derivative to each of `quotes.implied_vol`, per unit of vol; one vol point is 0.01 of it.
        quotes: those of the fit.
        on_bounds: the parameters that sit on a bound, where a small change in a quote leaves them.
        warnings: what the derivative leaves out, in plain words.
        samples: independent estimates of `risk`, one a row, if any contract is simulated; or else one row.
    """

    value: float
    risk: np.ndarray
    quotes: Quotes
    on_bounds: tuple[str, ...]
    warnings: tuple[str, ...]
    samples: np.ndarray | None = None

    @property
    def total(self) -> float:
        """The derivative to a parallel shift of all the vols."""
        return float(self.risk.sum())

    @property
    def total_error(self) -> float:
        """The standard error of `total`, from simulated contracts. Zero if there are none."""
        if self.samples is None or len(self.samples) == 1:
            return 0.0
        return float(standard_error(self.samples.sum(1)))

    def to_frame(self) -> pd.DataFrame:
        """One row a quote."""
        return self.quotes.to_frame().assign(risk=self.risk)

    def by_bucket(
        self, maturities: Sequence[float] | None = _MATURITIES, moneyness: Sequence[float] = _MONEYNESS
    ) -> pd.DataFrame:
        """The risk summed by expiry, in rows, and by strike over forward, in columns.

        An edge belongs to the bucket below it. An empty list makes one bucket.

        Args:
            maturities: the edges between buckets, in years; or None, for a row an expiry.
            moneyness: the edges in strike over forward.

        Returns:
            The sums, per unit of vol. For FX the rows go by pair too.
        """
        quotes = self.quotes
        expiry: Any = (
            quotes.maturity if maturities is None else _buckets("maturities", quotes.maturity, maturities)
        )
        keys = {
            "maturity": expiry,
            "moneyness": _buckets("moneyness", quotes.strike / quotes.forward, moneyness),
        }
        keys = ({} if quotes.pair is None else {"pair": quotes.pair}) | keys
        sums = pd.DataFrame(keys).assign(risk=self.risk).groupby(list(keys), observed=True)["risk"].sum()
        return sums.unstack("moneyness", fill_value=0).sort_index(axis=1)

    def __repr__(self) -> str:
        head = f"QuoteRisk(value={self.value:.6g}, total={self.total:.6g}, {len(self.risk):,} quotes)"
        return "\n  ".join([head, *self.warnings])


def quote_risk(
    fit: FitResult | str | os.PathLike[str],
    book: Any,
    *,
    types: Iterable[type] = (),
    fixings: Source | None = None,
    paths: int = 2**18,
    seed: int = 0,
) -> QuoteRisk:
    """The derivative of a book's value to each quoted vol, through the calibration.

    Forwards, discount factors and strikes stay as they are.

    Args:
        fit: a fit, or the folder that it was saved to. It must have converged.
        book: a contract, a list of contracts or of (contract, quantity) pairs, a table or file as
            `price_book` takes it, or any differentiable function of the model that returns a value.
        types: classes of your own: of models in a saved fit, and of contracts in a table.
        fixings: a table of past closes, for the running trades of a book that is a table or a file.
        paths, seed: for the contracts that are simulated.

    Returns:
        The book's value, and its `risk` to each quote, per unit of vol.

    >>> from calibrate import fit
    >>> quotes = Quotes(maturity=[0.5, 1.0], strike=100, forward=100, discount=1, implied_vol=0.25)
    >>> quote_risk(fit(jv.BlackScholes(vol=0.2), quotes), lambda model: model.vol).risk.round(4).tolist()
    [0.5, 0.5]
    """
    types = tuple(types)
    if isinstance(fit, FitResult):
        saved = Saved.of(fit)
    elif isinstance(fit, str | os.PathLike):
        saved = Saved.read(model_file.load(fit, types), model_file.file_of(fit).parent)
    else:
        raise ValueError(f"fit must be a Fit or the folder of a saved one, got a {type(fit).__name__}")
    stored, quotes, options = saved
    surface = Surface.of(quotes, options, currency_network(quotes, stored.base) if stored.assets else None)
    coordinates, x = _coordinates(saved, Speeds.of(surface) if options.clock else None)
    valuation = _valuation(book, stored, types, fixings, paths, seed)
    value, slopes = _value_and_slopes(valuation, stored.model, coordinates, x)
    found = response(coordinates, x, slopes, quotes, surface, options)

    warnings = []
    if stored.fit.get("converged") is False:
        warnings.append("The fit did not converge, so a refit may move further than this risk says.")
    if found.undetermined > _MATERIAL * np.linalg.norm(slopes.mean(0)):
        warnings.append(
            "The book depends on parameters that the quotes do not determine. The risk holds those still, "
            f"but they could move its value by {found.undetermined:.3g} or more with no change in any quote."
        )
    totals = found.to_vols.sum(1)
    if len(totals) > 1 and standard_error(totals) > _NOISY * abs(totals.mean()):
        warnings.append(
            "The simulation leaves the risk in doubt: the standard error of the total is "
            f"{standard_error(totals) / abs(totals.mean()):.0%} of it. Four times the paths halve that."
        )
    parameters = parameters_of(unclocked(stored.model) if options.clock else stored.model)
    bounds = zip(parameters, bounds_reached(parameters, found.linearisation), strict=True)
    on_bounds = tuple(parameter.name for parameter, words in bounds if any(words.flat))
    return QuoteRisk(value, found.to_vols.mean(0), quotes, on_bounds, tuple(warnings), found.to_vols)


def _coordinates(saved: Saved, clock: Speeds | None) -> tuple[Coordinates, np.ndarray]:
    """A pull is measured in coordinates around the model that it pulls towards. Otherwise any will do."""
    stored, _, options = saved
    coordinates = Coordinates.around(stored.pulled_towards or stored.model, options, clock)
    x = np.asarray(stored.fit.get("coordinates", coordinates.start[: coordinates.model_size]), float)
    if x.shape == (coordinates.model_size,) and (clock is None or isinstance(stored.model, jv.Clocked)):
        x = x if clock is None else np.append(x, clock.box(stored.model)[0])
        pairs = zip(
            *map(jax.tree.leaves, (_model_at(coordinates, x, stored.model), stored.model)), strict=True
        )
        if all(np.allclose(found, wanted, rtol=1e-6, atol=1e-9) for found, wanted in pairs):
            return coordinates, x
    raise ValueError("the model does not agree with the options of its fit: was model.json edited?")


def _model_at(coordinates: Coordinates, x: Any, fitted: Any) -> jv.Model:
    model, clock = coordinates.model(x), coordinates.clock
    if clock is None:
        return model
    readings = stretched(fitted, clock.expiries, clock.readings(x[coordinates.model_size :]))
    return fitted.replace(model=model, readings=readings)


def _valuation(
    book: Any, stored: model_file.Stored, types: Sequence[type], fixings: Source | None, paths: int, seed: int
) -> Held | Callable[[jv.Model], Any]:
    if isinstance(book, pd.DataFrame | str | os.PathLike):
        book = Setting.of(stored).read(book, types=types, fixings=fixings)
    elif fixings is not None:
        raise ValueError("fixings are for a book that is a table or a file: contracts hold their own past")
    if callable(book) or isinstance(book, Held):
        return book
    if isinstance(book, Book):
        if failures := book.failures:
            reasons = "".join(f"\n  line {line}: {reason}" for line, reason in failures[:_MOST_FAILURES])
            raise ValueError(
                f"{len(failures)} of the book's rows are bad; read_book(...).positions has the "
                f"others:{reasons}"
            )
        book = book.positions
    return Held(positions(book), stored.market, paths, seed)


def _value_and_slopes(
    valuation: Held | Callable[[jv.Model], Any], model: jv.Model, coordinates: Coordinates, x: np.ndarray
) -> tuple[float, np.ndarray]:
    def model_at(x: Any) -> jv.Model:
        return _model_at(coordinates, x, model)

    if isinstance(valuation, Held):
        value, slopes = valuation.value(model), valuation.slopes(model_at, x)
    else:
        value, slopes = (
            float(valuation(model)),
            np.asarray(jax.grad(lambda x: valuation(model_at(x)))(x))[None],
        )
    # What sits on a bound stays there, and a simulation often has no derivative to it.
    slopes = np.where(coordinates.faces(x) != 0, 0, slopes)
    if not np.isfinite([value, *slopes.flat]).all():
        raise ValueError(
            "the book's value has no derivative to the model's parameters: "
            "jv.greeks shows, as NaN, which contracts lack one"
        )
    return value, slopes


def _buckets(name: str, values: np.ndarray, edges: Sequence[float]) -> Any:
    if not all(low < high for low, high in pairwise([-np.inf, *edges, np.inf])):
        raise ValueError(f"{name} must be finite and increase, got {list(edges)}")
    inner = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    labels = [f"to {edges[0]:g}", *inner, f"over {edges[-1]:g}"] if len(edges) else ["all"]
    return pd.Categorical.from_codes(np.searchsorted(edges, values), pd.Index(labels), ordered=True)
