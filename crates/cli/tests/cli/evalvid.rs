//! EvalVid's sender trace through models of its agents, and their dumps back through `replay`.

use serde_json::Value;

use crate::support::*;

/// A packet as an agent sends it: when it arrives, and its size.
type Sent = (f64, usize);

/// The rows' sizes, counts and times.
fn trace(folder: &Folder, flags: &str) -> Vec<(usize, usize, f64)> {
    folder.json(&format!("trace {flags} -o st.txt"));
    let row = |line: &str| {
        let cells: Vec<&str> = line.split('\t').collect();
        (
            cells[2].parse().unwrap(),
            cells[3].parse().unwrap(),
            cells[4].parse().unwrap(),
        )
    };
    folder.text("st.txt").lines().map(row).collect()
}

/// ns-3's agent believes the count, and fills all but the last packet.
fn ns3(rows: &[(usize, usize, f64)], payload: usize) -> Vec<Sent> {
    let cut = |&(bytes, count, time): &(usize, usize, f64)| {
        let sizes = vec![payload; count - 1]
            .into_iter()
            .chain([bytes % payload]);
        sizes.map(move |size| (time + 0.01, size))
    };
    rows.iter().flat_map(cut).collect()
}

/// ns-2's ignores the count.
fn ns2(rows: &[(usize, usize, f64)], payload: usize) -> Vec<Sent> {
    let cut = |&(bytes, _, time): &(usize, usize, f64)| {
        let starts = (0..bytes).step_by(payload);
        starts.map(move |start| (time + 0.01, payload.min(bytes - start)))
    };
    rows.iter().flat_map(cut).collect()
}

/// A dump's line for a packet's time, number from 0, size and loss.
type Form = fn(f64, usize, usize, bool) -> String;

fn unless(is_lost: bool, line: String) -> String {
    if is_lost { String::new() } else { line }
}

const FORMS: [(&str, Form); 7] = [
    ("ns-3", |time, id, bytes, lost| {
        unless(
            lost,
            format!("{time:.4}{:>16}{}{:>16}{bytes}\n", "id ", id + 1, "udp "),
        )
    }),
    ("ns-2", |time, id, bytes, lost| {
        unless(
            lost,
            format!("{time:<16.6} id {id:<16} udp {:<16}\n", bytes + 28),
        )
    }),
    ("lost rows", |time, id, bytes, lost| {
        let fate = if lost {
            "lost 9999".to_owned()
        } else {
            format!("udp {bytes}")
        };
        format!("{time:<16.6} id {id:<16} {fate}\n")
    }),
    ("eg", |time, id, bytes, lost| {
        format!(
            "{time:10.6} SRC > DST (0): udp {bytes} (ttl 64, id {}, lost {})\n",
            id + 1,
            u8::from(lost)
        )
    }),
    ("tcpdump", |time, id, bytes, lost| {
        let (time, id) = (1.7e9 + time, (id + 65_500) % 65_536);
        let header = format!(
            "(tos 0x0, ttl 64, id {id}, offset 0, flags [DF], proto UDP (17), length {})",
            bytes + 40
        );
        let ends = "192.0.2.1.40000 > 192.0.2.2.12346";
        unless(
            lost,
            format!(
                "{time:.6} IP {header}\n    {ends}: UDP, length {}\n",
                bytes + 12
            ),
        )
    }),
    ("tcpdump -T rtp", |time, id, bytes, lost| {
        let ends = "192.0.2.1.40000 > 192.0.2.2.12346";
        unless(
            lost,
            format!(
                "12:00:{time:09.6} IP {ends}: udp/rtp {bytes} c96 * {} 3000\n",
                id + 700
            ),
        )
    }),
    ("spreadsheet", |time, id, bytes, lost| {
        unless(
            lost,
            format!("{time};id;{id};udp;{bytes}\r\n").replace('.', ","),
        )
    }),
];

fn replay(folder: &Folder, line: &str, form: Form, packets: &[Sent], lost: &[usize]) -> Value {
    let lines = packets.iter().enumerate();
    let dump: String = lines
        .map(|(id, &(time, bytes))| form(time, id, bytes, lost.contains(&id)))
        .collect();
    folder.write("rd.txt", dump);
    folder.json(&format!("replay {line} --received rd.txt"))
}

fn quality(document: &Value) -> [f64; 3] {
    ["lost", "late", "ms_ssim"].map(|key| column(document, key)[0])
}

/// The quality by a table in which our own packets `lost` are missing.
fn quality_without(folder: &Folder, line: &str, lost: &[usize]) -> [f64; 3] {
    let count = rows(&folder.json(&format!("trace {line}"))).len();
    let arrived = (0..count).filter(|packet| !lost.contains(packet));
    let table: String = arrived.map(|packet| format!("{packet}\n")).collect();
    folder.write("right.csv", format!("packet\n{table}"));
    quality(&folder.json(&format!("replay {line} --received right.csv")))
}

