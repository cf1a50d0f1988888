//! Sending with no knowledge of the channel: Alamouti's code, or one antenna for each stream.
//!
//! Alamouti's code sends (a, b) from two antennas, and then (-b*, a*). With the second sample conjugated,
//! a receive antenna with the gains (g, h) has seen two streams through the rows (g, h) and (h*, -g*).
//! Those are orthogonal, so the linear receiver of two streams is Alamouti's combiner.

use ndarray::Array2;

use crate::{Antennas, Channel, Complex64, Error, MAX_STREAMS, Precoder};

/// Whether so many `streams` go out in Alamouti's code.
pub(crate) fn is_alamouti(antennas: Antennas, streams: usize) -> bool {
    streams == 1 && antennas.tx() > 1
}

/// The shape of the channel that a pair of symbols meets.
pub(crate) fn paired_antennas(antennas: Antennas) -> Result<Antennas, Error> {
    Antennas::new(2, 2 * antennas.rx()).map_err(|_| {
        Error::Matrix(format!(
            "Alamouti's code takes up to {} receive antennas",
            MAX_STREAMS / 2
        ))
    })
}

/// That channel's entries, from `rows` of `tx` entries each.
pub(crate) fn paired_entries(rows: &[Complex64], tx: usize) -> Vec<Complex64> {
    let both_samples = |row: &[Complex64]| [row[0], row[1], row[1].conj(), -row[0].conj()];
    rows.chunks_exact(tx).flat_map(both_samples).collect()
}

pub(crate) fn paired_channel(channel: &Channel) -> Result<Channel, Error> {
    let (antennas, rows) = (channel.antennas(), channel.entries().collect::<Vec<_>>());
    Channel::new(
        paired_antennas(antennas)?,
        &paired_entries(&rows, antennas.tx()),
    )
}

/// Each of the first antennas sends one of the `streams`.
pub(crate) fn no_precoder(antennas: Antennas, streams: usize) -> Precoder {
    let entry = |(antenna, stream)| f64::from(antenna == stream).into();
    Precoder {
        columns: Array2::from_shape_fn((antennas.tx(), streams), entry),
    }
}
