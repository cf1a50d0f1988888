"""A policy of one's own against `deadline`, on the same channel draws.

Usage: python own_policy.py VIDEO
"""

import heapq
import sys

import lossvis
from lossvis import Discard, Link, Mcs, Packet, Send, SetMode


def goodput(link: Link, mcs: Mcs, snr_db: float, size: int) -> float:
    return mcs.efficiency * (1 - link.packet_error_rate(mcs, snr_db, size))


class MostVisibleFirst(lossvis.Policy):
    """Sends the packet of most visibility for its size, on the strongest stream alone."""

    def __init__(self) -> None:
        self.queue: list[tuple[float, int, Packet]] = []

    def enqueue(self, link: Link, packet: Packet) -> None:
        heapq.heappush(self.queue, (-packet.visibility / packet.bytes, packet.index, packet))

    def decide(self, link: Link) -> Send | SetMode | Discard | None:
        if link.mode == 0:
            return SetMode(1)
        if not self.queue or not link.free_streams:
            return None

        _, _, packet = heapq.heappop(self.queue)
        snr_db = link.snr_db[1][0]
        mcs = max(link.schemes, key=lambda mcs: goodput(link, mcs, snr_db, packet.bytes))
        if link.now_ms + link.air_time_ms(mcs, packet.bytes) > packet.deadline_ms:
            return Discard(packet, late=True)
        return Send(packet, 0, mcs)


if __name__ == "__main__":
    print(
        lossvis.simulate(
            sys.argv[1],
            policy=[MostVisibleFirst, "deadline"],
            antennas="2x2",
            bandwidth_hz=300e3,
            coherence_ms=100,
            snr_db=range(0, 13, 4),
            runs=3,
        )
    )
