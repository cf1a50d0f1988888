//! A router that reads the tag of each RTP packet, and picks one of two queues by it. It needs no
//! default feature.

use lossvis_packet::{Fragment, Quantizer, Visibility};
use lossvis_rtp::{ExtensionId, Tag};

const PACKET: [u8; 14] = [0x80, 96, 0, 1, 0, 0, 0, 0, 0, 0, 0, 7, 0x65, 0x88];

fn is_urgent(datagram: &[u8]) -> bool {
    Tag::read(datagram, ExtensionId::default()).is_none_or(|tag| tag.visibility.value().get() > 0.5)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for value in [0.1, 0.9] {
        let tag = Tag {
            visibility: Quantizer::default().quantize(Visibility::new(value)?),
            fragment: Fragment::Whole,
        };
        let tagged = tag
            .write(&PACKET, ExtensionId::default())
            .ok_or("the packet is not RTP")?;
        println!(
            "visibility {value}: {} queue",
            if is_urgent(&tagged) { "fast" } else { "slow" }
        );
    }
    Ok(())
}
