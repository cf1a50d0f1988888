"""A channel from NumPy: someone walks through the line of sight.

Usage: python own_channel.py VIDEO
"""

import sys

import lossvis
import numpy as np

STEP_MS = 10
SHAPE = (400, 2, 2)

rng = np.random.default_rng(1)
scattered = (rng.normal(size=SHAPE) + 1j * rng.normal(size=SHAPE)) / np.sqrt(2)
direct = np.full(SHAPE, 3.0)
direct[150:250] = 0

result = lossvis.simulate(
    sys.argv[1],
    channel=direct + scattered,
    channel_axes="time,rx,tx",
    coherence_ms=STEP_MS,
    bandwidth_hz=300e3,
    policy=["blind", "deadline"],
    snr_db=[0, 5, 10],
)
for row in result.results:
    print(f"{row['policy']:9} at {row['snr_db']:2.0f} dB: MS-SSIM {row['ms_ssim']:.4f}")
