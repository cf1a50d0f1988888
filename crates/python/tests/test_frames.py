"""Frames come out as arrays, and video goes in as one."""

import copy
import subprocess

import lossvis
import numpy as np
import pytest
from conftest import LINK


def decoded(path, pixel_format):
    line = ["ffmpeg", "-v", "error", "-i", path, "-pix_fmt", pixel_format, "-f", "rawvideo", "-"]
    return np.frombuffer(subprocess.run(line, check=True, stdout=subprocess.PIPE).stdout, np.uint8)


def luma(path):
    return decoded(path, "yuv420p").reshape(48, 216, 176)[:, :144]


@pytest.mark.parametrize("link", [{**LINK, "snr_db": 0, "policy": "deadline"}, {"loss": 0.1}])
def test_the_frames_are_those_that_simulate_measures(clip, link):
    shown, reference = map(np.stack, zip(*lossvis.frames(clip, **link), strict=True))
    assert np.array_equal(reference, luma(clip))
    (row,) = lossvis.simulate(clip, **link)
    assert row["ms_ssim"] < 0.99
    assert lossvis.ms_ssim(reference, shown).mean() == pytest.approx(row["ms_ssim"], abs=1e-6)


def test_a_live_senders_reference_is_its_input(clip):
    frames = list(lossvis.frames(clip, sender="fixed", bitrate="50k", snr_db=30))
    assert np.array_equal([frame.reference for frame in frames], luma(clip))
    assert not np.array_equal(frames[9].shown, frames[9].reference)


def test_a_given_reference_comes_back(clip, tmp_path):
    lossvis.encode(clip, tmp_path / "coarse.264", qp=40)
    frames = lossvis.frames(tmp_path / "coarse.264", reference=clip, loss=0.01)
    assert np.array_equal([frame.reference for frame in frames], luma(clip))


def test_the_score_of_a_live_sender_counts_its_coding(clip):
    result = lossvis.simulate(clip, sender="fixed", bitrate="30k", loss=0)
    (row,) = result
    assert row["ms_ssim"] == 1 and row["ms_ssim_raw"] < 0.99
    assert "against the source is ms_ssim_raw" in result.text


def test_a_config_with_an_array_can_be_copied_and_take_another(clip):
    with pytest.warns(lossvis.LossvisWarning, match="^`input` is not H.264"):
        result = lossvis.simulate(luma(clip), loss=0.1, fps=30)
        assert lossvis.simulate(**copy.deepcopy(result.config)).results == result.results
        (row,) = lossvis.simulate(**{**result.config, "input": luma(clip)[:9, :96, :96]})
    assert row["frames"] == 9


def test_a_tunings_command_names_no_file_that_is_gone(clip):
    result = lossvis.tune(luma(clip), fps=30, loss=0.05, bitrate="100k", runs=1, vary={"gop": 15})
    (row,) = result
    assert row["command"].startswith("lossvis simulate <input> ") and row["command"] in result.text


def test_an_encodings_config_repeats_it(clip, tmp_path):
    result = lossvis.encode(clip, tmp_path / "a.264", bitrate="100k")
    lossvis.encode(**{**result.config, "output": tmp_path / "b.264"})
    assert (tmp_path / "a.264").read_bytes() == (tmp_path / "b.264").read_bytes()


def test_rgb_is_what_ffmpeg_shows(clip):
    ours = np.stack([frame.shown for frame in lossvis.frames(clip, rgb=True, snr_db=30)])
    assert np.abs(ours - decoded(clip, "rgb24").reshape(ours.shape).astype(int)).mean() < 3


@pytest.mark.parametrize(
    "more", [{}, {"snr_db": 0, "runs": 2}, {"snr_db": 0, "policy": "blind,deadline"}]
)
def test_frames_are_of_one_run(clip, more):
    with pytest.raises(lossvis.UsageError, match="one `policy`"):
        lossvis.frames(clip, **more)


@pytest.mark.parametrize(("pixel_format", "shape"), [("gray", ()), ("rgb24", (3,))])
def test_an_array_gives_what_its_raw_file_gives(clip, tmp_path, pixel_format, shape):
    video = decoded(clip, pixel_format).reshape(48, 144, 176, *shape)
    video.tofile(tmp_path / "video.raw")
    link = {"sender": "fixed", "bitrate": "100k", "loss": 0.05, "fps": 25}
    raw = {"size": (176, 144), "pixel_format": pixel_format}
    expected = lossvis.simulate(tmp_path / "video.raw", **raw, **link).results
    result = lossvis.simulate(video, **link)
    assert result.results == expected
    assert lossvis.simulate(**result.config).results == expected
    assert lossvis.simulate(list(video.astype(float)), **link).results == expected


@pytest.mark.parametrize(
    ("video", "words"),
    [
        (np.zeros((64, 64, 3), np.uint8), "frames, height, width"),
        (np.zeros((9, 3, 64, 64), np.uint8), "frames, height, width"),
        (np.full((9, 64, 64), 0.5), "whole numbers from 0 to 255"),
    ],
)
def test_an_array_that_is_no_video_is_refused(video, words):
    with pytest.raises(lossvis.UsageError, match=words):
        lossvis.score(video)
