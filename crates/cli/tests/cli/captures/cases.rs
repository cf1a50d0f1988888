//! What the commands say of each kind of capture.

use serde_json::Value;

use super::files::*;
use super::rtp::*;
use crate::support::*;

/// A clip's packets, with `plain.pcap` of them in the folder.
struct Call {
    folder: Folder,
    pictures: Pictures,
    sent: Vec<Rtp>,
}

impl Call {
    fn new() -> Self {
        let folder = Folder::new();
        let pictures = pictures(&folder, "testsrc2", 0);
        let sent = packetize(&pictures, false);
        folder.write("plain.pcap", plain_file(&sent));
        Self {
            folder,
            pictures,
            sent,
        }
    }

    /// The document and the warnings of a command.
    fn run(&self, line: &str) -> (Value, String) {
        let output = self
            .folder
            .lossvis(&format!("{line} --quiet --json"))
            .output()
            .unwrap();
        let warnings = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(output.status.success(), "{line}: {warnings}");
        (serde_json::from_slice(&output.stdout).unwrap(), warnings)
    }

    /// Checks that `file` gives the plain capture's trace, and returns the warnings.
    fn assert_is_plain(&self, file: Vec<u8>, flags: &str) -> String {
        self.folder.write("odd", file);
        let (traced, warnings) = self.run(&format!("trace odd {flags}"));
        assert!(
            rows(&traced) == rows(&self.run("trace plain.pcap").0),
            "{warnings}"
        );
        warnings
    }

    /// The packets lost, the longest delay and the warnings of a replay.
    fn replay(&self, sent: &[u8], received: &[u8], flags: &str) -> (f64, Value, String) {
        self.folder.write("sent", sent);
        self.folder.write("received", received);
        let (document, warnings) = self.run(&format!("replay sent --received received {flags}"));
        (
            column(&document, "lost")[0],
            rows(&document)[0]["delay_max_ms"].clone(),
            warnings,
        )
    }

    /// Every 25th packet but for the parameter sets, and the others.
    fn dropped_and_kept(&self) -> (Vec<Rtp>, Vec<Rtp>) {
        let is_dropped = |packet: &Rtp| packet.sequence % 25 == 24 && !packet.is_parameter_set();
        self.sent.iter().cloned().partition(is_dropped)
    }
}

#[test]
fn timestamps_that_the_captures_clock_rules_out_are_mended_with_a_warning() {
    let call = Call::new();
    let shifts: [fn(usize) -> u32; 3] = [
        |picture| u32::from(picture == 20) * 3600 * 90_000,
        |picture| u32::from(picture < 30) << 30,
        |picture| u32::from(picture >= 30) * 20 * 90_000,
    ];
    for shift in shifts {
        let packets = changed(&call.sent, |packet| {
            packet.timestamp += shift(packet.picture)
        });
        let warnings = call.assert_is_plain(plain_file(&packets), "");
        assert!(warnings.contains("timestamps jump"), "{warnings}");
    }

    // Milliseconds in place of 90 kHz.
    call.folder.write(
        "odd",
        plain_file(&changed(&call.sent, |packet| packet.timestamp /= 90)),
    );
    let (document, warnings) = call.folder.sent_cleanly("odd");
    assert!(
        (seconds(&document) - 2.0).abs() < 0.01 && warnings.contains("90 kHz"),
        "{warnings}"
    );
}

#[test]
fn a_pause_that_both_clocks_show_is_kept_and_a_hasty_sender_is_believed() {
    let call = Call::new();
    let paused = changed(&call.sent, |packet| {
        packet.timestamp += u32::from(packet.picture >= 30) * 20 * 90_000;
        packet.time += f64::from(packet.picture >= 30) * 20.0;
    });
    call.folder.write("paused.pcap", plain_file(&paused));
    let (traced, warnings) = call.run("trace paused.pcap");
    assert_eq!(
        (column(&traced, "time_ms").pop().map(f64::round), &*warnings),
        (Some(21_967.0), "")
    );

    let warnings = call.assert_is_plain(
        plain_file(&changed(&call.sent, |packet| packet.time /= 100.0)),
        "",
    );
    assert!(warnings.contains("captured in 0.02 s"), "{warnings}");
}

