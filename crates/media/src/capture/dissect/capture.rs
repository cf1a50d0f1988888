//! All that a capture holds, and the choice of one video in it.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::Duration;

use lossvis_app::Sdp;

use super::network::{self, Carried, Flow};
use super::packet::Packet;
use super::records::Records;
use super::rtsp::{self, Item};
use super::signalling::Signalling;
use super::stream::{Content, FEWEST_PACKETS, Stream};
use super::tcp::{self, Segment};
use super::video::Video;
use super::{names, relations, transport_stream};

const MOST_LISTED: usize = 20;
/// A bare datagram that equals one of this many before it was captured twice.
const DUPLICATE_REACH: usize = 8;

/// Packets on their way into streams.
#[derive(Default)]
struct Sorting<'a> {
    packets: BTreeMap<(Flow, Option<u32>), Vec<Packet>>,
    segments: BTreeMap<Flow, Vec<Segment<'a>>>,
    signalling: Signalling,
    unread: BTreeMap<String, usize>,
}

impl Sorting<'_> {
    fn count_unread(&mut self, name: &str, packets: usize) {
        *self.unread.entry(name.to_owned()).or_default() += packets;
    }

    /// Says whether `bytes` were RTP.
    fn add_rtp(&mut self, flow: Flow, time: Duration, bytes: &[u8]) -> bool {
        let Some(packet) = Packet::parse(time, bytes) else {
            return false;
        };
        self.packets
            .entry((flow, Some(packet.ssrc())))
            .or_default()
            .push(packet);
        true
    }

    fn add_datagram(&mut self, flow: Flow, time: Duration, datagram: &[u8]) {
        // Transport packets may be cut anywhere, so their flow is known by how it starts. The cut
        // is looked for only then, since it would also be found behind an RTP or SRT header.
        let is_transport_stream = self.packets.contains_key(&(flow, None))
            || transport_stream::is_whole(datagram)
            || datagram.first() == Some(&0x47) && transport_stream::is_part(datagram);
        if is_transport_stream {
            let packets = self.packets.entry((flow, None)).or_default();
            let mut recent = packets.iter().rev().take(DUPLICATE_REACH);
            if !recent
                .any(|packet| packet.payload() == datagram && is_same_moment(packet.time, time))
            {
                let sequence = packets.len() as u16;
                packets.push(Packet::wrap(
                    time,
                    transport_stream::PAYLOAD_TYPE,
                    sequence,
                    datagram,
                ));
            }
        } else if !self.add_rtp(flow, time, datagram) && !self.signalling.read(flow, datagram) {
            self.count_unread(names::of_datagram(flow, datagram), 1);
        }
    }

    fn add_connection(&mut self, flow: Flow, segments: &[Segment<'_>]) {
        let mut packets = 0;
        for stretch in tcp::reassemble(segments) {
            for (item, end) in rtsp::items(&stretch.bytes) {
                match item {
                    Item::Packet(bytes) => {
                        packets += usize::from(self.add_rtp(flow, stretch.time_of(end), bytes))
                    }
                    Item::Message(message) => drop(self.signalling.read(flow, message)),
                }
            }
        }
        if packets < FEWEST_PACKETS {
            self.count_unread(names::of_connection(flow, segments[0].data), segments.len());
        }
    }
}

/// Whether two sightings are as close as those of one packet on two interfaces of a host.
fn is_same_moment(first: Duration, second: Duration) -> bool {
    first.abs_diff(second) < Duration::from_millis(10)
}

/// The streams in a pcap or pcapng file, and what else it has.
pub(crate) struct Capture {
    /// In the order of their first packets, with those last that may be RTP only by chance.
    pub(super) streams: Vec<Stream>,
    /// The originals of retransmissions, by their stream.
    restored: BTreeMap<usize, Vec<Packet>>,
    signalling: Signalling,
    /// The user's description, which takes the place of the capture's own.
    sdp: Option<Sdp>,
    /// The packets of other protocols, by name.
    unread: BTreeMap<String, usize>,
    truncated: usize,
    ip_fragments: usize,
    pub(crate) has_clock: bool,
    pub(crate) is_damaged: bool,
}

