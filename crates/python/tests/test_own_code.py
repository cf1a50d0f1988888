"""Policies and scorers in Python, and the examples."""

import collections
import subprocess
import sys

import lossvis
import numpy as np
import pytest
from conftest import LINK, PACKAGE


class Fifo(lossvis.Policy):
    """On one stream, and with only one scheme worth using, this is the paper's baseline."""

    def __init__(self):
        self.queue = collections.deque()

    def enqueue(self, link, packet):
        (self.queue.appendleft if packet.transmissions else self.queue.append)(packet)

    def decide(self, link):
        if self.queue and link.now_ms > self.queue[0].deadline_ms:
            return lossvis.Discard(self.queue.popleft(), late=True)
        if link.mode == 0:
            return lossvis.SetMode(1)
        if self.queue and link.is_quiet:
            return lossvis.Send(self.queue.popleft(), "spread", link.schemes[-1])
        return None


def test_a_policy_that_does_what_ours_does_gets_its_row(clip):
    link = {"antennas": "4x4", "streams": 1, "bandwidth_hz": 30e3, "snr_db": 30}
    ours, theirs = lossvis.simulate(clip, policy=["baseline", Fifo], **link).results
    assert theirs["late"] > 0 and theirs["policy"] == "Fifo"
    assert theirs == ours | {"policy": "Fifo"}


def test_each_policy_meets_the_same_channels_and_hears_of_each_outcome(clip, tmp_path):
    spies = []

    class Spy(Fifo):
        def __init__(self):
            super().__init__()
            self.channels, self.failures, self.misses = {}, 0, 0
            spies.append(self)

        def channel_changed(self, link):
            self.channels[link.now_ms // 50] = link.snr_db

        def acknowledged(self, link, stream, passed):
            self.failures += not passed

        def missed(self, packet):
            self.misses += 1

    result = lossvis.simulate(
        clip, policy=[("a", Spy), ("b", Spy)], snr_db=14, out=tmp_path, save_video=True, **LINK
    )
    row = result.results[0]
    assert len(spies[0].channels) > 20 and spies[0].channels == spies[1].channels
    assert spies[0].misses == row["lost"] > 0 and spies[0].failures > 0
    assert result.config["policy"] == ["a", "b"] and (tmp_path / "b.y4m").exists()


def test_a_live_sender_runs_over_an_own_policy(clip):
    (row,) = lossvis.simulate(clip, policy=Fifo, sender="adaptive", snr_db=30).results
    assert (row["system"], row["policy"], row["lost"]) == ("Fifo", "Fifo", 0)


@pytest.mark.parametrize(
    ("decide", "kind", "words"),
    [
        (lambda self, link: 1 / 0, ZeroDivisionError, "division"),
        (lambda self, link: "send", lossvis.Error, "not on a Send"),
        (lambda self, link: None, lossvis.Error, "must send or discard"),
        (lambda self, link: lossvis.SetMode(2 - (link.mode == 2)), lossvis.Error, "without end"),
        (lambda self, link: lossvis.SetMode(7), lossvis.Error, "not on offer"),
        (
            lambda self, link: lossvis.Discard(self.queue[0]) if self.queue else None,
            lossvis.Error,
            "not waiting",
        ),
        (
            lambda self, link: (
                lossvis.Send(self.queue[0], 5, link.schemes[0]) if self.queue else None
            ),
            lossvis.Error,
            "busy or absent",
        ),
    ],
)
def test_a_faulty_policy_ends_the_call_with_its_cause(clip, decide, kind, words):
    with pytest.raises(kind, match=words):
        lossvis.simulate(
            clip, policy=type("Faulty", (Fifo,), {"decide": decide}), snr_db=[0, 9], **LINK
        )


@pytest.mark.parametrize("names", [["blind"], ["a", "a"], ["../a"], list("abcde")])
def test_names_that_would_confuse_are_refused(clip, names):
    with pytest.raises(lossvis.UsageError):
        lossvis.simulate(clip, policy=[(name, Fifo) for name in names])


def test_a_scorer_that_does_what_ours_does_gets_its_rows(clip):
    def by_type(features):
        odds = np.select([features["intra"] > 0, features["bipredicted"] > 0], [32, 1 / 512], 0.25)
        return odds / (1 + odds)

    settings = {"policy": "deadline", "snr_db": 3, **LINK}
    result = lossvis.simulate(clip, scorer=by_type, **settings)
    assert result.results == lossvis.simulate(clip, scorer="frame-type", **settings).results
    assert result.results != lossvis.simulate(clip, **settings).results
    assert result.config["scorer"] == "by_type"


@pytest.mark.parametrize(
    ("scorer", "more", "words"),
    [
        (lambda features: features["bytes"], {}, "gave slice 0 the score"),
        (lambda features: 0.5, {}, "1 scores for 432 slices"),
        (lambda features: features["intra"], {"sender": "adaptive"}, "recorded streams"),
        (lambda features: features["intra"], {"scores": "a.csv"}, "--scores"),
    ],
)
def test_a_scorer_that_does_not_fit_is_refused(clip, scorer, more, words):
    with pytest.raises(lossvis.Error, match=words):
        lossvis.simulate(clip, scorer=scorer, **more)


@pytest.mark.parametrize(
    ("name", "word"), [("own_policy", "MostVisibleFirst"), ("own_channel", "blind")]
)
def test_the_examples_run(clip, name, word):
    line = [sys.executable, PACKAGE / f"examples/{name}.py", clip]
    printed = subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout
    assert word in printed and "deadline" in printed
