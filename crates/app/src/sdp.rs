//! Session descriptions (RFC 8866).

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};

use crate::{Codec, Error};

/// The format parameters that hold parameter sets: H.264's (RFC 6184), and HEVC's three (RFC 7798).
const PARAMETER_SETS: [&str; 4] = [
    "sprop-parameter-sets",
    "sprop-vps",
    "sprop-sps",
    "sprop-pps",
];

/// What a session description says of its RTP streams.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sdp {
    /// Each payload type with its encoding's name, in upper case.
    pub encodings: Vec<(u8, String)>,
    /// The NAL units of the `sprop` parameters, with their payload type.
    pub parameter_sets: Vec<(u8, Vec<u8>)>,
    /// The number and the name of each header extension.
    pub extensions: Vec<(u8, String)>,
    /// The ports that video goes to.
    pub video_ports: Vec<u16>,
    /// Whether the video is sent as SRTP.
    pub is_encrypted: bool,
    /// Whether HEVC's payloads have decoding order numbers, which we do not read.
    pub is_interleaved: bool,
}

impl Sdp {
    /// Reads UTF-8 or UTF-16. Other lines may stand around it, as an RTSP or SIP message's do.
    pub fn parse(sdp: &[u8]) -> Result<Self, Error> {
        // All that matters is ASCII, so this reads UTF-16 and skips byte-order marks as well.
        let text: String = sdp
            .iter()
            .filter(|byte| (1..128).contains(*byte))
            .map(|&byte| char::from(byte))
            .collect();
        let lines: Vec<&str> = text.split(['\r', '\n']).map(str::trim).collect();

        // An attribute's number may have a direction after it.
        let numbered = |attribute: &'static str| {
            lines.iter().filter_map(move |line| {
                let (number, value) = line.strip_prefix(attribute)?.split_once([' ', '\t'])?;
                Some((number.split('/').next()?.parse::<u8>().ok()?, value.trim()))
            })
        };
        let name = |map: &str| {
            map.split('/')
                .next()
                .unwrap_or_default()
                .to_ascii_uppercase()
        };
        let videos = || lines.iter().filter_map(|line| line.strip_prefix("m=video"));

        let mut parameter_sets = Vec::new();
        for (payload_type, parameters) in numbered("a=fmtp:") {
            parameter_sets.extend(
                decode_sets(parameters)?
                    .into_iter()
                    .map(|set| (payload_type, set)),
            );
        }
        Ok(Self {
            encodings: numbered("a=rtpmap:")
                .map(|(payload_type, map)| (payload_type, name(map)))
                .collect(),
            parameter_sets,
            extensions: numbered("a=extmap:")
                .map(|(id, name)| (id, name.to_owned()))
                .collect(),
            video_ports: videos()
                .filter_map(|line| line.trim().split([' ', '/']).next()?.parse().ok())
                .collect(),
            is_encrypted: videos().any(|line| line.contains("SAVP")),
            is_interleaved: numbered("a=fmtp:")
                .flat_map(|(_, parameters)| parameters.split(';'))
                .any(|parameter| {
                    parameter
                        .trim()
                        .strip_prefix("sprop-max-don-diff=")
                        .is_some_and(|most| most != "0")
                }),
        })
    }

    /// The name of a payload type's encoding, unless two media give that type different ones.
    pub fn encoding_of(&self, payload_type: u8) -> Option<&str> {
        let mut names = self
            .encodings
            .iter()
            .filter(|(known, _)| *known == payload_type);
        let (_, name) = names.next()?;
        names.all(|(_, other)| other == name).then_some(name)
    }

    /// Each payload type whose codec we read, with that codec.
    pub fn codecs(&self) -> impl Iterator<Item = (u8, Codec)> {
        self.encodings
            .iter()
            .filter_map(|(payload_type, name)| match name.as_str() {
                "H264" => Some((*payload_type, Codec::H264)),
                "H265" => Some((*payload_type, Codec::Hevc)),
                _ => None,
            })
    }

    /// The parameter sets of a payload type. If it has none, a gateway may have renumbered it, and
    /// those of the description's only type with any are taken.
    pub fn parameter_sets_of(&self, payload_type: u8) -> Vec<Vec<u8>> {
        let sets = || self.parameter_sets.iter();
        let is_only = |first: u8| sets().all(|(other, _)| *other == first);
        let only = sets()
            .next()
            .map(|(first, _)| *first)
            .filter(|&first| is_only(first));
        let wanted = sets().filter(|(known, _)| *known == only.unwrap_or(payload_type));
        wanted.map(|(_, set)| set.clone()).collect()
    }
}

/// The NAL units among the parameters of an `a=fmtp` line.
fn decode_sets(parameters: &str) -> Result<Vec<Vec<u8>>, Error> {
    let lenient = GeneralPurposeConfig::new()
        .with_decode_padding_mode(DecodePaddingMode::Indifferent)
        .with_decode_allow_trailing_bits(true);
    let base64 = GeneralPurpose::new(&base64::alphabet::STANDARD, lenient);
    let values = parameters
        .split(';')
        .filter_map(|parameter| parameter.split_once('='))
        .filter(|(name, _)| {
            PARAMETER_SETS
                .iter()
                .any(|known| name.trim().eq_ignore_ascii_case(known))
        });
    let sets = values
        .flat_map(|(_, value)| value.split(','))
        .map(str::trim)
        .filter(|set| !set.is_empty());
    sets.map(|set| {
        base64
            .decode(set)
            .map_err(|_| Error::Config("its sprop-parameter-sets is not valid base64"))
    })
    .collect()
}
