//! Live senders, their repairs, and `compare`.

use crate::support::*;

const LINK: &str = "--antennas 2x2 --bandwidth-hz 150000 --doppler-hz 2 --deadline-ms 100 --harq chase --link \
    modelled";

/// A folder with three seconds of a moving pattern as `raw.y4m`.
fn footage() -> Folder {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i testsrc2=s=192x176:r=30:d=3 -pix_fmt yuv420p raw.y4m");
    folder
}

/// One column of a CSV file.
fn cells(folder: &Folder, file: &str, name: &str) -> Vec<String> {
    let table = folder.text(file);
    let place = table
        .lines()
        .next()
        .unwrap()
        .split(',')
        .position(|heading| heading == name)
        .unwrap();
    table
        .lines()
        .skip(1)
        .map(|row| row.split(',').nth(place).unwrap().to_owned())
        .collect()
}

fn numbers(folder: &Folder, file: &str, name: &str) -> Vec<f64> {
    cells(folder, file, name)
        .iter()
        .map(|cell| cell.parse().unwrap())
        .collect()
}

/// Writes a one-antenna channel of 30 steps as `name`, which is dead during `outage`.
fn write_channel(folder: &Folder, name: &str, outage: std::ops::Range<usize>) {
    let mut header = "{'descr': '<c8', 'fortran_order': False, 'shape': (30, 1, 1), }".to_owned();
    header = format!("{header:<117}\n");
    let mut bytes = [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes()].concat();
    for step in 0..30 {
        bytes.extend(
            [f32::from(!outage.contains(&step)), 0.0]
                .map(f32::to_le_bytes)
                .as_flattened(),
        );
    }
    folder.write(name, bytes);
}

/// Sends the footage over a strong link with one outage of 200 ms, and gives the first frame hit.
fn through_an_outage(folder: &Folder, flags: &str) -> usize {
    write_channel(folder, "outage.npy", 10..12);
    // A run starts at a random step. This seed puts the outage into the first half of the clip.
    let link = "--channel outage.npy --channel-axes time,rx,tx --coherence-ms 100 --snr-db 25 \
        --deadline-ms 100";
    folder.json(&format!(
        "simulate raw.y4m {link} --seed 1 --link modelled --policy blind --out out {flags}"
    ));

    let outcomes = cells(folder, "out/packets.csv", "outcome");
    let first = outcomes
        .iter()
        .position(|outcome| outcome != "delivered")
        .unwrap();
    let frame = numbers(folder, "out/packets.csv", "frame")[first] as usize;
    assert!(
        (5..40).contains(&frame),
        "the outage starts at frame {frame}"
    );
    frame
}

#[test]
fn a_fixed_sender_keeps_its_rate_and_is_measured_as_ffmpeg_measures_it() {
    let folder = footage();
    let line = "simulate raw.y4m --sender fixed --bitrate 200k --snr-db 40 --policy deadline --out \
        out --save-video";
    let document = folder.json(line);

    let [rate, psnr, lost, clean] =
        ["bitrate_mbps", "psnr_raw_db", "lost", "ms_ssim"].map(|key| column(&document, key)[0]);
    assert!(
        (0.17..0.22).contains(&rate) && lost == 0.0 && clean == 1.0,
        "{document}"
    );
    assert!((psnr - folder.luma_psnr("out/deadline.y4m", "raw.y4m")).abs() < 0.01);
    assert!(folder.path("out/figures/loop-deadline.svg").exists());
}

#[test]
fn an_adaptive_sender_settles_at_its_share_of_what_the_link_carries() {
    let folder = footage();
    write_channel(&folder, "steady.npy", 0..0);
    let link = "--channel steady.npy --channel-axes time,rx,tx --coherence-ms 100 --bandwidth-hz \
        50000 --snr-db 40";

    for load in [0.3, 0.7] {
        folder.json(&format!(
            "simulate raw.y4m --sender adaptive --load {load} {link} --policy blind --out out"
        ));
        let sizes = numbers(&folder, "out/packets.csv", "bytes")
            .into_iter()
            .zip(numbers(&folder, "out/packets.csv", "frame"));
        let last_second: f64 = sizes
            .filter(|&(_, frame)| frame >= 60.0)
            .map(|(bytes, _)| 8.0 * bytes)
            .sum();
        // 64-QAM at rate 5/6 carries five bits in a channel use.
        let share = last_second / (5.0 * 50_000.0);
        assert!(
            (0.8 * load..1.1 * load).contains(&share),
            "{share} at a load of {load}"
        );
    }
}

