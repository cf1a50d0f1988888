"""The base of a scheduling policy in Python."""

from abc import ABC, abstractmethod

from ._native import Discard, Link, Packet, Send, SetMode


class Policy(ABC):
    """Owns the waiting packets, while lossvis runs the retries and checks each decision.

    Each run at each SNR makes an instance of its own, with no arguments.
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
