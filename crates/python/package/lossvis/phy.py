"""The blocks of the physical layer, on arrays.

The last axis is one word, and any others are a batch. Bits are 0 or 1 in any type. A soft bit is
the logarithm of the odds that its bit is 0, which is the negative of Sionna's.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import as_array, as_bytes, flat
from ._console import Console
from ._native import UsageError

__all__ = ["Convolutional", "Ldpc", "demap", "design_codebook", "map"]

_MOST_CODED_BITS = 1 << 24  # In one word.
_MOST_ITERATIONS = 1000  # Of the LDPC decoder.


def _check_length(name: str, shape: tuple[int, ...], length: int) -> None:
    if shape[-1] != length:
        raise UsageError(f"the last axis of `{name}` must have {length} entries, not {shape[-1]}")


def _check_range(name: str, value: int, most: int) -> None:
    if not 1 <= value <= most:
        raise UsageError(f"`{name}` must be 1 to {most}, not {value}")


def _soft_bits(value: ArrayLike, length: int) -> NDArray[np.float32]:
    soft = np.ascontiguousarray(as_array("soft", value, "if"), np.float32)
    _check_length("soft", soft.shape, length)
    if np.isnan(soft).any():
        raise UsageError("`soft` holds NaN")
    return soft


@dataclass(frozen=True)
class Convolutional:
    """The K=7 (133, 171) code for words of `k` bits, with a tail and IEEE 802.11's puncturing."""

    k: int
    rate: str = "1/2"

    @property
    def n(self) -> int:
        """The bits in a codeword."""
        _check_range("k", self.k, _MOST_CODED_BITS)
        return _native.conv_length(self.rate, self.k)

    def encode(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """From `[..., k]` to `[..., n]`."""
        words = as_bytes("bits", bits, 1)
        _check_length("bits", words.shape, self.k)
        coded = np.empty((*words.shape[:-1], self.n), np.uint8)
        with Console() as console:
            _native.conv_encode(flat(words), flat(coded), self.rate, self.k, console)
        return coded

    def decode(self, soft: ArrayLike) -> NDArray[np.uint8]:
        """The likeliest words. Soft bits are rounded to quarters, and count for 15 at most."""
        received = _soft_bits(soft, self.n)
        bits = np.empty((*received.shape[:-1], self.k), np.uint8)
        with Console() as console:
            _native.conv_decode(flat(received), flat(bits), self.rate, self.k, console)
        return bits


@dataclass(frozen=True)
class Ldpc:
    """One code block of TS 38.212 with no CRC: `k` bits, rate matched to `n`."""

    k: int
    n: int
    bits_per_symbol: int = 1
    """Sets the bit interleaver, which does nothing for 1."""
    base_graph: int | None = None
    """By default the standard's choice."""
    iterations: int | None = None
    """After which the layered decoder gives up; by default 12."""

    def __post_init__(self) -> None:
        _check_range("k", self.k, _MOST_CODED_BITS)
        _check_range("n", self.n, _MOST_CODED_BITS)
        if self.iterations is not None:
            _check_range("iterations", self.iterations, _MOST_ITERATIONS)

    def encode(self, bits: ArrayLike, version: int = 0) -> NDArray[np.uint8]:
        """From `[..., k]` to `[..., n]`, at one redundancy version."""
        words = as_bytes("bits", bits, 1)
        _check_length("bits", words.shape, self.k)
        coded = np.empty((*words.shape[:-1], self.n), np.uint8)
        with Console() as console:
            _native.ldpc_encode(flat(words), flat(coded), self, version, console)
        return coded

    def decode(self, soft: ArrayLike, version: int = 0) -> NDArray[np.uint8]:
        """The best guess. Soft bits are rounded to quarters, and count for 15 at most."""
        return self.combine([(soft, version)])

    def combine(self, copies: Sequence[tuple[ArrayLike, int]]) -> NDArray[np.uint8]:
        """The same from several copies of each word, each with its redundancy version."""
        received = [(_soft_bits(soft, self.n), version) for soft, version in copies]
        if len({soft.shape for soft, _ in received}) != 1:
            raise UsageError("there must be one or more copies, all of one shape")
        bits = np.empty((*received[0][0].shape[:-1], self.k), np.uint8)
        with Console() as console:
            flattened = [(flat(soft), version) for soft, version in received]
            _native.ldpc_decode(flattened, flat(bits), self, console)
        return bits


def map(bits: ArrayLike, bits_per_symbol: int) -> NDArray[np.complex128]:
    """Gray QAM of unit mean energy, as in TS 38.211. One bit a symbol is BPSK on the real axis."""
    words = as_bytes("bits", bits, 1)
    _check_range("bits_per_symbol", bits_per_symbol, 8)
    count, rest = divmod(words.shape[-1], bits_per_symbol)
    if rest:
        raise UsageError(f"{words.shape[-1]} bits do not make whole symbols of {bits_per_symbol}")
    symbols = np.empty((*words.shape[:-1], count), np.complex128)
    with Console() as console:
        _native.map(flat(words), flat(symbols), bits_per_symbol, console)
    return symbols


def demap(
    symbols: ArrayLike, noise_variance: ArrayLike, bits_per_symbol: int
) -> NDArray[np.float32]:
    """Max-log soft bits. The complex noise has one variance, or one for each symbol."""
    received = np.ascontiguousarray(as_array("symbols", symbols, "ifc"), np.complex128)
    variance = np.broadcast_to(as_array("noise_variance", noise_variance, "iuf"), received.shape)
    _check_range("bits_per_symbol", bits_per_symbol, 8)
    if not (np.isfinite(received).all() and (variance >= 1e-30).all()):
        raise UsageError("symbols must be finite, and their noise variance 1e-30 or more")

    soft = np.empty((*received.shape[:-1], received.shape[-1] * bits_per_symbol), np.float32)
    with Console() as console:
        each = flat(np.ascontiguousarray(variance, np.float32))
        _native.demap(flat(received), each, flat(soft), bits_per_symbol, console)
    return soft


def design_codebook(tx: int, streams: int, bits: int, seed: int = 1) -> NDArray[np.complex128]:
    """The array `[codeword, tx, stream]` that `lossvis codebook` writes."""
    return _native.design_codebook(tx, streams, bits, seed).reshape(-1, tx, streams)
