//! The settings that say how an encoder cuts its pictures, which differs between the codecs.

use lossvis_app::Codec;
use lossvis_media::EncodeOptions;

use super::declaration::settings;
use super::field::choices;

/// The slices of a picture from an encoder that cannot limit their size.
const USUAL_SLICES: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Switch {
    On,
    Off,
}
choices!(Switch { "on" => On, "off" => Off });

settings! {
    /// How much one loss can take with it.
    #[derive(Default)]
    pub(crate) struct Slicing {
        /// The slices in a picture that is encoded here, in place of a limit on their size [HEVC: 4]
        #[setting(range(1, 1024), shown_as("N"))]
        slices: Option<u32>,
        /// Whether motion vectors are predicted from another picture's. That saves a few bits, and
        /// spreads damage [default: off]
        temporal_mv: Option<Switch>,
    }
}

impl Slicing {
    /// Sets `options` up for `codec`. Their limits on a slice's size are a layout's usual ones. Those
    /// give way to a number of slices where that is given, or where the codec can have no limits.
    fn apply_to_layout(&mut self, codec: Codec, options: &mut EncodeOptions) {
        if !EncodeOptions::can_limit_slices(codec) {
            let has_several = options.slice_bytes > 0 || options.slice_rows > 0;
            self.slices
                .get_or_insert(if has_several { USUAL_SLICES } else { 1 });
            self.temporal_mv.get_or_insert(Switch::Off);
        }
        if let Some(slices) = self.slices {
            (options.slices, options.slice_bytes, options.slice_rows) = (slices, 0, 0);
        }
        options.codec = codec;
        options.temporal_motion = self.temporal_mv == Some(Switch::On);
    }

    /// The same, where `slice_bytes` may be given in place of the layout's limits.
    pub(crate) fn apply(
        &mut self,
        codec: Codec,
        slice_bytes: Option<u32>,
        options: &mut EncodeOptions,
    ) {
        if let Some(bytes) = slice_bytes {
            (options.slice_bytes, options.slice_rows) = (bytes, 0);
        }
        self.apply_to_layout(codec, options);
        options.slice_bytes = slice_bytes.unwrap_or(options.slice_bytes);
    }
}
