"""Uses each library that the wheel bundles, and prints the rows of one run."""

import json
import warnings

import lossvis
import numpy as np

warnings.simplefilter("ignore", lossvis.LossvisWarning)
shown = np.stack([frame.shown for frame in lossvis.frames(lossvis.demo_clip(), rgb=True, snr_db=0)])
lossvis.encode(shown[:20], "clip.265", codec="hevc")
assert lossvis.mend("clip.265", "mended.265").results[0]["pictures"] == 20
lossvis.tune("mended.265", height=96, snr_db=0, runs=1, out="tuned", no_levers=True, quiet=True)
print(json.dumps(lossvis.simulate("clip.264", loss=0.05, metric="vmaf", runs=2).results))
