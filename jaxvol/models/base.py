"""What models are built from, and all that an engine may know of them."""

from jaxvol.models.affine import AffineModel, LevyModel
from jaxvol.models.averages import periods_of_average
from jaxvol.models.model import Model, Sum, as_elapsed, lossy_parts
from jaxvol.models.transform import available_if, placeholder, transform

__all__ = [
    "AffineModel", "LevyModel", "Model", "Sum", "as_elapsed", "available_if", "lossy_parts",
    "periods_of_average", "placeholder", "transform",
]  # fmt: skip
