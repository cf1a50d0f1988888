"""The commands give what the command line gives."""

import io
import itertools
import json
import pickle
import re
import subprocess
import sys
import warnings
import xml.etree.ElementTree
from pathlib import Path

import lossvis
import numpy as np
import pandas
import pytest
from conftest import BINARY, LINK, PACKAGE, TESTDATA, command


def test_simulate_gives_the_command_lines_rows_and_config(clip):
    result = lossvis.simulate(
        clip, snr_db=np.arange(0, 13, 6), policy=["blind", "deadline"], runs=2, **LINK
    )
    expected = command("simulate", clip, snr_db="0:6:12", policy="blind,deadline", runs=2, **LINK)
    assert result.document == expected
    table = pandas.DataFrame(result.results)
    assert table["lost"].max() > 0 and table.shape[0] == 6


def test_the_wideband_link_and_a_live_sender_do_too(clip):
    link = {"code": "nr-ldpc", "harq": "ir", "subcarriers": 12, "tdl": "C", "snr_db": -5}
    for more in ({}, {"sender": "adaptive", "policy": "deadline"}):
        ours = lossvis.simulate(clip, threads=1, **link, **more)
        assert ours.results == command("simulate", clip, **link, **more)["results"]


def test_none_and_pairs_mean_what_they_say(clip):
    config = lossvis.simulate(clip, snr_db=30, deadline_ms=None, antennas=(4, 2), out=None).config
    assert (config["deadline_ms"], config["antennas"], config["out"]) == ("none", "4x2", None)


def test_score_gain_and_per_give_the_command_lines_rows(clip):
    assert lossvis.score(clip).results == command("score", clip)["results"]
    gain = {"input": clip, "draws": 200, "snr_db": "0,10"}
    assert lossvis.gain(**gain).results == command("gain", **gain)["results"]

    ours = lossvis.per(snr_db=[2, 3], packets=1e3).results
    theirs = command("per", snr_db="2,3", packets=1000)["results"]
    for row in ours + theirs:
        del row["info_mbps"]
    assert ours == theirs


def test_a_trace_comes_back_through_replay_as_a_file_a_table_or_a_list(clip, tmp_path):
    trace = lossvis.trace(clip)
    assert trace.results == command("trace", clip)["results"]

    table = pandas.DataFrame(trace.results).query("packet % 9 != 4")
    table["arrival_ms"] = table["time_ms"] + 20
    table.to_csv(tmp_path / "received.csv", index=False)
    expected = command("replay", clip, received=tmp_path / "received.csv")["results"]
    assert expected[0]["ms_ssim"] < 1
    for received in (tmp_path / "received.csv", table, table.to_dict("records")):
        assert lossvis.replay(clip, received=received).results == expected
    with pytest.warns(lossvis.LossvisWarning, match="no arrival_ms"):
        untimed = lossvis.replay(clip, received=table["packet"])
    assert untimed.results[0]["ms_ssim"] == expected[0]["ms_ssim"]


def test_a_sweep_takes_a_file_or_a_dict(clip, tmp_path):
    plan = tmp_path / "plan.toml"
    plan.write_text(f"input = '{clip}'\nsnr_db = [-9, 0]\npolicy = 'blind'\nretries = [0, 4]\n")
    expected = command("sweep", plan, out=tmp_path / "a")["results"]
    assert lossvis.sweep(plan, out=tmp_path / "b").results == expected
    keys = {"input": clip, "snr_db": [-9, 0], "policy": "blind", "retries": range(0, 5, 4)}
    result = lossvis.sweep(keys, out=tmp_path / "c")
    assert result.results == expected and len(result.figures) == 2


