"""The atlas: each family's error over a grid of loads, patiences and service laws."""

import itertools
import warnings
from dataclasses import dataclass, field, replace

import gammafit
from crosscheck.choosing.methods import solve
from crosscheck.provenance import Results
from crosscheck.studies.attempts import described
from crosscheck.studies.outcomes import FamilyFit
from crosscheck.studies.running import Runner, Task
from crosscheck.studies.yardstick import Yardstick
from queuemodel.errors import AccuracyWarning
from queuemodel.laws import as_law
from queuemodel.queue import Queue

LOADS = (0.3, 0.6, 0.9, 1.1, 1.5, 2, 3)
PATIENCE_MEANS = (0.25, 0.5, 1, 2, 5, 10, 30)  # in mean services
SERVICES = {
    "deterministic": "deterministic(value=1)",
    "uniform, cv 0.29": "uniform(low=0.5, high=1.5)",
    "Erlang, cv 0.5": "erlang(k=4, rate=4)",
    "lognormal, cv 0.5": "lognormal(mean=1, cv=0.5)",
    "exponential": "exponential(mean=1)",
    "lognormal, cv 1": "lognormal(mean=1, cv=1)",
    "Weibull, cv 1.5": "weibull(mean=1, cv=1.5)",
    "gamma, cv 2": "gamma(mean=1, cv=2)",
    "lognormal, cv 2": "lognormal(mean=1, cv=2)",
    "hyperexponential, cv 2": "hyperexponential(weights=[0.9, 0.1], means=[0.6, 4.6])",
    "lognormal, cv 4": "lognormal(mean=1, cv=4)",
}
PATIENCES = {
    "exponential": "exponential(mean={})",
    "deterministic": "deterministic(value={})",
    "Erlang, cv 0.5": "gamma(mean={}, cv=0.5)",
    "lognormal, cv 2": "lognormal(mean={}, cv=2)",
}


@dataclass(frozen=True)
class Site:
    """One queue of the atlas, and the families to measure there."""

    service: str
    patience: str
    load: float
    patience_mean: float
    families: tuple[str, ...]

    @property
    def queue(self) -> Queue:
        return Queue(self.load, SERVICES[self.service], PATIENCES[self.patience].format(self.patience_mean))

    def to_dict(self) -> Results:
        return vars(self) | {"queue": self.queue.to_dict()}


@dataclass(frozen=True, kw_only=True)
class Surveyed:
    """Each family's errors at a site, and the exact answer's stated `error`; or why that failed."""

    service: str
    patience: str
    load: float
    patience_mean: float
    families: dict[str, FamilyFit] = field(default_factory=dict)
    error: float | None = None
    failure: str | None = None


@dataclass(frozen=True)
class ServiceLaw:
    law: str
    cv: float


@dataclass(frozen=True)
class FamilyKind:
    title: str
    two_moments: bool


@dataclass(frozen=True, kw_only=True)
class Atlas:
    loads: tuple[float, ...]
    patience_means: tuple[float, ...]
    services: dict[str, ServiceLaw]
    patiences: dict[str, str]
    families: dict[str, FamilyKind]
    places: list[Surveyed]


def run_atlas(
    runner: Runner, loads: tuple[float, ...] = LOADS, means: tuple[float, ...] = PATIENCE_MEANS
) -> Atlas:
    # On endless data `auto` is the true law, so it has no error to map.
    families = {name: family for name, family in gammafit.FAMILIES.items() if name != "auto"}
    sites = [Site(*key, tuple(families)) for key in itertools.product(SERVICES, PATIENCES, loads, means)]
    laws = {name: as_law(text) for name, text in SERVICES.items()}
    return Atlas(
        loads=loads,
        patience_means=means,
        services={name: ServiceLaw(str(law), law.std() / law.mean()) for name, law in laws.items()},
        patiences={name: text.format("γ") for name, text in PATIENCES.items()},
        families={name: FamilyKind(each.title, not each.needs_flags) for name, each in families.items()},
        places=runner.run([Task(survey, (site,), Surveyed) for site in sites]),
    )


def survey(site: Site) -> Surveyed:
    """Each family's errors at one site. What goes wrong is recorded, not raised."""
    blank = Surveyed(
        service=site.service, patience=site.patience, load=site.load, patience_mean=site.patience_mean
    )
    try:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            exact = solve(site.queue)
            yardstick = Yardstick(exact)
            fits = {family: yardstick.measure(family) for family in site.families}
    except Exception as error:  # one queue must not end the atlas
        return replace(blank, failure=described(error))
    return replace(blank, families=fits, error=exact.error)