#[test]
fn an_adaptive_sender_starts_settled_unless_it_is_given_a_bit_rate() {
    let folder = footage();
    write_channel(&folder, "steady.npy", 0..0);
    // No report comes within the second that is counted.
    let first_second = |flags: &str| {
        folder.json(&format!(
            "simulate raw.y4m --frames 30 --sender adaptive --load 0.5 --round-trip-ms 2000 --deadline-ms 100 --channel steady.npy \
             --channel-axes time,rx,tx --coherence-ms 100 --bandwidth-hz 50000 --snr-db 40 --link modelled --out out {flags}"
        ));
        8.0 * frame_bytes(&folder).iter().sum::<f64>()
    };
    // 64-QAM at rate 5/6 carries five bits in a channel use, and MCS 10, 16-QAM at rate 3/4, carries three.
    for (flags, rate) in [
        ("--policy fifo", 0.5 * 5.0 * 50_000.0),
        ("--mcs 10", 0.5 * 3.0 * 50_000.0),
        ("--policy fifo --bitrate 60k", 60_000.0),
    ] {
        let share = first_second(flags) / rate;
        assert!((0.8..1.15).contains(&share), "{share} with {flags}");
    }
}

#[test]
fn a_call_on_a_weak_link_is_not_held_back_by_its_start() {
    let folder = footage();
    let line = "compare raw.y4m --antennas 2x2 --bandwidth-hz 1e6 --doppler-hz 5 --deadline-ms 100 --harq chase --link modelled \
        --frames 30 --runs 8 --snr-db=-8 --no-tune --system call --system call,name=high,bitrate=600k --system call,name=low,bitrate=20k";
    let scores = column(&folder.json(line), "ms_ssim_raw");
    assert!(scores[0] > scores[1].max(scores[2]), "{scores:?}");
}

#[test]
fn a_settled_sender_starts_near_the_rate_that_a_cold_one_ends_at() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i testsrc2=s=192x176:r=30:d=8 -pix_fmt yuv420p raw.y4m");
    for link in [
        "fifo --bandwidth-hz 1e5 --doppler-hz 40 --snr-db 5",
        "fifo --bandwidth-hz 1e5 --doppler-hz 10 --snr-db 5 --fec 8/16",
        "fifo --bandwidth-hz 1e5 --doppler-hz 10 --snr-db 5 --fec 64/80",
        "fifo --bandwidth-hz 1e5 --doppler-hz 10 --snr-db 5 --fec 8/12 --slice-bytes 0 --mtu 100",
        "fifo --bandwidth-hz 2e5 --doppler-hz 10 --snr-db 5 --feedback-delay-ms 10",
        "fifo --code nr-ldpc --subcarriers 12 --tdl A --estimation pilots --doppler-hz 10 --snr-db 0",
        // A call on a slow and weak link, and a policy whose past `fifo` measures.
        "fifo --bandwidth-hz 5e5 --doppler-hz 2 --snr-db=-2 --harq chase --slice-bytes 0",
        "deadline --bandwidth-hz 2e5 --doppler-hz 20 --snr-db 10 --feedback-delay-ms 20 --scorer headers",
    ] {
        let line = format!(
            "simulate raw.y4m --sender adaptive --antennas 2x2 --deadline-ms 100 --link modelled --policy {link}"
        );
        let rate = |flags: &str| {
            column(
                &folder.json(&format!("{line} --runs 6 {flags}")),
                "bitrate_mbps",
            )[0]
        };
        // The last five of eight seconds, and a first one within which no report comes back.
        let later = (8.0 * rate("--bitrate 40k") - 3.0 * rate("--bitrate 40k --frames 90")) / 5.0;
        let ratio = rate("--frames 30 --round-trip-ms 2000") / later;
        assert!((0.7..1.35).contains(&ratio), "{ratio} with {link}");
    }
}

