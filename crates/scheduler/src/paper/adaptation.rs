//! When the paper's policies plan anew.

use lossvis_phy::{Bits, Snr};

use crate::{Context, Distribution, Packet, Plan, Planner, RateMetric, traffic::Traffic};

/// Keeps a plan up to date: once for each channel state, as in the paper, and also each time the
/// number of packets seen has doubled, so that the first coherence block is not planned on an empty
/// window.
pub(super) struct Adaptation {
    scheme: fn(&Planner, &[Snr]) -> Plan,
    metric: RateMetric,
    pub(super) distribution: Distribution,
    traffic: Traffic,
    seen: u64,
    plan: Option<Plan>,
}

impl Adaptation {
    pub(super) fn new(
        scheme: fn(&Planner, &[Snr]) -> Plan,
        metric: RateMetric,
        distribution: Distribution,
    ) -> Self {
        Self {
            scheme,
            metric,
            distribution,
            traffic: Traffic::default(),
            seen: 0,
            plan: None,
        }
    }

    pub(super) fn observe(&mut self, packet: &Packet) {
        self.distribution.observe(packet.header());
        self.traffic.observe(packet);
        self.seen += 1;
        if self.seen.is_power_of_two() {
            self.invalidate();
        }
    }

    pub(super) fn invalidate(&mut self) {
        self.plan = None;
    }

    pub(super) fn plan(&mut self, context: &Context) -> Option<&Plan> {
        if self.plan.is_none() {
            self.distribution.update();
            let link = context.link();
            let planner = Planner::new(
                link.model().clone(),
                link.arq(),
                self.metric,
                Bits(self.traffic.typical_bits(self.distribution.weighting()) as u64),
            )
            .with_code(link.code());

            let plans = context
                .channel()
                .modes()
                .map(|snr| (self.scheme)(&planner, snr));
            self.plan = Plan::select(
                plans,
                &self.distribution,
                self.traffic.bits_per_second() / link.bandwidth_hz(),
            );
        }
        self.plan.as_ref()
    }
}
