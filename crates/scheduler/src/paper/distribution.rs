//! The kernel density estimate of visibility over a window of packets.

use std::{collections::VecDeque, ops::Range};

use lossvis_mac::FRAME_OVERHEAD;
use lossvis_packet::{Header, QuantizedVisibility, Quantizer, Scale, Visibility};

use crate::{Error, Weighting};

/// The estimate is held on the levels of the finest quantizer.
const CELLS: usize = 256;

/// The distribution of visibility over the last W packets, smoothed by a Gaussian kernel.
///
/// The kernel works on the quantizer's own axis from 0 to 1, and is reflected at both ends so that
/// no mass leaves. A packet's *rank* is the share of the traffic below it: the paper's F(v). With
/// no packets, ranks are uniform.
#[derive(Clone, Debug)]
pub struct Distribution {
    window: VecDeque<Header>,
    capacity: usize,
    weighting: Weighting,
    kernel: Vec<f64>,
    scale: Scale,
    /// For the packets centred on each cell, with visibility in units of 2^-32. Whole numbers leave
    /// nothing behind when a packet leaves the window.
    totals: Vec<Mass<u64>>,
    /// What lies below each cell edge, smoothed: as a share of the weight, and as visibility per
    /// packet.
    cumulative: Vec<Mass<f64>>,
}

/// The weight and the visibility of some packets.
#[derive(Clone, Copy, Debug, Default)]
struct Mass<T> {
    weight: T,
    visibility: T,
}

impl Default for Distribution {
    /// A window of 2,048 packets, a kernel of deviation 0.02, and weighting by size.
    fn default() -> Self {
        let edges = (0..=CELLS).map(|edge| edge as f64 / CELLS as f64);
        Self {
            window: VecDeque::new(),
            capacity: 2048,
            weighting: Weighting::Size,
            kernel: kernel(0.02),
            scale: Scale::Uniform,
            totals: vec![Mass::default(); CELLS],
            cumulative: edges
                .map(|edge| Mass {
                    weight: edge,
                    visibility: edge * edge / 2.0,
                })
                .collect(),
        }
    }
}

/// The taps of a Gaussian of deviation `smoothing`, one for each cell and cut off at four
/// deviations. They add up to 1.
fn kernel(smoothing: f64) -> Vec<f64> {
    let deviation = smoothing * CELLS as f64;
    let reach = (4.0 * deviation) as i32;
    let taps = (-reach..=reach).map(|at| (-0.5 * (f64::from(at) / deviation).powi(2)).exp());
    let total: f64 = taps.clone().sum();
    taps.map(|tap| tap / total).collect()
}

/// The cells that one level of the packet's own quantizer covers.
fn cells(visibility: QuantizedVisibility) -> Range<usize> {
    let width = CELLS / visibility.quantizer().levels();
    let start = usize::from(visibility.level()) * width;
    start..start + width
}

impl Distribution {
    /// An empty estimate like this one, over `packets` packets: the paper's W.
    pub fn with_window(self, packets: usize) -> Result<Self, Error> {
        if packets == 0 {
            return Err(Error::Config("the window must hold a packet"));
        }
        Ok(Self {
            capacity: packets,
            ..self.emptied()
        })
    }

    /// An empty estimate like this one, whose kernel has this `deviation`: the paper's h.
    pub fn with_smoothing(self, deviation: f64) -> Result<Self, Error> {
        if !(deviation > 0.0 && deviation <= 0.25) {
            return Err(Error::Config(
                "the smoothing must be above 0 and at most 0.25",
            ));
        }
        Ok(Self {
            kernel: kernel(deviation),
            ..self.emptied()
        })
    }

    /// An empty estimate like this one, with this `weighting`.
    pub fn with_weighting(self, weighting: Weighting) -> Self {
        Self {
            weighting,
            ..self.emptied()
        }
    }

    fn emptied(self) -> Self {
        Self {
            capacity: self.capacity,
            weighting: self.weighting,
            kernel: self.kernel,
            ..Self::default()
        }
    }

