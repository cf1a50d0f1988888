"""Policies and scorers in Python, and the examples."""

import collections
import random
import re
import subprocess
import sys
import warnings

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


def test_five_policies_of_ones_own_each_get_their_own_row(clip):
    def discarding(count):
        def decide(self, link):
            if self.queue and self.queue[0].index < count:
                return lossvis.Discard(self.queue.popleft())
            return Fifo.decide(self, link)

        return type("Discarding", (Fifo,), {"decide": decide})

    # The link loses nothing, so each row's losses tell which policy made it.
    policies = [(name, discarding(count)) for count, name in enumerate("abcde")]
    rows = lossvis.simulate(clip, policy=policies, snr_db=80, deadline_ms=None).results
    assert [row["policy"] for row in rows] == list("abcde")
    assert [row["lost"] for row in rows] == [0, 1, 2, 3, 4]


class Shedding(Fifo):
    """Gives up a tenth of the packets, at random."""

    rng = None

    def draw(self, link):
        self.rng = self.rng or np.random.default_rng(link.seed)
        return self.rng.random()

    def decide(self, link):
        if self.queue and link.mode and link.is_quiet and self.draw(link) < 0.1:
            return lossvis.Discard(self.queue.popleft())
        return super().decide(link)


@pytest.mark.filterwarnings("error:the global generator")
def test_a_policy_that_draws_by_the_links_seed_repeats_on_any_threads(clip):
    def qualities(**more):
        rows = lossvis.simulate(clip, policy=Shedding, snr_db=[70, 80], runs=3, **more).results
        return [row["ms_ssim_by_run"] for row in rows]

    # The link loses nothing, so only the policy's draws tell runs apart.
    low, high = qualities(threads=1)
    assert low == high and len(set(low)) == 3
    assert qualities(threads=4) == [low, high] != qualities(seed=2)


def test_each_run_has_a_seed_that_its_policies_share_and_any_generator_takes(clip):
    seeds = collections.defaultdict(set)

    def spy(name):
        def changed(self, link):
            seeds[name].add(link.seed)

        return name, type("Spy", (Fifo,), {"channel_changed": changed})

    lossvis.simulate(clip, policy=[spy("a"), spy("b")], snr_db=[30, 40], runs=3)
    assert seeds["a"] == seeds["b"] and len(seeds["a"]) == 3 and max(seeds["a"]) < 2**32


@pytest.mark.parametrize("module", [np.random, random])
def test_a_policy_that_draws_from_a_global_generator_is_warned_of_unless_it_repeats(clip, module):
    policy = type("Global", (Shedding,), {"draw": lambda self, link: module.random()})

    def rows(threads):
        module.seed(1)
        return lossvis.simulate(clip, policy=policy, snr_db=80, runs=2, threads=threads).results

    with pytest.warns(lossvis.LossvisWarning, match=r"default_rng\(link.seed\)") as heard:
        rows(2)
    assert heard[-1].filename == __file__
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "the global generator")
        assert rows(1) == rows(1)


def test_a_live_sender_runs_over_an_own_policy(clip):
    with pytest.warns(lossvis.LossvisWarning, match="has yet to learn the link"):
        (row,) = lossvis.simulate(clip, policy=Fifo, sender="adaptive", snr_db=30).results
    assert (row["system"], row["policy"], row["lost"]) == ("Fifo", "Fifo", 0)


@pytest.mark.filterwarnings("ignore:behind a policy of your own")
def test_an_adaptive_sender_soon_learns_how_little_an_own_policy_carries(clip, tmp_path):
    class Slow(Fifo):
        def decide(self, link):
            if self.queue and link.mode and link.is_quiet:
                return lossvis.Send(self.queue.popleft(), "spread", link.schemes[0])
            return super().decide(link)

    # BPSK at rate 1/2 carries 50 kb/s here, and our policies ten times that.
    link = {"antennas": "1x1", "bandwidth_hz": 100e3, "snr_db": 50, "deadline_ms": 100}
    (row,) = lossvis.simulate(clip, policy=Slow, sender="adaptive", out=tmp_path, **link)
    assert row["bitrate_mbps"] < 0.1
    assert "has yet to learn the link" in (tmp_path / "report.html").read_text()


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


