"""The simulator of each kind of model."""

from queuemodel.errors import InputError
from queuemodel.method import what_would_do
from queuemodel.model import Model
from waitsim.parts import ClassSampler, DaySampler
from waitsim.sampler import Sampler
from waitsim.steady import SteadySampler

SAMPLERS: tuple[type[Sampler], ...] = (SteadySampler, DaySampler, ClassSampler)


def sampler_for(model: Model) -> type[Sampler]:
    """The first simulator whose scope holds the model."""
    for sampler in SAMPLERS:
        if not sampler.scope.unmet(model):
            return sampler
    raise InputError(f"The simulator needs {what_would_do([each.scope for each in SAMPLERS], model)}.")
