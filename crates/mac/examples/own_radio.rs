//! Runs ARQ over a radio that is not ours: here, one that damages the first two copies of a frame.

use lossvis_mac::{Arq, Transfer, Verdict, emit_frame, parse_frame};
use lossvis_packet::{Header, Quantizer, Visibility};

fn radio(frame: &[u8], transmission: u32) -> Vec<u8> {
    let mut received = frame.to_vec();
    received[10] ^= u8::from(transmission <= 2);
    received
}

fn main() -> Result<(), lossvis_mac::Error> {
    let payload = b"one slice";
    let header = Header::new(
        0,
        payload.len() as u16,
        Quantizer::default().quantize(Visibility::MAX),
    );
    let mut frame = Vec::new();
    emit_frame(header, payload, &mut frame)?;

    let mut transfer = Transfer::new(Arq::new(4));
    loop {
        transfer.transmit(());
        let received = radio(&frame, transfer.transmissions());
        let verdict = transfer.acknowledge(parse_frame(&received).is_ok());
        println!("transmission {}: {verdict:?}", transfer.transmissions());
        if verdict != Verdict::Retry {
            return Ok(());
        }
    }
}
