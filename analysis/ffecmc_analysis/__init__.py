"""Correlation times, exponents and the paper's figures: xarray in, xarray and figures out.

The public names are those in `__all__`, and the functions of `ffecmc_analysis.plots`.
"""

from .correlation import autocorrelation, correlation_time, in_cpu_seconds
from .displacements import self_scattering
from .fits import best_setting, fit_exponent, speedup
from .means import equilibration, mean
from .modes import eigenmodes, mode_amplitudes
from .order import local_psi6, orientational_correlation
from .paths import active_path, mean_square_displacement
from .structure import ks_distance, pair_distribution, partial_pair_distribution

__all__ = [
    "active_path",
    "autocorrelation",
    "best_setting",
    "correlation_time",
    "eigenmodes",
    "equilibration",
    "fit_exponent",
    "in_cpu_seconds",
    "ks_distance",
    "local_psi6",
    "mean",
    "mean_square_displacement",
    "mode_amplitudes",
    "orientational_correlation",
    "pair_distribution",
    "partial_pair_distribution",
    "self_scattering",
    "speedup",
]
