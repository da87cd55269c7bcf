"""The truncated Gaussian approximation of an overloaded queue: the fluid model, with normal noise about it.

Let w be the fluid's wait, f the patience's density, and c_a and c_s the coefficients of variation of the gaps
and of the service. With Z standard normal, the offered wait is (w + σ_W Z)⁺, and the number present less n
is q + σ_X Z, where q = λ ∫ R̄ up to w, and

    σ_W² = (c_a² − 1 + (c_s + 1) ρ) / (2 n μ ρ² f(w)),
    σ_X² = (n μ σ_W)² + λ ∫ R̄ (1 + (c_a² − 1) R̄) up to w.

The limit theorem is for exponential service. The factor c_s + 1, in which c_s is not squared, is the authors'
heuristic extension to other laws.
"""

import math

from scipy import special

from crosscheck.catalogue import diffusion, fluid
from crosscheck.catalogue.entry import ANY_ARRIVALS, Entry, Source, all_measures_but
from crosscheck.catalogue.normal_wait import overshoot_ratios
from crosscheck.catalogue.patience import patience_edges
from queuemodel.method import ANY_PATIENCE, ANY_SERVERS, Scope
from queuemodel.quadrature import integrate
from queuemodel.queue import Queue

LIU_WHITT_YU = Source(
    "Liu, Whitt and Yu (2016)",
    "Liu, Y., Whitt, W. and Yu, Y. (2016). Approximations for heavily loaded G/GI/n+GI queues. Naval "
    "Research Logistics 63, 187–217.",
)
SAME_HEIGHT = 1e-9  # relative: a tail that misses 1 / ρ by more than this at w has jumped over it


class Gaussian(diffusion.Diffusion):
    """Given W > 0, a truncated normal wait is the steady state of a diffusion that is pulled back to w."""

    def __init__(self, queue: Queue) -> None:
        load, patience, capacity = queue.load, queue.patience, queue.servers / queue.service.mean()
        wait, burst = _fluid_wait(queue), diffusion.arrival_scv(queue) - 1
        service_cv = queue.service.std() / queue.service.mean()
        noise = burst + (service_cv + 1) * load
        wait_std = math.sqrt(noise / (2 * capacity * load**2 * patience.pdf(wait)))
        p_wait = float(special.ndtr(wait / wait_std))
        super().__init__(queue, lambda x: (wait - x) / wait_std, 2 * wait_std, p_wait=p_wait)

        edges = patience_edges(patience, wait)
        waiting = queue.arrival_rate * float(integrate(patience.sf, edges[:-1], edges[1:]).sum())
        pairs = queue.arrival_rate * integrate(lambda x: patience.sf(x) ** 2, edges[:-1], edges[1:]).sum()
        count_std = math.sqrt((capacity * wait_std) ** 2 + waiting + burst * pairs)
        self.mean_queue_length, self.var_queue_length = _positive_part(waiting, count_std)
        self.mean_actual_wait = self.mean_queue_length / queue.arrival_rate
        idle = _positive_part(-waiting, count_std)[0]
        self.utilisation = max(1 - idle / queue.servers, 0.0)


def _fluid_wait(queue: Queue) -> float:
    return float(queue.patience.isf(1 / queue.load))


def _positive_part(centre: float, std: float) -> tuple[float, float]:
    """The mean and the variance of (centre + std × Z)⁺."""
    above, below = special.ndtr([centre / std, -centre / std]).tolist()
    first, second, _ = overshoot_ratios(-centre / std)
    return std * above * first, std**2 * above * first * (second - first + below * first)


def limit(queue: Queue) -> str | None:
    if need := fluid.limit(queue):
        return need
    if math.isinf(diffusion.arrival_scv(queue)):
        return "gaps between arrivals with a finite variance"
    wait = _fluid_wait(queue)
    jumps = abs(queue.load * queue.patience.sf(wait) - 1) > SAME_HEIGHT
    if jumps or not wait or not 0 < queue.patience.pdf(wait) < math.inf:
        return "a patience with a density above 0 where its tail falls through 1 / load"
    return None


ENTRY = Entry(
    name="liu-whitt-yu",
    title="Truncated Gaussian",
    sources=(LIU_WHITT_YU,),
    assumptions="The load is above 1. The wait and the number present are normal about the fluid model's, "
    "and are cut off at 0. The service and the arrivals count by their means and coefficients of variation. "
    "Its means become exact as the number of servers grows at a fixed load, and for exponential service so "
    "do its variances.",
    measures=all_measures_but("p_blocked"),
    model=Gaussian,
    scope=Scope(
        service=diffusion.FINITE_VARIANCE,
        patience=ANY_PATIENCE,
        servers=ANY_SERVERS,
        interarrival=ANY_ARRIVALS,
    ),
    limit=limit,
)
