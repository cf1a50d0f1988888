//! Captures of what FFmpeg and GStreamer send.

use std::net::UdpSocket;
use std::time::Duration;

use crate::support::*;

/// The datagrams in which FFmpeg sends `movie.mp4`, each with its picture's time.
fn sent_by_ffmpeg(folder: &Folder, ssrc: u32) -> Vec<(f64, Vec<u8>)> {
    // The sequence numbers wrap within this short clip.
    let flags = format!("-i movie.mp4 -c copy -bsf:v h264_mp4toannexb -ssrc {ssrc} -seq 65520");
    received_from(|port| send_by_ffmpeg(folder, &flags, port))
}

fn send_by_ffmpeg(folder: &Folder, flags: &str, port: u16) {
    folder.ffmpeg(&format!(
        "{flags} -f rtp rtp://127.0.0.1:{port}?localaddr=127.0.0.1&rtcpport={port}&pkt_size=400"
    ));
}

/// What `send` sends to a port on loopback, at 25 pictures a second. The socket's buffer must hold
/// it all.
fn received_from(send: impl FnOnce(u16)) -> Vec<(f64, Vec<u8>)> {
    let sink = UdpSocket::bind("127.0.0.1:0").unwrap();
    send(sink.local_addr().unwrap().port());
    sink.set_read_timeout(Some(Duration::from_millis(100)))
        .unwrap();
    let mut buffer = [0; 2000];
    let mut pictures = 0.0;
    let receive = || {
        let length = sink.recv(&mut buffer).ok()?;
        let time = 1000.0 + pictures / 25.0;
        pictures += f64::from(buffer[1] >= 0x80 | 96);
        Some((time, buffer[..length].to_vec()))
    };
    std::iter::from_fn(receive).collect()
}

fn folder_with_movie() -> Folder {
    let folder = Folder::new();
    folder.ffmpeg(
        "-f lavfi -i testsrc2=s=96x64:r=25:d=1 -pix_fmt yuv420p -c:v libx264 -qp 30 \
        -x264-params keyint=12:slices=2 movie.mp4",
    );
    folder
}

fn write_capture(folder: &Folder, name: &str, datagrams: &[(f64, Vec<u8>)]) {
    folder.write(
        name,
        pcap(
            datagrams
                .iter()
                .map(|(time, datagram)| (*time, &datagram[..])),
        ),
    );
}

#[test]
fn a_capture_plays_as_the_file_that_was_sent_in_whatever_order_it_was_captured() {
    let folder = folder_with_movie();
    let mut datagrams = sent_by_ffmpeg(&folder, 7);
    datagrams.extend([datagrams[5].clone(), (1000.5, b"not RTP".to_vec())]);
    datagrams.reverse();
    write_capture(&folder, "call.pcap", &datagrams);

    let (document, warnings) = folder.sent_cleanly("call.pcap --out out --save-video");
    assert_eq!(folder.frames("out/blind.y4m"), folder.frames("movie.mp4"));
    assert_eq!(
        (document["video"]["frame_rate"].as_f64(), &*warnings),
        (Some(25.0), "")
    );

    folder.json("encode call.pcap -o again.264");
    assert_eq!(folder.frames("again.264").len(), 25);
}

#[test]
fn of_several_streams_a_flag_chooses_and_a_capture_without_video_says_so() {
    let folder = folder_with_movie();
    write_capture(
        &folder,
        "two.pcap",
        &[sent_by_ffmpeg(&folder, 7), sent_by_ffmpeg(&folder, 0xabc)].concat(),
    );
    folder.assert_refused(
        "score two.pcap",
        1,
        &["--ssrc 0x00000007", "--ssrc 0x00000abc"],
    );
    folder.assert_refused(
        "score two.pcap --ssrc 9",
        1,
        &["no H.264 or HEVC from 0x00000009"],
    );
    assert_eq!(folder.json("score two.pcap --ssrc 0xabc")["frames"], 25);

    write_capture(&folder, "other.pcap", &[(1.0, b"not RTP".to_vec())]);
    folder.assert_refused("score other.pcap", 1, &["other.pcap", "no plain H.264"]);
}

