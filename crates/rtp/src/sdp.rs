//! Parameter sets from a session description.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};

use crate::Error;

const KEY: &str = "sprop-parameter-sets";

/// The NAL units in every `sprop-parameter-sets` of an SDP file. There are none if the sender has
/// them in band.
pub fn parameter_sets(sdp: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
    // All that matters is ASCII, so this reads UTF-16 and skips byte-order marks as well.
    let text: String = sdp
        .iter()
        .filter(|byte| (1..128).contains(*byte))
        .map(|&byte| char::from(byte))
        .collect();
    let lines = || text.split(['\r', '\n']).map(str::trim);

    if !lines()
        .any(|line| line.starts_with("a=rtpmap:") && line.to_ascii_uppercase().contains("H264/"))
    {
        return Err(Error::Config(
            "this is not an SDP file with H.264 video: it has no line like `a=rtpmap:96 \
             H264/90000`",
        ));
    }

    let lenient = GeneralPurposeConfig::new()
        .with_decode_padding_mode(DecodePaddingMode::Indifferent)
        .with_decode_allow_trailing_bits(true);
    let base64 = GeneralPurpose::new(&base64::alphabet::STANDARD, lenient);
    let parameters = lines()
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
