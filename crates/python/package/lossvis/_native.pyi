from collections.abc import Callable, Sequence
from typing import Any, Literal, Self, final

import numpy as np
from numpy.typing import NDArray

from ._console import Console
from .phy import Ldpc

__all__ = [
    "RELEASE",
    "Discard",
    "Error",
    "Link",
    "Mcs",
    "Packet",
    "Send",
    "SetMode",
    "UsageError",
    "command_line",
    "commands",
    "conv_decode",
    "conv_encode",
    "conv_length",
    "demap",
    "describe",
    "design_codebook",
    "ldpc_decode",
    "ldpc_encode",
    "map",
    "ms_ssim",
    "run",
]

RELEASE: str

class Error(ValueError): ...
class UsageError(Error): ...

@final
class Mcs:
    """A modulation and a code rate."""

    @property
    def efficiency(self) -> float:
        """Information bits in a symbol."""

@final
class Packet:
    """A packet that waits to be sent."""

    @property
    def index(self) -> int:
        """How many packets came before it."""

    @property
    def first_fragment(self) -> int:
        """The index of its slice's first packet. A slice is lost with any of its packets."""

    @property
    def bytes(self) -> int:
        """The bytes that go on the air."""

    @property
    def visibility(self) -> float:
        """From 0 to 1, as its header carries it."""

    @property
    def arrival_ms(self) -> float:
        """When it came."""

    @property
    def deadline_ms(self) -> float:
        """When it must have arrived; infinite if there is no deadline."""

    @property
    def transmissions(self) -> int:
        """How often it has been sent."""

    @property
    def start(self) -> float | None:
        """The share of its picture that comes before its slice. None in a header of version 1."""

    @property
    def role(self) -> Literal["intra", "predicted", "disposable"] | None:
        """Whether its slice wipes out older damage, builds on earlier pictures, or serves none."""

@final
class Link:
    """The link at one moment."""

    @property
    def now_ms(self) -> float:
        """The time."""

    @property
    def seed(self) -> int:
        """32 bits for the policy's own draws. All policies and SNRs of one run get the same."""

    @property
    def mode(self) -> int:
        """The number of streams in use; 0 until the policy has set one."""

    @property
    def free_streams(self) -> list[int]:
        """Those of them that carry nothing now."""

    @property
    def is_quiet(self) -> bool:
        """Whether nothing is in the air. Only then may the mode change."""

    @property
    def snr_db(self) -> dict[int, list[float]]:
        """For each mode on offer, the SNRs that the latest report gives its streams."""

    @property
    def schemes(self) -> list[Mcs]:
        """The code's schemes, from the most robust to the fastest."""

    @property
    def retries(self) -> int:
        """The transmissions allowed after the first."""

    def packet_error_rate(self, mcs: Mcs, snr_db: float, bytes: int) -> float:
        """The chance that one copy of so many bytes fails on one stream."""

    def air_time_ms(self, mcs: Mcs, bytes: int) -> float:
        """The time that one copy of so many bytes takes on one stream."""

@final
class Send:
    """Send a packet now: on one free stream, or over all."""

    def __new__(
        cls, packet: Packet, stream: int | Literal["spread", "joint"], mcs: Mcs
    ) -> Self: ...

@final
class SetMode:
    """Change to this number of streams."""

    def __new__(cls, streams: int) -> Self: ...

@final
class Discard:
    """Give a packet up. It counts as lost, and if it could not make its deadline also as late."""

    def __new__(cls, packet: Packet, *, late: bool = False) -> Self: ...

def command_line(program: str, arguments: Sequence[str]) -> int: ...
def commands() -> list[str]: ...
def describe(command: str) -> str: ...
def run(
    command: str,
    given: Sequence[tuple[str, str]],
    files: dict[str, bytes],
    policies: Sequence[tuple[str, Callable[[], object]]],
    scorer: tuple[str, Callable[..., object]] | None,
    sink: tuple[Callable[[bytes, list[int]], object], bool] | None,
    console: Console,
) -> tuple[str, str, list[str]]: ...
def conv_length(rate: str, k: int) -> int: ...
def conv_encode(
    bits: NDArray[Any], coded: NDArray[Any], rate: str, k: int, console: Console
) -> None: ...
def conv_decode(
    soft: NDArray[Any], bits: NDArray[Any], rate: str, k: int, console: Console
) -> None: ...
def ldpc_encode(
    bits: NDArray[Any], coded: NDArray[Any], code: Ldpc, version: int, console: Console
) -> None: ...
def ldpc_decode(
    copies: Sequence[tuple[NDArray[Any], int]], bits: NDArray[Any], code: Ldpc, console: Console
) -> None: ...
def map(bits: NDArray[Any], symbols: NDArray[Any], width: int, console: Console) -> None: ...
def demap(
    symbols: NDArray[Any], variance: NDArray[Any], soft: NDArray[Any], width: int, console: Console
) -> None: ...
def ms_ssim(
    reference: NDArray[Any],
    shown: NDArray[Any],
    scores: NDArray[Any],
    size: Sequence[int],
    console: Console,
) -> None: ...
def design_codebook(tx: int, streams: int, bits: int, seed: int) -> NDArray[np.complex128]: ...
