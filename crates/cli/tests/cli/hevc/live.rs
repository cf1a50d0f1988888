//! GStreamer's sender and player, with our commands between them on loopback.

use super::*;
use crate::live::{Live, free_ports};

const FRAMES: usize = 48;
const FRAME_BYTES: u64 = 352 * 288 * 3 / 2;
const PREFIX_SEI: u8 = 39;

/// Sends `movie.mp4` through `chain` into `shown.yuv` and `came.265`, and gives the summaries.
fn stream(folder: &Folder, chain: &[&str]) -> Vec<serde_json::Value> {
    let port = free_ports();
    let player = format!(
        "-q -e udpsrc address=127.0.0.1 port={port} buffer-size=2000000 \
         caps=application/x-rtp,media=video,clock-rate=90000,encoding-name=H265 ! rtph265depay ! \
         video/x-h265,stream-format=byte-stream ! tee name=both ! queue ! filesink location=came.265 async=false \
         both. ! queue ! libde265dec max-threads=1 ! filesink location=shown.yuv buffer-mode=unbuffered async=false"
    );
    let mut player = Running::start(&mut folder.program("gst-launch-1.0", &player));
    wait_until("GStreamer to listen", || {
        std::fs::read_to_string("/proc/net/udp")
            .map_or(true, |sockets| sockets.contains(&format!(":{port:04X} ")))
    });

    let (mut hops, mut address) = (Vec::new(), format!("127.0.0.1:{port}"));
    for line in chain.iter().rev() {
        hops.push(Live::start(folder, line, &address));
        address = hops.last().unwrap().address.clone();
    }
    let (host, port) = address.split_once(':').unwrap();
    let sender = format!(
        "-q filesrc location=movie.mp4 ! qtdemux ! h265parse ! rtph265pay config-interval=-1 mtu=1000 ! \
         udpsink host={host} port={port} bind-address={host}"
    );
    succeed(&mut folder.program("gst-launch-1.0", &sender));

    // Each hop has let go of all that it held by the time that it has stopped.
    let stop = |hop: Live| {
        std::thread::sleep(std::time::Duration::from_millis(400));
        hop.stop()
    };
    let summaries: Vec<_> = hops.into_iter().rev().map(stop).collect();
    let pictures = summaries.last().unwrap()["pictures"].as_u64().unwrap();
    let shown = || {
        folder
            .path("shown.yuv")
            .metadata()
            .map_or(0, |file| file.len() / FRAME_BYTES)
    };
    wait_until("GStreamer to decode", || shown() + 2 >= pictures);
    player.signal("INT");
    wait_until("GStreamer to end", || {
        player.0.try_wait().unwrap().is_some()
    });
    summaries
}

fn folder_with_movie() -> Folder {
    let folder = Folder::new();
    folder.json("encode clip.264 --codec hevc --layout packets --gop 12 -o movie.265");
    folder.ffmpeg("-i movie.265 -c copy movie.mp4");
    folder
}

/// Checks the player's luma against FFmpeg's for `name`. libde265's chroma differs from that at the
/// borders of slices, in an intact file too.
fn assert_shown(folder: &Folder, name: &str) {
    let luma = |input: &str| {
        let line = format!("-threads 1 {input} -vf extractplanes=y -vsync passthrough -f crc -");
        String::from_utf8(folder.ffmpeg(&line)).unwrap()
    };
    assert_eq!(
        luma("-f rawvideo -s 352x288 -i shown.yuv"),
        luma(&format!("-i {name}"))
    );
}

#[test]
#[ignore = "needs GStreamer"]
fn with_no_loss_the_frames_are_identical() {
    let folder = folder_with_movie();
    let summaries = stream(&folder, &["tag --max-delay-ms 1000", "mend"]);
    assert_shown(&folder, "movie.mp4");
    assert_eq!(folder.frames("came.265"), folder.frames("movie.mp4"));
    // Only x265's SEI message has no score. A fragment has room for 985 bytes of it, after its header.
    let sei_packets: usize = nal_units(&folder.read("movie.265"))
        .iter()
        .filter(|nal| nal[0] >> 1 == PREFIX_SEI)
        .map(|nal| (nal.len() - 2).div_ceil(985))
        .sum();
    assert_eq!(summaries[0]["unscored"], sei_packets, "{summaries:?}");
    assert_eq!(
        (&summaries[1]["pictures"], &summaries[1]["filled"]),
        (&FRAMES.into(), &0.into())
    );
}

#[test]
#[ignore = "needs GStreamer"]
fn behind_a_lossy_relay_the_player_gets_a_stream_that_conforms() {
    let folder = folder_with_movie();
    let relay = "relay --antennas 1x1 --snr-db 14 --bandwidth-hz 1e7 --retries 0 --coherence-ms 0.1 --policy baseline --link modelled";
    let summaries = stream(&folder, &["tag --scorer headers", relay, "mend"]);
    let figure = |hop: usize, key: &str| summaries[hop][key].as_u64().unwrap() as usize;
    assert!(
        figure(1, "lost") > 3 && figure(1, "untagged") == 0 && figure(2, "filled") > 0,
        "{summaries:?}"
    );

    // Pictures before the first parameter sets that come cannot be shown.
    assert!(figure(2, "pictures") >= FRAMES / 2, "{summaries:?}");
    assert_eq!(
        decode_strictly(&folder, "came.265"),
        (figure(2, "pictures"), String::new())
    );
    assert_shown(&folder, "came.265");
}
