use std::time::Duration;

use lossvis_app::AnnexB;
use lossvis_rtp::{ExtensionId, Tag};
use rtp_types::{RtpPacket, RtpPacketBuilder};

/// Expedited forwarding, with an ECN bit set.
pub(crate) const CLASS: u8 = 46 << 2 | 1;

pub(crate) fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

pub(crate) fn level(datagram: &[u8]) -> u8 {
    Tag::read(datagram, ExtensionId::default())
        .unwrap()
        .visibility
        .level()
}

pub(crate) fn sequence(datagram: &[u8]) -> u16 {
    RtpPacket::parse(datagram).unwrap().sequence_number()
}

/// A datagram as it was before the tagger.
pub(crate) fn untagged(datagram: &[u8]) -> Vec<u8> {
    match Tag::read(datagram, ExtensionId::default()) {
        Some(_) => [&[0x80], &datagram[1..12], &datagram[20..]].concat(),
        None => datagram.to_vec(),
    }
}

/// The sample stream as pictures of RTP packets. Slices above 100 bytes are split in two.
pub(crate) fn pictures(ssrc: u32, mut sequence: u16) -> Vec<Vec<Vec<u8>>> {
    let (mut splitter, mut pictures, mut slices) = (AnnexB::default(), vec![Vec::new(); 18], 0);
    splitter
        .push(include_bytes!("../../../../testdata/pyramid.264"))
        .unwrap();
    splitter.flush();
    while let Some(nal) = splitter.pop() {
        let (picture, is_slice) = (slices / 4, [1, 5].contains(&(nal[0] & 31)));
        slices += usize::from(is_slice);
        let half =
            |flag: u8, data: &[u8]| [&[nal[0] & 0xe0 | 28, flag | nal[0] & 31], data].concat();
        let payloads = if nal.len() > 100 && is_slice {
            vec![half(0x80, &nal[1..50]), half(0x40, &nal[50..])]
        } else {
            vec![nal.clone()]
        };

        for (index, payload) in payloads.iter().enumerate() {
            let builder = RtpPacketBuilder::<&[u8], &[u8]>::new()
                .payload_type(96)
                .ssrc(ssrc)
                .sequence_number(sequence)
                .timestamp(3000 * picture as u32);
            pictures[picture].push(
                builder
                    .marker_bit(is_slice && slices % 4 == 0 && index + 1 == payloads.len())
                    .payload(payload)
                    .write_vec()
                    .unwrap(),
            );
            sequence = sequence.wrapping_add(1);
        }
    }
    pictures
}

/// Reordering, duplicates, a sequence wrap, many SSRCs, RTCP and garbage.
pub(crate) fn rough_traffic() -> Vec<Vec<Vec<u8>>> {
    let mut bursts: Vec<_> = (0..7).flat_map(|ssrc| pictures(ssrc, 65_500)).collect();
    for (index, burst) in bursts.iter_mut().enumerate() {
        match index % 5 {
            0 => burst.reverse(),
            1 => burst.insert(1, burst[0].clone()),
            2 => burst.push(vec![0x80, 200, 0, 1, 0, 0, 0, 9, 1, 2, 3, 4]),
            3 => burst.extend([vec![], vec![0x90; 13], vec![0xff; 900]]),
            _ => burst[1][13..].fill(index as u8),
        }
    }
    bursts
}