#[test]
fn on_a_channel_file_the_past_is_what_lies_before_the_run() {
    let folder = footage();
    let sent = |outage, sender: &str| {
        write_channel(&folder, "channel.npy", outage);
        folder.json(&format!(
            "simulate raw.y4m --sender {sender} --round-trip-ms 2000 --channel channel.npy --channel-axes time,rx,tx --coherence-ms 100 \
             --bandwidth-hz 50000 --snr-db 40 --deadline-ms 100 --seed 1 --link modelled --policy blind --out out"
        ));
        frame_bytes(&folder)[..30].iter().sum::<f64>()
    };
    // Three frames go in a step, so the first loss tells at which of the 30 steps the run starts.
    sent(10..11, "fixed --bitrate 50k");
    let outcomes = cells(&folder, "out/packets.csv", "outcome");
    let lost = outcomes.iter().position(|outcome| outcome != "delivered");
    let first =
        (40 - (numbers(&folder, "out/packets.csv", "frame")[lost.unwrap()] as usize + 1) / 3) % 30;
    let outage = |from: usize| (first + from) % 30..(first + from) % 30 + 3;

    let [ahead, further_ahead, behind] = [3, 8, 22].map(|from| sent(outage(from), "adaptive"));
    assert_eq!(ahead, further_ahead);
    assert!(
        (0.6..0.85).contains(&(behind / ahead)),
        "{behind} against {ahead}"
    );
}

/// Writes `uneven.mp4`: 10 frames a second for 3 s, and then 60 a second for 1 s.
fn write_uneven(folder: &Folder) {
    folder.ffmpeg(
        "-f lavfi -i testsrc2=size=352x288:rate=30 -frames:v 90 -pix_fmt yuv420p -vf \
         settb=1/1000,setpts='if(lt(N,30),N*100,3000+(N-30)*1000/60)' -vsync passthrough \
         -enc_time_base 1/1000 -c:v libx264 -qp 10 -bf 0 uneven.mp4",
    );
}

/// The kilobits that were handed to the radio in each second of the report's run.
fn kilobits_by_second(folder: &Folder) -> Vec<f64> {
    let mut seconds = Vec::new();
    let [times, sizes] =
        ["arrival_ms", "bytes"].map(|name| numbers(folder, "out/packets.csv", name));
    for (time, bytes) in times.into_iter().zip(sizes) {
        let second = (time / 1e3) as usize;
        seconds.resize(seconds.len().max(second + 1), 0.0);
        seconds[second] += 8e-3 * bytes;
    }
    seconds
}

#[test]
fn a_live_sender_spends_its_bits_by_time_and_not_by_frame() {
    let folder = Folder::new();
    write_uneven(&folder);
    folder.json(
        "simulate uneven.mp4 --sender fixed --bitrate 300k --policy deadline --snr-db 30 --out out",
    );
    // A second may be off by the buffer's 300 ms.
    let seconds = kilobits_by_second(&folder);
    assert!(
        seconds.len() == 4
            && seconds
                .iter()
                .all(|kilobits| (kilobits - 300.0).abs() < 90.0),
        "{seconds:?}"
    );

    let steady = folder.json(
        "simulate uneven.mp4 --sender adaptive --policy deadline --antennas 2x2 --snr-db 6 \
         --bandwidth-hz 100000 --deadline-ms 100 --coherence-ms 100000",
    );
    assert_eq!(column(&steady, "lost"), [0.0]);
}

#[test]
fn a_pause_saves_up_no_more_than_the_buffer() {
    let folder = footage();
    folder.ffmpeg(
        "-i raw.y4m -vf setpts=PTS+gte(N\\,30)*5/TB -vsync passthrough -c:v ffv1 paused.mkv",
    );
    let line =
        "simulate paused.mkv --sender fixed --bitrate 200k --policy blind --snr-db 30 --out out";
    folder.assert_refused(line, 0, &["longer than the buffer of 300 ms"]);
    let seconds = kilobits_by_second(&folder);
    assert!(
        [0, 6, 7]
            .iter()
            .all(|&second| (seconds[second] - 200.0).abs() < 60.0),
        "{seconds:?}"
    );
}

#[test]
fn times_that_are_only_rounded_change_no_packet() {
    let folder = footage();
    folder.ffmpeg("-i raw.y4m -c:v ffv1 rounded.mkv");
    let [exact, rounded] = ["raw.y4m", "rounded.mkv"].map(|input| {
        folder.json(&format!(
            "simulate {input} --sender fixed --bitrate 200k --policy blind --snr-db 30 --out out"
        ));
        cells(&folder, "out/packets.csv", "bytes")
    });
    assert_eq!(exact, rounded);
}