#[test]
fn a_pause_is_kept_though_the_capture_shows_it_at_another_picture() {
    let call = Call::new();
    let reordered = packetize(&pictures(&call.folder, "testsrc2", 2), true);
    // FFmpeg sends one picture more before it waits, and an encoder that looks ahead many fewer.
    // With B frames the pause ends within the 24th to 26th picture, which are sent out of order.
    for (sent, first_to_wait) in [
        (&call.sent, 24),
        (&call.sent, 3),
        (&reordered, 24),
        (&reordered, 25),
    ] {
        let paused = changed(sent, |packet| {
            packet.timestamp += u32::from(packet.timestamp >= 5000 + 23 * 3000) * 3 * 90_000;
            packet.time += f64::from(packet.picture >= first_to_wait) * 3.0;
        });
        call.folder.write("paused.pcap", plain_file(&paused));
        let (traced, warnings) = call.run("trace paused.pcap");
        let mut times = column(&traced, "time_ms");
        times.dedup();
        assert_eq!(
            ([22, 23, 59].map(|at| times[at].round()), &*warnings),
            ([733.0, 3767.0, 4967.0], ""),
            "{first_to_wait}"
        );
    }

    // One stray timestamp is no pause, even where the capture's clock cannot tell.
    let stray = changed(&reordered, |packet| {
        packet.timestamp += u32::from(packet.picture == 22) * 20 * 90_000;
        packet.time /= 100.0;
    });
    call.folder.write("stray.pcap", plain_file(&stray));
    let warnings = call.run("trace stray.pcap").1;
    assert!(warnings.contains("timestamps jump"), "{warnings}");
}

#[test]
fn a_long_burst_of_losses_is_no_restart() {
    let call = Call::new();
    // A queue drops most of a huge picture, and an outage takes most of a call.
    for (lost, seconds) in [(2000, 0), (8000, 50)] {
        let packets = changed(&call.sent, |packet| {
            if packet.picture >= 30 {
                packet.sequence += lost;
                packet.timestamp += seconds * 90_000;
                packet.time += f64::from(seconds);
            }
        });
        call.folder.write("odd", plain_file(&packets));
        let warnings = call.run("trace odd").1;
        assert!(
            warnings.contains(&format!("{lost} packets are missing")),
            "{warnings}"
        );
    }
}

#[test]
fn late_duplicates_are_left_out_with_no_warning() {
    let call = Call::new();
    let twice = [call.sent.clone(), delayed(&call.sent[..40], 1.2)].concat();
    assert_eq!(call.assert_is_plain(plain_file(&twice), ""), "");
}

#[test]
fn a_sender_is_followed_through_its_restarts_with_no_packet_missing() {
    let call = Call::new();
    for (first, second) in [(1000, 1000), (20_000, 100), (100, 20_000)] {
        let mut packets = call.sent.clone();
        renumber(&mut packets, 0, first);
        renumber(&mut packets, 30, second);
        assert_eq!(call.assert_is_plain(plain_file(&packets), ""), "");
    }

    let each_gop = changed(&call.sent, |packet| {
        packet.ssrc += packet.picture as u32 / 15
    });
    assert_eq!(call.assert_is_plain(plain_file(&each_gop), ""), "");
    assert_eq!(call.run("score odd --ssrc 0x1112").0["frames"], 15);

    // The same packets again, as a tool sends a capture in a loop.
    let looped = [call.sent.clone(), delayed(&call.sent, 2.0)].concat();
    let (dropped, kept) = call.dropped_and_kept();
    let received = delayed(&[call.sent.clone(), delayed(&kept, 2.0)].concat(), 0.03);
    assert_eq!(
        call.replay(&plain_file(&looped), &plain_file(&received), "")
            .0,
        dropped.len() as f64
    );
    assert_eq!(call.run("score sent").0["frames"], 120);
}

