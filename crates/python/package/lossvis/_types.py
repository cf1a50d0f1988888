"""The kinds of value that keywords take."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._policy import Policy

Path: TypeAlias = str | os.PathLike[str]
Scalar: TypeAlias = Path | float | np.number[Any]
# A flag's text, or what stands for it: a number, or a list for one with commas or an `x`.
Value: TypeAlias = Scalar | Iterable[Scalar] | None

Video: TypeAlias = Path | ArrayLike
Array: TypeAlias = Path | ArrayLike | None
Table: TypeAlias = Path | Mapping[str, Any] | Iterable[Any]
Space: TypeAlias = Mapping[str, Iterable[Scalar | None]] | str | Iterable[str] | None

MakePolicy: TypeAlias = Callable[[], Policy]
OnePolicy: TypeAlias = str | MakePolicy | tuple[str, MakePolicy]
Policies: TypeAlias = OnePolicy | Iterable[OnePolicy]

Scoring: TypeAlias = Callable[[dict[str, NDArray[np.float64]]], ArrayLike]
Scorer: TypeAlias = str | Scoring | tuple[str, Scoring]


class General(TypedDict, total=False):
    """What every command takes."""

    quiet: bool
    threads: int | None
