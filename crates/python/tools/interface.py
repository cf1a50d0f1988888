"""Prints what programs can rely on in the installed package, one fact a line.

`testdata/python-COMMIT.txt` is this for a release. A later one must have all of its facts, and may
add any but a `needs` of something released.
"""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import lossvis
from lossvis._declarations import settings_of

# Programs use these without naming them.
SPECIAL_METHODS = ["__eq__", "__hash__", "_repr_html_"]


def parameters(name: str, function: Callable[..., Any]) -> Iterator[str]:
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind == each.VAR_KEYWORD:
            yield from settings(name)
            continue
        if each.kind != each.KEYWORD_ONLY:
            yield f"{name} takes {each.name} at {position}"
        if each.kind != each.POSITIONAL_ONLY:
            yield f"{name} takes {each.name}"
        if each.default is each.empty:
            yield f"{name} needs {each.name}"
        else:
            yield f"{name} takes {each.name}, by default {each.default!r}"


def settings(name: str) -> Iterator[str]:
    command = "simulate" if name == "lossvis.frames" else name.removeprefix("lossvis.")
    for key, setting in settings_of(command).items():
        yield from (f"{name} takes {each}" for each in (key, setting["alias"]) if each)
        yield from (f"{name} takes {key}={word}" for word in setting["words"])


def members(name: str, kind: type) -> Iterator[str]:
    yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:-1])
    if issubclass(kind, BaseException):
        return
    yield from (f"{name} needs {each}" for each in sorted(getattr(kind, "__abstractmethods__", ())))
    if kind.__text_signature__ or "__init__" in vars(kind):
        yield from parameters(name, kind)

    own = {*vars(kind), *getattr(kind, "__dataclass_fields__", ())}
    for member in sorted(own):
        value = getattr(kind, member, None)
        if member in SPECIAL_METHODS and value:
            yield f"{name} has {member}"
        elif not member.startswith("_"):
            yield from facts(f"{name}.{member}", value)


def facts(name: str, value: Any) -> Iterator[str]:
    if inspect.ismodule(value):
        yield f"{name} is a module"
        for member in value.__all__:
            yield from facts(f"{name}.{member}", getattr(value, member))
    elif inspect.isclass(value):
        yield f"{name} is a class"
        yield from members(name, value)
    elif callable(value):
        yield f"{name} is a function"
        yield from parameters(name, value)
    else:
        yield f"{name} is a value"


if __name__ == "__main__":
    print(*dict.fromkeys(facts("lossvis", lossvis)), sep="\n")
