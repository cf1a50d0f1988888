"""The blocks on arrays, against the standards and plain NumPy."""

import csv
import itertools
import json

import lossvis
import numpy as np
import pytest
from conftest import TESTDATA
from lossvis import phy

RNG = np.random.default_rng(1)


def bits_of(digits, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(digits + "0" * (len(digits) % 2)), np.uint8))[
        :count
    ]


def through_noise(coded, bits_per_symbol, snr_db):
    symbols = phy.map(coded, bits_per_symbol)
    variance = 10 ** (-snr_db / 10)
    noise = RNG.normal(scale=np.sqrt(variance / 2), size=(*symbols.shape, 2)) @ [1, 1j]
    return phy.demap(symbols + noise, variance, bits_per_symbol)


def test_the_ldpc_encoder_matches_every_vector():
    for vector in json.loads((TESTDATA / "nr_ldpc_vectors.json").read_text())["vectors"]:
        code = phy.Ldpc(vector["k"], vector["n"], vector["bits_per_symbol"], vector["base_graph"])
        coded = code.encode(bits_of(vector["info_hex"], code.k), vector["rv"])
        assert np.array_equal(coded, bits_of(vector["rate_matched_hex"], code.n))


def test_a_batch_decodes_and_a_second_version_saves_what_one_loses():
    code = phy.Ldpc(1000, 1200, bits_per_symbol=4)
    bits = RNG.integers(0, 2, (3, 200, 1000))
    assert np.array_equal(code.decode(through_noise(code.encode(bits), 4, 15)), bits)

    copies = [(through_noise(code.encode(bits, version), 4, 7), version) for version in (0, 2)]
    assert (code.decode(*copies[0]) != bits).any(axis=-1).all()
    assert np.array_equal(code.combine(copies), bits)


@pytest.mark.parametrize("k", [1, 13, 64])
def test_the_convolutional_code_is_133_171_punctured_as_in_802_11(k):
    bits = RNG.integers(0, 2, k)
    taps = [[int(tap) for tap in f"{generator:07b}"] for generator in (0o133, 0o171)]
    mother = np.stack([np.convolve(bits, arm) % 2 for arm in taps], axis=-1).ravel()
    assert np.array_equal(phy.Convolutional(k).encode(bits), mother)

    kept = mother[np.resize(np.array([1, 1, 1, 0, 0, 1], bool), mother.size)]
    assert np.array_equal(phy.Convolutional(k, "3/4").encode(bits)[: kept.size], kept)


@pytest.mark.parametrize(("k", "rate"), [(1600, "1/2"), (101, "5/6"), (3, "2/3")])
def test_a_batch_of_convolutional_words_decodes(k, rate):
    code = phy.Convolutional(k, rate)
    bits = RNG.integers(0, 2, (2, 150, k))
    soft = through_noise(code.encode(bits), 1, 7)
    assert ((soft < 0) != code.encode(bits)).any()
    assert np.array_equal(code.decode(soft), bits)


@pytest.mark.parametrize("width", [1, 2, 4, 6, 8])
def test_the_demapper_equals_a_search_over_the_mappers_points(width):
    labels = np.array(list(itertools.product((0, 1), repeat=width)))
    points = phy.map(labels, width)[:, 0]
    assert np.mean(abs(points) ** 2) == pytest.approx(1)

    received, variance = RNG.normal(size=(50, 2)) @ [1, 1j], RNG.uniform(0.01, 1, 50)
    distances = abs(received[:, None] - points) ** 2 / variance[:, None]
    exact = [distances[:, bit == 1].min(1) - distances[:, bit == 0].min(1) for bit in labels.T]
    assert phy.demap(received, variance, width) == pytest.approx(
        np.ravel(exact, "F"), rel=1e-4, abs=1e-3
    )


def test_16_qam_is_that_of_ts_38_211():
    labels = np.array(list(itertools.product((0, 1), repeat=4)))
    b0, b1, b2, b3 = (1 - 2 * labels).T
    assert phy.map(labels, 4)[:, 0] == pytest.approx(
        (b0 * (2 - b2) + 1j * b1 * (2 - b3)) / np.sqrt(10)
    )


def test_a_codebook_is_the_commands():
    assert np.allclose(phy.design_codebook(4, 2, 3), np.load(TESTDATA / "codebook.npy"))


def test_ms_ssim_is_tensorflows():
    def picture(name):
        _, size, _, samples = (TESTDATA / f"ms-ssim/{name}.pgm").read_bytes().split(b"\n", 3)
        return np.frombuffer(samples, np.uint8).reshape(-1, int(size.split()[0]))

    with (TESTDATA / "ms-ssim/tensorflow.csv").open() as file:
        for name, width, height, expected in list(csv.reader(file))[1:]:
            clean, shown = (picture(each)[: int(height), : int(width)] for each in ("clean", name))
            scores = lossvis.ms_ssim([clean, clean], [shown, clean])
            assert scores == pytest.approx([float(expected), 1], abs=1e-4)


def test_an_empty_batch_is_no_fault():
    assert phy.Ldpc(100, 200).encode(np.zeros((0, 100))).shape == (0, 200)
    assert phy.demap(np.zeros((0, 5)), 1, 2).shape == (0, 10)


@pytest.mark.parametrize(
    "call",
    [
        lambda: phy.Ldpc(9000, 18000).encode(np.zeros(9000)),
        lambda: phy.Ldpc(100, 10**12),
        lambda: phy.Ldpc(100, 201, 2).encode(np.zeros(100)),
        lambda: phy.Ldpc(100, 200).encode(np.zeros(100), 4),
        lambda: phy.Ldpc(100, 200).decode(np.full(200, np.nan)),
        lambda: phy.Ldpc(100, 200).combine([]),
        lambda: phy.Convolutional(8).encode(np.zeros(9)),
        lambda: phy.Convolutional(8).encode(np.full(8, -1)),
        lambda: phy.Convolutional(8, "7/8").n,
        lambda: phy.map([0, 1, 1], 2),
        lambda: phy.map([0, 1, 1], 3),
        lambda: phy.demap([1j], 0, 2),
        lambda: phy.design_codebook(2, 3, 1),
        lambda: lossvis.ms_ssim(np.full((20, 20), 0.5), np.zeros((20, 20))),
        lambda: lossvis.ms_ssim(np.zeros((20, 20, 3)), np.zeros((20, 20, 3))),
        lambda: lossvis.ms_ssim(np.zeros((20, 20)), np.zeros((20, 21))),
    ],
)
def test_what_does_not_fit_is_refused(call):
    with pytest.raises(lossvis.UsageError):
        call()