#[test]
fn two_captures_give_the_quality_of_what_came_in_time() {
    let folder = folder_with_movie();
    let sent = sent_by_ffmpeg(&folder, 7);
    write_capture(&folder, "sent.pcap", &sent);
    let ends: Vec<usize> = (0..sent.len())
        .filter(|&at| sent[at].1[1] == 0x80 | 96)
        .collect();

    // The receiver's clock is a minute ahead. One packet is lost, and one comes late.
    let delayed = |(at, (time, datagram)): (usize, &(f64, Vec<u8>))| {
        (
            time + if at == ends[15] { 60.5 } else { 60.0 },
            datagram.clone(),
        )
    };
    let got: Vec<_> = sent
        .iter()
        .enumerate()
        .filter(|(at, _)| *at != ends[3])
        .map(delayed)
        .collect();
    write_capture(&folder, "got.pcap", &got);

    let figures = |flags: &str| {
        let document = folder.json(&format!("replay sent.pcap {flags}"));
        ["lost", "late", "ms_ssim"].map(|key| column(&document, key)[0])
    };
    let [hasty, patient] =
        ["", "--deadline-ms 600"].map(|flags| figures(&format!("--received got.pcap {flags}")));
    assert_eq!(
        (&hasty[..2], &patient[..2]),
        (&[2.0, 1.0][..], &[1.0, 0.0][..])
    );
    assert!(hasty[2] < patient[2] && patient[2] < 1.0);
    assert_eq!(figures("--received sent.pcap"), [0.0, 0.0, 1.0]);

    write_capture(&folder, "another.pcap", &sent_by_ffmpeg(&folder, 7));
    folder.assert_refused(
        "replay sent.pcap --received another.pcap",
        1,
        &["another.pcap", "another call"],
    );
    folder.assert_refused(
        "replay movie.mp4 --received got.pcap",
        1,
        &["capture of what was sent"],
    );
}

#[test]
fn other_codecs_are_refused_by_name() {
    let folder = folder_with_movie();
    for (encoder, name) in [
        ("libvpx", "VP8"),
        ("libvpx-vp9", "VP9"),
        ("mpeg4", "MPEG-4"),
    ] {
        let flags = format!("-i movie.mp4 -c:v {encoder} -strict experimental");
        write_capture(
            &folder,
            "call.pcap",
            &received_from(|port| send_by_ffmpeg(&folder, &flags, port)),
        );
        let (status, refusal) = folder.outcome("trace call.pcap");
        assert!(
            status == Some(1)
                && refusal.contains(&format!("packets of {name}"))
                && !refusal.contains("SRTP"),
            "{refusal}"
        );
    }
}

#[test]
#[ignore = "needs GStreamer"]
fn gstreamers_parity_inside_red_recovers_what_is_lost() {
    let folder = folder_with_movie();
    let sent = received_from(|port| {
        let pipeline = format!(
            "-q filesrc location=movie.mp4 ! qtdemux ! h264parse ! rtph264pay mtu=400 config-interval=-1 \
             ! rtpulpfecenc pt=117 percentage=100 multipacket=true ! rtpredenc pt=116 allow-no-red-blocks=true \
             ! udpsink host=127.0.0.1 bind-address=127.0.0.1 port={port} sync=false"
        );
        succeed(&mut folder.program("gst-launch-1.0", &pipeline));
    });
    let is_parity = |datagram: &[u8]| datagram[12] == 117;
    let is_dropped = |at: usize| at % 20 == 10 && !is_parity(&sent[at].1);
    let without = |drops: &dyn Fn(usize) -> bool| -> Vec<_> {
        (0..sent.len())
            .filter(|&at| !drops(at))
            .map(|at| sent[at].clone())
            .collect()
    };
    write_capture(&folder, "sent.pcap", &sent);
    write_capture(&folder, "got.pcap", &without(&is_dropped));
    write_capture(
        &folder,
        "bare.pcap",
        &without(&|at| is_dropped(at) || is_parity(&sent[at].1)),
    );

    let lost = |name: &str| {
        column(
            &folder.json(&format!("replay sent.pcap --received {name}")),
            "lost",
        )[0]
    };
    assert!(lost("bare.pcap") > 1.0 && lost("got.pcap") == 0.0);
    assert_eq!(folder.sent_cleanly("got.pcap --out out --save-video").1, "");
    assert_eq!(folder.frames("out/blind.y4m"), folder.frames("movie.mp4"));
}
