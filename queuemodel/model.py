"""The three kinds of model, and the file that holds one."""

import inspect
import os
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.errors import InputError
from queuemodel.inputs import located, only_keys
from queuemodel.queue import Queue
from queuemodel.toml_file import check_format, read_toml

Model = Queue | Day | Classes

FORMAT_VERSION = 1
_DAY_KEYS = {"period", "periods", "mean_service", "shift_end", "cyclic"}
_RATES = {"arrival_rate", "load"}  # each sets the other
_CLASS_LISTS = {"class", "classes"}


def as_model(model: object) -> Model:
    """`model`, which must be a Queue, a Day or Classes."""
    if not isinstance(model, Model):
        raise InputError(
            f"{reprlib.repr(model)} is not a queue. Make one with renege.Queue(…), renege.Day(…) or "
            "renege.Classes(…), or read a model's file with renege.read_model(…)."
        )
    return model


def read_model(path: str | os.PathLike[str], **changes: Any) -> Model:
    """The model in a TOML file, whose keys are the arguments of `Queue`, `Day` or `Classes`.

    Parameters
    ----------
    path : str or Path
        A file with `period` holds a day, and one with `[[class]]` tables holds classes. It may state
        `format_version = 1`.
    **changes
        Arguments that replace the file's own.

    Returns
    -------
    Queue, Day or Classes

    Examples
    --------
    >>> renege.read_model("examples/day.toml").servers
    (9, 17, 24, 22, 14, 8)
    """
    table = read_toml(Path(path), "Give the TOML file of a model.")
    with located(Path(path).name):
        check_format(table, FORMAT_VERSION)
        table.pop("format_version", None)
        if changes.keys() & _RATES:
            table = {key: value for key, value in table.items() if key not in _RATES}
        return model_of(table | changes)


def kind_of(table: Mapping[str, Any]) -> type[Model]:
    """The kind of model that has these keys."""
    is_day = table.keys() & _DAY_KEYS
    if table.keys() & _CLASS_LISTS:
        if is_day:
            raise InputError(
                f"{min(is_day)} belongs to a day, and a day with classes is not covered. Solve each period "
                "as its own classes, or the day with one class."
            )
        return Classes
    by_period = any(isinstance(table.get(key), list) for key in ("arrival_rate", "servers"))
    return Day if is_day or by_period else Queue


def model_of(table: Mapping[str, Any]) -> Model:
    """The model with the keys of a file."""
    if table.keys() & {"queue", "day", "model"}:
        raise InputError("This is a study, and no single model. Give it to `renege report`.")
    if table.keys() >= _CLASS_LISTS:
        raise InputError("There are both [[class]] and [[classes]] tables. Write each as [[class]].")
    kind = kind_of(table)
    arguments = {"classes" if key == "class" else key: value for key, value in table.items()}
    only_keys(arguments, tuple(inspect.signature(kind).parameters))
    return kind(**arguments)