def test_arrays_give_what_their_files_give(clip):
    files = {"channel": TESTDATA / "cases/channel-4x2.npy", "codebook": TESTDATA / "codebook.npy"}
    link = {"snr_db": 0, "coherence_ms": 20, "bandwidth_hz": 100e3}
    expected = command("simulate", clip, **files, **link)["results"]
    channel, codebook = (np.load(path) for path in files.values())
    assert lossvis.simulate(clip, channel=channel, codebook=codebook, **link).results == expected

    # The layout of Sionna's frequency responses, as a view that is not contiguous.
    response = channel.transpose(1, 2, 0)[None, None, :, None, :, :, None]
    named = lossvis.simulate(
        clip, channel=response, channel_axes=lossvis.SIONNA_AXES, codebook=codebook, **link
    )
    assert named.results == expected


def test_results_show_their_figures_and_keep_text_as_text(clip, tmp_path):
    odd = tmp_path / "<b>&.264"
    odd.write_bytes(clip.read_bytes())
    for result in (
        lossvis.score(odd),
        lossvis.trace(odd, output=tmp_path / "<b>.csv"),
        lossvis.simulate(odd, snr_db=3, **LINK),
        lossvis.per(snr_db=[0, 3, 20], packets=100),
        lossvis.gain(input=odd, draws=50),
        lossvis.replay(odd, received=range(100), deadline_ms=None),
    ):
        assert [xml.etree.ElementTree.fromstring(svg).tag[-3:] for svg in result.figures] == ["svg"]
        assert "<img" in result._repr_html_() and "<b>" not in result._repr_html_()


def test_bad_input_raises_with_the_commands_message(clip, tmp_path):
    (tmp_path / "noise.264").write_bytes(np.random.default_rng(1).bytes(5000))
    for path in (tmp_path / "noise.264", tmp_path / "absent.264"):
        printed = subprocess.run(
            [BINARY, "score", "-q", path], capture_output=True, text=True
        ).stderr
        with pytest.raises(lossvis.Error) as raised:
            lossvis.score(path)
        assert f"error: {raised.value}\n" == printed.replace("--size", "`size`")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"snr": 3}, "did you mean `snr_db`"),
        ({"chanel": np.ones((9, 2, 2))}, "did you mean `channel`"),
        ({"snr_db": float("nan")}, "not an SNR"),
        ({"runs": 1.5}, "whole number"),
        ({"policy": []}, "empty"),
        ({"seed": {}}, "does not take a dict"),
        ({"threads": 0}, "1 to 1024"),
        ({"harq": "ir"}, '`code="nr-ldpc"`'),
        ({"channel": np.full((20, 2, 2), np.nan, complex)}, "NaN"),
        ({"channel": np.ones((20, 9, 9), complex)}, "1 to 8"),
        ({"channel": np.array(["a"])}, "cannot be an array of"),
        ({"codebook": np.ones((2, 4, 2))}, "not unitary"),
    ],
)
def test_a_bad_keyword_is_named(clip, settings, words):
    with pytest.raises(lossvis.Error, match=re.escape(words)):
        lossvis.simulate(clip, **settings)