/// The bytes of each frame's packets.
fn frame_bytes(folder: &Folder) -> Vec<f64> {
    let mut frames = vec![0.0; 90];
    let sizes = numbers(folder, "out/packets.csv", "bytes");
    for (frame, bytes) in numbers(folder, "out/packets.csv", "frame")
        .into_iter()
        .zip(sizes)
    {
        frames[frame as usize] += bytes;
    }
    frames
}

#[test]
fn a_cross_layer_sender_fills_the_link_from_the_start_and_loses_nothing() {
    let folder = footage();
    write_channel(&folder, "steady.npy", 0..0);
    let link = "--channel steady.npy --channel-axes time,rx,tx --coherence-ms 100 --bandwidth-hz 50000 --snr-db 40 --deadline-ms 100";
    let document = folder.json(&format!(
        "simulate raw.y4m --sender cross-layer {link} --policy blind --out out"
    ));
    assert_eq!(column(&document, "lost"), [0.0]);
    // 64-QAM at rate 5/6 carries five bits in a channel use.
    for frames in frame_bytes(&folder).chunks(15) {
        let share = 8.0 * frames.iter().sum::<f64>() / (0.5 * 5.0 * 50_000.0);
        assert!((0.8..1.1).contains(&share), "{share}");
    }
}

#[test]
fn a_cross_layer_sender_follows_a_fade_at_once_but_not_before() {
    let folder = footage();
    let sent = |outage, sender: &str| {
        write_channel(&folder, "channel.npy", outage);
        // A trace is scaled by its mean power, which the two must share.
        let link = "--channel channel.npy --channel-axes time,rx,tx --coherence-ms 100 --bandwidth-hz 50000 --snr-db 40 --deadline-ms 100";
        folder.json(&format!("simulate raw.y4m --sender {sender} {link} --seed 1 --link modelled --policy blind --repair reference --out out"));
        let outcomes = cells(&folder, "out/packets.csv", "outcome");
        let first_loss = outcomes
            .iter()
            .position(|outcome| outcome != "delivered")
            .unwrap();
        (
            frame_bytes(&folder),
            numbers(&folder, "out/packets.csv", "frame")[first_loss] as usize,
        )
    };
    let (_, fade) = sent(10..13, "adaptive --load 0.3");
    let [(early, _), (late, _)] = [10..13, 15..18].map(|outage| sent(outage, "cross-layer"));
    assert_eq!(early[..fade], late[..fade]);
    let in_fade = |frames: &[f64]| frames[fade + 1..fade + 4].iter().sum::<f64>();
    assert!(in_fade(&early) < 0.3 * in_fade(&late), "{early:?}");
}

#[test]
fn a_fixed_sender_does_about_as_well_as_x264_at_a_constant_rate_factor() {
    let folder = footage();
    folder.ffmpeg(
        "-i raw.y4m -c:v libx264 -preset veryfast -tune zerolatency -threads 1 -crf 28 \
         -x264-params keyint=infinite:scenecut=0:ref=1:slice-max-size=500 -bsf:v filter_units=remove_types=6 constant.264",
    );
    let rate = 8.0 * folder.path("constant.264").metadata().unwrap().len() as f64 / 3.0;
    let line =
        format!("simulate raw.y4m --sender fixed --bitrate {rate:.0} --loss 0 --deadline-ms 100");
    let document = folder.json(&line);
    let [made, psnr] = ["bitrate_mbps", "psnr_raw_db"].map(|key| column(&document, key)[0]);
    let peer = folder.luma_psnr("constant.264", "raw.y4m");
    assert!(
        1e6 * made < 1.03 * rate && psnr > peer - 0.3,
        "{psnr} dB at {made}, against {peer} at {rate}"
    );
}

#[test]
fn nothing_reaches_the_encoder_before_a_round_trip_has_passed() {
    let folder = footage();
    let sent = |flags: &str| {
        folder.json(&format!(
            "simulate raw.y4m {LINK} --sender adaptive --bitrate 90k --round-trip-ms 1000 --policy deadline \
            --out out {flags}"
        ));
        let frames = numbers(&folder, "out/packets.csv", "frame");
        let packets: Vec<(f64, String)> = frames
            .into_iter()
            .zip(cells(&folder, "out/packets.csv", "bytes"))
            .collect();
        packets
            .into_iter()
            .partition::<Vec<_>, _>(|(frame, _)| *frame <= 30.0)
    };

    // The links differ from the start, and the encoder cannot know that for a second.
    let [strong, weak] = ["--snr-db 20", "--snr-db -15"].map(sent);
    assert_eq!(strong.0, weak.0);
    assert_ne!(strong.1[..5], weak.1[..5]);
}

