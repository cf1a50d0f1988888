//! The LDPC code, OFDM and pilots, from the command line.

use crate::support::*;

const LINK: &str =
    "--code nr-ldpc --harq ir --antennas 2x2 --subcarriers 12 --spacing-khz 15 --tdl C";

#[test]
fn every_policy_runs_on_the_wideband_link_at_any_thread_count() {
    let folder = Folder::with_case("channel-4x2.npy");
    let line = format!(
        "simulate small.264 {LINK} --doppler-hz 5 --estimation pilots --snr-db=-15,30 \
         --policy baseline,baseline-joint,thresholds,blind,blind-plain,deadline,oracle"
    );
    let document = folder.json(&line);
    for row in rows(&document) {
        assert_eq!(row["lost"] == 0.0, row["snr_db"] == 30.0, "{row}");
    }
    assert_eq!(
        rows(&folder.json(&format!("{line} --threads 1"))),
        rows(&document)
    );

    let config = &document["config"];
    assert!(config["bandwidth_hz"].is_null());
    assert_eq!([&config["mcs_table"], &config["subband"]], [1, 12]);
}

#[test]
fn with_pilots_on_a_fast_channel_nothing_is_lost_at_a_higher_snr_either() {
    let folder = Folder::new();
    folder.ffmpeg(
        "-f lavfi -i testsrc2=size=352x288:rate=30 -frames:v 60 -pix_fmt yuv420p -c:v libx264 \
         -qp 30 -bf 0 -g 15 -x264-params slices=4:scenecut=0:aud=1 pattern.264",
    );
    for link in ["bit-true", "modelled"] {
        let document = folder.json(&format!(
            "simulate pattern.264 --fps 30 --code nr-ldpc --antennas 2x2 --subcarriers 48 \
             --spacing-khz 15 --tdl C --doppler-hz 300 --estimation pilots --policy deadline \
             --snr-db 20,40,60 --link {link}"
        ));
        assert_eq!(column(&document, "lost"), [0.0; 3], "{link}");
    }
}

#[test]
fn a_sweep_sets_codes_and_channels_side_by_side() {
    let folder = Folder::with_case("channel-4x2.npy");
    folder.write(
        "plan.toml",
        "input = 'small.264'\nantennas = '2x2'\nsubcarriers = 12\nspacing_khz = 2.5\ncoherence_ms = 20\n\
         policy = 'blind'\nsnr_db = 0\ntdl = ['A', 'D']\ncode = ['conv', 'nr-ldpc']\n",
    );
    let lost = column(&folder.json("sweep plan.toml --out sweep"), "lost");
    assert!(
        lost.len() == 4 && lost[1] < lost[0] && lost[3] < lost[2],
        "{lost:?}"
    );
}

#[test]
fn combinations_that_make_no_sense_are_refused_and_what_is_not_modelled_is_warned_of() {
    let folder = Folder::with_case("channel-4x2.npy");
    for (flags, status, word) in [
        ("--harq ir", 2, "--code nr-ldpc"),
        ("--mcs-table 2", 2, "--code nr-ldpc"),
        ("--code nr-ldpc --per-model coding-gain", 2, "--code conv"),
        ("--tdl A", 2, "--subcarriers"),
        ("--estimation pilots", 2, "--subcarriers"),
        ("--subcarriers 7 --estimation pilots", 2, "8 or more"),
        ("--subcarriers 12 --subband 13", 2, "1 to 12"),
        ("--subcarriers 12 --delay-spread-ns 30", 2, "--tdl"),
        ("--subcarriers 12 --bandwidth-hz 1e6", 2, "--bandwidth-hz"),
        ("--subcarriers 12 --tdl D --rician-k 3", 2, "--rician-k"),
        (
            "--subcarriers 12 --tdl A --channel channel-4x2.npy",
            2,
            "--channel",
        ),
        ("--subcarriers 12", 0, "same matrix"),
        ("--coherence-ms 5 --feedback-delay-ms 5", 0, "may lose more"),
        (
            "--subcarriers 12 --tdl C --estimation pilots --link modelled",
            0,
            "--link bit-true",
        ),
        (
            "--subcarriers 12 --tdl C --delay-spread-ns 1000",
            0,
            "cyclic prefix",
        ),
        (
            "--subcarriers 12 --tdl C --doppler-hz 1000 --coherence-ms 9",
            0,
            "between subcarriers",
        ),
    ] {
        let line = format!("simulate small.264 --snr-db 20 --policy blind {flags}");
        folder.assert_refused(&line, status, &[word]);
    }
}