#[test]
fn two_cameras_with_one_ssrc_are_listed_and_chosen_by_number() {
    let call = Call::new();
    let other = packetize(&pictures(&call.folder, "mandelbrot", 0), false);
    for (sequences, timestamps) in [(0, 0), (8000, 695_000)] {
        let other = changed(&other, |packet| {
            (packet.port, packet.time) = (5006, packet.time + 0.005);
            packet.sequence += sequences;
            packet.timestamp += timestamps;
        });
        let both = plain_file(&[call.sent.clone(), other].concat());
        assert_eq!(call.assert_is_plain(both, "--capture-stream 1"), "");
        assert_eq!(call.run("score odd --capture-stream 2").0["frames"], 60);

        let (status, refusal) = call.folder.outcome("trace odd");
        let listed = ["192.0.2.2:5004", "192.0.2.2:5006", "--capture-stream"];
        assert!(
            status == Some(1) && listed.iter().all(|word| refusal.contains(word)),
            "{refusal}"
        );
        assert_eq!(
            refusal.matches("H.264 in 60 frames").count(),
            2,
            "{refusal}"
        );
    }
}

#[test]
fn a_capture_of_both_legs_is_what_was_sent_and_what_was_received() {
    let call = Call::new();
    let (dropped, kept) = call.dropped_and_kept();
    let second_leg = changed(&delayed(&kept, 0.03), |packet| packet.port = 5006);
    let both = plain_file(&[call.sent.clone(), second_leg].concat());
    assert_eq!(call.assert_is_plain(both.clone(), ""), "");

    let (lost, _, warnings) = call.replay(&both, &both, "");
    assert!(
        lost == dropped.len() as f64 && warnings.contains("192.0.2.2:5006"),
        "{lost}: {warnings}"
    );
    assert_eq!(call.replay(&both, &both, "--received-stream 1").0, 0.0);
}

#[test]
fn retransmissions_count_at_their_own_time_whether_or_not_the_sent_capture_has_them() {
    let call = Call::new();
    let (dropped, kept) = call.dropped_and_kept();
    let resent: Vec<Rtp> = (0..)
        .zip(&dropped)
        .map(|(at, packet)| packet.resent(at, 0.08))
        .collect();
    let received = plain_file(&delayed(&[kept, resent.clone()].concat(), 0.03));
    for sent in [call.sent.clone(), [call.sent.clone(), resent].concat()] {
        let sent = plain_file(&sent);
        assert_eq!(
            call.replay(&sent, &received, ""),
            (0.0, 110.0.into(), String::new())
        );
        assert_eq!(
            call.replay(&sent, &received, "--deadline-ms 100").0,
            dropped.len() as f64
        );
    }
    assert_eq!(call.assert_is_plain(received, ""), "");
}

#[test]
fn of_a_packets_copies_under_two_ssrcs_the_first_counts() {
    let call = Call::new();
    let copies = changed(&delayed(&call.sent, 0.5), |packet| packet.ssrc += 1);
    let received = plain_file(&delayed(&[call.sent.clone(), copies].concat(), 0.03));
    assert_eq!(
        call.replay(&plain_file(&call.sent), &received, ""),
        (0.0, 30.0.into(), String::new())
    );
}

#[test]
fn retransmissions_fill_a_long_burst() {
    let call = Call::new();
    let (dropped, kept): (Vec<Rtp>, Vec<Rtp>) = call
        .sent
        .iter()
        .cloned()
        .partition(|packet| (10..50).contains(&packet.picture));
    assert!(dropped.len() > 150, "{}", dropped.len());
    let resent = (0..).zip(&dropped).map(|(at, packet)| Rtp {
        time: 1.8 + f64::from(at) * 1e-4,
        ..packet.resent(at, 0.0)
    });
    let received: Vec<Rtp> = kept.into_iter().chain(resent).collect();
    assert_eq!(call.assert_is_plain(plain_file(&received), ""), "");
}

#[test]
fn packets_that_a_forwarder_has_renumbered_do_not_pass_for_lost() {
    let call = Call::new();
    let mut forwarded = changed(&delayed(&call.dropped_and_kept().1, 0.03), |packet| {
        (packet.port, packet.ssrc) = (5006, 7)
    });
    renumber(&mut forwarded, 0, 1000);
    call.folder.write("forwarded.pcap", plain_file(&forwarded));
    call.folder.assert_refused(
        "replay plain.pcap --received forwarded.pcap",
        1,
        &["has renumbered", "192.0.2.2:5006"],
    );

    let both = plain_file(&[call.sent.clone(), forwarded].concat());
    let (_, _, warnings) = call.replay(&both, &both, "--capture-stream 1");
    assert!(warnings.contains("has renumbered"), "{warnings}");
}

