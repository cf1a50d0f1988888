//! Seeded mixes of the quirks of senders, networks and capturing tools.

use std::collections::BTreeSet;
use std::time::Duration;

use lossvis_media::{EncodeOptions, InputOptions, SentCapture, Source, VideoFile};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::files::*;
use super::rtp::*;
use crate::support::*;

const LINKS: [Link; 9] = [
    Link::Ethernet,
    Link::CheckedEthernet,
    Link::StackedVlans,
    Link::Pppoe,
    Link::Ppp,
    Link::Cooked,
    Link::CookedVlan,
    Link::Cooked2Vlan,
    Link::Raw,
];

/// Two clips, each without and with B frames.
struct Clips([[Pictures; 2]; 2]);

impl Clips {
    fn new(folder: &Folder) -> Self {
        Self(
            ["testsrc2", "mandelbrot"]
                .map(|pattern| [0, 2].map(|b_frames| pictures(folder, pattern, b_frames))),
        )
    }
}

/// One call with its quirks, beside the same call without them.
struct Mix {
    /// What was drawn, for the message of a failure.
    quirks: Vec<&'static str>,
    random: Pcg64,
    plain: Vec<Rtp>,
    /// The plain packets that never arrive.
    lost: BTreeSet<usize>,
    sent: Vec<Rtp>,
    received: Vec<Rtp>,
    /// Another camera's packets and sound, which both captures have.
    others: Vec<Rtp>,
    sdp: String,
}

impl Mix {
    fn draws(&mut self, quirk: &'static str) -> bool {
        let is_drawn = self.random.random_bool(0.35);
        self.quirks.extend(is_drawn.then_some(quirk));
        is_drawn
    }

    fn new(seed: u64, clips: &Clips) -> Self {
        let mut random = Pcg64::seed_from_u64(seed);
        let has_b_frames = random.random_bool(0.5);
        let [pictures, other] = clips
            .0
            .each_ref()
            .map(|clip| &clip[usize::from(has_b_frames)]);
        let plain = packetize(pictures, has_b_frames);
        let loss = *[0.02, 0.2, 0.97].choose(&mut random).unwrap();
        let lost = (0..plain.len())
            .filter(|&id| id != 40 && random.random_bool(loss))
            .collect();
        let mut mix = Self {
            quirks: Vec::from_iter(has_b_frames.then_some("B frames")),
            random,
            sent: plain.clone(),
            plain,
            lost,
            received: Vec::new(),
            others: Vec::new(),
            sdp: describe(pictures),
        };

        mix.send();
        mix.carry();
        if mix.draws("second camera") {
            mix.others = changed(&packetize(other, has_b_frames), |packet| {
                packet.port = 5006;
                packet.time += 0.1;
            });
        }
        if mix.draws("sound") {
            let sound = (0..100).map(|at: u16| Rtp {
                time: 0.2 + 0.02 * f64::from(at),
                ssrc: 0x3333,
                payload_type: 111,
                sequence: at,
                timestamp: 960 * u32::from(at),
                payload: [vec![0x78], (0..80).map(|_| mix.random.random()).collect()].concat(),
                ..mix.plain[0].clone()
            });
            let sound: Vec<Rtp> = sound.collect();
            mix.others.extend(sound);
        }
        mix
    }

    /// The quirks of the sender.
    fn send(&mut self) {
        let mut packets = self.sent.clone();
        if self.draws("sets only in the description") {
            packets.retain(|packet| !packet.is_parameter_set());
        } else if self.draws("PPS first") {
            let [sequence, picture] = packets.get_disjoint_mut([0, 1]).unwrap();
            std::mem::swap(&mut sequence.payload, &mut picture.payload);
        }
        if self.draws("padding") {
            packets = changed(&packets, |packet| {
                packet.padding = 16 - (packet.payload.len() % 16) as u8
            });
        }
        if self.draws("probes") {
            packets = with_probes(&packets);
        }
        let has_parity = self.draws("parity");
        if has_parity {
            packets = with_room_for_parity(&packets);
        }

        let wraps = self.draws("wraps");
        renumber(&mut packets, 0, if wraps { 65_400 } else { 1000 });
        let origin = if wraps { u32::MAX - 50_000 } else { 0 };
        packets = changed(&packets, |packet| {
            packet.timestamp = packet.timestamp.wrapping_add(origin)
        });

        // A sender starts anew with a key frame.
        let key_frame = |random: &mut Pcg64| 15 * random.random_range(1..4);
        if self.draws("new sequence numbers") {
            let first = *[packets[0].sequence, self.random.random()]
                .choose(&mut self.random)
                .unwrap();
            renumber(&mut packets, key_frame(&mut self.random), first);
        }
        let from = key_frame(&mut self.random);
        let stray = self.random.random_range(2..13) + 15 * self.random.random_range(0..4);
        let jump = *[
            20 * 90_000,
            3600 * 90_000,
            1 << 30,
            3 << 30,
            u32::MAX - 450_000,
        ]
        .choose(&mut self.random)
        .unwrap();
        let [jumps, strays, changes_ssrc] =
            ["new timestamps", "stray timestamp", "new SSRC"].map(|quirk| self.draws(quirk));
        let new_ssrc_from = key_frame(&mut self.random);
        packets = changed(&packets, |packet| {
            let step = u32::from(jumps && packet.picture >= from) * jump;
            let detour = u32::from(strays && packet.picture == stray) * 600 * 90_000;
            packet.timestamp = packet.timestamp.wrapping_add(step).wrapping_add(detour);
            packet.ssrc += u32::from(changes_ssrc && packet.picture >= new_ssrc_from);
        });

        if has_parity {
            fill_parity(&mut packets);
        }
        self.sent = packets;
    }

