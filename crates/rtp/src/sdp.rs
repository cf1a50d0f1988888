//! What a session description says of its video.

use lossvis_app::{Codec, Sdp};

use crate::Error;

/// The H.264 or HEVC video of a session.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Session {
    /// The NAL units in every `sprop` parameter. There are none if the sender has them in
    /// band.
    pub parameter_sets: Vec<Vec<u8>>,
    /// The payload types that are H.264.
    pub payload_types: Vec<u8>,
    /// Those that are H.264 or HEVC, with their codecs.
    pub codecs: Vec<(u8, Codec)>,
    /// The number and the name of each header extension.
    pub extensions: Vec<(u8, String)>,
    /// Whether the video is sent as SRTP.
    pub is_encrypted: bool,
}

impl Session {
    /// Reads an SDP file, in UTF-8 or UTF-16.
    pub fn parse(sdp: &[u8]) -> Result<Self, Error> {
        let sdp = Sdp::parse(sdp)
            .map_err(|_| Error::Config("its sprop-parameter-sets is not valid base64"))?;
        let codecs: Vec<(u8, Codec)> = sdp.codecs().collect();
        if codecs.is_empty() {
            return Err(Error::Config(
                "this is not an SDP file with H.264 or HEVC video: it has no line like \
                 `a=rtpmap:96 H264/90000` or `H265/90000`",
            ));
        }
        if sdp.is_interleaved {
            return Err(Error::Config(
                "its HEVC has decoding order numbers, which are not read; have it sent with no sprop-max-don-diff",
            ));
        }

        let h264 = codecs.iter().filter(|(_, codec)| *codec == Codec::H264);
        let payload_types = h264.map(|&(payload_type, _)| payload_type).collect();
        Ok(Self {
            parameter_sets: sdp.parameter_sets.into_iter().map(|(_, set)| set).collect(),
            payload_types,
            codecs,
            extensions: sdp.extensions,
            is_encrypted: sdp.is_encrypted,
        })
    }
}

/// [`Session::parameter_sets`] of an SDP file.
pub fn parameter_sets(sdp: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
    Session::parse(sdp).map(|session| session.parameter_sets)
}
