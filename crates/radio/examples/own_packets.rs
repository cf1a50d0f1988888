//! A sensor's readings through a fading link, with every tenth one marked as mattering most.

use std::time::Duration;

use lossvis_packet::{Header, Quantizer, Visibility};
use lossvis_phy::Decibels;
use lossvis_radio::{PolicyKind, Radio, RadioSetup};

const READINGS: u16 = 1000;
const READING: [u8; 500] = [7; 500];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut link = RadioSetup::new("2x2".parse()?);
    link.bandwidth_hz = 1e5;
    let mut radio = Radio::new(&link, PolicyKind::Deadline, Decibels(6.0), 1)?;

    for index in 0..READINGS {
        let visibility = Visibility::new(if index % 10 == 0 { 0.9 } else { 0.01 })?;
        let header = Header::new(
            index,
            READING.len() as u16,
            Quantizer::default().quantize(visibility),
        )
        .with_deadline(Duration::from_millis(100))?;
        radio.send(
            Duration::from_millis(10) * index.into(),
            [(header, &READING[..])],
        )?;
    }
    radio.drain()?;

    let arrived: Vec<_> = std::iter::from_fn(|| radio.pop())
        .filter(|delivery| !delivery.payload.is_empty())
        .collect();
    let marked = arrived
        .iter()
        .filter(|delivery| delivery.index % 10 == 0)
        .count();
    println!(
        "{} of {READINGS} readings arrived, and {marked} of the {} marked ones",
        arrived.len(),
        READINGS / 10
    );
    Ok(())
}
