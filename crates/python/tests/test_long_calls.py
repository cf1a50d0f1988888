"""Long calls leave Python alive."""

import os
import signal
import sys
import threading

import lossvis
import pytest

# Each would take far longer than any test.
ENDLESS = {
    "per": lambda clip, out: lossvis.per(snr_db=0, packets=10**11),
    "gain": lambda clip, out: lossvis.gain(input=clip, draws=10**11),
    "simulate": lambda clip, out: lossvis.simulate(
        clip, subcarriers=612, tdl="C", doppler_hz=50, runs=10000
    ),
    "search": lambda clip, out: lossvis.simulate(clip, runs=10000, snr_db="auto"),
    "sweep": lambda clip, out: lossvis.sweep({"input": clip, "runs": 10000}, out=out),
}


class Watcher:
    """Stands in for standard error, and tells when a line of progress has come."""

    def __init__(self):
        self.has_progress = threading.Event()

    def write(self, text):
        if text.startswith("\r") and text.strip():
            self.has_progress.set()

    def flush(self):
        pass


@pytest.mark.parametrize("name", ENDLESS)
def test_it_shows_progress_lets_other_threads_run_and_stops_on_ctrl_c(
    name, clip, tmp_path, monkeypatch
):
    watcher = Watcher()
    monkeypatch.setattr(sys, "stderr", watcher)

    def interrupt():
        watcher.has_progress.wait(60)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        ENDLESS[name](clip, tmp_path)
    assert watcher.has_progress.is_set()
    assert lossvis.per(snr_db=20, packets=10).results[0]["per"] == 0
