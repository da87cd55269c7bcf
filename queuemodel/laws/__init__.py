"""The laws of service and patience."""

from queuemodel.laws.base import Law
from queuemodel.laws.continuous import Erlang, Exponential, Gamma, Lognormal, Lomax, Uniform, Weibull
from queuemodel.laws.discrete import Deterministic, Discrete, Empirical, Never
from queuemodel.laws.mixture import Hyperexponential, Mixture
from queuemodel.laws.parse import LawLike, as_law
from queuemodel.laws.phasetype import PhaseType

__all__ = [
    "Deterministic",
    "Discrete",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "Hyperexponential",
    "Law",
    "LawLike",
    "Lognormal",
    "Lomax",
    "Mixture",
    "Never",
    "PhaseType",
    "Uniform",
    "Weibull",
    "as_law",
]
