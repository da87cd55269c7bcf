"""How a method, an approximation or a simulator says which models it takes, and what it will cost."""

from collections.abc import Callable, Sequence
from dataclasses import Field, dataclass, fields
from typing import Any, Generic, TypeVar

from queuemodel.errors import InputError
from queuemodel.model import Model, as_model
from queuemodel.queue import ALWAYS_TAKEN, Queue

Result = TypeVar("Result")

KIND = "kind of model"  # the key of the condition that a model of another kind does not meet


@dataclass(frozen=True)
class Condition:
    """What one field of a model must be. The `title` completes the sentence "The method needs …"."""

    title: str
    holds: Callable[[Any], bool]


def any_value(title: str) -> Condition:
    return Condition(title, lambda value: True)


ANY_SERVICE = any_value("any service")
ANY_PATIENCE = any_value("any patience")
ANY_SERVERS = any_value("any number of servers")
EXPONENTIAL_SERVICE = Condition("exponential service", lambda law: law.exponential_mean is not None)
EXPONENTIAL_PATIENCE = Condition("exponential patience", lambda law: law.exponential_mean is not None)
# The conditions of a scope that takes every day, whatever its laws.
ANY_ROSTER = {
    "mean_service": any_value("any mean service by period"),
    "shift_end": any_value("either rule for the end of a shift"),
    "cyclic": any_value("an empty or a cyclic start"),
}


class Scope:
    """A class of models of one `kind`, given by a condition for each field that it names.

    Every other field must keep its default, such as one server, Poisson arrivals and unlimited room. So
    a method refuses a model that uses a field which the method does not know.
    """

    def __init__(self, kind: type[Model] = Queue, /, **named: Condition) -> None:
        self.kind = kind
        self.conditions = {
            field.name: named.pop(field.name, _default(field))
            for field in fields(kind)
            if field.name in named or field.metadata != ALWAYS_TAKEN
        }
        if named:
            raise TypeError(f"{kind.__name__} has no field {next(iter(named))!r}.")

    def unmet(self, model: Model) -> dict[str, Condition]:
        """The conditions that `model` does not meet, by field."""
        if not isinstance(model, self.kind):
            return {KIND: Condition(self.kind.kind_title, lambda value: False)}
        conditions = self.conditions
        if type(model) is not self.kind:  # a subclass may have more fields
            conditions = Scope(type(model), **conditions).conditions
        return {name: each for name, each in conditions.items() if not each.holds(getattr(model, name))}


def _default(field: Field[Any]) -> Condition:
    title = field.metadata.get("default_title", f"the default {field.name}")
    return Condition(title, lambda value: bool(value == field.default))


def negligible_work(model: Any, tol: float | None) -> float:
    return 0.0


@dataclass(frozen=True)
class Method(Generic[Result]):
    """An exact method. Calling it checks that it takes the model, and then solves it.

    `options` names the arguments of `function` besides `tol`. `limit` says why a model within the
    `scopes` is too large, if it is. `work` predicts the cost of solving a model to a tolerance: it is
    counted and not timed, so that no choice depends on the machine, in units of about a nanosecond.
    A method that is not `automatic` is used only when asked for.
    """

    name: str
    function: Callable[..., Result]
    scopes: Sequence[Scope]
    options: tuple[str, ...] = ()
    limit: Callable[[Any], str | None] | None = None
    work: Callable[[Any, float | None], float] = negligible_work
    automatic: bool = True

    def covers(self, model: Model) -> bool:
        """Whether the model is of a kind that this method solves, whatever its size."""
        return any(not scope.unmet(model) for scope in self.scopes)

    def refusal(self, model: Model) -> str | None:
        """Why this method does not take the model, or None if it does. This is quick."""
        if self.covers(model):
            return self.limit(model) if self.limit else None
        return f"The method {self.name!r} needs {what_would_do(self.scopes, model)}."

    def __call__(self, model: Model, **options: Any) -> Result:
        if refusal := self.refusal(as_model(model)):
            raise InputError(refusal)
        return self.function(model, **options)


def exact_method(
    name: str, *scopes: Scope, **traits: Any
) -> Callable[[Callable[..., Result]], Method[Result]]:
    """A decorator that makes a function of `(model, *, tol, …)` a Method, with these further fields."""
    return lambda function: Method(name, function, scopes, **traits)


def what_would_do(scopes: Sequence[Scope], model: Model) -> str:
    """The smallest changes that would bring `model` into one of the scopes, in words."""
    nearest = [scope for scope in scopes if isinstance(model, scope.kind)] or scopes
    changes = [{name: each.title for name, each in scope.unmet(model).items()} for scope in nearest]
    smallest = [change for change in changes if not any(other.keys() < change.keys() for other in changes)]
    return ", or ".join(dict.fromkeys(" and ".join(change.values()) for change in smallest))
