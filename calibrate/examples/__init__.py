"""Example files. They are synthetic: `python -m calibrate.examples` makes the chain from a known model."""

from pathlib import Path

__all__ = ["BOOK", "CHAIN"]

CHAIN = Path(__file__).with_name("synthetic-chain.csv")
BOOK = Path(__file__).with_name("synthetic-book.csv")