VIDEO = np.zeros((30, 288, 352), np.uint8)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("input", itertools.repeat(VIDEO[0]), "name of a file"),
        ("input", VIDEO.tobytes(), "not its contents"),
        ("input", io.BytesIO(b"video"), "BytesIO"),
        ("input", ["a.264", "b.264"], "name of a file"),
        ("sdp", VIDEO, "`sdp` takes the name of a file, not a value of type ndarray"),
        ("scores", np.full(432, 0.5), "scorer=lambda features: array"),
        ("scores", pandas.DataFrame({"slice": [0], "visibility": [1]}), "DataFrame"),
        ("model", np.eye(3).view(np.matrix), "name of a file"),
        ("runs", VIDEO, "more than 64 values"),
        ("snr_db", VIDEO, "more than 100000 values"),
        ("snr_db", np.linspace(0, 1, 5000), "more than 1000 values"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_data_in_the_place_of_a_name_or_a_number_gets_a_short_error(clip, key, value, words):
    with pytest.raises(lossvis.UsageError) as raised:
        lossvis.simulate(**{"input": clip, key: value})
    message = str(raised.value)
    assert len(message) < 200 and words in message


@pytest.mark.parametrize("key", ["input", "channel", "scores"])
def test_so_does_an_array_in_a_plan(clip, key, tmp_path):
    with pytest.raises(lossvis.UsageError, match=f"^`{key}` takes the name of a file"):
        lossvis.sweep({"input": clip, key: np.ones((9, 2, 2))}, out=tmp_path)


@pytest.mark.parametrize(
    ("snr_db", "expected"),
    [
        (range(0, 10, 2), [0, 2, 4, 6, 8]),
        (range(4, -5, -4), [4, 0, -4]),
        ([0, 10, 2], [0, 10, 2]),
        ((0, 10, 2), [0, 10, 2]),
        (np.arange(0, 1, 0.25), [0, 0.25, 0.5, 0.75]),
        (np.array([[1], [2]]), [1, 2]),
        (pandas.Series([3, 5] * 1000), [3, 5]),
    ],
)
def test_ranges_lists_and_arrays_of_snrs_mean_what_they_do_in_python(snr_db, expected):
    assert [row["snr_db"] for row in lossvis.per(snr_db=snr_db, packets=1).results] == expected


@pytest.mark.parametrize("snr_db", [range(0, 10, -2), [], slice(0, 10, 2)])
def test_no_snrs_are_refused(snr_db):
    with pytest.raises(lossvis.UsageError, match=r"snr[_-]db"):
        lossvis.per(snr_db=snr_db, packets=1)


def test_quiet_hides_nothing_that_was_assumed_of_a_channel(clip):
    channel = np.random.default_rng(1).normal(size=(20, 12, 2, 2, 2)) @ [1, 1j]

    def heard(**more):
        with warnings.catch_warnings(record=True, action="always") as caught:
            lossvis.simulate(clip, channel=channel, snr_db=30, quiet=True, **more)
        return " ".join(str(each.message) for each in caught)

    assumed = heard()
    assert "only subcarrier 0 of the channel's 12" in assumed and "lasts one GoP" in assumed
    for choice in ({"subcarrier": 0}, {"subcarriers": 12, "spacing_khz": 30}):
        assert not re.search("only subcarrier|lasts one GoP", heard(coherence_ms=50, **choice))


def test_the_decoders_warnings_become_pythons(clip, tmp_path):
    (tmp_path / "cut.264").write_bytes(clip.read_bytes()[:-700])
    printed = subprocess.run(
        [BINARY, "score", "-q", tmp_path / "cut.264"], capture_output=True, text=True
    )
    with pytest.warns(lossvis.LossvisWarning) as heard:
        lossvis.score(tmp_path / "cut.264", threads=2)
    assert [f"warning: {each.message}" for each in heard] == printed.stderr.splitlines()
    assert heard[0].filename == __file__


def test_the_typed_keywords_and_the_stubs_are_current():
    def python(*words, **more):
        return subprocess.run(
            [sys.executable, *words], check=True, stdout=subprocess.PIPE, cwd=PACKAGE, **more
        ).stdout

    formatted = python("-m", "ruff", "format", "-", input=python("tools/keywords.py"))
    assert formatted == (PACKAGE / "package/lossvis/_keywords.py").read_bytes()
    python("-m", "mypy.stubtest", "lossvis._native")


def test_tune_takes_its_space_as_a_dict(clip):
    link = {"loss": 0.05, "bitrate": "100k", "runs": 3, "frames": 12}
    ours = lossvis.tune(clip, vary={"fec": [None, "4/8"]}, **link)
    assert ours.results == command("tune", clip, vary="fec=none,4/8", **link)["results"]
    assert ours.results[0]["settings"] == {"fec": "4/8"}


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("simulate", {**LINK, "snr_db": 3}),
        ("simulate", {**LINK, "snr_db": "auto", "policy": "blind", "deadline_ms": None}),
        ("simulate", {"loss": 0.1, "burst": 2, "fec": "4/6", "runs": 2}),
        ("simulate", {"sender": "cross-layer", "policy": "deadline", "snr_db": -3, **LINK}),
        (
            "simulate",
            {"sender": "fixed", "bitrate": "90k", "feedback": None, "mcs": 4, "snr_db": 3},
        ),
        ("simulate", {"code": "nr-ldpc", "subcarriers": 12, "tdl": "C", "snr_db": -5}),
        ("simulate", {"channel": np.eye(2)[None] * np.arange(1, 9)[:, None, None], "snr_db": 0}),
        ("simulate", {"scorer": lambda features: features["intra"], "snr_db": 3, **LINK}),
        ("compare", {**LINK, "snr_db": 6, "runs": 1, "no_tune": True}),
        ("tune", {"loss": 0.05, "bitrate": "100k", "runs": 3, "frames": 12}),
        ("tune", {**LINK, "snr_db": 6, "runs": 3, "frames": 6, "link": "modelled"}),
        ("score", {}),
        ("trace", {"fec": "4/6"}),
        ("replay", {"received": range(100), "deadline_ms": None}),
        ("gain", {"draws": 50}),
    ],
)
def test_a_results_config_repeats_it(clip, name, settings):
    run = getattr(lossvis, name)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        first = run(input=clip, **settings)
        before = {str(warning.message) for warning in heard}
        again = run(**first.config)
    # A tuning's commands name the defaults that its `config` has filled in.
    tables = [
        pandas.DataFrame(rows).drop(columns=["command", "runners_up"], errors="ignore")
        for rows in (first.results, again)
    ]
    assert tables[0].equals(tables[1])
    assert {str(warning.message) for warning in heard} == before
    assert pickle.loads(pickle.dumps(first)).config == json.loads(json.dumps(first.config))