#[test]
fn each_repair_ends_a_freeze_when_it_should() {
    let folder = footage();
    let frozen = |repair: &str| {
        let hit = through_an_outage(
            &folder,
            &format!("--sender fixed --bitrate 200k --concealment freeze --repair {repair}"),
        );
        let damaged = numbers(&folder, "out/frames.csv", "ms_ssim");
        assert!(damaged[..hit].iter().all(|&quality| quality == 1.0));
        let end = damaged.iter().rposition(|&quality| quality < 1.0).unwrap() + 1;
        let keys = cells(&folder, "out/packets.csv", "type")
            .iter()
            .skip_while(|kind| *kind == "I")
            .any(|kind| kind == "I");
        (hit, end, keys)
    };

    // The loss is known after its deadline and the round trip: six frames.
    for (repair, expects_key) in [("keyframe", true), ("reference", false)] {
        let (hit, end, has_key) = frozen(repair);
        assert!(
            (hit + 6..=hit + 7).contains(&end) && has_key == expects_key,
            "{repair}: {hit} to {end}"
        );
    }
    let (hit, end, _) = frozen("none");
    assert_eq!(end, (hit + 4).next_multiple_of(30));
    let (hit, end, has_key) = frozen("refresh");
    assert!(
        (hit + 12..hit + 46).contains(&end) && !has_key,
        "refresh: {hit} to {end}"
    );
}

/// A link that carries 250 kb/s, and next to nothing from about the 30th frame on for 400 ms.
fn through_a_fade(folder: &Folder, flags: &str) -> serde_json::Value {
    write_channel(folder, "fade.npy", 10..14);
    let link = "--channel fade.npy --channel-axes time,rx,tx --coherence-ms 100 --snr-db 40 --deadline-ms 100 --bandwidth-hz 50000 \
        --link modelled --retries 30 --seed 1 --policy fifo";
    folder.json(&format!("simulate raw.y4m {link} --sender fixed --bitrate 150k --slice-bytes 0 --out out --save-video {flags}"))
}

#[test]
fn a_late_picture_is_played_late_and_stays_a_reference() {
    let folder = footage();
    folder.json("simulate raw.y4m --sender fixed --bitrate 150k --slice-bytes 0 --deadline-ms 100 --loss 0 --out clean --save-video");
    let clean = folder.frames("clean/loss.y4m");
    let played = through_a_fade(&folder, "--late play --concealment freeze");
    let [late, lost, repairs] = ["late", "lost", "repairs"].map(|key| column(&played, key)[0]);
    assert!(late > 5.0 && lost == late && repairs == 0.0, "{played}");

    // Each frame's time shows the newest picture whose packets, and all before them, have come by its deadline.
    let packets: Vec<(f64, f64)> = numbers(&folder, "out/packets.csv", "frame")
        .into_iter()
        .zip(numbers(&folder, "out/packets.csv", "end_ms"))
        .collect();
    for (frame, shown) in folder.frames("out/fifo.y4m").iter().enumerate() {
        let due = frame as f64 * 1e3 / 30.0 + 100.0;
        let missing = packets
            .iter()
            .find(|&&(_, end)| end > due)
            .map_or(90, |&(frame, _)| frame as usize);
        assert_eq!(*shown, clean[frame.min(missing - 1)], "frame {frame}");
    }
    let scores = numbers(&folder, "out/frames.csv", "ms_ssim");
    assert!(scores.iter().filter(|&&score| score < 1.0).count() > 5 && scores[89] == 1.0);

    // A receiver that drops them needs a key frame.
    assert!(column(&through_a_fade(&folder, "--concealment freeze"), "repairs")[0] > 0.0);
}