    /// Loses the packets that the plain call loses, and more that are then repaired.
    fn carry(&mut self) {
        let is_lost = |packet: &Rtp| packet.id.is_some_and(|id| self.lost.contains(&id));
        let mut is_dropped: Vec<bool> = self.sent.iter().map(is_lost).collect();
        let mut is_resent = vec![false; self.sent.len()];
        let resends = self.draws("retransmissions");
        let mut first = 0;
        for picture in self.sent.chunk_by(|a, b| a.picture == b.picture) {
            let last = first + picture.len() - 1;
            let has_loss = is_dropped[first..=last].contains(&true);
            if is_parity(&self.sent[last]) {
                // The parity is lost where it would help, and else the packet before it is.
                is_dropped[last - usize::from(!has_loss)] = true;
            } else if resends && !is_dropped[first] && self.random.random_bool(0.5) {
                (is_dropped[first], is_resent[first]) = (true, true);
            }
            first = last + 1;
        }

        if self.draws("RED") {
            self.sent.iter_mut().for_each(wrap_in_red);
        }
        let chosen = |marks: &[bool], wanted: bool| -> Vec<Rtp> {
            let marked = self
                .sent
                .iter()
                .zip(marks)
                .filter(|(_, mark)| **mark == wanted);
            marked.map(|(packet, _)| packet.clone()).collect()
        };
        let resent: Vec<Rtp> = (0..)
            .zip(chosen(&is_resent, true))
            .map(|(at, packet)| packet.resent(at, 0.08))
            .collect();
        self.received = delayed(&[chosen(&is_dropped, false), resent.clone()].concat(), 0.03);
        self.sent.extend(resent);
    }

    /// A capture of `packets` and the others.
    fn capture(&mut self, packets: &[Rtp]) -> Vec<u8> {
        let mut packets = packets.to_vec();
        if self.draws("reordering") {
            packets
                .iter_mut()
                .for_each(|packet| packet.time += self.random.random_range(0.0..0.04));
        }
        let is_interleaved = self.draws("RTSP over TCP");
        let mut segments = over_rtsp(&self.sdp, if is_interleaved { &packets } else { &[] }, 200);
        if is_interleaved {
            // Segments overtake one another.
            segments
                .iter_mut()
                .for_each(|segment| segment.time += self.random.random_range(0.0..0.002));
        } else {
            segments.extend(over_udp(&packets));
        }
        segments.extend(over_udp(&self.others));
        if self.draws("two interfaces") {
            let mut again = segments.clone();
            again.iter_mut().for_each(|segment| segment.time += 2e-5);
            segments.extend(again);
        }

        let is_big_endian = self.random.random();
        let wrapping = Wrapping {
            link: *LINKS.choose(&mut self.random).unwrap(),
            container: *[Container::Pcap, Container::Pcapng { is_big_endian }]
                .choose(&mut self.random)
                .unwrap(),
            is_ipv6: self.draws("IPv6"),
            is_tunnelled: self.draws("GTP-U"),
            is_packed: self.draws("gzip"),
        };
        self.quirks.push("|");
        wrapping.file(&segments)
    }
}

/// The first stream, since the other camera starts later.
fn first_stream() -> InputOptions {
    let mut options = InputOptions::default();
    options.capture_stream = Some(1);
    options
}

/// A frame's time in microseconds, and its slices.
type TimedSlices = (u128, Vec<Vec<u8>>);

fn frames(folder: &Folder, name: &str) -> Result<Vec<TimedSlices>, lossvis_media::Error> {
    let file = VideoFile::open(&folder.path(name), first_stream(), None)?;
    let source = Source::from_file(file, &EncodeOptions::default(), &|_| {})?;
    let frame = |frame: Result<lossvis_media::CodedFrame, _>| {
        let frame = frame?;
        let time = frame.time() + Duration::from_nanos(500);
        Ok((
            time.as_micros(),
            frame.unit().slice_data().map(<[u8]>::to_vec).collect(),
        ))
    };
    source.frames()?.map(frame).collect()
}

