//! RTP packets of a clip, and what senders add to them.

use crate::support::*;

pub(crate) const VIDEO: u8 = 96;
const RTX: u8 = 97;
const FEC: u8 = 117;
const MTU: usize = 300;

/// NAL units by picture.
pub(crate) type Pictures = Vec<Vec<Vec<u8>>>;

/// Sixty pictures of a test pattern at 30 a second, with a key frame every 15.
pub(crate) fn pictures(folder: &Folder, pattern: &str, b_frames: u8) -> Pictures {
    let stream = folder.ffmpeg(&format!(
        "-f lavfi -i {pattern}=size=176x144:rate=30 -frames:v 60 -pix_fmt yuv420p -c:v libx264 \
         -qp 24 -g 15 -x264-params slices=3:scenecut=0:aud=1:b-adapt=0:b-pyramid=none:bframes={b_frames} -f h264 -"
    ));
    let mut starts = nal_starts(&stream);
    starts.push(stream.len());

    let mut pictures = Pictures::new();
    for pair in starts.windows(2) {
        let nal = &stream[pair[0] + 3..pair[1]];
        let nal = nal.strip_suffix(&[0]).unwrap_or(nal);
        match nal[0] & 0x1f {
            9 => pictures.push(Vec::new()),
            6 => {}
            _ => pictures.last_mut().unwrap().push(nal.to_vec()),
        }
    }
    pictures
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rtp {
    pub(crate) time: f64,
    pub(crate) port: u16,
    pub(crate) ssrc: u32,
    pub(crate) payload_type: u8,
    pub(crate) sequence: u16,
    pub(crate) timestamp: u32,
    pub(crate) marker: bool,
    pub(crate) payload: Vec<u8>,
    pub(crate) padding: u8,
    /// In the order of sending.
    pub(crate) picture: usize,
    /// Its number among the clip's plain packets, unless it is padding or parity.
    pub(crate) id: Option<usize>,
}

impl Rtp {
    pub(crate) fn bytes(&self) -> Vec<u8> {
        let mut bytes = vec![
            0x80 | u8::from(self.padding > 0) << 5,
            self.payload_type | u8::from(self.marker) << 7,
        ];
        bytes.extend(self.sequence.to_be_bytes());
        bytes.extend(self.timestamp.to_be_bytes());
        bytes.extend(self.ssrc.to_be_bytes());
        bytes.extend(&self.payload);
        bytes.extend((1..=self.padding).map(|at| if at == self.padding { at } else { 0 }));
        bytes
    }

    pub(crate) fn is_parameter_set(&self) -> bool {
        matches!(self.payload[0] & 0x1f, 7 | 8)
    }

    /// A packet of the same picture that carries none of it.
    fn extra(&self, payload_type: u8, payload: Vec<u8>) -> Self {
        Self {
            time: self.time + 1e-5,
            payload_type,
            marker: false,
            payload,
            padding: 0,
            id: None,
            ..self.clone()
        }
    }

    /// Its retransmission, as RFC 4588 has it.
    pub(crate) fn resent(&self, sequence: u16, after: f64) -> Self {
        Self {
            time: self.time + after,
            ssrc: 0x2222,
            payload_type: RTX,
            sequence,
            payload: [&self.sequence.to_be_bytes(), &self.payload[..]].concat(),
            ..self.clone()
        }
    }
}

/// Where the picture that is sent as `number` is shown, with two B frames between the others.
fn display_order(number: usize) -> usize {
    let [gop, within] = [number / 15 * 15, number % 15];
    gop + match within {
        0 => 0,
        13 => 14,
        _ if within % 3 == 1 => within + 2,
        _ => within - 1,
    }
}

/// Single NAL units and FU-A, as a camera sends them in real time.
pub(crate) fn packetize(pictures: &Pictures, has_b_frames: bool) -> Vec<Rtp> {
    let mut packets: Vec<Rtp> = Vec::new();
    for (picture, units) in pictures.iter().enumerate() {
        let fragments = |nal: &Vec<u8>| -> Vec<Vec<u8>> {
            if nal.len() <= MTU {
                return vec![nal.clone()];
            }
            let parts = nal[1..].chunks(MTU - 2);
            let last = parts.len() - 1;
            let fragment = |(at, part): (usize, &[u8])| {
                let header = nal[0] & 0x1f | u8::from(at == 0) << 7 | u8::from(at == last) << 6;
                [&[nal[0] & 0xe0 | 28, header], part].concat()
            };
            parts.enumerate().map(fragment).collect()
        };

        let payloads: Vec<Vec<u8>> = units.iter().flat_map(fragments).collect();
        let shown = if has_b_frames {
            display_order(picture)
        } else {
            picture
        };
        for (at, payload) in payloads.iter().enumerate() {
            packets.push(Rtp {
                time: picture as f64 / 30.0 + at as f64 * 1e-4,
                port: 5004,
                ssrc: 0x1111,
                payload_type: VIDEO,
                sequence: 1000 + packets.len() as u16,
                timestamp: 5000 + 3000 * shown as u32,
                marker: at + 1 == payloads.len(),
                payload: payload.clone(),
                padding: 0,
                picture,
                id: Some(packets.len()),
            });
        }
    }
    packets
}

pub(crate) fn changed(packets: &[Rtp], change: impl Fn(&mut Rtp)) -> Vec<Rtp> {
    let mut packets = packets.to_vec();
    packets.iter_mut().for_each(change);
    packets
}

pub(crate) fn delayed(packets: &[Rtp], seconds: f64) -> Vec<Rtp> {
    changed(packets, |packet| packet.time += seconds)
}

/// Numbers the packets in a row, from `first` at the picture `from`.
pub(crate) fn renumber(packets: &mut [Rtp], from: usize, first: u16) {
    let later = packets.iter_mut().filter(|packet| packet.picture >= from);
    later
        .enumerate()
        .for_each(|(at, packet)| packet.sequence = first.wrapping_add(at as u16));
}

/// Adds packets of padding alone, as a sender probes for bandwidth; also between fragments.
pub(crate) fn with_probes(packets: &[Rtp]) -> Vec<Rtp> {
    let probed = |packet: &Rtp| {
        let probe = Rtp {
            padding: 255,
            ..packet.extra(VIDEO, Vec::new())
        };
        let count = if packet.picture < 15 && packet.sequence.is_multiple_of(3) {
            3
        } else {
            0
        };
        [vec![packet.clone()], vec![probe; count]].concat()
    };
    packets.iter().flat_map(probed).collect()
}

/// Adds an empty parity packet after each picture, which [`fill_parity`] fills.
pub(crate) fn with_room_for_parity(packets: &[Rtp]) -> Vec<Rtp> {
    let pictures = packets.chunk_by(|a, b| a.picture == b.picture);
    let protected = |picture: &[Rtp]| {
        [
            picture,
            &[picture[picture.len() - 1].extra(FEC, Vec::new())],
        ]
        .concat()
    };
    pictures.flat_map(protected).collect()
}

pub(crate) fn is_parity(packet: &Rtp) -> bool {
    packet.payload_type == FEC
}

/// RFC 5109 with the long mask, over the last 48 packets of each picture but for its probes.
pub(crate) fn fill_parity(packets: &mut [Rtp]) {
    for picture in packets.chunk_by_mut(|a, b| a.picture == b.picture) {
        let (parity, media) = picture.split_last_mut().unwrap();
        let media = &media[media.len().saturating_sub(48)..];
        let mut header = [0; 10];
        let mut body: Vec<u8> = Vec::new();
        let mut mask = 0_u64;
        for (at, packet) in media
            .iter()
            .enumerate()
            .filter(|(_, packet)| packet.id.is_some())
        {
            mask |= 1 << (63 - at);
            let bytes = packet.bytes();
            let fields = [&bytes[..8], &(bytes.len() as u16 - 12).to_be_bytes()].concat();
            body.resize(body.len().max(bytes.len() - 12), 0);
            header
                .iter_mut()
                .zip(fields)
                .for_each(|(sum, byte)| *sum ^= byte);
            body.iter_mut()
                .zip(&bytes[12..])
                .for_each(|(sum, byte)| *sum ^= byte);
        }

        header[0] = header[0] & 0x3f | 0x40;
        header[2..4].copy_from_slice(&media[0].sequence.to_be_bytes());
        let mask = mask.to_be_bytes();
        parity.payload = [
            &header,
            &(body.len() as u16).to_be_bytes()[..],
            &mask[..6],
            &body,
        ]
        .concat();
    }
}

/// RFC 2198 with a primary block alone, as WebRTC wraps its video and parity.
pub(crate) fn wrap_in_red(packet: &mut Rtp) {
    if !packet.payload.is_empty() {
        packet.payload.insert(0, packet.payload_type);
    }
    packet.payload_type = 116;
}

/// A description with the first picture's parameter sets.
pub(crate) fn describe(pictures: &Pictures) -> String {
    use base64::Engine;
    let [sequence, picture] =
        [0, 1].map(|set| base64::prelude::BASE64_STANDARD.encode(&pictures[0][set]));
    format!(
        "v=0\r\ns=-\r\nt=0 0\r\nm=video 5004 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\n\
         a=fmtp:96 packetization-mode=1;sprop-parameter-sets={sequence},{picture}\r\n"
    )
}