#[test]
fn a_sender_that_is_behind_skips_pictures_once_it_can_know_and_catches_up_sooner() {
    let folder = footage();
    let steady = through_a_fade(&folder, "--late play");
    let skipping = through_a_fade(&folder, "--late play --skip-frames on");
    let sent = numbers(&folder, "out/packets.csv", "frame");
    let skipped: Vec<usize> = (0..90)
        .filter(|&frame| !sent.contains(&(frame as f64)))
        .collect();
    let first_late = cells(&folder, "out/packets.csv", "outcome")
        .iter()
        .position(|outcome| outcome == "late")
        .unwrap();
    // The deadline and the round trip take six frames.
    assert!(
        (6..=7).contains(&(skipped[0] - sent[first_late] as usize)),
        "{skipped:?}"
    );
    assert!(column(&skipping, "late")[0] < column(&steady, "late")[0]);

    // Skipped pictures count against it, as FFmpeg finds too.
    assert!(column(&skipping, "frozen_share")[0] * 90.0 > 5.0);
    assert!(
        (column(&skipping, "psnr_raw_db")[0] - folder.luma_psnr("out/fifo.y4m", "raw.y4m")).abs()
            < 0.01
    );
    assert_eq!(numbers(&folder, "out/frames.csv", "ms_ssim")[89], 1.0);
}

#[test]
fn the_words_for_a_call_and_a_drone_link_stand_for_flags_of_simulate() {
    let folder = footage();
    let channel = "raw.y4m --antennas 2x2 --bandwidth-hz 150000 --doppler-hz 2 --deadline-ms 100 --link modelled --frames 45 --runs 2 --snr-db 3";
    let compared = folder.json(&format!(
        "compare {channel} --harq chase --no-tune --system call --system drone,bitrate=80k,mcs=4"
    ));
    let call = "--harq chase --sender adaptive --slice-bytes 0 --repair keyframe --skip-frames on --policy fifo --late play --concealment freeze";
    let drone = "--sender fixed --bitrate 80k --codec hevc --slices 1 --temporal-mv on --gop 30 --fec 8/12 --feedback none --mcs 4 --concealment ffmpeg";
    for (row, flags) in rows(&compared).iter().zip([call, drone]) {
        let plain = folder.json(&format!("simulate {channel} {flags}"));
        for key in ["ms_ssim_raw_by_run", "transmissions", "parity_packets"] {
            assert_eq!(rows(&plain)[0][key], row[key], "{key} of {flags}");
        }
    }
    folder.assert_refused("compare raw.y4m --system drone,bitrate=80k", 2, &["mcs"]);
    folder.assert_refused("simulate clip.264 --late play", 2, &["--late", "live"]);
    folder.assert_refused(
        "simulate raw.y4m --sender fixed --bitrate 80k --feedback none --mcs 4 --skip-frames on",
        2,
        &["--skip-frames"],
    );
}

#[test]
fn a_threshold_that_no_loss_reaches_leaves_them_all_unrepaired() {
    let folder = footage();
    let line = format!(
        "simulate raw.y4m {LINK} --sender fixed --bitrate 250k --snr-db 2 --policy \
         deadline --repair reference"
    );
    let repairs = |threshold: u8| {
        column(
            &folder.json(&format!("{line} --repair-above {threshold}")),
            "repairs",
        )[0]
    };
    assert!(repairs(0) > 0.0 && repairs(1) == 0.0);
}

#[test]
fn compare_ranks_systems_at_any_thread_count_and_its_command_repeats_it() {
    let folder = footage();
    let line = format!("compare raw.y4m {LINK} --frames 60 --runs 2 --target 0.95");
    let document = folder.json(&format!("{line} --out out"));
    assert_eq!(
        rows(&folder.json(&format!("{line} --threads 1"))),
        rows(&document)
    );
    assert!(
        document["required_snr"][1]["saving_db"].as_f64().unwrap() > 0.0,
        "{}",
        document["required_snr"]
    );

    // The search's rows are those of plain runs at the load that it chose.
    let best = rows(&document)
        .iter()
        .find(|row| row["system"] == "best")
        .unwrap();
    let flags = format!(
        "--sender adaptive --repair reference --policy deadline --load {} --snr-db={}",
        best["load"], best["snr_db"]
    );
    let plain = folder.json(&format!(
        "simulate raw.y4m {LINK} --frames 60 --runs 2 {flags}"
    ));
    assert_eq!(
        rows(&plain)[0]["ms_ssim_raw_by_run"],
        best["ms_ssim_raw_by_run"]
    );

    let page = folder.text("out/report.html");
    let command = page
        .split("lossvis compare ")
        .nth(1)
        .unwrap()
        .split('<')
        .next()
        .unwrap();
    assert_eq!(
        rows(&folder.json(&format!("compare {command}"))),
        rows(&document)
    );
}

