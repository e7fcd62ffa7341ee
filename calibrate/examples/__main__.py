"""Makes the example chain."""

from datetime import date, timedelta

import numpy as np

import jaxvol as jv
from calibrate.examples import CHAIN

MODEL = jv.Wishart(
    sigma0=[[0.028, 0.010], [0.010, 0.012]],
    M=[[-5.0, -1.2], [0.0, -0.5]],
    Q=[[0.42, 0.03], [0.0, 0.13]],
    R=[[-0.85, 0.10], [-0.05, -0.60]],
    beta=1.3,
)
MARKET = jv.Market(spot=5000.0, rate=0.04, dividend=0.013)
TODAY = date(2025, 1, 10)
_DAYS = (7, 14, 28, 56, 91, 182, 273, 364, 546, 728)


def chain_text() -> str:
    """In the layout of Cboe's download, with a tenth of a vol point of noise, spreads and ticks."""
    generator = np.random.default_rng(0)
    side = "Last Sale,Net,Bid,Ask,Volume,Open Interest"
    lines = [
        f"SYNTHETIC INDEX (European options made by jaxvol; not market data),Last: {MARKET.spot:g},Change: 0",
        f"Date: {TODAY:%B %d}, {TODAY.year} at 4:00 PM EST,Bid: 0,Ask: 0,Size: 0,Volume: 0",
        f"Expiration Date,Calls,{side},Strike,Puts,{side}",
    ]
    for days in _DAYS:
        expiry, maturity = TODAY + timedelta(days), days / 365
        step = 10 if days < 30 else 25 if days < 200 else 100
        strikes = np.unique(
            step * np.round(5000 * np.exp(np.linspace(-0.6, 0.35, 48) * maturity**0.5) / step)
        )
        options = jv.European(strikes, maturity, is_call=[[True], [False]])
        vols = jv.implied_vol(jv.price(MODEL, options, MARKET), options, MARKET)[0]
        noisy = vols + 0.001 * generator.standard_normal(len(strikes))
        mids = np.array(
            [jv.price(jv.BlackScholes(vol), options, MARKET)[:, at] for at, vol in enumerate(noisy)]
        )
        half = 0.15 + 0.002 * mids + 0.04 * np.sqrt(mids)
        bids, asks = np.maximum(np.floor(20 * (mids - half)), 0) / 20, np.ceil(20 * (mids + half)) / 20
        for strike, bid, ask in zip(strikes, bids, asks, strict=True):
            call, put = (
                f"SYN{expiry:%y%m%d}{kind}{1000 * strike:08.0f},0,0,{bid[at]:.2f},{ask[at]:.2f},0,0"
                for at, kind in enumerate("CP")
            )
            lines.append(f"{expiry:%a %b %d %Y},{call},{strike:.2f},{put}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    CHAIN.write_text(chain_text(), encoding="utf-8", newline="\n")
