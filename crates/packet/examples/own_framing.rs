//! Carries the header in front of another protocol's payload, and reads it back as a radio would.

use std::time::Duration;

use lossvis_packet::{Error, Header, Quantizer, Visibility};

fn main() -> Result<(), Error> {
    let payload = b"a slice from your own encoder";
    let visibility = Quantizer::default().quantize(Visibility::new(0.9)?);
    let header = Header::new(0, payload.len() as u16, visibility)
        .with_deadline(Duration::from_millis(150))?;
    let datagram = [&header.emit()[..], payload].concat();

    let seen = Header::parse(&datagram)?;
    println!(
        "{} bytes at level {} (visibility {:.2}), due in {:?}",
        seen.length(),
        seen.visibility().level(),
        seen.visibility().value().get(),
        seen.deadline()
    );
    Ok(())
}
