//! Takes a channel estimate from your own receiver, picks an MCS for each stream, and checks the
//! pick on real bits.

use lossvis_phy::{
    Antennas, AwgnLink, Bits, Channel, Complex64, Decibels, ErrorModel, Kernel, Mcs, PerTable,
    Precoder, Receiver, SpatialStreams,
};

fn main() -> Result<(), lossvis_phy::Error> {
    let estimate =
        [(1.1, 0.2), (0.3, -0.6), (-0.4, 0.1), (0.5, 0.7)].map(|(re, im)| Complex64::new(re, im));
    let channel = Channel::new(Antennas::new(2, 2)?, &estimate)?;
    let streams = SpatialStreams::new(
        &channel,
        &Precoder::svd(&channel, 2)?,
        Receiver::ZeroForcing,
        Decibels(14.0).into(),
    )?;

    let table = PerTable::measured();
    let mut link = AwgnLink::new(Kernel::Auto, 1);
    for (stream, snr) in streams.snr().into_iter().enumerate() {
        let predicted = |mcs| table.packet_error_rate(mcs, snr, Bits::from_bytes(200));
        let mcs = Mcs::ALL
            .iter()
            .copied()
            .rfind(|&mcs| predicted(mcs) < 0.1)
            .unwrap_or(Mcs::ALL[0]);
        let errors = link.count_errors(mcs, snr, 200, 200);
        println!(
            "stream {stream}: {:.1} dB, {mcs}, predicted PER {:.3}, {errors} errors in 200",
            Decibels::from(snr).0,
            predicted(mcs)
        );
    }
    Ok(())
}
