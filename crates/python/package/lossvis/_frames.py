"""What the viewer sees, as arrays."""

import math
import tempfile
from collections.abc import Iterator
from typing import IO, Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _keywords
from ._commands import _run
from ._types import Video


class Frame(NamedTuple):
    """One frame of a run, as 8-bit luma `[height, width]` or as RGB `[height, width, 3]`."""

    shown: NDArray[np.uint8]
    """What is on screen."""
    reference: NDArray[np.uint8]
    """A live sender's input, or the `reference` if one is given, or else the loss-free decode."""


def _read(file: IO[bytes], shapes: list[list[int]]) -> Iterator[Frame]:
    def picture(shape: list[int]) -> NDArray[np.uint8]:
        return np.frombuffer(bytearray(file.read(math.prod(shape))), np.uint8).reshape(shape)

    with file:
        file.seek(0)
        for shown, reference in zip(shapes[::2], shapes[1::2], strict=True):
            yield Frame(picture(shown), picture(reference))


def frames(
    input: Video, *, rgb: bool = False, **settings: Unpack[_keywords.Simulate]
) -> Iterator[Frame]:
    """Sends a video once, and yields each frame on screen with its reference, in display order.

    It takes the keywords of `simulate` for one run: one `snr_db` or a `loss`, and one `policy`,
    which by default is `deadline`. The run is done at once, and its frames wait in a file.
    """
    keywords: dict[str, Any] = {"input": input, **settings}
    has_own_default = any(keywords.get(key) is not None for key in ("loss", "mcs"))
    if not has_own_default and keywords.get("feedback", "full") == "full":
        keywords.setdefault("policy", "deadline")

    file = tempfile.TemporaryFile()  # noqa: SIM115 - The iterator closes it.
    shapes: list[list[int]] = []

    def keep(picture: bytes, shape: list[int]) -> None:
        file.write(picture)
        shapes.append(shape)

    try:
        _run("simulate", keywords, (keep, rgb))
    except BaseException:
        file.close()
        raise
    return _read(file, shapes)
