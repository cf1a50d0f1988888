//! Every test that needs other people's video and channels. `cargo xtask test` picks them by this
//! module's name, and runs them where the media are present.

use std::net::UdpSocket;
use std::path::PathBuf;
use std::time::Duration;

use lossvis_rtp::{ExtensionId, Tag};

use crate::headers::assert_scores_as_if_decoded;
use crate::live::Live;
use crate::support::*;

/// A path among the test media. The test fails if it is missing.
pub(crate) fn media(name: &str) -> PathBuf {
    let path = std::env::var_os("LOSSVIS_MEDIA")
        .map_or_else(|| testdata("../../shared/media"), PathBuf::from)
        .join(name);
    path.canonicalize().unwrap_or_else(|error| {
        panic!(
            "{}: {error}; see docs/development.md for the test media",
            path.display()
        )
    })
}

#[test]
#[ignore = "needs the test media"]
fn on_foreman_thresholds_leads_the_baseline_by_a_tenth() {
    let video = media("foreman_paper.264");
    let quality = column(
        &json(
            Folder::new()
                .lossvis(&format!("simulate {MAIN_JOB} --snr-db 1 --runs 10"))
                .arg(video),
        ),
        "ms_ssim",
    );

    assert!(
        quality[1] >= 0.97 && quality[1] >= quality[0] + 0.1,
        "{quality:?}"
    );
}

#[test]
#[ignore = "needs the test media"]
fn every_stream_plays_as_in_ffmpeg_or_is_refused_by_name() {
    let streams = media("streams");
    let folder = Folder::new();
    let files: Vec<_> = streams.read_dir().unwrap().map(Result::unwrap).collect();
    assert!(
        files
            .iter()
            .any(|file| file.path().extension() != Some("pcap".as_ref())),
        "{} holds no stream",
        streams.display()
    );
    for file in files {
        let name = file.file_name().into_string().unwrap();
        std::os::unix::fs::symlink(file.path(), folder.path(&name)).unwrap();
        if name.contains("fmo") {
            folder.assert_refused(&format!("score {name}"), 1, &[&name, "FMO"]);
        } else if !name.ends_with(".pcap") {
            folder.assert_plays_as_in_ffmpeg(&name);
        }
    }
}

#[test]
#[ignore = "needs the test media"]
fn headers_alone_number_and_score_every_stream_as_a_decode_does() {
    let folder = Folder::new();
    for file in media("streams").read_dir().unwrap().map(Result::unwrap) {
        let name = file.file_name().into_string().unwrap();
        std::os::unix::fs::symlink(file.path(), folder.path(&name)).unwrap();
        if !name.contains("fmo") && !name.ends_with(".pcap") {
            assert_scores_as_if_decoded(&folder, &name);
        }
    }
}

#[test]
#[ignore = "needs the test media"]
fn scene_cuts_are_found_and_pans_are_not_cuts() {
    let clips = [
        ("clips/tennis_sif.mp4", &[89, 148][..]),
        ("clips/big_buck_bunny_480p.mp4", &[285, 378, 553]),
        ("foreman_paper.264", &[]),
        ("clips/football_cif.mp4", &[]),
    ];

    for (name, cuts) in clips {
        let video = media(name);
        assert_eq!(
            json(Folder::new().lossvis("score").arg(video))["scene_cuts"],
            serde_json::json!(cuts),
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs the test media"]
fn both_measured_traces_carry_video() {
    for (name, step, antennas) in [
        ("intel5300_2x2_10ms", 10, "2x2"),
        ("intel5300_2x3_100ms", 100, "2x3"),
    ] {
        let trace = media(&format!("channels/{name}.npy"));
        let line = format!(
            "simulate clip.264 --policy deadline --snr-db -15,20 --subcarrier 7 \
             --coherence-ms {step} --channel"
        );
        let document = json(Folder::new().lossvis(&line).arg(trace));
        assert!(
            document["config"]["antennas"] == antennas
                && matches!(column(&document, "ms_ssim")[..], [..0.9, 1.0]),
            "{document}"
        );
    }
}

#[test]
#[ignore = "needs the test media"]
fn all_the_subcarriers_of_a_channel_file_are_used() {
    let channel = media("channels/intel5300_2x2_10ms.npy");
    let folder = Folder::with_case("channel-4x2.npy");
    folder.copy(&channel, "wifi.npy");
    let line = "simulate small.264 --channel wifi.npy --coherence-ms 10 --code nr-ldpc --snr-db 10 \
        --policy blind --spacing-khz 625";
    folder.assert_refused(
        &format!("{line} --subcarriers 30"),
        0,
        &["all 30 subcarriers"],
    );
    folder.assert_refused(
        &format!("{line} --subcarriers 52"),
        1,
        &["wifi.npy", "52", "30"],
    );
}

#[test]
#[ignore = "needs the test media"]
fn a_real_capture_is_scored() {
    let path = media("streams/sipp_rtp_h264.pcap");
    let document = json(Folder::new().lossvis("score").arg(path));
    assert!(
        document["frames"].as_u64().unwrap() > 1000,
        "{}",
        document["frames"]
    );
}

/// The UDP payloads of a little-endian capture of Ethernet or Linux cooked frames.
fn payloads(capture: &[u8]) -> Vec<&[u8]> {
    let (link_header, mut rest, mut payloads) = (
        if capture[20] == 113 { 16 } else { 14 },
        &capture[24..],
        Vec::new(),
    );
    while let Some(header) = rest.split_off(..16) {
        let packet = &rest
            .split_off(..u32::from_le_bytes(header[8..12].try_into().unwrap()) as usize)
            .unwrap()[link_header..];
        let udp = &packet[4 * usize::from(packet[0] & 15)..];
        payloads.extend(
            (packet[9] == 17).then(|| &udp[8..usize::from(u16::from_be_bytes([udp[4], udp[5]]))]),
        );
    }
    payloads
}

#[test]
#[ignore = "needs the test media"]
fn a_real_capture_is_tagged_with_its_payloads_untouched() {
    let path = media("streams/sipp_rtp_h264.pcap");
    let (capture, sink, folder) = (
        std::fs::read(path).unwrap(),
        UdpSocket::bind("127.0.0.1:0").unwrap(),
        Folder::new(),
    );
    sink.set_read_timeout(Some(Duration::from_secs(20)))
        .unwrap();
    let (tagger, sent, mut buffer) = (
        Live::start(
            &folder,
            "tag --max-delay-ms 1000",
            &sink.local_addr().unwrap().to_string(),
        ),
        payloads(&capture),
        [0; 2000],
    );

    let mut levels = std::collections::BTreeSet::new();
    for picture in sent.split_inclusive(|datagram| datagram[1] & 0x80 != 0) {
        picture
            .iter()
            .for_each(|datagram| _ = sink.send_to(datagram, &tagger.address).unwrap());
        for datagram in picture {
            let length = sink.recv(&mut buffer).unwrap();
            assert_eq!(
                (&buffer[1..12], &buffer[24..length]),
                (&datagram[1..12], &datagram[12..])
            );
            levels.insert(
                Tag::read(&buffer[..length], ExtensionId::default())
                    .unwrap()
                    .visibility
                    .level(),
            );
        }
    }

    let summary = tagger.stop();
    assert!(
        summary["packets"] == sent.len()
            && summary["scored"].as_u64().unwrap() > sent.len() as u64 * 9 / 10
            && levels.len() > 3,
        "{summary} {levels:?}"
    );
}
