//! From a captured frame to its UDP or TCP payload, through link layers and tunnels.

use std::fmt;
use std::net::{IpAddr, SocketAddr};

use etherparse::{LaxNetSlice, LaxSlicedPacket, TransportSlice};

const UDP_HEADER_BYTES: usize = 8;
const GTP_U_PORT: u16 = 2152;
/// Tunnels within tunnels are followed this far.
const DEEPEST_TUNNEL: usize = 4;

/// One direction of a conversation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Flow {
    pub(super) source: SocketAddr,
    pub(super) destination: SocketAddr,
}

impl Flow {
    pub(super) fn hosts(&self) -> [IpAddr; 2] {
        [self.source.ip(), self.destination.ip()]
    }
}

impl fmt::Display for Flow {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} to {}", self.source, self.destination)
    }
}

/// What a frame carries.
pub(super) enum Carried<'a> {
    Udp(Flow, &'a [u8]),
    /// With the sequence number of its first byte.
    Tcp(Flow, u32, &'a [u8]),
    /// The snap length has cut its payload.
    Truncated,
    IpFragment,
    /// Something that may hold video, by its name.
    Unread(String),
    /// Housekeeping such as ARP, or a frame that is too short for its headers.
    Nothing,
}

pub(super) fn dissect(link_type: u16, frame: &[u8]) -> Carried<'_> {
    let ether_type_at =
        |at: usize, payload: usize| by_ether_type(word(frame, at)?, frame.get(payload..)?);
    let carried = match link_type {
        // BSD's loopback, in either byte order.
        0 | 108 => frame.get(4..).and_then(|packet| ip(packet, 0)),
        1 => ether_type_at(12, 14),
        // PPP, as ns-3's point-to-point links have it, and PPP in HDLC framing.
        9 | 50 => ppp(frame.strip_prefix(&[0xff, 0x03]).unwrap_or(frame)),
        12 | 14 | 101 | 228 | 229 => ip(frame, 0),
        // Linux's cooked headers, which `tcpdump -i any` writes.
        113 => ether_type_at(14, 16),
        276 => ether_type_at(0, 20),
        105 | 119 | 127 | 163 | 192 => Some(Carried::Unread(format!(
            "raw 802.11 (link type {link_type})"
        ))),
        _ => Some(Carried::Unread(format!("link type {link_type}"))),
    };
    carried.unwrap_or(Carried::Nothing)
}

fn word(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

fn unread<'a>(name: &str) -> Option<Carried<'a>> {
    Some(Carried::Unread(name.to_owned()))
}

fn by_ether_type(mut ether_type: u16, mut payload: &[u8]) -> Option<Carried<'_>> {
    // VLAN tags, of which a provider's network stacks several.
    while matches!(ether_type, 0x8100 | 0x88a8 | 0x9100) {
        ether_type = word(payload, 2)?;
        payload = payload.get(4..)?;
    }
    match ether_type {
        0x0800 | 0x86dd => ip(payload, 0),
        // A PPPoE session.
        0x8864 => ppp(payload.get(6..)?),
        0x8847 | 0x8848 => unread("MPLS"),
        0x88e5 => unread("MACsec"),
        0x22f0 => unread("IEEE 1722 (AVTP)"),
        _ => None,
    }
}

fn ppp(frame: &[u8]) -> Option<Carried<'_>> {
    // The protocol's leading zero may be compressed away.
    match frame.strip_prefix(&[0]).unwrap_or(frame) {
        [0x21 | 0x57, packet @ ..] => ip(packet, 0),
        _ => None,
    }
}

fn ip(packet: &[u8], tunnels: usize) -> Option<Carried<'_>> {
    let sliced = LaxSlicedPacket::from_ip(packet).ok()?;
    let [source, destination]: [IpAddr; 2] = match sliced.net.as_ref()? {
        LaxNetSlice::Ipv4(ip) => {
            [ip.header().source_addr(), ip.header().destination_addr()].map(IpAddr::from)
        }
        LaxNetSlice::Ipv6(ip) => {
            [ip.header().source_addr(), ip.header().destination_addr()].map(IpAddr::from)
        }
        LaxNetSlice::Arp(_) => return None,
    };
    let flow = |source_port, destination_port| Flow {
        source: SocketAddr::new(source, source_port),
        destination: SocketAddr::new(destination, destination_port),
    };

    let payload = sliced.ip_payload()?.clone();
    if payload.fragmented {
        return Some(Carried::IpFragment);
    }
    match sliced.transport {
        Some(TransportSlice::Udp(udp)) => {
            if usize::from(udp.length()) > UDP_HEADER_BYTES + udp.payload().len() {
                return Some(Carried::Truncated);
            }
            let is_tunnel = [udp.source_port(), udp.destination_port()].contains(&GTP_U_PORT);
            match gtp_u(udp.payload()).filter(|_| is_tunnel && tunnels < DEEPEST_TUNNEL) {
                Some(inner) => ip(inner, tunnels + 1).or_else(|| unread("GTP-U without IP inside")),
                None => Some(Carried::Udp(
                    flow(udp.source_port(), udp.destination_port()),
                    udp.payload(),
                )),
            }
        }
        Some(TransportSlice::Tcp(_)) if payload.incomplete => Some(Carried::Truncated),
        Some(TransportSlice::Tcp(tcp)) => Some(Carried::Tcp(
            flow(tcp.source_port(), tcp.destination_port()),
            // A SYN takes up one sequence number.
            tcp.sequence_number().wrapping_add(tcp.syn().into()),
            tcp.payload(),
        )),
        _ => match payload.ip_number.0 {
            4 | 41 => unread("IP in IP"),
            47 => unread("GRE"),
            50 => unread("IPsec"),
            132 => unread("SCTP"),
            _ => None,
        },
    }
}

/// The user's packet in a G-PDU of version 1 (3GPP TS 29.281, clause 5).
fn gtp_u(datagram: &[u8]) -> Option<&[u8]> {
    const HAS_EXTENSION: u8 = 0x04;
    let &[flags @ 0x30..=0x3f, 255, ..] = datagram else {
        return None;
    };
    if flags & 0x07 == 0 {
        return datagram.get(8..);
    }

    // Each extension starts with its length in words, and ends with the type of the next.
    let mut end = 12;
    while flags & HAS_EXTENSION != 0 && *datagram.get(end - 1)? != 0 {
        end += 4 * usize::from(*datagram.get(end).filter(|&&words| words > 0)?);
    }
    datagram.get(end..)
}
