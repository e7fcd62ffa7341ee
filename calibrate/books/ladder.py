"""A book's value over a grid of moves in the spot and the vol."""

from collections.abc import Iterable, Iterator, Sequence
from numbers import Real
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
import pandas as pd

import jaxvol as jv
from calibrate.books.sheet import first_of
from calibrate.tables import parse_number, shown
from jaxvol.risk.vol_state import vol_state

Moves: TypeAlias = Sequence[float | str] | float | str
Cell: TypeAlias = tuple[int, int]

_SPOT_MOVES, _VOL_MOVES = (-0.2, -0.1, -0.05, 0.05, 0.1, 0.2), (-0.05, 0.05)
_MOST_MOVES = 101


class Ladder(NamedTuple):
    """The totals so far: a row for each move of the spots, and a column for each move of the vols."""

    spot_moves: np.ndarray
    vol_moves: np.ndarray
    models: list[jv.Model | None]  # None where a vol would be below zero
    markets: list[jv.Market]
    totals: np.ndarray
    misses: dict[Cell, str]
    notes: list[str]

    @classmethod
    def blank(
        cls, model: jv.Model, market: jv.Market, spot_moves: Moves | None, vol_moves: Moves | None
    ) -> "Ladder":
        state = vol_state(model)
        spots = _checked("--spot-moves", _SPOT_MOVES if spot_moves is None else spot_moves, 1.0)
        vols = _checked("--vol-moves", _VOL_MOVES * bool(state) if vol_moves is None else vol_moves, 0.5)
        markets = [market.replace(spot=np.asarray(market.spot) * (1 + move)) for move in spots]
        models: list[jv.Model | None] = [model]
        if state is None:
            if vols.any():
                raise ValueError(
                    f"--vol-moves needs a model with a variance state, and {model.name} has none"
                )
            notes = [f"The ladder moves no vol, since {model.name} has no variance state."]
        else:
            today, model_at = np.asarray(state[0]), state[1]
            # As NumPy arrays, like the model's own, or they would not share its compiled programs.
            models = [
                None if (today + move < 0).any() else jax.tree.map(np.asarray, model_at(today + move))
                for move in vols
            ]
            now = ", ".join(f"{vol:.2%}" for vol in today.ravel())
            notes = [
                f"The ladder moves today's instantaneous vol ({now}) as vega does, not every implied vol."
            ]
            notes += ["The ladder is blank where a vol would be below zero."] * any(
                own is None for own in models
            )
        totals = np.zeros((len(spots), 1)) + [np.nan if own is None else 0 for own in models]
        return cls(spots, vols, models, markets, totals, {}, notes)

    def cells(self) -> Iterator[tuple[Cell, jv.Model, jv.Market]]:
        """Those that are left to price: not today's, nor any that a row has failed in."""
        for row, column in np.argwhere(~np.isnan(self.totals)).tolist():
            if (model := self.models[column]) is not None and (
                self.spot_moves[row] or self.vol_moves[column]
            ):
                yield (row, column), model, self.markets[row]

    def add(self, cell: Cell, values: np.ndarray, lines: np.ndarray, reasons: np.ndarray) -> None:
        """A cell is over the rows that have a price today, so one that misses any has no total."""
        self.totals[cell] += values.sum()
        if (missed := np.isnan(values)).any():
            self.misses[cell] = (
                f"{first_of(np.sort(lines[missed]))} ({reasons[missed][lines[missed].argmin()]})"
            )

    def finished(self, value: float) -> tuple[pd.DataFrame, list[str]]:
        """The table, with today's value in its place, and its notes."""
        totals = np.where((self.spot_moves[:, None] == 0) & (self.vol_moves == 0), value, self.totals)
        notes = list(self.notes)
        if self.misses:
            (row, column), why = min(self.misses.items())
            notes.append(
                f"The ladder is blank where a row has no price ({len(self.misses)} of {totals.size} cells): "
                f"with the spot at {move_name(self.spot_moves[row])} and the vol at "
                f"{move_name(self.vol_moves[column])}, {why}."
            )
        axes = pd.Index(self.spot_moves, name="spot_move"), pd.Index(self.vol_moves, name="vol_move")
        return pd.DataFrame(totals, *axes), notes


def move_name(move: float) -> str:
    """
    >>> move_name(-0.025), move_name(0.0), move_name(0.1)
    ('-2.5%', '0%', '+10%')
    """
    return f"{100 * move:+g}%" if move else "0%"


def _checked(flag: str, given: Moves, doubtful: float) -> np.ndarray:
    """In order, with 0. A plain number as large as `doubtful` may have been meant as a percentage."""
    items = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    moves = [0.0]
    for item in items:
        move = (
            parse_number(item) if isinstance(item, str) else float(item) if isinstance(item, Real) else np.nan
        )
        if not np.isfinite(move) or ("%" not in str(item) and abs(move) >= doubtful):
            raise ValueError(f"{flag} takes moves such as -5%,5% or -0.05,0.05, got {shown(item)}")
        if move <= -1:
            raise ValueError(f"{flag} must be above -100%, got {shown(item)}")
        moves.append(move)
    if len(moves := sorted(set(moves))) > _MOST_MOVES:
        raise ValueError(f"{flag} takes at most {_MOST_MOVES} moves with 0, got {len(moves)}")
    return np.array(moves)