#[test]
fn parity_that_cannot_be_checked_is_no_loss_and_recovers_nothing() {
    let call = Call::new();
    let mut packets = with_room_for_parity(&call.sent);
    renumber(&mut packets, 0, 1000);
    fill_parity(&mut packets);
    packets = changed(&packets, |packet| {
        if is_parity(packet) {
            packet.payload[20] ^= 1;
        }
    });
    let sent = plain_file(&packets);
    assert_eq!(call.assert_is_plain(sent.clone(), ""), "");

    let last_of_a_picture = packets.iter().rposition(is_parity).unwrap() - 1;
    packets.remove(last_of_a_picture);
    let (lost, _, warnings) = call.replay(&sent, &plain_file(&packets), "");
    assert!(
        lost == 1.0 && warnings.contains("payload type 117"),
        "{lost}: {warnings}"
    );
}

#[test]
fn parameter_sets_come_from_the_captures_rtsp_answer_or_from_a_file() {
    let call = Call::new();
    let mut bare = call.sent.clone();
    bare.retain(|packet| !packet.is_parameter_set());
    renumber(&mut bare, 0, 1000);
    let sdp = describe(&call.pictures);
    let described = [over_rtsp(&sdp, &[], 1400), over_udp(&bare)].concat();
    assert_eq!(
        call.assert_is_plain(Wrapping::default().file(&described), ""),
        ""
    );

    call.folder.write("camera.sdp", sdp);
    assert_eq!(
        call.assert_is_plain(plain_file(&bare), "--sdp camera.sdp"),
        ""
    );
    call.folder
        .assert_refused("trace odd", 1, &["parameter sets", "--sdp"]);
    call.run("encode odd --sdp camera.sdp -o again.264");
    assert_eq!(call.folder.frames("again.264").len(), 60);
    assert!(
        call.run("trace clip.264 --sdp camera.sdp")
            .1
            .contains("no capture")
    );
}

#[test]
fn rtsp_over_tcp_is_picked_up_after_bytes_that_the_capture_lacks() {
    let call = Call::new();
    let mut segments = over_rtsp("", &call.sent, 100);
    segments.remove(segments.len() / 2);
    segments.drain(..2);
    call.folder
        .write("odd", Wrapping::default().file(&segments));
    let (scored, warnings) = call.run("score odd");
    assert!(
        scored["frames"] == 60 && warnings.contains("1 packets are missing"),
        "{warnings}"
    );
}

#[test]
fn a_transport_stream_plays_as_its_file_over_udp_and_over_rtp() {
    let call = Call::new();
    call.folder.ffmpeg("-f lavfi -i testsrc2=s=176x144:r=30:d=2 -pix_fmt yuv420p -c:v libx264 -x264-params slices=3 movie.ts");
    let stream = call.folder.read("movie.ts");
    let datagrams = |bytes: usize| {
        let count = stream.len().div_ceil(bytes) as f64;
        (0..)
            .zip(stream.chunks(bytes))
            .map(move |(at, part): (u16, _)| (at, 2.0 * f64::from(at) / count, part))
    };
    let bare = |bytes: usize| {
        datagrams(bytes)
            .map(|(_, time, part)| udp(time, 1234, part))
            .collect()
    };
    let mut in_rtp: Vec<Rtp> = datagrams(1316)
        .map(|(sequence, time, part)| Rtp {
            time,
            sequence,
            payload_type: 33,
            payload: part.to_vec(),
            ..call.sent[0].clone()
        })
        .collect();
    (in_rtp[5].time, in_rtp[6].time) = (in_rtp[6].time, in_rtp[5].time);

    let expected = call.run("trace movie.ts").0;
    let forms: [Vec<Segment>; 4] = [
        bare(1316),
        bare(1472),
        [bare(1316), bare(1316)].concat(),
        over_udp(&in_rtp),
    ];
    for segments in forms {
        call.folder
            .write("odd", Wrapping::default().file(&segments));
        let (traced, warnings) = call.run("trace odd");
        assert!(
            rows(&traced) == rows(&expected) && warnings.is_empty(),
            "{warnings}"
        );
    }
    call.folder
        .assert_refused("replay odd --received odd", 1, &["MPEG-TS"]);
}

