"""What the paper's experiments find. `crosscheck.studies.stored` writes and reads these classes."""

from dataclasses import dataclass, field

from crosscheck.studies.outcomes import QueueFacts, Solved
from queuemodel.inputs import Array


@dataclass(frozen=True)
class Covered:
    """How often intervals covered their target, and the Monte Carlo error of that share."""

    share: float
    se: float


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """Of the paper's bootstrap and of the block bootstrap; for the fit's limit and for the true tail."""

    runs: int
    customers: int
    resamples: int
    levels: tuple[float, ...]
    paper_limit: Covered
    paper_truth: Covered
    blocks_limit: Covered
    blocks_truth: Covered


@dataclass(frozen=True, kw_only=True, eq=False)
class LongRun:
    """Eq. 9 and the gamma at the study's points, and eq. 10 at each of `times`."""

    duration: int
    waited: int
    direct_sf: Array
    direct_sf_se: Array
    gamma_sf: Array
    gamma_sf_se: Array
    times: Array
    abandonment_rate: Array
    patience_mean: float
    patience_interval: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Effort:
    """What one run of a method cost, and its error."""

    seconds: float
    work: int
    step: float | None = None
    error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class EqualPanels:
    """The error in the density of collocation with few nodes, at each width of its panels."""

    nodes: int
    widths: Array
    errors: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Convergence:
    """By method: its time at the default accuracy and, in half of the scenarios, its runs at others."""

    seconds: dict[str, float]
    sweeps: dict[str, list[Effort]] = field(default_factory=dict)
    equal_panels: list[EqualPanels] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class FarTail:
    """The true tail, the gamma's, and the true rate of decay, as far as a tail of 1e-12."""

    x: Array
    sf: Array
    gamma_sf: Array
    rate: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Decay:
    """The true rate of decay where the tail has each of `levels`."""

    levels: Array
    x: Array
    rate: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class PrintedColumns:
    """A scenario's columns of the paper's Table 1 or 2."""

    x: Array
    exact: Array
    exact_se: Array
    gamma: Array
    gamma_se: Array


@dataclass(frozen=True)
class GammaLaw:
    shape: float
    scale: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Claims:
    """The last three are None for a scenario that the paper's tables lack."""

    far: FarTail
    decay: Decay
    p_no_wait_as_printed: float
    printed: PrintedColumns | None
    implied_gamma: GammaLaw | None
    as_rates: Array | None


@dataclass(frozen=True, eq=False)
class Bounds:
    """Proved bounds on one number, or on a curve at each of the study's points."""

    low: Array
    high: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Proved:
    """Enclosures of the measures, by name, and of the errors of the gamma on exact moments.

    `worst_error` is the gamma's largest error in the tail over all x. `far_error` is its relative error at
    `far_x`, where the true tail is 0.01 to within rounding.
    """

    measures: dict[str, Bounds]
    width: float
    seconds: float
    worst_error: Bounds
    far_x: float
    far_error: Bounds


@dataclass(frozen=True, kw_only=True, eq=False)
class Curves:
    """The tail and the density of W given W > 0, at the evenly spaced points of the exact curves."""

    sf: Array
    pdf: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class ExactCurves(Curves):
    x: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class GammaFit:
    """A study's `FamilyFit` for the gamma, which has a root in every scenario."""

    parameters: GammaLaw
    worst_error: float
    worst_x: float
    p95: float
    p99: float
    conditional_sf: Array
    curve: Curves
    worst_pdf_error: float
    late_pdf_error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """What the study and the experiments found about one queue. The first release stored no `proved`."""

    name: str
    queue: QueueFacts
    reference: str
    x: Array
    methods: dict[str, Solved]
    curve: ExactCurves
    families: dict[str, GammaFit]
    coverage: Coverage
    convergence: Convergence
    long_run: LongRun
    claims: Claims
    proved: Proved | None = None

    @property
    def letter(self) -> str:
        """The paper's name for the service."""
        return self.name[0]

    @property
    def gamma(self) -> GammaFit:
        return self.families["gamma"]

    @property
    def exact(self) -> Solved:
        return self.methods[self.reference]

    @property
    def tail(self) -> Array:
        """The reference's conditional tail at the study's points."""
        return self.exact.measures["conditional_sf"].value


@dataclass(frozen=True, kw_only=True, eq=False)
class Rootless:
    """A log on which eqs. 7-8 have no root, with the ratio that would have to lie between 0 and 1."""

    waits: Array
    patience_mean: float
    ratio: float
    message: str | None


@dataclass(frozen=True, kw_only=True, eq=False)
class PaperResult:
    cases: list[Scenario]
    rootless: Rootless
