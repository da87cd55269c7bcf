"""The lengths of the strips in a segment. They are a power of 2 times shorter, so that their cells recur."""

import math

from phasequeue.frontier.resolution import Resolution


class Steps:
    """Starts near the length `first`, halves it when a strip is too rough, and doubles it up to `longest`.

    `regular` counts the strips in a row that have had the present length.
    """

    def __init__(
        self, start: float, end: float, first: float, longest: float, usual: float, resolution: Resolution
    ) -> None:
        self._start, self._end, self._longest, self._threshold = start, end, longest, resolution.threshold
        self._count = 2 ** round(math.log2(max((end - start) / first, 1)))
        self._done = self.regular = 0
        # How many times rougher a strip of twice the length is taken to be. In a smooth solution that is
        # 4^order. After a change, until strips are back at their `usual` length, it is far less. So less is
        # tried there, and a failure corrects it.
        self._usual, self._order, self._failed_gain = usual, resolution.order, 0.0
        self._before_doubling: float | None = None
        self._easy = False

    @property
    def length(self) -> float:
        return (self._end - self._start) / self._count

    @property
    def left(self) -> int:
        return self._count - self._done

    @property
    def next_time(self) -> float:
        return self._end if self.left == 1 else self._start + self.length * (self._done + 1)

    def failed(self, roughness: float) -> None:
        if self._before_doubling is not None:
            self._failed_gain = 2 * roughness / self._before_doubling if self._before_doubling else math.inf
        self._done, self._count, self._before_doubling = 2 * self._done, 2 * self._count, None
        self.regular = 0

    def passed(self, roughness: float) -> None:
        if self._before_doubling is not None:
            self._failed_gain, self._before_doubling = 0.0, None
        self._done += 1
        self.regular += 1
        recovering = math.sqrt(2) * self.length < self._usual  # nearer to half of it than to all of it
        gain = (2.0 if recovering else 4.0) ** self._order
        self._easy = roughness < self._threshold / max(gain, self._failed_gain)
        if self._easy and self._done % 2 == 0 and 2 * self.length <= self._longest:
            self._done, self._count, self._before_doubling = self._done // 2, self._count // 2, roughness
            self.regular = 0

    def for_next_segment(self, first: float) -> float:
        """The length to start with there. A segment that took one strip says nothing against the `first`."""
        if self._count == 1 and self._before_doubling is None:
            return max(first, 2 * self.length if self._easy else self.length)
        return self.length