    /// What its shares are shares of.
    pub fn weighting(&self) -> Weighting {
        self.weighting
    }

    /// Adds a packet, and drops the oldest if the window is full. The estimate follows at the next
    /// [`Self::update`].
    pub fn observe(&mut self, header: Header) {
        self.scale = header.visibility().quantizer().scale();
        self.count(header, u64::wrapping_add);
        self.window.push_back(header);
        if self.window.len() > self.capacity
            && let Some(oldest) = self.window.pop_front()
        {
            self.count(oldest, u64::wrapping_sub);
        }
    }

    /// Puts a packet into the totals or takes it out, as `apply` adds or subtracts.
    fn count(&mut self, header: Header, apply: fn(u64, u64) -> u64) {
        let weight = match self.weighting {
            Weighting::Size => u64::from(header.length()) + FRAME_OVERHEAD as u64,
            Weighting::Count => 1,
        };
        let cells = cells(header.visibility());
        let total = &mut self.totals[cells.start.midpoint(cells.end)];
        total.weight = apply(total.weight, weight);
        total.visibility = apply(
            total.visibility,
            (header.visibility().value().get() * 2f64.powi(32)) as u64,
        );
    }

    /// Estimates the distribution anew from the packets in the window.
    pub fn update(&mut self) {
        if self.window.is_empty() {
            return;
        }
        let all_weight: f64 = self.totals.iter().map(|cell| cell.weight as f64).sum();
        let all_packets = self.window.len() as f64 * 2f64.powi(32);

        self.cumulative.fill(Mass::default());
        for (centre, total) in self
            .totals
            .iter()
            .enumerate()
            .filter(|(_, total)| total.weight > 0)
        {
            let weight = total.weight as f64 / all_weight;
            let visibility = total.visibility as f64 / all_packets;
            for (offset, tap) in self.kernel.iter().enumerate() {
                // On a circle of twice the cells, the second half folds back onto the first.
                let around = (2 * CELLS + centre + offset - self.kernel.len() / 2) % (2 * CELLS);
                let cell = &mut self.cumulative[1 + around.min(2 * CELLS - 1 - around)];
                cell.weight += tap * weight;
                cell.visibility += tap * visibility;
            }
        }

        for edge in 1..=CELLS {
            let below = self.cumulative[edge - 1];
            self.cumulative[edge].weight += below.weight;
            self.cumulative[edge].visibility += below.visibility;
        }
    }

    /// The ranks that the packets of one level share.
    pub fn ranks(&self, visibility: QuantizedVisibility) -> Range<f64> {
        let cells = cells(visibility);
        self.cumulative[cells.start].weight..self.cumulative[cells.end].weight
    }

    /// The cell that holds `rank`, and how far into it the rank lies.
    fn locate(&self, rank: f64) -> (usize, f64) {
        let cell = self.cumulative[1..CELLS].partition_point(|edge| edge.weight < rank);
        let low = self.cumulative[cell].weight;
        let high = self.cumulative[cell + 1].weight;
        (
            cell,
            if high > low {
                ((rank - low) / (high - low)).clamp(0.0, 1.0)
            } else {
                0.0
            },
        )
    }

    /// The visibility at `rank`, to eight bits: the threshold that leaves that share of the traffic
    /// below it.
    pub fn quantile(&self, rank: f64) -> Visibility {
        let level = Quantizer::new(8, self.scale)
            .and_then(|finest| finest.level(self.locate(rank).0 as u8));
        level.map_or(Visibility::MAX, QuantizedVisibility::value)
    }

    /// The visibility that lies within `ranks`, per packet of the whole traffic: the paper's ∫ v
    /// f(v) dv.
    pub fn visibility_within(&self, ranks: Range<f64>) -> f64 {
        let below = |rank| {
            let (cell, part) = self.locate(rank);
            self.cumulative[cell].visibility * (1.0 - part)
                + self.cumulative[cell + 1].visibility * part
        };
        below(ranks.end) - below(ranks.start)
    }
}
