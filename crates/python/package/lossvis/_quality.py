"""MS-SSIM."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import as_bytes, flat
from ._console import Console
from ._native import UsageError


def ms_ssim(reference: ArrayLike, shown: ArrayLike) -> NDArray[np.float64]:
    """The MS-SSIM of each pair of 8-bit luma pictures, of the shape `[..., height, width]`."""
    first, second = as_bytes("reference", reference, 255), as_bytes("shown", shown, 255)
    if first.shape != second.shape or first.ndim < 2 or 0 in first.shape[-2:]:
        raise UsageError(
            f"the shapes {first.shape} and {second.shape} are not those of equal pictures"
        )
    if first.shape[-1] in (1, 3, 4) and first.ndim > 2:
        raise UsageError(
            f"the shape {first.shape} seems to end in colour channels; pass luma alone"
        )

    scores = np.empty(first.shape[:-2])
    with Console() as console:
        _native.ms_ssim(flat(first), flat(second), flat(scores), first.shape[-2:], console)
    return scores
