"""The laws of service, patience and the time between arrivals."""

from queuemodel.laws.base import Law, LawLike
from queuemodel.laws.continuous import Erlang, Exponential, Gamma, Uniform
from queuemodel.laws.discrete import Deterministic, Discrete, Empirical, Never
from queuemodel.laws.histogram import Histogram
from queuemodel.laws.lognormal import Lognormal
from queuemodel.laws.lomax import Lomax
from queuemodel.laws.mixture import Hyperexponential, Mixture
from queuemodel.laws.parse import as_law
from queuemodel.laws.phasetype import PhaseType
from queuemodel.laws.scaled import Scaled
from queuemodel.laws.weibull import Weibull

__all__ = [
    "Deterministic",
    "Discrete",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "Histogram",
    "Hyperexponential",
    "Law",
    "LawLike",
    "Lognormal",
    "Lomax",
    "Mixture",
    "Never",
    "PhaseType",
    "Scaled",
    "Uniform",
    "Weibull",
    "as_law",
]