#[test]
fn a_sweep_takes_live_senders() {
    let folder = footage();
    let plan = "input = 'raw.y4m'\nsender = 'adaptive'\nframes = 30\nrepair = ['keyframe', \
        'reference']\npolicy = 'deadline'\nsnr_db = 0";
    folder.write("plan.toml", plan);
    let swept = folder.json("sweep plan.toml --out sweep");
    let plain = folder.json(
        "simulate raw.y4m --sender adaptive --frames 30 --repair reference --policy deadline \
        --snr-db 0",
    );
    assert_eq!(
        column(&swept, "ms_ssim_raw")[1],
        column(&plain, "ms_ssim_raw")[0]
    );
}

#[test]
fn settings_that_cannot_work_together_say_why() {
    let folder = footage();
    let cases = [
        ("--repair keyframe", "needs --sender"),
        ("--round-trip-ms 50", "needs --sender"),
        ("--tune", "needs --sender"),
        ("--sender fixed", "needs a --bitrate"),
        (
            "--sender fixed --bitrate 1M --load 0.5",
            "keeps its --bitrate",
        ),
        ("--sender adaptive --deadline-ms none", "queue without end"),
        ("--sender adaptive --scorer nested", "recorded streams"),
        ("--sender adaptive --reference raw.y4m", "its own reference"),
        ("--sender adaptive --policy oracle", "whole stream ahead"),
        (
            "--sender adaptive --repair refresh --repair-above 0.5",
            "keyframe or reference",
        ),
        (
            "--sender adaptive --concealment freeze --repair-above 0.5",
            "leave it frozen",
        ),
        ("--slice-bytes 500", "cannot cut"),
        ("--sender cross-layer --mcs 3", "follows the channel"),
        ("--sender cross-layer --bitrate 1M", "no --bitrate"),
        ("--sender cross-layer --feedback none", "--feedback none"),
    ];
    for (flags, cause) in cases {
        folder.assert_refused(&format!("simulate clip.264 {flags}"), 2, &[cause]);
    }
    folder.assert_refused(
        "compare raw.y4m --system best --system best",
        2,
        &["two systems"],
    );
    folder.assert_refused("compare raw.y4m --system name=../x", 2, &["letters"]);
    folder.assert_refused(
        "simulate raw.y4m --sender cross-layer --loss 0.1",
        1,
        &["no capacity"],
    );
}

#[test]
fn a_live_senders_pictures_are_scaled_down_but_never_up() {
    let folder = footage();
    for (height, size) in [(88, "W96 H88"), (400, "W192 H176")] {
        let line = format!(
            "simulate raw.y4m --sender fixed --bitrate 2M --loss 0 --frames 5 --height {height} --out out --save-video"
        );
        folder.json(&line);
        let video = std::fs::read(folder.path("out/loss.y4m")).unwrap();
        assert!(String::from_utf8_lossy(&video[..40]).contains(size));
        folder.ffmpeg(&format!(
            "-y -i raw.y4m -frames:v 5 -vf scale=-2:min({height}\\,ih) scaled.y4m"
        ));
        assert!(folder.luma_psnr("out/loss.y4m", "scaled.y4m") > 35.0);
    }
}

#[test]
fn the_first_picture_fits_its_buffer_and_is_whole_however_it_is_sliced() {
    let folder = Folder::new();
    // Its top row is far dearer than the rest.
    folder.ffmpeg("-f lavfi -i testsrc2=s=96x80:r=30:d=0.1 -pix_fmt yuv420p raw.y4m");
    let [whole, sliced, _] = ["--slice-bytes 0", "--slice-bytes 1000", "--codec hevc"].map(|flags| {
        folder.json(&format!("simulate raw.y4m --sender fixed --loss 0 --deadline-ms 100 --bitrate 70k {flags} --out out"));
        let share = 8.0 * frame_bytes(&folder)[0] / (0.15 * 70e3);
        assert!((0.7..1.0).contains(&share), "{flags}: {share}");
        numbers(&folder, "out/frames.csv", "psnr_raw_db")[0]
    });
    assert!((whole - sliced).abs() < 1.0, "{whole} and {sliced}");
}
