//! The UDP payloads in a pcap or pcapng file.

use std::time::Duration;

use etherparse::{LaxSlicedPacket, TransportSlice};
use pcap_parser::{Block, Linktype, PcapBlockOwned, PcapNGSlice};

const PCAPNG: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
/// With microseconds and with nanoseconds, as one byte order writes them.
const PCAP: [u32; 2] = [0xa1b2_c3d4, 0xa1b2_3c4d];
const UDP_HEADER_BYTES: usize = 8;
/// Linux's cooked header of version 2, which `tcpdump -i any` writes.
const LINUX_SLL2: Linktype = Linktype(276);

/// Whether a file that starts with these bytes is a capture.
pub(crate) fn is_capture(start: [u8; 4]) -> bool {
    start == PCAPNG
        || PCAP.contains(&u32::from_be_bytes(start))
        || PCAP.contains(&u32::from_le_bytes(start))
}

/// What a capture holds.
#[derive(Default)]
pub(crate) struct Datagrams<'a> {
    /// Each whole payload, with the time at which it was captured.
    pub(crate) whole: Vec<(Duration, &'a [u8])>,
    /// The datagrams that the capture cut short, and the IP fragments.
    pub(crate) cut: usize,
    pub(crate) fragments: usize,
    /// A link type that is not known, if there was one.
    pub(crate) unknown_link: Option<i32>,
    /// Whether the file ends in the middle of a record.
    pub(crate) is_damaged: bool,
}

/// One of a pcapng file's interfaces.
struct Interface {
    link: Linktype,
    ticks_a_second: u64,
}

impl<'a> Datagrams<'a> {
    pub(crate) fn read(file: &'a [u8]) -> Self {
        let mut found = Self::default();
        let is_whole = if file.starts_with(&PCAPNG) {
            found.read_pcapng(file)
        } else {
            found.read_pcap(file)
        };
        found.is_damaged = is_whole.is_none();
        found
    }

    fn read_pcap(&mut self, file: &'a [u8]) -> Option<()> {
        let (mut rest, header) = pcap_parser::parse_pcap_header(file).ok()?;
        let record = if header.is_bigendian() {
            pcap_parser::parse_pcap_frame_be
        } else {
            pcap_parser::parse_pcap_frame
        };
        let tick = Duration::from_nanos(if header.is_nanosecond_precision() {
            1
        } else {
            1000
        });

        while !rest.is_empty() {
            let (after, packet) = record(rest).ok()?;
            self.add(
                header.network,
                Duration::from_secs(packet.ts_sec.into()) + tick * packet.ts_usec,
                packet.data,
            );
            rest = after;
        }
        Some(())
    }

    fn read_pcapng(&mut self, file: &'a [u8]) -> Option<()> {
        let mut interfaces = Vec::new();
        for block in PcapNGSlice::from_slice(file).ok()? {
            match block.ok()? {
                PcapBlockOwned::NG(Block::SectionHeader(_)) => interfaces.clear(),
                PcapBlockOwned::NG(Block::InterfaceDescription(described)) => {
                    let [base, exponent] = if described.if_tsresol < 128 {
                        [10, described.if_tsresol]
                    } else {
                        [2, described.if_tsresol - 128]
                    };
                    let ticks_a_second = u64::from(base).checked_pow(exponent.into())?;
                    interfaces.push(Interface {
                        link: described.linktype,
                        ticks_a_second,
                    });
                }
                PcapBlockOwned::NG(Block::EnhancedPacket(packet)) => {
                    let Interface {
                        link,
                        ticks_a_second,
                    } = *interfaces.get(packet.if_id as usize)?;
                    let ticks = u64::from(packet.ts_high) << 32 | u64::from(packet.ts_low);
                    let nanoseconds = u128::from(ticks % ticks_a_second) * 1_000_000_000
                        / u128::from(ticks_a_second);
                    let time = Duration::new(ticks / ticks_a_second, nanoseconds as u32);
                    self.add(link, time, packet.data.get(..packet.caplen as usize)?);
                }
                _ => {}
            }
        }
        Some(())
    }

    fn add(&mut self, link: Linktype, time: Duration, frame: &'a [u8]) {
        let ip_after = |bytes: usize| LaxSlicedPacket::from_ip(frame.get(bytes..)?).ok();
        let packet = match link {
            Linktype::ETHERNET => LaxSlicedPacket::from_ethernet(frame).ok(),
            Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 => ip_after(0),
            Linktype::NULL | Linktype::LOOP => ip_after(4),
            Linktype::LINUX_SLL => ip_after(16),
            LINUX_SLL2 => ip_after(20),
            other => return self.unknown_link = Some(other.0),
        };
        let Some(packet) = packet else { return };

        self.fragments += usize::from(
            packet
                .ip_payload()
                .is_some_and(|payload| payload.fragmented),
        );
        if let Some(TransportSlice::Udp(udp)) = packet.transport {
            if usize::from(udp.length()) > UDP_HEADER_BYTES + udp.payload().len() {
                self.cut += 1;
            } else {
                self.whole.push((time, udp.payload()));
            }
        }
    }
}
