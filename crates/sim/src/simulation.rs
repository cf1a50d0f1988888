//! The commonest experiment: policies side by side on one clip and one link.

use lossvis_app::Packetizer;
use lossvis_media::Concealment;
use lossvis_packet::Quantizer;
use lossvis_phy::Decibels;

use crate::{
    Clip, Error, Experiment, Metric, PolicyKind, Progress, RadioSetup, RecordOptions, Results,
    SenderSetup, System, TransportSetup,
};

/// An [`Experiment`] whose systems differ only in their policies.
#[derive(Clone)]
#[non_exhaustive]
pub struct Simulation {
    /// The link.
    pub radio: RadioSetup,
    /// The policies. Differences are taken against the first.
    pub policies: Vec<PolicyKind>,
    /// The values of Es/N0.
    pub snrs: Vec<Decibels>,
    /// The independent channel draws for each policy and SNR.
    pub runs: usize,
    /// Fixes every draw.
    pub seed: u64,
    /// What comparisons and a search go by.
    pub metric: Metric,
    /// How slices become packets, with their deadline.
    pub packetizer: Packetizer,
    /// How the receiver fills holes.
    pub concealment: Concealment,
    /// Whether to keep the details of one run for each policy, and which.
    pub record: Option<RecordOptions>,
}

impl Simulation {
    /// One run of each of `policies` at each of `snrs`, with default packets that have no deadline.
    pub fn new(radio: RadioSetup, policies: Vec<PolicyKind>, snrs: Vec<Decibels>) -> Self {
        Self {
            radio,
            policies,
            snrs,
            runs: 1,
            seed: 1,
            metric: Metric::default(),
            packetizer: Packetizer::new(Quantizer::default()),
            concealment: Concealment::default(),
            record: None,
        }
    }

    fn experiment<'a>(&self, clip: &'a Clip) -> Experiment<'a> {
        let system = |(number, &policy)| {
            let radio = TransportSetup::Radio(Box::new(self.radio.clone()), policy);
            let mut system = System::new(SenderSetup::Recorded(clip), radio);
            system.packetizer = self.packetizer.clone();
            system.concealment = self.concealment;
            // A policy may be given twice, but a name may not.
            if self.policies[..number].contains(&policy) {
                system.name += &format!("-{}", number + 1);
            }
            system
        };
        Experiment {
            runs: self.runs,
            seed: self.seed,
            metric: self.metric,
            record: self.record.clone(),
            ..Experiment::new(self.policies.iter().enumerate().map(system).collect())
        }
    }

    /// [`Experiment::run`] at [`Self::snrs`].
    pub fn run(&self, clip: &Clip, progress: &dyn Progress) -> Result<Results, Error> {
        self.experiment(clip).run(&self.snrs, progress)
    }

    /// [`Experiment::search`] for a score of `target`. [`Self::snrs`] plays no part.
    pub fn search(
        &self,
        clip: &Clip,
        target: f64,
        progress: &dyn Progress,
    ) -> Result<Results, Error> {
        let mut experiment = self.experiment(clip);
        experiment.target = Some(target);
        experiment.search(progress)
    }
}