def test_figures_have_names(clip):
    figures = lossvis.simulate(clip, snr_db=[0, 9], **LINK).figures
    assert figures.names == ["Quality against SNR"] and figures["Quality against SNR"] == figures[0]
    with pytest.raises(KeyError, match="Quality against SNR"):
        figures["quality"]


def test_messages_name_keywords_and_leave_paths_alone(clip, tmp_path):
    assert "`runs` adds more" in lossvis.simulate(clip, snr_db=30).text
    with pytest.warns(lossvis.LossvisWarning) as heard:
        lossvis.simulate(clip, snr_db=[-30, -29], policy="blind", weighting="count")
    said = " ".join(str(warning.message) for warning in heard)
    assert "--" not in said and '`snr_db="auto"`' in said and "lossvis.encode(bitrate=...)" in said
    with pytest.raises(lossvis.Error, match=r"/--runs\.264"):
        lossvis.score(tmp_path / "--runs.264")


def test_encode_and_mend_write_what_the_command_line_writes(clip, tmp_path):
    ours, theirs = tmp_path / "ours.265", tmp_path / "theirs.265"
    lossvis.encode(clip, ours, codec="hevc", layout="packets")
    command("encode", clip, output=theirs, codec="hevc", layout="packets")
    assert ours.read_bytes() == theirs.read_bytes()

    units = ours.read_bytes().split(b"\0\0\1")
    ours.write_bytes(b"\0\0\1".join(units[:22] + units[23:]))
    mended = lossvis.mend(ours, tmp_path / "a.265").results
    assert mended == command("mend", ours, output=tmp_path / "b.265")["results"]
    assert mended[0]["filled"] == 1
    assert (tmp_path / "a.265").read_bytes() == (tmp_path / "b.265").read_bytes()


def test_the_package_has_the_command_and_the_built_in_clip():
    program = Path(sys.executable).with_name("lossvis")
    line = [program, "score", lossvis.demo_clip(), "--scorer=headers", "--json"]
    document = json.loads(subprocess.run(line, check=True, stdout=subprocess.PIPE).stdout)
    assert document["frames"] == 300
    refused = subprocess.run([program, "score", "a", "--size=1"], capture_output=True, text=True)
    assert refused.returncode == 2 and "--size" in refused.stderr
