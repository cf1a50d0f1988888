//! The NAL units, slices and pictures in a captured video's packets.

use std::ops::Range;

use lossvis_app::Parser;
use lossvis_app::payload::{self, Carried};

use super::timing::{self, Stamp};
use super::video::Video;

const SEQUENCE_PARAMETER_SET: u8 = 7;
const PICTURE_PARAMETER_SET: u8 = 8;

fn unit_type(unit: &Carried) -> u8 {
    unit.nal[0] & 0x1f
}

fn is_slice(unit: &Carried) -> bool {
    matches!(unit_type(unit), 1 | 5)
}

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
fn depacketize(video: &Video) -> Vec<Carried> {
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

    let mut units = payload::nal_units(&payloads);
    for place in units.iter_mut().flat_map(|unit| &mut unit.packets) {
        *place = places[*place];
    }
    units
}

/// Puts the parameter sets where a decoder needs them, and drops the slices that come too early.
fn arrange(
    mut units: Vec<Carried>,
    described: &[Vec<u8>],
    doubts: &mut Vec<String>,
) -> Result<Vec<Carried>, String> {
    let is_sequence_set = |unit: &Carried| unit_type(unit) == SEQUENCE_PARAMETER_SET;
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
        let is_set = |unit: &Carried| {
            matches!(
                unit_type(unit),
                SEQUENCE_PARAMETER_SET | PICTURE_PARAMETER_SET
            )
        };
        units.splice(..0, sets.filter(is_set));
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
        .extract_if(..first, |unit| unit_type(unit) != PICTURE_PARAMETER_SET)
        .for_each(drop);

    // A picture parameter set cannot be parsed before the sequence parameter set that it names.
    for between_slices in units.split_mut(is_slice) {
        between_slices.sort_by_key(|unit| !is_sequence_set(unit));
    }
    Ok(units)
}

impl ElementaryStream {
    pub(crate) fn new(video: &Video) -> Result<Self, String> {
        let mut doubts = Vec::new();
        let units = arrange(depacketize(video), &video.parameter_sets, &mut doubts)?;

        // Slices and pictures are counted by the parser that will read the unpacked stream.
        let mut parser = Parser::default();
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