/// For each packet with slices, those slices and whether it came within 200 ms.
fn fates(
    folder: &Folder,
    sent: &str,
    received: &str,
) -> Result<Vec<(usize, bool)>, lossvis_media::Error> {
    let sent = SentCapture::read(&folder.path(sent), first_stream(), None)?;
    let (transits, _) = sent.follow(&folder.path(received), None)?;
    let fate = |transit: lossvis_media::Transit| {
        let is_in_time =
            |arrived: Duration| arrived.abs_diff(transit.sent) < Duration::from_millis(200);
        (
            transit.slices.start,
            transit.arrived.is_some_and(is_in_time),
        )
    };
    Ok(transits.into_iter().map(fate).collect())
}

#[test]
fn any_mix_of_quirks_gives_the_frames_times_and_losses_of_the_plain_capture() {
    let folder = Folder::new();
    let clips = Clips::new(&folder);
    let rounds = std::env::var("LOSSVIS_ROUNDS").map_or(300, |rounds| rounds.parse().unwrap());
    for seed in 0..rounds {
        let mut mix = Mix::new(seed, &clips);
        let is_kept = |packet: &&Rtp| !mix.lost.contains(&packet.id.unwrap());
        let kept: Vec<Rtp> = mix.plain.iter().filter(is_kept).cloned().collect();
        folder.write("plain.pcap", plain_file(&mix.plain));
        folder.write("plain-received.pcap", plain_file(&delayed(&kept, 0.03)));
        folder.write("sent", mix.capture(&mix.sent.clone()));
        folder.write("received", mix.capture(&mix.received.clone()));
        let blame = format!("seed {seed}: {:?}", mix.quirks);

        let plain = frames(&folder, "plain.pcap").unwrap();
        let found = frames(&folder, "sent").unwrap_or_else(|error| panic!("{blame}: {error}"));
        let times = |frames: &[(u128, _)]| frames.iter().map(|frame| frame.0).collect::<Vec<_>>();
        assert_eq!(
            times(&plain),
            (0..60)
                .map(|frame| (frame * 100_000 + 1) / 3)
                .collect::<Vec<_>>()
        );
        assert_eq!(times(&found), times(&plain), "{blame}");
        assert!(found == plain, "{blame}");

        let plain = fates(&folder, "plain.pcap", "plain-received.pcap").unwrap();
        let slices = mix.plain.iter().filter(|packet| !packet.is_parameter_set());
        assert!(
            plain
                .iter()
                .map(|fate| fate.1)
                .eq(slices.map(|packet| !mix.lost.contains(&packet.id.unwrap())))
        );
        let found =
            fates(&folder, "sent", "received").unwrap_or_else(|error| panic!("{blame}: {error}"));
        let differences: Vec<_> = found
            .iter()
            .zip(&plain)
            .filter(|(found, plain)| found != plain)
            .collect();
        assert!(found == plain, "{blame}: {differences:?}");
    }
}

#[test]
#[ignore = "needs tshark"]
fn the_streams_of_any_mix_and_their_packets_are_those_that_tshark_lists() {
    let folder = Folder::new();
    let clips = Clips::new(&folder);
    for seed in 0..16 {
        let mut mix = Mix::new(seed, &clips);
        folder.write("sent", mix.capture(&mix.sent.clone()));
        let (_, refusal) = folder.outcome("trace sent --capture-stream 99");
        let ours = refusal
            .lines()
            .filter(|line| line.starts_with("  stream"))
            .map(|line| {
                let words: Vec<&str> = line
                    .split([' ', ','])
                    .filter(|word| !word.is_empty())
                    .collect();
                let port = words[6].rsplit(':').next().unwrap();
                format!(
                    "{} to port {port}: {}",
                    words[3].trim_end_matches(':'),
                    words[7]
                )
            });

        let line = "-r sent -q -d udp.port==5004,rtp -d udp.port==5006,rtp -o rtp.heuristic_rtp:TRUE \
            -o tcp.reassemble_out_of_order:TRUE -z rtp,streams";
        let listing = String::from_utf8(succeed(&mut folder.program("tshark", line))).unwrap();
        let theirs = listing
            .lines()
            .filter(|line| line.contains(" 0x"))
            .map(|line| {
                let words: Vec<&str> = line.split_whitespace().collect();
                let share_lost = words.iter().position(|word| word.ends_with("%)")).unwrap();
                format!(
                    "{} to port {}: {}",
                    words[6].to_lowercase(),
                    words[5],
                    words[share_lost - 2]
                )
            });

        let [ours, theirs]: [BTreeSet<String>; 2] = [ours.collect(), theirs.collect()];
        assert!(!ours.is_empty(), "{refusal}");
        assert_eq!(ours, theirs, "seed {seed}: {:?}", mix.quirks);
    }
}
