//! The session descriptions in a capture, and which of them is a stream's.

use lossvis_app::Sdp;
use memchr::memmem;

use super::network::Flow;
use super::rtsp::number_after;

/// A capture's first descriptions are kept, up to this number.
const MOST_DESCRIPTIONS: usize = 256;

struct Description {
    sdp: Sdp,
    /// The flow that carried it.
    flow: Flow,
    /// The ports that its video goes to: its own, and those that RTSP's SETUP answers name.
    ports: Vec<u16>,
}

/// What RTSP, SIP and SAP messages have said.
#[derive(Default)]
pub(super) struct Signalling(Vec<Description>);

impl Signalling {
    /// Takes any message or datagram, and says whether it described video.
    pub(super) fn read(&mut self, flow: Flow, message: &[u8]) -> bool {
        let has_video = memmem::find(message, b"\nm=video").is_some();
        if has_video {
            if let Some(sdp) = Sdp::parse(message)
                .ok()
                .filter(|_| self.0.len() < MOST_DESCRIPTIONS)
            {
                let ports = sdp.video_ports.clone();
                self.0.push(Description { sdp, flow, ports });
            }
        } else if message.starts_with(b"RTSP/")
            && let Some(described) = self.0.iter_mut().rfind(|known| known.flow == flow)
        {
            let port = number_after(message, "client_port=");
            described
                .ports
                .extend(port.and_then(|port| u16::try_from(port).ok()));
        }
        has_video
    }

    /// The description of the stream on `flow`, unless several that differ fit equally well.
    pub(super) fn description_of(&self, flow: Flow) -> Option<&Sdp> {
        let fit = |described: &Description| {
            (
                described.flow == flow,
                described.flow.source.ip() == flow.source.ip(),
                described.ports.contains(&flow.destination.port()),
            )
        };
        let best = self.0.iter().max_by_key(|described| fit(described))?;
        let mut equals = self.0.iter().filter(|other| fit(other) == fit(best));
        equals
            .all(|other| other.sdp.parameter_sets == best.sdp.parameter_sets)
            .then_some(&best.sdp)
    }
}