impl Capture {
    pub(crate) fn parse(file: &[u8], sdp: Option<Sdp>) -> Self {
        let mut records = Records::read(file);
        records.all.sort_by_key(|record| record.time);

        let mut sorting = Sorting::default();
        let (mut truncated, mut ip_fragments) = (0, 0);
        for record in &records.all {
            let time = record.time;
            match network::dissect(record.link_type, record.frame) {
                Carried::Udp(flow, datagram) => sorting.add_datagram(flow, time, datagram),
                Carried::Tcp(flow, sequence, data @ [_, ..]) => {
                    sorting.segments.entry(flow).or_default().push(Segment {
                        time,
                        sequence,
                        data,
                    });
                }
                Carried::Truncated => truncated += 1,
                Carried::IpFragment => ip_fragments += 1,
                Carried::Unread(name) => sorting.count_unread(&name, 1),
                Carried::Tcp(..) | Carried::Nothing => {}
            }
        }
        for (flow, segments) in std::mem::take(&mut sorting.segments) {
            sorting.add_connection(flow, &segments);
        }

        let Sorting {
            packets,
            signalling,
            unread,
            ..
        } = sorting;
        let stream = |((flow, ssrc), packets): (_, Vec<Packet>)| {
            let is_stream = packets.len() >= FEWEST_PACKETS;
            let described = || is_stream.then(|| signalling.description_of(flow)).flatten();
            Stream::new(flow, ssrc, packets, sdp.as_ref().or_else(described))
        };
        let mut streams: Vec<Stream> = packets.into_iter().map(stream).collect();
        streams.sort_by_key(|stream| (stream.packets.len() < FEWEST_PACKETS, stream.span()[0]));
        Self {
            restored: relations::restore_retransmissions(&mut streams),
            streams,
            signalling,
            sdp,
            unread,
            truncated,
            ip_fragments,
            has_clock: !records.lacks_times,
            is_damaged: records.is_damaged,
        }
    }

    /// The streams that are listed, with their numbers from 1.
    fn listed(&self) -> impl Iterator<Item = (usize, &Stream)> {
        (1..).zip(&self.streams).filter(|(_, stream)| {
            stream.packets.len() >= FEWEST_PACKETS || stream.content == Content::Retransmissions
        })
    }

    /// What it holds, as the end of a refusal.
    pub(super) fn contents(&self) -> String {
        let mut streams: Vec<(usize, &Stream)> = self.listed().collect();
        streams.sort_by_key(|(_, stream)| !stream.is_video());
        let mut text = String::new();
        for (number, stream) in streams.iter().take(MOST_LISTED) {
            let ssrc = stream.ssrc.map(|ssrc| format!(", --ssrc {ssrc:#010x}"));
            _ = write!(
                text,
                "\n  stream {number}{}: {stream}",
                ssrc.unwrap_or_default()
            );
        }
        if streams.len() > MOST_LISTED {
            _ = write!(text, "\n  {} more streams", streams.len() - MOST_LISTED);
        }
        if !streams.iter().any(|(_, stream)| stream.is_video()) {
            for (name, packets) in self.unread.iter().take(MOST_LISTED) {
                _ = write!(text, "\n  {packets} packets of {name}");
            }
        }
        for doubt in self.doubts() {
            _ = write!(text, "\n  {doubt}");
        }
        if text.is_empty() {
            text
        } else {
            format!(". It has:{text}")
        }
    }

    /// Why packets may be missing that the network did not lose.
    pub(crate) fn doubts(&self) -> Vec<String> {
        let mut doubts = Vec::new();
        if self.truncated > 0 {
            doubts.push(format!(
                "{} packets that are cut short; capture with a larger snap length",
                self.truncated
            ));
        }
        if self.ip_fragments > 0 {
            doubts.push(format!(
                "{} IP fragments, which are not put together",
                self.ip_fragments
            ));
        }
        if self.is_damaged {
            doubts.push("a record that is damaged or cut short, at which reading ends".to_owned());
        }
        doubts
    }

