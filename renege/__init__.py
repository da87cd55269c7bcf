"""Exact answers, accuracy checks, fits and head counts for queues whose customers give up waiting."""

import importlib
from typing import TYPE_CHECKING, Any

from renege import shadowing  # noqa: F401  (it must run before our other packages are imported)

# isort: split
from crosscheck import solve
from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.distribution import Distribution
from queuemodel.errors import AccuracyError, AccuracyWarning, InputError, NoRootError
from queuemodel.laws import (
    Deterministic,
    Discrete,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    Law,
    Lognormal,
    Lomax,
    Mixture,
    Never,
    PhaseType,
    Uniform,
    Weibull,
)
from queuemodel.log import Log
from queuemodel.model import read_model
from queuemodel.parts import PartsSolution
from queuemodel.queue import Queue
from queuemodel.solution import Solution
from queuemodel.version import __version__

if TYPE_CHECKING:
    from crosscheck.classes import ClassesSolution
    from crosscheck.proofs import Proof, prove
    from crosscheck.verdicts.verdict import Check
    from gammafit import (
        Analysis,
        Approximation,
        Fit,
        approximate,
        direct_estimate,
        estimate_patience,
        kaplan_meier,
        patience_from_queue_lengths,
    )
    from phasequeue.frontier import DaySolution, Moment
    from queueplan import ClassStaffing, Plan, Staffing, TotalsPatience
    from renege.checking import assert_passes, check
    from renege.comparing import Comparison, compare
    from renege.fitting import analyse, fit
    from renege.staffing import patience_from_totals, staff
    from waitlogs import read_log
    from waitsim import Simulation, simulate, simulate_log
    from waitsim.parts import PartsSimulation

# These load on first use, so that a program that only solves queues starts quickly.
_LATER = {
    "crosscheck.classes": ["ClassesSolution"],
    "crosscheck.proofs": ["Proof", "prove"],
    "crosscheck.verdicts.verdict": ["Check"],
    "gammafit": [
        "Analysis",
        "Approximation",
        "Fit",
        "approximate",
        "direct_estimate",
        "estimate_patience",
        "kaplan_meier",
        "patience_from_queue_lengths",
    ],
    "phasequeue.frontier": ["DaySolution", "Moment"],
    "queueplan": ["ClassStaffing", "Plan", "Staffing", "TotalsPatience"],
    "renege.checking": ["assert_passes", "check"],
    "renege.comparing": ["Comparison", "compare"],
    "renege.fitting": ["analyse", "fit"],
    "renege.staffing": ["patience_from_totals", "staff"],
    "waitlogs": ["read_log"],
    "waitsim.parts": ["PartsSimulation"],
    "waitsim": ["Simulation", "simulate", "simulate_log"],
}

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Analysis",
    "Approximation",
    "Check",
    "ClassStaffing",
    "Classes",
    "ClassesSolution",
    "Comparison",
    "Day",
    "DaySolution",
    "Deterministic",
    "Discrete",
    "Distribution",
    "Empirical",
    "Erlang",
    "Exponential",
    "Fit",
    "Gamma",
    "Hyperexponential",
    "InputError",
    "Law",
    "Log",
    "Lognormal",
    "Lomax",
    "Mixture",
    "Moment",
    "Never",
    "NoRootError",
    "PartsSimulation",
    "PartsSolution",
    "PhaseType",
    "Plan",
    "Proof",
    "Queue",
    "Simulation",
    "Solution",
    "Staffing",
    "TotalsPatience",
    "Uniform",
    "Weibull",
    "__version__",
    "analyse",
    "approximate",
    "assert_passes",
    "check",
    "compare",
    "direct_estimate",
    "estimate_patience",
    "fit",
    "kaplan_meier",
    "patience_from_queue_lengths",
    "patience_from_totals",
    "prove",
    "read_log",
    "read_model",
    "simulate",
    "simulate_log",
    "solve",
    "staff",
]


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        for module, names in _LATER.items():
            if name in names:
                globals()[name] = value = getattr(importlib.import_module(module), name)
                return value
        raise AttributeError(f"module 'renege' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