#[test]
fn a_received_capture_may_have_lost_nearly_everything() {
    let call = Call::new();
    let all = call
        .sent
        .iter()
        .filter(|packet| !packet.is_parameter_set())
        .count();
    let is_first_fragment =
        |packet: &&Rtp| packet.payload[0] & 0x1f == 28 && packet.payload[1] & 0x80 != 0;
    let no_whole_slice: Vec<Rtp> = call
        .sent
        .iter()
        .filter(is_first_fragment)
        .cloned()
        .collect();
    for received in [&call.sent[2..4], &call.sent[9..10], &no_whole_slice] {
        let lost = call
            .replay(
                &plain_file(&call.sent),
                &plain_file(&delayed(received, 0.03)),
                "",
            )
            .0;
        assert_eq!(lost, (all - received.len()) as f64);
    }
}

#[test]
fn a_pcapng_files_offset_counts_and_blocks_without_times_give_no_delays() {
    let call = Call::new();
    let sent = plain_file(&call.sent);
    let received = |container| {
        Wrapping {
            container,
            ..Wrapping::default()
        }
        .file(&over_udp(&delayed(&call.sent, 0.03)))
    };
    for is_big_endian in [false, true] {
        assert_eq!(
            call.replay(&sent, &received(Container::Pcapng { is_big_endian }), ""),
            (0.0, 30.0.into(), String::new())
        );
    }

    let untimed = received(Container::Untimed);
    let (lost, delay, warnings) = call.replay(&sent, &untimed, "");
    assert!(
        lost == 0.0 && delay.is_null() && warnings.contains("no packet times"),
        "{warnings}"
    );
    assert_eq!(call.assert_is_plain(untimed, ""), "");
}

#[test]
fn what_cannot_be_read_is_refused_by_its_name() {
    use rand::{RngExt, SeedableRng};
    let call = Call::new();
    let random = std::cell::RefCell::new(rand_pcg::Pcg64::seed_from_u64(1));
    let refusal = |file: Vec<u8>| {
        call.folder.write("odd", file);
        let (status, refusal) = call.folder.outcome("trace odd");
        assert_eq!(status, Some(1), "{refusal}");
        refusal
    };

    // How a key frame's first payload starts, and how the others do.
    type Start = &'static [u8];
    let openings: [(&str, Start, [Start; 2]); 3] = [
        ("AV1", &[0x68, 0x0b, 0x08], [&[0x10, 0x30], &[0x90]]),
        ("H.266", &[0, 0x79], [&[0, 0xe9], &[0, 0x09]]),
        ("encrypted data, as in SRTP", &[], [&[], &[]]),
    ];
    for (name, key, others) in openings {
        let packets = changed(&call.sent, |packet| {
            let opening = if packet.id == Some(0) {
                key
            } else {
                others[usize::from(packet.marker)]
            };
            let rest = (0..200).map(|_| random.borrow_mut().random::<u8>());
            packet.payload = opening.iter().copied().chain(rest).collect();
        });
        let refusal = refusal(plain_file(&packets));
        assert!(
            refusal.contains(&format!("packets of {name}"))
                && refusal.contains("--ssrc 0x00001111"),
            "{refusal}"
        );
        assert_eq!(refusal.contains("SRTP"), key.is_empty(), "{refusal}");
    }

    let bare = [udp(0.0, 11_111, &[0, 0, 0, 1, 0x67, 66])];
    assert!(refusal(Wrapping::default().file(&bare)).contains("with no RTP"));
    let mut monitored = plain_file(&call.sent);
    monitored[20] = 127;
    assert!(refusal(monitored).contains("802.11"));
    assert!(refusal(b"\xfd7zXZ\0 and more".to_vec()).contains("packed with xz"));
}
