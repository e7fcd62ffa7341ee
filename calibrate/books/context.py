"""`Context`: what is known of a book by the time that its strikes, sizes and other columns are judged."""

from typing import NamedTuple

import numpy as np

import jaxvol as jv
from calibrate.books.assets import Assets
from calibrate.books.conventions import Conventions
from calibrate.books.dates import Calendar
from calibrate.books.descriptions import Descriptions
from calibrate.books.history import History
from calibrate.books.sheet import Sheet
from jaxvol.units import VARIANCE, VOL


class Context(NamedTuple):
    sheet: Sheet
    rows: Descriptions
    assets: Assets
    calendar: Calendar
    said: Conventions
    market: jv.Market
    model: jv.Model | None
    history: History

    @property
    def spot(self) -> np.ndarray:
        """Each row's, in the terms of its strike."""
        return self.assets.prices(self.market)

    @property
    def on_vol(self) -> np.ndarray:
        """Which rows are struck in realised variance or vol."""
        return self.rows.struck_in(VARIANCE, VOL) & self.rows.accrues
