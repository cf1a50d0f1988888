//! The NAL units, slices and pictures in a captured video's packets.

use std::ops::Range;

use lossvis_app::payload::{self, Carried, Kind};
use lossvis_app::{Codec, Parser};

use super::timing::{self, Stamp};
use super::video::Video;

/// A captured video as a decoder takes it.
pub(crate) struct ElementaryStream {
    pub(crate) nal_units: Vec<Vec<u8>>,
    /// For each of the video's packets, the slices that it carries or is part of.
    pub(super) slices_of_packets: Vec<Range<usize>>,
    /// Each picture's time in seconds, if any clock tells.
    pub(crate) times: Option<Vec<f64>>,
    /// What the user should know of it.
    pub(crate) doubts: Vec<String>,
}

/// The whole NAL units, whose `packets` are places in the video's.
fn depacketize(codec: Codec, video: &Video) -> Vec<Carried> {
    // FEC and padding take sequence numbers too, and may stand between a unit's fragments. So the
    // video's packets are numbered anew, with a step of two over each real gap.
    let mut places = Vec::new();
    let mut payloads = Vec::new();
    let mut sequence: u16 = 0;
    let mut follows_gap = false;
    for (place, ordered) in video.packets.iter().enumerate() {
        follows_gap |= ordered.follows_gap;
        if ordered.is_video {
            sequence = sequence.wrapping_add(1 + u16::from(std::mem::take(&mut follows_gap)));
            places.push(place);
            payloads.push((sequence, ordered.packet.payload()));
        }
    }

    let mut units = payload::nal_units(codec, &payloads);
    for place in units.iter_mut().flat_map(|unit| &mut unit.packets) {
        *place = places[*place];
    }
    units
}

/// Puts the parameter sets where a decoder needs them, and drops the slices that come too early.
fn arrange(
    codec: Codec,
    mut units: Vec<Carried>,
    described: &[Vec<u8>],
    doubts: &mut Vec<String>,
) -> Result<Vec<Carried>, String> {
    let kind = |unit: &Carried| Kind::of(codec, &unit.nal);
    let is_sequence_set = |unit: &Carried| kind(unit) == Kind::SequenceSet;
    let is_slice = |unit: &Carried| kind(unit) == Kind::Slice;
    // A camera's description may be older than its settings. What it sends in band is true.
    let in_band = units.iter().find(|unit| is_sequence_set(unit));
    if in_band.is_none_or(|set| described.contains(&set.nal)) {
        let sets = described
            .iter()
            .filter(|set| !set.is_empty())
            .map(|set| Carried {
                nal: set.clone(),
                packets: Vec::new(),
            });
        // A description may hold anything, and only parameter sets have no packet.
        units.splice(..0, sets.filter(|unit| kind(unit).is_parameter_set()));
    }

    let first = units.iter().position(is_sequence_set).ok_or(
        "the stream's parameter sets are neither among its packets nor in a session description \
         that is surely its own; give the sender's as --sdp",
    )?;
    let early = units[..first].iter().filter(|unit| is_slice(unit)).count();
    if early > 0 {
        doubts.push(format!(
            "{early} slices come before the first parameter set, and are left out"
        ));
    }
    units
        .extract_if(..first, |unit| !kind(unit).is_parameter_set())
        .for_each(drop);

    // A parameter set cannot be parsed before the one that it names.
    let ends_picture =
        |unit: &Carried| matches!(kind(unit), Kind::Slice | Kind::Suffix | Kind::Other);
    for before_picture in units.split_mut(ends_picture) {
        let first_set = before_picture
            .iter()
            .position(|unit| kind(unit).is_parameter_set());
        before_picture[first_set.unwrap_or(0)..]
            .sort_by_key(|unit| (kind(unit) != Kind::VideoSet, !is_sequence_set(unit)));
    }
    Ok(units)
}

impl ElementaryStream {
    pub(crate) fn new(video: &Video) -> Result<Self, String> {
        let mut doubts = Vec::new();
        let codec = video.codec.ok_or("the capture holds MPEG-TS")?;
        let units = arrange(
            codec,
            depacketize(codec, video),
            &video.parameter_sets,
            &mut doubts,
        )?;

        // Slices and pictures are counted by the parser that will read the unpacked stream.
        let mut parser = Parser::new(codec);
        let mut slices_of_packets = vec![0..0; video.packets.len()];
        let mut slices = 0;
        let mut stamps: Vec<Stamp> = Vec::new();
        for unit in &units {
            let pending = parser.pending_slices();
            let ends_picture = parser
                .push(&unit.nal)
                .map_err(|error| error.to_string())?
                .is_some();
            if !ends_picture && parser.pending_slices() == pending {
                continue;
            }

            if ends_picture || pending == 0 {
                stamps.push(Stamp {
                    timestamp: video.packets[unit.packets[0]].packet.timestamp(),
                    captured: f64::INFINITY,
                });
            }
            let picture = stamps.len() - 1;
            for &place in &unit.packets {
                let range = &mut slices_of_packets[place];
                *range = if range.end == 0 { slices } else { range.start }..slices + 1;
                let captured = video.packets[place].packet.time.as_secs_f64();
                stamps[picture].captured = stamps[picture].captured.min(captured);
            }
            slices += 1;
        }

        Ok(Self {
            times: timing::picture_times(&stamps, video.has_clock, &mut doubts),
            nal_units: units.into_iter().map(|unit| unit.nal).collect(),
            slices_of_packets,
            doubts,
        })
    }
}