    /// Refuses a capture of which the snap length has spoilt more than the `whole` packets in use.
    pub(super) fn check_usable(&self, whole: usize) -> Result<(), String> {
        if self.truncated < whole.max(1) {
            return Ok(());
        }
        Err(format!(
            "too little of the capture can be read{}",
            self.contents()
        ))
    }

    /// The stream that has `number` in the list.
    pub(super) fn stream(&self, number: usize) -> Result<&Stream, String> {
        let found = self.listed().find(|&(listed, _)| listed == number);
        found
            .map(|(_, stream)| stream)
            .ok_or_else(|| format!("the capture has no stream {number}{}", self.contents()))
    }

    /// The streams of the only sender of video, or of the one that `ssrc` or the stream's `number`
    /// chooses.
    fn choose(&self, ssrc: Option<u32>, number: Option<usize>) -> Result<Vec<usize>, String> {
        let mut senders = relations::senders(&self.streams, |stream| {
            ssrc.is_none() || stream.ssrc == ssrc
        });
        if let Some(number) = number {
            self.stream(number)?;
            senders.retain(|sender| sender.streams.contains(&(number - 1)));
        }

        // The user's description names the payload type and the port of the video that is meant.
        if let Some(sdp) = &self.sdp {
            let has_type = |stream: &Stream| {
                stream
                    .video_types
                    .iter()
                    .any(|&kind| sdp.encoding_of(kind).is_some())
            };
            let has_port =
                |stream: &Stream| sdp.video_ports.contains(&stream.flow.destination.port());
            for fits in [&has_type as &dyn Fn(&Stream) -> bool, &has_port] {
                let is_meant = |sender: &relations::Sender| fits(&self.streams[sender.streams[0]]);
                if senders.iter().any(is_meant) {
                    senders.retain(is_meant);
                }
            }
        }

        let cause = match (senders.pop(), ssrc, number) {
            (Some(sender), ..) if senders.is_empty() => return Ok(sender.streams),
            (Some(_), ..) => {
                "the capture holds several videos; choose one by its --ssrc, or by its number \
                as --capture-stream"
                    .to_owned()
            }
            (None, Some(ssrc), _) => format!("the capture has no H.264 or HEVC from {ssrc:#010x}"),
            (None, None, Some(number)) => {
                format!("stream {number} of the capture is no video that can be read")
            }
            (None, None, None) => {
                "the capture holds no plain H.264 or HEVC over RTP, and no MPEG-TS".to_owned()
            }
        };
        Err(cause + &self.contents())
    }

    /// Its only video, or the one that `ssrc` or the `number` of a stream in the list chooses.
    pub(crate) fn video(&self, ssrc: Option<u32>, number: Option<usize>) -> Result<Video, String> {
        let chosen = self.choose(ssrc, number)?;
        let streams: Vec<&Stream> = chosen.iter().map(|&stream| &self.streams[stream]).collect();
        self.check_usable(streams.iter().map(|stream| stream.packets.len()).sum())?;
        let restored = chosen.iter().filter_map(|stream| self.restored.get(stream));
        let mut video = Video::new(
            &streams,
            restored.flatten().cloned().collect(),
            self.has_clock,
        );

        let first = streams[0];
        if let Some(sdp) = self
            .sdp
            .as_ref()
            .or_else(|| self.signalling.description_of(first.flow))
        {
            video.parameter_sets = sdp.parameter_sets_of(first.video_types[0]);
        }
        let is_flexfec = |(_, stream): (usize, &Stream)| {
            first.ssrc.is_some_and(|ssrc| stream.is_flexfec_for(ssrc))
        };
        if self.listed().any(is_flexfec) {
            video.unused_repair = Some("FlexFEC packets".to_owned());
        }
        Ok(video)
    }
}
