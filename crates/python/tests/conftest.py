import json
import os
import subprocess
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1]
TESTDATA = PACKAGE.parents[1] / "testdata"
BINARY = os.environ.get("LOSSVIS_BINARY", "lossvis")
# A link on which the clip loses some of its packets.
LINK = {"antennas": "2x2", "bandwidth_hz": 100e3, "coherence_ms": 50}


def flags(settings):
    return [f"--{key.replace('_', '-')}={value}" for key, value in settings.items()]


def command(*words, **settings):
    """The JSON document of the command line."""
    line = [BINARY, *map(str, words), *flags(settings), "--json", "--quiet"]
    return json.loads(subprocess.run(line, check=True, stdout=subprocess.PIPE).stdout)


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("clip") / "clip.264"
    source = (
        "ffmpeg -v error -f lavfi -i testsrc2=size=176x144:rate=30 -frames:v 48 -f yuv4mpegpipe -"
    )
    raw = subprocess.run(source.split(), check=True, stdout=subprocess.PIPE).stdout
    subprocess.run([BINARY, "encode", "-", "--quiet", "-o", path], check=True, input=raw)
    return path
