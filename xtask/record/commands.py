"""Prints a release's flags and JSON fields, for `crates/cli/tests/cli/released.rs`.

Usage: python commands.py BINARY COMMIT > testdata/interface-COMMIT.txt
"""

import json
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

TESTDATA = Path(__file__).parents[2] / "testdata"
# The test gives its runs the same files.
FILES = {
    "plan.toml": "input = 'small.264'\npolicy = 'blind'\nsnr_db = [-30, 30]\n",
    "live.toml": "input = 'small.264'\nsender = 'adaptive'\nsnr_db = [-30, 30]\n",
    "arrived.csv": "packet,arrival_ms\n0,10\n1,10\n2,10\n3,\n",
    "grey.yuv": "x" * 2 * 64 * 64,
}
COPIES = {"small.264": "pyramid.264", "channel.npy": "cases/channel-4x2.npy"}
# Between them, they give each kind of document. A line may use what an earlier one wrote.
LINES = [
    "simulate small.264 --snr-db=-30,0,30 --runs 3 --reference small.264 --lookahead 8 --out run",
    "simulate small.264 --snr-db auto --policy blind,oracle --link modelled --runs 3",
    "simulate small.264 --snr-db 20 --code nr-ldpc --harq ir --mcs-table 2 --subcarriers 12"
    " --tdl C --doppler-hz 5 --estimation pilots",
    "simulate small.264 --snr-db 20 --channel channel.npy --coherence-ms 20 --feedback-bits 2",
    "simulate small.264 --snr-db=-30,30 --sender adaptive --repair reference --tune --runs 2",
    "simulate small.264 --snr-db 30 --sender fixed --bitrate 100k --repair keyframe",
    "compare small.264 --snr-db=-30,30 --runs 2 --system common --system best,name=ours --out live",
    "compare small.264 --runs 1 --no-tune --link modelled --target 0.8",
    "score small.264",
    "trace small.264 -o trace.csv --save-scores scores.csv",
    "trace small.264 -o trace.st --format evalvid --scores scores.csv",
    "replay small.264 --received arrived.csv --reference small.264 --out replayed",
    "encode small.264 -o again.264 --layout packets",
    "encode grey.yuv --size 64x64 --pix-fmt gray -o grey.264",
    "fit small.264 again.264 --hold-out 1 --slices 60 -o model.csv",
    "per --snr-db 3 --packets 10",
    "per --code nr-ldpc --mcs-table 2 --mcs 13 --snr-db 3 --packets 10",
    "gain --input small.264 --snr-db 5 --draws 50",
    "codebook --tx 2 --bits 1",
    "sweep plan.toml --out swept",
    "sweep plan.toml --out shard --shard 0/2",
    "sweep live.toml --out swept-live",
    "paper --input small.264 --runs 2 --draws 10 --out paper",
    "tag --marking lossvis,pdu-set,dscp --listen 127.0.0.1:0",
    "relay --listen 127.0.0.1:0",
]
KINDS = {bool: "bool", int: "number", float: "number", str: "string", list: "list", dict: "object"}


def output(*words: str | Path) -> str:
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def flags(help_text: str) -> Iterator[str]:
    """Each flag, with its letter and its words."""
    for entry in re.split(r"\n(?= {2}-\w| {6}--)", help_text)[1:]:
        text = " ".join(entry.split())
        names = re.match(r"(?:(-\w), )?(--[\w-]+)", text)
        words = re.search(r"\[possible values: ([^\]]*)\]", text)
        assert names, text
        yield " ".join(filter(None, [names[2], names[1], words and words[1].replace(",", "")]))


def document(binary: Path, line: str, folder: str) -> Any:
    """A live command is stopped as soon as it listens."""
    words = [str(binary), *line.split(), "--json"]
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        is_live = "--listen" in words
        words += ["--forward", f"127.0.0.1:{sink.getsockname()[1]}"] if is_live else []
        pipe = subprocess.PIPE
        process = subprocess.Popen(words, cwd=folder, stdout=pipe, stderr=pipe, text=True)
        if is_live and process.stderr:
            process.stderr.readline()
            process.send_signal(signal.SIGINT)
        printed, messages = process.communicate()
    if process.returncode:
        sys.exit(f"{line}: {messages}")
    return json.loads(printed)


def fields(value: Any, path: str, kinds: dict[str, str]) -> None:
    """A `*` stands for the items of a list. A field is `null` only if it is so in all of them."""
    if path and kinds.get(path, "null") == "null":
        kinds[path] = KINDS.get(type(value), "null")
    if isinstance(value, list):
        for item in value:
            fields(item, f"{path}/*", kinds)
    # The keys of `releases` are data: they name builds.
    elif isinstance(value, dict) and path != "/releases":
        for key, item in value.items():
            fields(item, f"{path}/{key}", kinds)


def main(binary: Path, commit: str) -> None:
    print(f"# The command line of release {commit}, as its binary gave it. Never change this file.")
    listing = output(binary, "-h").split("Commands:\n")[1].split("\n\n")[0]
    for command in re.findall(r"^  (?!help)(\w+)", listing, re.MULTILINE):
        print(f"flags {command}", *flags(output(binary, command, "-h")), sep="\n  ")

    with tempfile.TemporaryDirectory() as folder:
        for name, text in FILES.items():
            Path(folder, name).write_text(text)
        for name, source in COPIES.items():
            shutil.copy(TESTDATA / source, Path(folder, name))
        for line in LINES:
            kinds: dict[str, str] = {}
            fields(document(binary, line, folder), "", kinds)
            print(f"json {line}", *(f"{path} {kind}" for path, kind in kinds.items()), sep="\n  ")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2])
