"""A differentiable option pricer for Wishart and other stochastic volatility models.

Importing it turns on 64-bit JAX, unless JAX_ENABLE_X64 is set.
"""

import os

import jax

from jaxvol.contracts.asian import Asian
from jaxvol.contracts.autocallable import Autocallable
from jaxvol.contracts.barrier import Barrier
from jaxvol.contracts.base import Contract
from jaxvol.contracts.basket import Basket
from jaxvol.contracts.best_of import BestOf
from jaxvol.contracts.cliquet import Cliquet
from jaxvol.contracts.covariance_swap import CovarianceSwap
from jaxvol.contracts.digital import Digital
from jaxvol.contracts.european import European
from jaxvol.contracts.exchange import Exchange
from jaxvol.contracts.forward import Forward
from jaxvol.contracts.forward_start import ForwardStart
from jaxvol.contracts.lookback import Lookback
from jaxvol.contracts.path import Path
from jaxvol.contracts.path_contract import PathContract
from jaxvol.contracts.power import Power
from jaxvol.contracts.spread import Spread
from jaxvol.contracts.variance_option import VarianceOption
from jaxvol.contracts.variance_swap import VarianceSwap
from jaxvol.contracts.volatility_swap import VolatilitySwap
from jaxvol.contracts.worst_of import WorstOf
from jaxvol.engines.base import Engine, Estimate
from jaxvol.engines.fourier.carr_madan import CarrMadanFFT
from jaxvol.engines.fourier.cos import COS
from jaxvol.engines.fourier.filon import Filon
from jaxvol.engines.fourier.gil_pelaez import GilPelaez
from jaxvol.engines.fourier.precise import Precise
from jaxvol.engines.monte_carlo import MonteCarlo
from jaxvol.engines.two_assets.fourier import Fourier2D
from jaxvol.engines.variance.laplace import Laplace
from jaxvol.implied import VolStatus, implied_vol, implied_vol_status
from jaxvol.market import Curve, Market
from jaxvol.models.base import AffineModel, Model, Sum
from jaxvol.models.black_scholes import BlackScholes
from jaxvol.models.clocked import Clocked
from jaxvol.models.gamma_ou import GammaOU
from jaxvol.models.heston import Heston
from jaxvol.models.merton import MertonJumps
from jaxvol.models.multi_wishart import MultiWishart
from jaxvol.models.named_sums import Bates, DoubleHeston, DoubleHestonJumps
from jaxvol.models.ou_wishart import OUWishart
from jaxvol.models.piecewise_heston import PiecewiseHeston
from jaxvol.models.state_jumps import StateJumps
from jaxvol.models.wishart import Wishart
from jaxvol.pricing import Pricer, fair_strike, prepare, price, price_and_error
from jaxvol.risk.greeks import greeks
from jaxvol.risk.result import Greeks
from jaxvol.risk.scenarios import scenarios, stack
from jaxvol.simulation.paths import Paths, simulate
from jaxvol.smile import model_vol

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)

__all__ = [
    "COS",
    "AffineModel",
    "Asian",
    "Autocallable",
    "Barrier",
    "Basket",
    "Bates",
    "BestOf",
    "BlackScholes",
    "CarrMadanFFT",
    "Cliquet",
    "Clocked",
    "Contract",
    "CovarianceSwap",
    "Curve",
    "Digital",
    "DoubleHeston",
    "DoubleHestonJumps",
    "Engine",
    "Estimate",
    "European",
    "Exchange",
    "Filon",
    "Forward",
    "ForwardStart",
    "Fourier2D",
    "GammaOU",
    "GilPelaez",
    "Greeks",
    "Heston",
    "Laplace",
    "Lookback",
    "Market",
    "MertonJumps",
    "Model",
    "MonteCarlo",
    "MultiWishart",
    "OUWishart",
    "Path",
    "PathContract",
    "Paths",
    "PiecewiseHeston",
    "Power",
    "Precise",
    "Pricer",
    "Spread",
    "StateJumps",
    "Sum",
    "VarianceOption",
    "VarianceSwap",
    "VolStatus",
    "VolatilitySwap",
    "Wishart",
    "WorstOf",
    "fair_strike",
    "greeks",
    "implied_vol",
    "implied_vol_status",
    "model_vol",
    "prepare",
    "price",
    "price_and_error",
    "scenarios",
    "simulate",
    "stack",
]