#[test]
fn both_agents_carry_the_videos_bytes_and_no_more() {
    let folder = Folder::new();
    let bytes = column(&folder.json("score clip.264"), "bytes")
        .iter()
        .sum::<f64>() as usize;
    let load = |packets: Vec<Sent>| packets.iter().map(|packet| packet.1).sum::<usize>();

    // The second size is that of a frame, which then ends in an empty packet.
    let frames = trace(&folder, "clip.264 --format evalvid");
    for payload in [1460, frames[1].0] {
        let frames = trace(
            &folder,
            &format!("clip.264 --format evalvid --mtu {payload}"),
        );
        assert_eq!((frames.len(), frames[30].2), (48, 1.0));
        for packets in [ns3(&frames, payload), ns2(&frames, payload)] {
            let replayed = replay(
                &folder,
                &format!("clip.264 --mtu {payload}"),
                FORMS[0].1,
                &packets,
                &[],
            );
            assert_eq!(
                (load(packets), quality(&replayed)),
                (bytes, [0.0, 0.0, 1.0])
            );
        }
    }

    // Other traces count no such packet, and the agent then empties the last full one.
    let payload = frames[1].0;
    let counted: Vec<_> = frames
        .iter()
        .map(|&(bytes, _, time)| (bytes, bytes.div_ceil(payload), time))
        .collect();
    let replayed = replay(
        &folder,
        "clip.264",
        FORMS[0].1,
        &ns3(&counted, payload),
        &[],
    );
    assert_eq!(quality(&replayed), [0.0, 0.0, 1.0]);

    let ours = column(&folder.json("trace clip.264 --mtu 300"), "bytes");
    let packets = trace(&folder, "clip.264 --format evalvid-packets --mtu 300");
    for sent in [ns3(&packets, 1460), ns2(&packets, 1024)] {
        assert!(
            sent.iter()
                .map(|packet| packet.1 as f64)
                .eq(ours.iter().copied())
        );
    }
}

#[test]
fn every_form_of_dump_gives_the_quality_of_the_table_with_the_same_losses() {
    let folder = Folder::new();
    let packets = ns3(&trace(&folder, "clip.264 --format evalvid-packets"), 1460);
    let lost = [0, 1, 70, 400, packets.len() - 1];
    let right = quality_without(&folder, "clip.264", &lost);
    assert!(right[0] == 5.0 && right[2] < 0.999);
    for (name, form) in FORMS {
        assert_eq!(
            quality(&replay(&folder, "clip.264", form, &packets, &lost)),
            right,
            "{name}"
        );
    }
}

#[test]
fn a_packet_that_an_agent_cut_from_a_frame_takes_the_slices_in_its_bytes_with_it() {
    let folder = Folder::new();
    let slices = column(&folder.json("trace clip.264 --mtu 60000"), "bytes");
    let frames = trace(&folder, "clip.264 --format evalvid");
    for payload in [1400, 1024] {
        // The second packet of the first frame.
        let mut end = 0;
        let overlaps = |slice: &usize| {
            end += slices[*slice] as usize;
            end > payload && end - (slices[*slice] as usize) < 2 * payload
        };
        let hit: Vec<usize> = (0..slices.len()).filter(overlaps).collect();
        let [_, _, right] = quality_without(&folder, "clip.264 --mtu 60000", &hit);
        assert!(hit.len() > 1 && right < 1.0);

        let replayed = replay(
            &folder,
            "clip.264",
            FORMS[1].1,
            &ns2(&frames, payload),
            &[1],
        );
        assert_eq!(quality(&replayed), [1.0, 0.0, right]);
    }
}

#[test]
fn a_dump_whose_sizes_are_another_traces_is_refused() {
    let folder = Folder::new();
    let frames = trace(&folder, "clip.264 --format evalvid --mtu 300");
    let counted_by_slices: Vec<_> = frames
        .iter()
        .map(|&(bytes, _, time)| (bytes, 18, time))
        .collect();
    let other_video = trace(&folder, "small.264 --format evalvid");
    for packets in [
        ns3(&frames, 1460),
        ns3(&counted_by_slices, 1400),
        ns2(&other_video, 1400),
    ] {
        let lines = packets.iter().enumerate();
        let dump: String = lines
            .map(|(id, &(time, bytes))| FORMS[0].1(time, id, bytes, false))
            .collect();
        folder.write("rd.txt", dump);
        folder.assert_refused(
            "replay clip.264 --received rd.txt",
            1,
            &["rd.txt", "sizes are not this trace's"],
        );
    }

    folder.write(
        "rd.txt",
        "1.5 IP 192.0.2.1.40000 > 192.0.2.2.12346: UDP, length 1400\n",
    );
    folder.assert_refused(
        "replay clip.264 --received rd.txt",
        1,
        &["line 1", "tcpdump -n -tt -v"],
    );
}
