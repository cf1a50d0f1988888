//! The frames in a pcap or pcapng file.

use std::time::Duration;

use pcap_parser::pcapng::{InterfaceDescriptionBlock, OptionCode};
use pcap_parser::traits::PcapNGPacketBlock;
use pcap_parser::{Block, PcapBlockOwned, PcapNGSlice};

const PCAPNG: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
/// With microseconds, with nanoseconds, and with the longer records that some routers write.
const PCAP: [u32; 3] = [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34];
/// Frames that have no time are put this far apart, which keeps their order.
const UNTIMED_STEP: Duration = Duration::from_millis(1);
/// Later times are damaged ones, and are held here so that sums of times cannot overflow.
const LATEST_SECONDS: u64 = 1 << 40;

/// Whether a file that starts with these bytes is a capture.
pub(crate) fn is_capture(start: [u8; 4]) -> bool {
    start == PCAPNG
        || PCAP.contains(&u32::from_be_bytes(start))
        || PCAP.contains(&u32::from_le_bytes(start))
}

/// One frame as it was captured.
pub(super) struct Record<'a> {
    pub(super) time: Duration,
    /// Its number in the registry of `LINKTYPE_` values.
    pub(super) link_type: u16,
    pub(super) frame: &'a [u8],
}

/// The frames of a file, in the file's order.
#[derive(Default)]
pub(super) struct Records<'a> {
    pub(super) all: Vec<Record<'a>>,
    /// Whether some are Simple Packet Blocks, which have no time.
    pub(super) lacks_times: bool,
    /// Whether the file ends in the middle of a record.
    pub(super) is_damaged: bool,
}

/// One of a pcapng file's interfaces.
struct Interface {
    link_type: u16,
    ticks_a_second: u64,
    offset_seconds: i64,
}

impl Interface {
    fn new(block: &InterfaceDescriptionBlock<'_>, is_big_endian: bool) -> Option<Self> {
        let (base, exponent): (u64, u8) = match block.if_tsresol {
            decimal @ ..128 => (10, decimal),
            binary => (2, binary - 128),
        };

        // The parser reads this option as little-endian, whatever the section's byte order.
        let mut options = block.options.iter();
        let offset = options
            .find(|option| option.code == OptionCode::IfTsoffset)
            .and_then(|option| option.value().first_chunk().copied())
            .unwrap_or_default();
        Some(Self {
            link_type: block.linktype.0 as u16,
            ticks_a_second: base.checked_pow(exponent.into())?,
            offset_seconds: if is_big_endian {
                i64::from_be_bytes(offset)
            } else {
                i64::from_le_bytes(offset)
            },
        })
    }

    fn time(&self, ticks: u64) -> Duration {
        let seconds = (ticks / self.ticks_a_second).saturating_add_signed(self.offset_seconds);
        let nanoseconds = u128::from(ticks % self.ticks_a_second) * 1_000_000_000
            / u128::from(self.ticks_a_second);
        Duration::new(seconds.min(LATEST_SECONDS), nanoseconds as u32)
    }
}

impl<'a> Records<'a> {
    pub(super) fn read(file: &'a [u8]) -> Self {
        let mut records = Self::default();
        let whole = if file.starts_with(&PCAPNG) {
            records.read_pcapng(file)
        } else {
            records.read_pcap(file)
        };
        records.is_damaged = whole.is_none();
        records
    }

    fn read_pcap(&mut self, file: &'a [u8]) -> Option<()> {
        let (mut rest, header) = pcap_parser::parse_pcap_header(file).ok()?;
        let parse = if header.is_modified_format() {
            pcap_parser::parse_pcap_frame_modified
        } else if header.is_bigendian() {
            pcap_parser::parse_pcap_frame_be
        } else {
            pcap_parser::parse_pcap_frame
        };
        let tick = if header.is_nanosecond_precision() {
            Duration::from_nanos(1)
        } else {
            Duration::from_micros(1)
        };

        while !rest.is_empty() {
            let (after, packet) = parse(rest).ok()?;
            self.all.push(Record {
                time: Duration::from_secs(packet.ts_sec.into()) + tick * packet.ts_usec,
                // The upper half says whether frames end in a check sequence. IP has its own length.
                link_type: header.network.0 as u16,
                frame: packet.data,
            });
            rest = after;
        }
        Some(())
    }

    fn read_pcapng(&mut self, file: &'a [u8]) -> Option<()> {
        let mut interfaces: Vec<Interface> = Vec::new();
        let mut is_big_endian = false;
        for block in PcapNGSlice::from_slice(file).ok()? {
            match block.ok()? {
                PcapBlockOwned::NG(Block::SectionHeader(section)) => {
                    is_big_endian = section.big_endian();
                    interfaces.clear();
                }
                PcapBlockOwned::NG(Block::InterfaceDescription(block)) => {
                    interfaces.push(Interface::new(&block, is_big_endian)?);
                }
                PcapBlockOwned::NG(Block::EnhancedPacket(packet)) => {
                    let interface = interfaces.get(packet.if_id as usize)?;
                    let ticks = u64::from(packet.ts_high) << 32 | u64::from(packet.ts_low);
                    self.all.push(Record {
                        time: interface.time(ticks),
                        link_type: interface.link_type,
                        frame: packet.data.get(..packet.caplen as usize)?,
                    });
                }
                PcapBlockOwned::NG(Block::SimplePacket(packet)) => {
                    let before = self.all.last().map(|record| record.time);
                    self.lacks_times = true;
                    self.all.push(Record {
                        time: before.unwrap_or_default() + UNTIMED_STEP,
                        link_type: interfaces.first()?.link_type,
                        frame: &packet.data[..packet.packet_data().len()],
                    });
                }
                _ => {}
            }
        }
        Some(())
    }
}
