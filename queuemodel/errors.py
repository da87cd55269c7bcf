"""The errors and warnings that users may catch."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The input is wrong, or past a stated limit. The message names the cause and the remedy."""


class NoRootError(ValueError):
    """No member of the family has the moments that it was asked to match."""


class AccuracyError(ArithmeticError):
    """The requested accuracy is out of reach. `reached` is the error that was reached, if any."""

    def __init__(self, message: str, reached: float | None = None) -> None:
        super().__init__(message)
        self.reached = reached


class AccuracyWarning(UserWarning):
    """A result is less accurate, or its interval less trustworthy, than usual."""


@contextmanager
def noted_warnings(*, pass_on: bool = True) -> Iterator[list[warnings.WarningMessage]]:
    """A list of the warnings given in the block, repeated ones too. Unless held back, they follow it."""
    with warnings.catch_warnings(record=True) as noted:
        warnings.simplefilter("always", AccuracyWarning)
        yield noted
    for warning in noted if pass_on else ():
        warnings.warn(warning.message, stacklevel=4)
