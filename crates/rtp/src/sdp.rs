//! What a session description says of its H.264 video.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};

use crate::Error;

const KEY: &str = "sprop-parameter-sets";

/// The H.264 video of a session.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Session {
    /// The NAL units in every `sprop-parameter-sets`. There are none if the sender has them in
    /// band.
    pub parameter_sets: Vec<Vec<u8>>,
    /// The payload types that are H.264.
    pub payload_types: Vec<u8>,
    /// The number and the name of each header extension.
    pub extensions: Vec<(u8, String)>,
    /// Whether the video is sent as SRTP.
    pub is_encrypted: bool,
}

impl Session {
    /// Reads an SDP file, in UTF-8 or UTF-16.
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
            let split = move |line: &&str| {
                let (number, value) = line.strip_prefix(attribute)?.split_once([' ', '\t'])?;
                Some((
                    number.split('/').next()?.parse::<u8>().ok()?,
                    value.trim().to_owned(),
                ))
            };
            lines.iter().filter_map(split)
        };
        let is_h264 = |(_, name): &(u8, String)| name.to_ascii_uppercase().starts_with("H264/");
        let payload_types: Vec<u8> = numbered("a=rtpmap:")
            .filter(is_h264)
            .map(|(number, _)| number)
            .collect();
        if payload_types.is_empty() {
            return Err(Error::Config(
                "this is not an SDP file with H.264 video: it has no line like \
                 `a=rtpmap:96 H264/90000`",
            ));
        }

        Ok(Self {
            parameter_sets: decode_sets(&lines)?,
            payload_types,
            extensions: numbered("a=extmap:").collect(),
            is_encrypted: lines
                .iter()
                .any(|line| line.starts_with("m=video") && line.contains("SAVP")),
        })
    }
}

/// [`Session::parameter_sets`] of an SDP file.
pub fn parameter_sets(sdp: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
    Session::parse(sdp).map(|session| session.parameter_sets)
}

fn decode_sets(lines: &[&str]) -> Result<Vec<Vec<u8>>, Error> {
    let lenient = GeneralPurposeConfig::new()
        .with_decode_padding_mode(DecodePaddingMode::Indifferent)
        .with_decode_allow_trailing_bits(true);
    let base64 = GeneralPurpose::new(&base64::alphabet::STANDARD, lenient);
    let parameters = lines
        .iter()
        .filter_map(|line| line.strip_prefix("a=fmtp:")?.split_once([' ', '\t']))
        .flat_map(|(_, list)| list.split(';'));
    let values = parameters
        .filter_map(|parameter| parameter.split_once('='))
        .filter(|(name, _)| name.trim().eq_ignore_ascii_case(KEY));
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
