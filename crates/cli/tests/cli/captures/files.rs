//! Capture files of given packets, with the headers of real networks. All addresses are
//! documentation ones.

use std::io::Write;

use super::rtp::Rtp;

const SYN_ACK: u16 = 0x12;
const PUSH_ACK: u16 = 0x18;
const EPOCH: u64 = 1_700_000_000;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Link {
    #[default]
    Ethernet,
    /// With four bytes of check sequence, which the link type's upper bits announce.
    CheckedEthernet,
    StackedVlans,
    Pppoe,
    Ppp,
    Cooked,
    CookedVlan,
    Cooked2Vlan,
    Raw,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Container {
    #[default]
    Pcap,
    /// With `if_tsoffset`, in the byte order that is named.
    Pcapng { is_big_endian: bool },
    /// pcapng with Simple Packet Blocks, which have no times.
    Untimed,
}

/// All that lies around a transport protocol's payload.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Wrapping {
    pub(crate) link: Link,
    pub(crate) container: Container,
    pub(crate) is_ipv6: bool,
    pub(crate) is_tunnelled: bool,
    pub(crate) is_packed: bool,
}

/// A UDP datagram or a TCP segment, with its header.
#[derive(Clone)]
pub(crate) struct Segment {
    pub(crate) time: f64,
    protocol: u8,
    bytes: Vec<u8>,
}

impl Segment {
    /// From one second before the call.
    fn microseconds(&self) -> u64 {
        ((1.0 + self.time) * 1e6).round() as u64
    }
}

