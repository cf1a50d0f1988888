"""Checks on the arrays that users pass."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import UsageError


def as_array(name: str, value: Any, kinds: str) -> NDArray[Any]:
    """An array or a tensor, whose type must be of one of NumPy's `kinds`."""
    if hasattr(value, "detach"):
        value = value.detach().cpu().resolve_conj()
    array = np.asarray(value)
    if array.dtype.kind not in kinds:
        raise UsageError(f"`{name}` cannot be an array of {array.dtype}")
    return array


def as_bytes(name: str, value: Any, most: int) -> NDArray[np.uint8]:
    """Whole numbers from 0 to `most`, in any type."""
    array = np.atleast_1d(as_array(name, value, "biuf"))
    is_whole = array.dtype.kind != "f" or bool(np.all(array == np.round(array)))
    if array.size and not (is_whole and array.min() >= 0 and array.max() <= most):
        raise UsageError(f"`{name}` must hold whole numbers from 0 to {most}")
    return np.ascontiguousarray(array, np.uint8)


def as_video(name: str, value: Any) -> NDArray[np.uint8]:
    """Pictures of luma, or of RGB."""
    video = as_bytes(name, value, 255)
    is_luma = video.ndim == 3 and video.shape[-1] > 4
    if not (is_luma or (video.ndim == 4 and video.shape[-1] == 3)) or video.size == 0:
        raise UsageError(
            f"`{name}` has the shape {video.shape}, and a video has [frames, height, width] "
            "or, in RGB, [frames, height, width, 3]"
        )
    return video


def flat(array: NDArray[Any]) -> NDArray[Any]:
    """A view of a contiguous array."""
    return array.reshape(-1)
