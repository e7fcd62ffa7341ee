"""Plots of a fit, the page that holds them, and short views for notebooks."""

from calibrate.report.book import render_book
from calibrate.report.figures import (
    plot_convergence,
    plot_covariation,
    plot_density,
    plot_residuals,
    plot_smiles,
    plot_term_structure,
)
from calibrate.report.page import fit_html as fit_html
from calibrate.report.page import render

__all__ = [
    "plot_convergence",
    "plot_covariation",
    "plot_density",
    "plot_residuals",
    "plot_smiles",
    "plot_term_structure",
    "render",
    "render_book",
]
