//! Settings. Each is declared once, with its help, default and range. From there it is a flag, a
//! key of a plan, and a field of the JSON `config`.

mod band;
mod code;
mod declaration;
mod fec;
mod field;
mod layout;
mod link;
mod loss;
mod metric;
mod own_scorer;
mod packets;
mod policies;
mod radio;
mod scorer;
mod search;
mod sender;
mod setting;
mod slicing;
mod values;
mod video;
mod viewing;

pub(crate) use code::{CodeSettings, MCS_TABLES, scheme};
pub use declaration::Settings;
pub(crate) use declaration::{Given, GivenKeys, settings};
pub(crate) use fec::{FecCode, FecSettings};
pub(crate) use field::{Field, Item, choices};
pub(crate) use layout::Layout;
pub(crate) use link::{LinkSettings, designed_codebook};
pub(crate) use loss::LossSettings;
pub(crate) use metric::MetricSettings;
pub(crate) use packets::PacketSettings;
pub(crate) use policies::Policies;
pub(crate) use radio::{Feedback, RadioSettings, default_coherence};
pub(crate) use scorer::{ModelKind, stop_decoding};
pub(crate) use search::SearchSettings;
pub(crate) use sender::{
    LiveSettings, SenderKind, SenderSettings, USUAL_CROSS_LAYER_LOAD, USUAL_LOAD,
    refuse_for_recorded,
};
pub(crate) use setting::warn_unused;
pub use setting::{Form, Setting};
pub(crate) use values::{BitRate, Deadline, Snr, SnrList, Snrs, Ssrc};
pub(crate) use video::Recoding;
pub(crate) use video::{HeaderSettings, InputSettings, ScoreSettings};
pub(crate) use viewing::VideoSettings;
