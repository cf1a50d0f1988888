//! The LDPC code of 5G NR (3GPP TS 38.212). [`Code`](crate::Code) has its MCS tables, with which
//! [`Modem`](crate::Modem) and [`Link`](crate::Link) use it.
//!
//! Bits are one a byte. A soft bit is the logarithm of the odds that its bit is 0.
//!
//! ```
//! use lossvis_phy::{Kernel, nr};
//!
//! let block = nr::CodeBlock::new(nr::BaseGraph::Two, 100)?;
//! let copy = nr::Redundancy::new(0, 2)?;
//! let bits = [1; 100];
//! let mut coded = [0; 300];
//! nr::Encoder::new(block).encode(&bits, copy, &mut coded)?;
//!
//! let mut decoder = nr::Decoder::new(Kernel::Auto, block);
//! decoder.add(&coded.map(|bit| if bit == 0 { 4.0 } else { -4.0 }), copy)?;
//! let mut decoded = [0; 100];
//! assert!(decoder.decode(&mut decoded)?);
//! assert_eq!(decoded, bits);
//! # Ok::<(), lossvis_phy::Error>(())
//! ```

mod awgn;
mod beliefs;
mod block;
mod chain;
mod curves;
mod decoder;
mod encoder;
mod graph;
mod layer;
mod matching;
mod schedule;
mod transport;

// Hidden: it serves the calibration of `Curves`, and changes with it. Users have `AwgnLink`.
#[doc(hidden)]
pub use awgn::BlockTrial;
pub use block::CodeBlock;
pub(crate) use chain::{Chain, Reception};
pub use curves::Curves;
pub use decoder::Decoder;
pub use encoder::Encoder;
pub use graph::BaseGraph;
pub use matching::Redundancy;
pub(crate) use matching::VERSIONS;
pub use transport::TransportBlock;
