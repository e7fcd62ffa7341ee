"""Which engine prices a contract without simulation, if any does."""

from functools import cache

from jaxvol.contracts.asian import Asian, ExercisedByGeometric
from jaxvol.contracts.base import Contract, is_plain, priced_as
from jaxvol.contracts.cliquet import Cliquet
from jaxvol.contracts.covariance_swap import CovarianceSwap
from jaxvol.contracts.digital import Digital
from jaxvol.engines.base import Engine
from jaxvol.engines.closed_form import ClosedForm, has_formula
from jaxvol.engines.fourier.asian import StripOfDigitals
from jaxvol.engines.fourier.filon import Filon
from jaxvol.engines.fourier.vanilla import as_vanilla
from jaxvol.engines.settings import is_double_precision
from jaxvol.engines.two_assets.covariance import ExpectedCovariance
from jaxvol.engines.two_assets.fourier import Fourier2D
from jaxvol.engines.two_assets.payoffs import as_payoff
from jaxvol.engines.variance.laplace import ON_VARIANCE, Laplace
from jaxvol.engines.variance.realised import missing_for
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.simulation.scheme import path_scheme


def exact_engine(contract: Contract, model: Model, market: Market) -> Engine | None:
    """A formula or a transform that is known for this very class. It depends on no value, only on kinds."""
    kind = priced_as(contract)
    if has_formula(contract, model, market):
        return ClosedForm()
    if kind is ExercisedByGeometric:
        return StripOfDigitals() if model.has("average_log_mgf") else None
    if is_plain(contract, Asian) and not (contract.geometric and model.has("average_log_mgf")):
        return None
    if kind is Digital:  # a jump in the payoff weights high frequencies more than a kink does
        return Filon(panels=32)
    if kind in as_vanilla.registry or (is_plain(contract, Cliquet) and not contract.has_global_limits):
        return _filon(is_double_precision())
    if kind in ON_VARIANCE and not (missing_for(contract, model) and _has_paths(model)):
        return Laplace()
    if kind in as_payoff.registry and contract.asset_indices().shape[-1] == 2:
        return Fourier2D()
    return ExpectedCovariance() if kind is CovarianceSwap else None


def proxy_engine(proxy: Contract, model: Model, market: Market) -> Engine | None:
    """None too where `exact_engine` would only say which transform the model lacks."""
    if isinstance(proxy, Cliquet) and not model.has("forward_log_mgf"):
        return None
    return exact_engine(proxy, model, market)


@cache
def _filon(_precision: bool) -> Filon:
    """Building it takes a tenth of the time of a small call. Its tolerance depends on the precision."""
    return Filon()


def _has_paths(model: Model) -> bool:
    """A model with neither paths nor the transform is told about the transform, the easier one to add."""
    try:
        path_scheme(model, "auto")
    except ValueError:
        return False
    return True
