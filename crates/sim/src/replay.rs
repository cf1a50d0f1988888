//! What the viewer sees of packets that went through someone else's network.

use std::ops::Range;
use std::time::Duration;

use lossvis_media::Concealment;
use lossvis_packet::Header;
use lossvis_phy::Decibels;
use lossvis_scheduler::Outcome;

use crate::session::tally;
use crate::summary::Trial;
use crate::video::{Recorder, Viewer, clean_preview, watch};
use crate::{
    Clip, Delivery, Error, Featured, PacketRecord, PolicyKind, Progress, RecordOptions, Results,
    Summary,
};

/// What the one run is called.
const NAME: &str = "replay";

/// One packet's way.
#[derive(Clone, Debug)]
pub struct Journey {
    /// Its header.
    pub header: Header,
    /// The slices that it carries or is part of.
    pub slices: Range<usize>,
    /// When it left, and when it first arrived.
    pub sent: Duration,
    /// `None` if it never did.
    pub arrived: Option<Duration>,
}

impl Journey {
    fn record(&self, index: u64, deadline: Option<Duration>) -> PacketRecord {
        let outcome = match self.arrived {
            None => Outcome::Lost,
            Some(arrived) if deadline.is_some_and(|deadline| arrived > self.sent + deadline) => {
                Outcome::Late
            }
            Some(_) => Outcome::Delivered,
        };
        let mut delivery = Delivery::new(
            index,
            outcome,
            self.sent..self.arrived.unwrap_or(self.sent).max(self.sent),
        );
        delivery.transmissions = 1;
        PacketRecord {
            header: self.header,
            slices: self.slices.clone(),
            delivery,
        }
    }
}

impl Clip {
    /// Watches the clip with what arrived within `deadline`. The results' policy and SNR mean
    /// nothing.
    #[doc(hidden)]
    pub fn replay(
        &self,
        journeys: &[Journey],
        deadline: Option<Duration>,
        concealment: Concealment,
        record: Option<&RecordOptions>,
        progress: &dyn Progress,
    ) -> Result<Results, Error> {
        let packets = (0..)
            .zip(journeys)
            .map(|(index, journey)| journey.record(index, deadline));
        let sent = tally(packets, self.duration(), record.is_some());
        let recorder = record.map(|options| Recorder::new(options, Some(NAME), self.frame_rate()));
        let mut viewers = [Viewer::new(self, sent.losses, concealment, recorder)?];
        progress.stage("watching", Some(self.frames()));
        watch(self, &mut viewers, progress)?;

        let [viewer] = viewers;
        let policy = PolicyKind::BlindPlain;
        let snr = Decibels(f64::NAN);
        let trial = Trial::new(
            policy,
            snr,
            sent.carried,
            &viewer.quality,
            self.frame_rate(),
        );
        let featured = viewer
            .recorder
            .map(Recorder::finish)
            .transpose()?
            .map(|recording| Featured {
                policy,
                name: NAME.to_owned(),
                snr,
                packets: sent.packets,
                frames: viewer.quality,
                recording,
                slices: Vec::new(),
                moments: Vec::new(),
            });

        Ok(Results {
            summaries: vec![Summary::new(&[trial], None)],
            featured: featured.into_iter().collect(),
            clean_preview: record.map_or(Ok(None), |options| clean_preview(self, options))?,
        })
    }
}
