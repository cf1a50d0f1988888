"""Real-time video over MIMO links, prioritized by how visible each packet's loss would be.

Each command of `lossvis` is a function here, with its flags as keywords:

>>> result = lossvis.simulate("clip.mp4", antennas="2x2", snr_db=[0, 3, 6])
>>> pandas.DataFrame(result)
"""

from . import phy
from ._commands import (
    SIONNA_AXES,
    compare,
    demo,
    demo_clip,
    encode,
    gain,
    mend,
    per,
    replay,
    score,
    simulate,
    sweep,
    trace,
    tune,
)
from ._console import LossvisWarning
from ._frames import Frame, frames
from ._native import RELEASE as __version__
from ._native import Discard, Error, Link, Mcs, Packet, Send, SetMode, UsageError
from ._policy import Policy
from ._quality import ms_ssim
from ._result import Result

__all__ = [
    "SIONNA_AXES",
    "Discard",
    "Error",
    "Frame",
    "Link",
    "LossvisWarning",
    "Mcs",
    "Packet",
    "Policy",
    "Result",
    "Send",
    "SetMode",
    "UsageError",
    "__version__",
    "compare",
    "demo",
    "demo_clip",
    "encode",
    "frames",
    "gain",
    "mend",
    "ms_ssim",
    "per",
    "phy",
    "replay",
    "score",
    "simulate",
    "sweep",
    "trace",
    "tune",
]
