"""How far a fit can be trusted: its errors, its parameters' uncertainty, and arbitrage in its prices."""

from calibrate.diagnostics.arbitrage import Arbitrage, check_arbitrage
from calibrate.diagnostics.diagnosis import Diagnostics
from calibrate.diagnostics.diagnosis import diagnose as diagnose

__all__ = ["Arbitrage", "Diagnostics", "check_arbitrage"]
