//! Senders that hear nothing make the same stream in every run, and so encode it once.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use lossvis_media::Source;

use crate::quiet::quietly;
use crate::{Clip, Error, Progress, Rate, ScoreOptions, SenderSetup, System};

/// A stream, or the place for it. Whoever encodes it holds its lock meanwhile.
type Slot = Arc<Mutex<Option<Arc<Clip>>>>;

/// The streams that have been made, each by its source and all its encoder's settings. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct Encodings(Arc<Mutex<BTreeMap<String, Slot>>>);

impl Encodings {
    /// `system` with its stream, if that does not depend on the link.
    pub(super) fn supply<'a>(
        &self,
        mut system: System<'a>,
        progress: &dyn Progress,
    ) -> Result<System<'a>, Error> {
        let SenderSetup::Live(video, encoder) = &system.sender else {
            return Ok(system);
        };
        // A shared stream's receivers go by what was lost alone, and not by when the rest came.
        let (Rate::Fixed(rate), false) = (encoder.rate, encoder.hears_link() || system.plays_late)
        else {
            return Ok(system);
        };
        let key = format!("{:p} {encoder:?}", *video);
        let slot = self
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(key)
            .or_default()
            .clone();
        let mut stream = slot.lock().unwrap_or_else(PoisonError::into_inner);
        if stream.is_none() {
            let source =
                Source::encoded_live(video, encoder.options(rate), &|| progress.advance(0))?;
            let options = ScoreOptions {
                model: encoder.model.clone(),
                look_ahead: 0,
                headers_only: !encoder.model.needs_pixels(),
                ..ScoreOptions::default()
            };
            // Warnings of a stream are for those that users bring. Many rates may be tried, so none keeps its pictures.
            *stream = Some(Arc::new(quietly(|| {
                Clip::keeping(0, source, &options, &(), |_| {})
            })?));
        }
        system.encoded.clone_from(&stream);
        Ok(system)
    }
}
