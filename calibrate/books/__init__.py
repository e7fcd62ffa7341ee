"""A table of contracts in; the same table out, with prices and Greeks."""

from calibrate.books.book import Book, Failure
from calibrate.books.priced import PricedBook as PricedBook
from calibrate.books.pricing import price_book as price_book
from calibrate.books.reading import read_book

__all__ = ["Book", "Failure", "read_book"]
