//! OFDM in the frequency domain: a matrix for each subcarrier.
//!
//! There is no time signal, and so no interference between symbols or between subcarriers. One
//! channel use is one subcarrier of one OFDM symbol.
//!
//! ```
//! use lossvis_phy::ofdm::{BandStreams, Profile, Subbands, Tdl};
//! use lossvis_phy::{Code, Decibels, Fading, Kernel, Link, McsTable, Receiver, Route, SoftBuffer};
//!
//! let fading = Fading::rayleigh("2x2".parse()?, 7);
//! let band = Tdl::new(&fading, Profile::C, 100e-9, 72, 30e3)?.block(0);
//! let precoding = Subbands::new(&band, 24)?.precoding(2, None)?;
//! let streams = BandStreams::new(&band, None, &precoding, Receiver::Mmse, Decibels(20.0).into())?;
//!
//! let mut link = Link::bit_true(Kernel::Auto, 1);
//! link.set_band(streams)?;
//! let mcs = Code::NrLdpc(McsTable::One).schemes()[12];
//! let channel_uses = link.start(Route::Stream(0), mcs, b"across the band")?;
//! link.advance(channel_uses);
//!
//! let mut received = Vec::new();
//! link.finish(Route::Stream(0), &mut SoftBuffer::default(), &mut received)?;
//! assert_eq!(received, b"across the band");
//! # Ok::<(), lossvis_phy::Error>(())
//! ```

mod ageing;
mod band;
mod covariance;
mod matrices;
mod mismatch;
mod pilots;
mod planes;
mod precoding;
mod streams;
mod tdl;

pub use band::Band;
pub use pilots::{Estimate, Slot};
pub use precoding::{Precoding, Subbands};
pub use streams::BandStreams;
pub use tdl::{Profile, Tdl};

// Hidden: it is how `lossvis-radio` discounts a stale report, and changes with its link adaptation.
#[doc(hidden)]
pub use ageing::Ageing;
