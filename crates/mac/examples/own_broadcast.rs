//! Packet FEC over a link of your own, which here drops every fifth frame.

use std::time::Duration;

use lossvis_mac::{Fec, FecDecoder, FecEncoder, emit_frame, parse_frame};
use lossvis_packet::{Header, Quantizer, Visibility};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut fec = Fec::new(8, 12)?;
    fec.wait = Some(Duration::from_millis(50));
    let (mut encoder, mut decoder) = (FecEncoder::new(fec), FecDecoder::new(fec));
    let visibility = Quantizer::default().quantize(Visibility::MAX);

    for sequence in 0..100 {
        let payload = vec![sequence as u8; 200 + usize::from(sequence)];
        let header = Header::new(sequence, payload.len() as u16, visibility);
        encoder.push(
            Duration::from_millis(5) * sequence.into(),
            &[(header, &payload)],
        )?;
    }
    encoder.finish();

    let mut frame = Vec::new();
    for (number, packet) in std::iter::from_fn(|| encoder.pop()).enumerate() {
        emit_frame(packet.header, &packet.payload, &mut frame)?;
        if number % 5 != 4 {
            let (header, payload) = parse_frame(&frame)?;
            decoder.push(header, payload)?;
        }
    }

    let packets: Vec<_> = std::iter::from_fn(|| decoder.pop()).collect();
    let recovered = packets.iter().filter(|packet| packet.is_recovered).count();
    println!(
        "{} of 100 packets came, {recovered} of them from parity",
        packets.len()
    );
    assert_eq!(packets.len(), 100);
    Ok(())
}