@pytest.mark.parametrize("names", [["blind"], ["a", "a"], ["../a"]])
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
        (lambda features: features["intra"], {"scores": "a.csv"}, "`scores`"),
        (lambda features: None, {}, "returned None"),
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


def test_the_manuals_policy_repeats(clip, capsys):
    manual = (PACKAGE.parents[1] / "docs/python.md").read_text()
    (example,) = (code for code in re.findall(r"```python\n([^`]*)", manual) if "link.seed" in code)
    printed = []
    for _ in range(2):
        exec(example, {"lossvis": lossvis, "clip": clip})
        printed.append(capsys.readouterr().out)
    assert "AnyOrder" in printed[0] and printed[0] == printed[1]


def test_a_command_that_names_an_own_policy_is_not_said_to_repeat_the_run(clip, tmp_path):
    link = {**LINK, "snr_db": 30, "frames": 6, "runs": 1, "link": "modelled", "vary": {"load": 1}}
    for policy, repeats in [("baseline", True), (Fifo, False)]:
        text = lossvis.tune(clip, policy=policy, out=tmp_path, no_levers=True, **link).text
        for told in [text, (tmp_path / "report.html").read_text()]:
            assert ("This command repeats" in told) == repeats
            assert ("A shell cannot run them" in told) != repeats


def test_the_usual_mistakes_get_a_hint(clip):
    class NoMode(Fifo):
        def decide(self, link):
            return lossvis.Send(self.first, 0, link.schemes[0]) if hasattr(self, "first") else None

        def enqueue(self, link, packet):
            self.first = packet

    class WaitsForAStream(NoMode):
        def decide(self, link):
            return super().decide(link) if link.free_streams else None

    class Swapped(NoMode):
        def enqueue(self, link, packet):
            lossvis.Send(packet, link.schemes[0], 0)

    class TakesFirstStream(NoMode):
        def decide(self, link):
            return link.free_streams[0]

    class SendsAtOnce(Fifo):
        def decide(self, link):
            if link.mode == 0:
                return lossvis.SetMode(1)
            return lossvis.Send(self.queue.pop(), 0, link.schemes[0]) if self.queue else None

    for policy, kind, words in [
        (Fifo(), lossvis.UsageError, "the class Fifo and not an instance"),
        (["blind", ("mine", Fifo())], lossvis.UsageError, "not an instance"),
        (NoMode, lossvis.Error, r"first return SetMode\(1\)"),
        (WaitsForAStream, lossvis.Error, r"first return SetMode\(1\)"),
        (Swapped, TypeError, "in that order"),
        (TakesFirstStream, IndexError, r"first return SetMode\(1\)"),
        (SendsAtOnce, lossvis.Error, "one of link.free_streams"),
        (("mine", lambda: Fifo), lossvis.UsageError, "no instance of a policy"),
        (lambda link: None, lossvis.UsageError, "needs arguments"),
    ]:
        with pytest.raises(kind, match=words):
            lossvis.simulate(clip, policy=policy, snr_db=10)

    for scorer, kind, words in [
        (lambda features: features["size"], KeyError, "only bytes, "),
        (lambda features: features, lossvis.UsageError, "returned a dict"),
    ]:
        with pytest.raises(kind, match=words):
            lossvis.simulate(clip, scorer=scorer, snr_db=10)


def test_a_policy_sees_each_slices_place_and_role_and_its_config_repeats_it(clip):
    seen = []

    class Watching(Fifo):
        def enqueue(self, link, packet):
            if packet.transmissions == 0:
                seen.append((packet, repr(link)))
            super().enqueue(link, packet)

    result = lossvis.simulate(clip, policy=Watching, snr_db=30)
    kinds = {"intra": "I", "predicted": "P", "disposable": "B"}
    assert [kinds[packet.role] for packet, _ in seen] == [
        row["type"] for row in lossvis.trace(clip)
    ]
    assert [packet.start for packet, _ in seen[:9]] == pytest.approx(np.arange(9) / 9, abs=1 / 128)
    assert repr(seen[0][0]).startswith("Packet(index=0, bytes=") and "snr_db={1: [" in seen[0][1]
    assert lossvis.simulate(**result.config).results == result.results
