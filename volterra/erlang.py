"""The states in which a server is free, which are those of Erlang's loss system."""

from decimal import Decimal, localcontext

from queuemodel.extended import WIDE
from queuemodel.queue import Queue

NEGLIGIBLE = Decimal("1e-22")  # a falling term of this size, beside the sum, ends it
BOUNDLESS = Decimal("1e1000")  # past this, the chance that all are busy is 0 in doubles


def free_odds(queue: Queue) -> Decimal:
    """P(fewer than n are busy) / P(n − 1 are busy) = Σ_k Π_(j<k) (n − 1 − j) / (λ E[B]).

    A product has thousands of factors if n is large, so doubles would lose digits.
    """
    with localcontext(WIDE):
        offered = Decimal(queue.arrival_rate) * Decimal(queue.service.mean())
        term = total = Decimal(1)
        for busy in range(queue.servers - 1, 0, -1):
            term *= busy / offered
            total += term
            if term < NEGLIGIBLE * total or total > BOUNDLESS:
                break
        return total