fn words(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

pub(crate) fn udp(time: f64, port: u16, payload: &[u8]) -> Segment {
    let header = words(&[40_000, port, 8 + payload.len() as u16, 0]);
    Segment {
        time,
        protocol: 17,
        bytes: [&header, payload].concat(),
    }
}

pub(crate) fn over_udp(packets: &[Rtp]) -> Vec<Segment> {
    packets
        .iter()
        .map(|packet| udp(packet.time, packet.port, &packet.bytes()))
        .collect()
}

/// An RTSP server's side of a connection: its description, then `packets` interleaved, in segments
/// of up to `segment_bytes`. The sequence numbers wrap.
pub(crate) fn over_rtsp(sdp: &str, packets: &[Rtp], segment_bytes: usize) -> Vec<Segment> {
    let answer = format!(
        "RTSP/1.0 200 OK\r\nCSeq: 2\r\nContent-Type: application/sdp\r\nContent-Length: {}\r\n\r\n{sdp}\
         RTSP/1.0 200 OK\r\nCSeq: 3\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n\r\n",
        sdp.len()
    );
    let mut packets = packets.to_vec();
    packets.sort_by(|a, b| a.time.total_cmp(&b.time));
    let framed = packets.iter().map(|packet| {
        let bytes = packet.bytes();
        (
            packet.time,
            [words(&[0x2400, bytes.len() as u16]), bytes].concat(),
        )
    });

    let segment = |time: f64, sequence: u32, flags: u16, data: &[u8]| {
        let [high, low] = [(sequence >> 16) as u16, sequence as u16];
        let header = words(&[554, 40_000, high, low, 0, 1, 0x5000 | flags, 65_535, 0, 0]);
        Segment {
            time,
            protocol: 6,
            bytes: [&header, data].concat(),
        }
    };
    let mut sequence = u32::MAX - 5000;
    let mut segments = vec![segment(-0.2, sequence - 1, SYN_ACK, &[])];
    for (time, item) in [(-0.1, answer.into_bytes())].into_iter().chain(framed) {
        for data in item.chunks(segment_bytes) {
            segments.push(segment(time, sequence, PUSH_ACK, data));
            sequence = sequence.wrapping_add(data.len() as u32);
        }
    }
    segments
}

fn ip(segment: &Segment, is_ipv6: bool, hosts: [u16; 2]) -> Vec<u8> {
    let (length, protocol) = (segment.bytes.len() as u16, u16::from(segment.protocol));
    let header = if is_ipv6 {
        let address = |host: u16| [0x2001, 0x0db8, 0, 0, 0, 0, 0, host];
        [
            &[0x6000, 0, length, protocol << 8 | 64],
            &address(hosts[0])[..],
            &address(hosts[1]),
        ]
        .concat()
    } else {
        vec![
            0x4500,
            20 + length,
            0,
            0x4000,
            0x4000 | protocol,
            0,
            0xc000,
            0x200 | hosts[0],
            0xc000,
            0x200 | hosts[1],
        ]
    };
    [words(&header), segment.bytes.clone()].concat()
}

impl Wrapping {
    fn link_type(&self) -> u32 {
        match self.link {
            Link::Ethernet | Link::StackedVlans | Link::Pppoe => 1,
            Link::CheckedEthernet => 0x2400_0001,
            Link::Ppp => 9,
            Link::Cooked | Link::CookedVlan => 113,
            Link::Cooked2Vlan => 276,
            Link::Raw => 101,
        }
    }

    fn frame(&self, segment: &Segment) -> Vec<u8> {
        let mut packet = ip(segment, self.is_ipv6, [1, 2]);
        if self.is_tunnelled {
            // A G-PDU with the PDU session container of 5G.
            let header = words(&[
                0x34ff,
                8 + packet.len() as u16,
                0,
                1,
                0,
                0x0085,
                0x0100,
                0x0900,
            ]);
            packet = ip(
                &udp(0.0, 2152, &[header, packet].concat()),
                self.is_ipv6,
                [11, 12],
            );
        }

        let [kind, ppp] = if self.is_ipv6 {
            [0x86dd, 0x57]
        } else {
            [0x0800, 0x21]
        };
        let ethernet = |rest: &[u16]| [&[0x200, 0, 2, 0x200, 0, 1], rest].concat();
        let cooked = |rest: &[u16]| [&[0, 1, 6, 0x200, 0, 1, 0], rest].concat();
        let header = match self.link {
            Link::Ethernet | Link::CheckedEthernet => ethernet(&[kind]),
            Link::StackedVlans => ethernet(&[0x88a8, 7, 0x8100, 8, kind]),
            Link::Pppoe => ethernet(&[0x8864, 0x1100, 1, 2 + packet.len() as u16, ppp]),
            Link::Ppp => vec![ppp],
            Link::Cooked => cooked(&[kind]),
            Link::CookedVlan => cooked(&[0x8100, 7, kind]),
            Link::Cooked2Vlan => vec![0x8100, 0, 0, 2, 1, 6, 0x200, 0, 1, 0, 7, kind],
            Link::Raw => Vec::new(),
        };
        let check: &[u8] = if matches!(self.link, Link::CheckedEthernet) {
            &[0xaa; 4]
        } else {
            &[]
        };
        [&words(&header), &packet, check].concat()
    }

    fn pcap(&self, segments: &[Segment]) -> Vec<u8> {
        let header = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 262_144, self.link_type()];
        let mut file = header.map(u32::to_le_bytes).concat();
        for segment in segments {
            let frame = self.frame(segment);
            let microseconds = 1_000_000 * (EPOCH - 1) + segment.microseconds();
            let record = [
                microseconds / 1_000_000,
                microseconds % 1_000_000,
                frame.len() as u64,
                frame.len() as u64,
            ];
            file.extend(record.map(|field| (field as u32).to_le_bytes()).concat());
            file.extend(frame);
        }
        file
    }

    fn pcapng(&self, segments: &[Segment], is_big_endian: bool) -> Vec<u8> {
        let number = |value: u64, bytes: usize| {
            if is_big_endian {
                value.to_be_bytes()[8 - bytes..].to_vec()
            } else {
                value.to_le_bytes()[..bytes].to_vec()
            }
        };
        let block = |kind: u64, fields: &[(u64, usize)], data: &[u8]| {
            let mut body: Vec<u8> = fields
                .iter()
                .flat_map(|&(value, bytes)| number(value, bytes))
                .collect();
            body.extend(data);
            body.resize(body.len().next_multiple_of(4), 0);
            let length = number(body.len() as u64 + 12, 4);
            [number(kind, 4), length.clone(), body, length].concat()
        };

        let offset = EPOCH - 1;
        let mut file = block(
            0x0a0d_0d0a,
            &[(0x1a2b_3c4d, 4), (1, 2), (0, 2), (u64::MAX, 8)],
            &[],
        );
        let link_type = u64::from(self.link_type() as u16);
        file.extend(block(
            1,
            &[
                (link_type, 2),
                (0, 2),
                (0, 4),
                (14, 2),
                (8, 2),
                (offset, 8),
                (0, 4),
            ],
            &[],
        ));
        for segment in segments {
            let frame = self.frame(segment);
            let (length, ticks) = (frame.len() as u64, segment.microseconds());
            file.extend(match self.container {
                Container::Untimed => block(3, &[(length, 4)], &frame),
                _ => block(
                    6,
                    &[
                        (0, 4),
                        (ticks >> 32, 4),
                        (ticks, 4),
                        (length, 4),
                        (length, 4),
                    ],
                    &frame,
                ),
            });
        }
        file
    }

    pub(crate) fn file(&self, segments: &[Segment]) -> Vec<u8> {
        let mut segments = segments.to_vec();
        segments.sort_by(|a, b| a.time.total_cmp(&b.time));
        let file = match self.container {
            Container::Pcap => self.pcap(&segments),
            Container::Pcapng { is_big_endian } => self.pcapng(&segments, is_big_endian),
            Container::Untimed => self.pcapng(&segments, false),
        };
        if !self.is_packed {
            return file;
        }
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packer.write_all(&file).unwrap();
        packer.finish().unwrap()
    }
}

/// RTP over UDP, IPv4 and Ethernet in a pcap file.
pub(crate) fn plain_file(packets: &[Rtp]) -> Vec<u8> {
    Wrapping::default().file(&over_udp(packets))
}
