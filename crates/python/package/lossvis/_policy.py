"""The base of a scheduling policy in Python."""

import pickle
import random
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ._console import LossvisWarning
from ._native import Discard, Link, Packet, Send, SetMode


class Policy(ABC):
    """Owns the waiting packets, while lossvis runs the retries and checks each decision.

    Each run at each SNR makes an instance of its own, with no arguments. Runs share threads, so
    one that draws random numbers needs a generator of its own, seeded with `link.seed`.
    """

    @abstractmethod
    def enqueue(self, link: Link, packet: Packet) -> None:
        """Takes a new packet, or one that failed and may be sent again."""

    @abstractmethod
    def decide(self, link: Link) -> Send | SetMode | Discard | None:
        """Makes one decision. After each event, it is asked until it answers None."""

    def channel_changed(self, link: Link) -> None:
        """Learns that `link.snr_db` is new."""
        return

    def acknowledged(self, link: Link, stream: int, passed: bool) -> None:
        """Learns how a transmission ended. One over all streams counts as on stream 0."""
        return

    def missed(self, packet: Packet) -> None:
        """Learns that a packet ended as lost or late."""
        return


def _global_states() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state(legacy=False)))


@contextmanager
def watching_global_generators(is_needed: bool) -> Iterator[None]:
    """Warns if they are drawn from, since threads take their numbers in no fixed order."""
    before = _global_states() if is_needed else None
    yield
    if is_needed and _global_states() != before:
        warnings.warn(
            "the global generator of `numpy.random` or `random` was used during the call; if a "
            "policy draws from it, the results do not repeat, whatever its seed. Give each "
            "instance its own: `numpy.random.default_rng(link.seed)`",
            LossvisWarning,
            # Past this, `contextlib`, the runner and the command lies the caller's own line.
            stacklevel=5,
        )
