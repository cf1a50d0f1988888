"""What needs a process of its own: Ctrl-C in the user's code, and the libraries that we share."""

import json
import signal
import subprocess
import sys

import pytest
from conftest import LINK, command

STUCK = """
import sys, threading, time
import lossvis

def loop():
    while True:
        pass

def loop_and_catch():
    while True:
        try:
            time.sleep(0.01)
        except Exception:
            pass

def wait():
    threading.Event().wait()

first = threading.Lock()

def stuck(*arguments):
    if first.acquire(blocking=False):
        print("stuck", flush=True)
    globals()[sys.argv[2]]()

class Idle(lossvis.Policy):
    def enqueue(self, link, packet): pass
    def decide(self, link): pass

place = sys.argv[3]
own = {"scorer": stuck} if place == "scorer" else {"policy": type("Stuck", (Idle,), {place: stuck})}
try:
    lossvis.simulate(sys.argv[1], snr_db=[0, 9], threads=2, quiet=True, **own)
except KeyboardInterrupt:
    frames = sys._current_frames().values()
    print("left", sum(frame.f_code.co_name.startswith("loop") for frame in frames))
    print("per", lossvis.per(snr_db=20, packets=10).results[0]["per"])
"""


@pytest.mark.parametrize(
    ("how", "place"),
    [
        ("loop", "scorer"),
        ("loop", "__init__"),
        ("loop", "decide"),
        ("loop_and_catch", "enqueue"),
        ("wait", "scorer"),
        ("wait", "decide"),
    ],
)
def test_ctrl_c_stops_own_code_that_never_returns(clip, how, place):
    # A shell's background jobs start with the signal ignored.
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    line = [sys.executable, "-c", listen + STUCK, clip, how, place]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "stuck\n"
            process.send_signal(signal.SIGINT)
            printed, _ = process.communicate(timeout=10)
        finally:
            process.kill()
    assert (printed, process.returncode) == ("left 0\nper 0.0\n", 0)


# It stands for a distribution's NumPy, which is linked to the system's OpenBLAS.
BESIDE_NUMPY = """
import ctypes, json, sys
blas = ctypes.CDLL("libopenblas.so.0")
blas.openblas_set_num_threads(3)
threads = [blas.openblas_get_num_threads()]

import lossvis
threads.append(blas.openblas_get_num_threads())

def scorer(features):
    threads.append(blas.openblas_get_num_threads())
    return features["intra"]

lossvis.simulate(sys.argv[1], scorer=scorer, snr_db=30)
rows = [lossvis.simulate(sys.argv[1], **link).results for link in json.loads(sys.argv[2])]
threads.append(blas.openblas_get_num_threads())
print(json.dumps([threads, rows]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the library has another name")
def test_a_shared_openblas_keeps_its_threads_and_they_change_no_result(clip):
    # The largest SVD and inverse, and the eigenvalues that choose a codeword.
    links = [
        LINK | {"antennas": "8x8", "receiver": "mmse", "snr_db": -6},
        LINK | {"antennas": "4x4", "feedback_bits": 3, "snr_db": 0},
    ]
    line = [sys.executable, "-c", BESIDE_NUMPY, clip, json.dumps(links)]
    threads, rows = json.loads(subprocess.run(line, check=True, stdout=subprocess.PIPE).stdout)
    assert threads == [3, 3, 3, 3]
    assert rows == [command("simulate", clip, **link)["results"] for link in links]
