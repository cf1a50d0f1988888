"""Hints for the usual mistakes in a policy or a scorer of the user's own."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from ._native import UsageError


def refuse_instance(policy: Any) -> None:
    instance = policy[-1] if isinstance(policy, tuple) and policy else policy
    if hasattr(instance, "decide") and not isinstance(instance, type):
        name = type(instance).__name__
        raise UsageError(
            f"`policy` takes the class {name} and not an instance, since each run makes its own; "
            f'with arguments, give ("{name}", lambda: {name}(...))'
        )


def checked_factory(name: str, make: Callable[[], object]) -> Callable[[], object]:
    advice = "a policy is a subclass of lossvis.Policy, or a function that makes one from nothing"
    if inspect.isfunction(make):
        try:
            inspect.signature(make).bind()
        except TypeError:
            raise UsageError(f"`{name}` needs arguments; {advice}") from None

    def checked() -> object:
        policy = make()
        if isinstance(policy, type) or not hasattr(policy, "decide"):
            raise UsageError(f"`{name}` gives {policy!r}, and no instance of a policy; {advice}")
        return policy

    return checked


class Features(dict[str, Any]):
    def __missing__(self, name: str) -> NoReturn:
        raise KeyError(f"there is no feature {name!r}, only {', '.join(self)}")


def scores_of(score: Callable[..., Any], features: Mapping[str, Any]) -> Any:
    scores = score(Features(features))
    if scores is None or isinstance(scores, Mapping):
        found = "None" if scores is None else "a dict"
        raise UsageError(
            f"the scorer returned {found}; it must return an array with a score for each slice"
        )
    return np.asarray(scores, float).reshape(-1)
