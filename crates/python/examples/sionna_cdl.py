"""A CDL channel from Sionna, under the LDPC code and OFDM. It needs `pip install sionna-no-rt`.

Usage: python sionna_cdl.py VIDEO
"""

import sys

import lossvis
from sionna.phy import config
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies
from sionna.phy.channel.tr38901 import CDL, AntennaArray

CARRIER_HZ = 3.5e9
SUBCARRIERS = 24
SPACING_KHZ = 15
STEP_MS = 4
STEPS = 2500

config.seed = 1
terminal = AntennaArray(1, 1, "dual", "cross", "omni", CARRIER_HZ)
station = AntennaArray(1, 2, "dual", "cross", "38.901", CARRIER_HZ)
cdl = CDL("C", 300e-9, CARRIER_HZ, terminal, station, "downlink", min_speed=0.5)
gains, delays = cdl(1, STEPS, 1e3 / STEP_MS)
response = cir_to_ofdm_channel(
    subcarrier_frequencies(SUBCARRIERS, 1e3 * SPACING_KHZ), gains, delays
)

print(
    lossvis.simulate(
        sys.argv[1],
        channel=response,
        channel_axes=lossvis.SIONNA_AXES,
        coherence_ms=STEP_MS,
        subcarriers=SUBCARRIERS,
        spacing_khz=SPACING_KHZ,
        code="nr-ldpc",
        harq="ir",
        snr_db=range(-4, 9, 3),
    )
)
