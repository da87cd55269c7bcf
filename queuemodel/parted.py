"""What the models with parts share. A day's parts are its periods, and those of `Classes` its classes."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from queuemodel.display import Summarised
from queuemodel.inputs import Array
from queuemodel.laws import Law


@dataclass(frozen=True, kw_only=True)
class ModelPart:
    """One period or class. `name` labels it for people, and `heading` has its keys in JSON."""

    name: str
    heading: dict[str, Any]
    arrival_rate: float
    servers: int
    service: Law
    patience: Law


class Parted(Summarised):
    """A model whose results give each measure for each part, and overall."""

    part_noun: ClassVar[str]  # "period"
    parts_noun: ClassVar[str]  # "periods", which is also the key of their list in JSON
    # Whether the parts follow each other in time. If not, they exist together, and their time averages add.
    consecutive: ClassVar[bool]

    @property
    @abstractmethod
    def parts(self) -> tuple[ModelPart, ...]:
        """The periods or classes, in order."""

    @property
    @abstractmethod
    def arrivals(self) -> Array:
        """Numbers in proportion to the arrivals of each part."""

    @abstractmethod
    def time_weights(self, measure: str) -> Array:
        """The weights that sum the parts' values of a time average to its overall value."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The keys of the model's file."""
