"""Quote files in, a clean surface of implied vols out."""

from calibrate.quotes.dropped import Dropped, DroppedQuote
from calibrate.quotes.fx.network import CurrencyNetwork, currency_network
from calibrate.quotes.quotes import Quotes as Quotes
from calibrate.quotes.reading import NoUsableQuotesError
from calibrate.quotes.reading import read_quotes as read_quotes

__all__ = ["CurrencyNetwork", "Dropped", "DroppedQuote", "NoUsableQuotesError", "currency_network"]
