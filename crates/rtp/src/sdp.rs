//! What a session description says of its H.264 video.

use lossvis_app::Sdp;

use crate::Error;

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
        let sdp = Sdp::parse(sdp)
            .map_err(|_| Error::Config("its sprop-parameter-sets is not valid base64"))?;
        let h264 = sdp.encodings.iter().filter(|(_, name)| name == "H264");
        let payload_types: Vec<u8> = h264.map(|&(payload_type, _)| payload_type).collect();
        if payload_types.is_empty() {
            return Err(Error::Config(
                "this is not an SDP file with H.264 video: it has no line like \
                 `a=rtpmap:96 H264/90000`",
            ));
        }

        Ok(Self {
            parameter_sets: sdp.parameter_sets.into_iter().map(|(_, set)| set).collect(),
            payload_types,
            extensions: sdp.extensions,
            is_encrypted: sdp.is_encrypted,
        })
    }
}

/// [`Session::parameter_sets`] of an SDP file.
pub fn parameter_sets(sdp: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
    Session::parse(sdp).map(|session| session.parameter_sets)
}
