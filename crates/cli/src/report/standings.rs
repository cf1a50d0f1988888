//! Which policy won, and by how much.

use anyhow::Result;
use lossvis_report::Chart;
use lossvis_sim::{Estimate, Requirement, Summary};

use super::{Report, figures::colour};
use crate::rows::{Row, aligned, bounds, row, with_interval};

/// One policy's results over all SNRs.
pub(crate) struct Contender {
    pub(crate) name: String,
    /// For each SNR, the MS-SSIM of each run.
    pub(crate) curve: Vec<(f64, Vec<f64>)>,
    /// For each SNR, the PSNR.
    pub(crate) psnr_db: Vec<f64>,
}

impl Contender {
    /// One for each policy, in the order in which they first appear.
    pub(crate) fn all_of(summaries: &[Summary]) -> Vec<Self> {
        let mut contenders: Vec<Self> = Vec::new();
        for summary in summaries {
            let name = summary.policy.name();
            let place = contenders.iter().position(|known| known.name == name).unwrap_or(contenders.len());
            if place == contenders.len() {
                contenders.push(Self { name: name.to_owned(), curve: Vec::new(), psnr_db: Vec::new() });
            }
            contenders[place].curve.push((summary.snr.0, summary.ms_ssim_by_run.clone()));
            contenders[place].psnr_db.push(summary.psnr_db);
        }
        contenders
    }

    fn quality(&self, point: usize) -> Estimate {
        Estimate::of_mean(&self.curve[point].1)
    }

    fn overall(&self) -> f64 {
        (0..self.curve.len()).map(|point| self.quality(point).value).sum()
    }
}

/// Contenders that were simulated on the same channels, at the same SNRs or each at its own.
pub(crate) struct Standings {
    contenders: Vec<Contender>,
    target: f64,
    /// Against the first contender.
    requirements: Vec<Requirement>,
    /// Whether the SNRs come from a search, where a single one is an end of the range.
    pub(crate) is_searched: bool,
}

impl Standings {
    pub(crate) fn new(contenders: Vec<Contender>, target: f64) -> Self {
        let requirements =
            contenders.iter().map(|each| Requirement::new(&each.curve, &contenders[0].curve, target)).collect();
        Self { contenders, target, requirements, is_searched: false }
    }

    pub(crate) fn of_summaries(summaries: &[Summary], target: f64) -> Self {
        Self::new(Contender::all_of(summaries), target)
    }

    /// What contender `own` saves against contender `other`.
    pub(crate) fn saving(&self, own: usize, other: usize) -> Option<Estimate> {
        Requirement::new(&self.contenders[own].curve, &self.contenders[other].curve, self.target).saving_db
    }

    pub(crate) fn rows(&self) -> Vec<Row> {
        let row = |(contender, requirement): (&Contender, &Requirement)| {
            let row = row! { "policy": contender.name, "target": self.target, "against": self.contenders[0].name };
            row.into_iter()
                .chain(bounds("snr_db", requirement.snr_db))
                .chain(bounds("saving_db", requirement.saving_db))
                .collect()
        };
        self.contenders.iter().zip(&self.requirements).map(row).collect()
    }

    fn has_range(&self) -> bool {
        self.is_searched || self.contenders[0].curve.len() > 1
    }

    /// The required Es/N0, or on which side of the simulated range it lies.
    fn required(&self, place: usize, show: impl Fn(Estimate) -> String) -> String {
        let contender = &self.contenders[place];
        let snrs = || contender.curve.iter().map(|point| point.0);
        match self.requirements[place].snr_db {
            Some(estimate) => show(estimate),
            None if (0..contender.curve.len()).all(|point| contender.quality(point).value >= self.target) => {
                format!("< {}", snrs().fold(f64::MAX, f64::min))
            }
            None => format!("> {}", snrs().fold(f64::MIN, f64::max)),
        }
    }

    /// The table that follows the results on the terminal.
    pub(crate) fn text(&self) -> String {
        if !self.has_range() {
            return String::new();
        }
        let header = vec![
            "policy".to_owned(),
            format!("Es/N0 dB for MS-SSIM {}", self.target),
            format!("dB saved against {}", self.contenders[0].name),
        ];
        let row = |place: usize| {
            let saving = self.requirements[place]
                .saving_db
                .filter(|_| place > 0)
                .map_or("-".to_owned(), |saving| with_interval(saving, 1));
            vec![
                self.contenders[place].name.clone(),
                self.required(place, |estimate| with_interval(estimate, 1)),
                saving,
            ]
        };
        format!(
            "\n{}",
            aligned(&std::iter::once(header).chain((0..self.contenders.len()).map(row)).collect::<Vec<_>>())
        )
    }

    /// The finding, and the sentence under it.
    fn verdict(&self) -> (String, String) {
        let mut order: Vec<usize> = (0..self.contenders.len()).collect();
        let required = |place: usize| self.requirements[place].snr_db.map(|estimate| estimate.value);
        let by_snr = order.iter().all(|&place| required(place).is_some());
        let key = |place: usize| required(place).filter(|_| by_snr).unwrap_or(-self.contenders[place].overall());
        order.sort_by(|&a, &b| key(a).total_cmp(&key(b)));
        let (best, target) = (&self.contenders[order[0]], self.target);
        let Some(&second) = order.get(1) else {
            return (format!("{} alone was run", best.name), "Name several policies to compare them.".to_owned());
        };
        let runner_up = &self.contenders[second].name;
        let savings: Vec<(Estimate, &str)> = order[1..]
            .iter()
            .map_while(|&other| Some((self.saving(order[0], other)?, &self.contenders[other].name[..])))
            .collect();
        if let Some((saving, _)) = savings.first() {
            let all: Vec<String> = savings
                .iter()
                .map(|(saving, name)| format!("{} dB less than {name}", with_interval(*saving, 1)))
                .collect();
            let verb = if saving.interval.is_some_and(|interval| interval[0] <= 0.0) {
                "leads, within sampling error,"
            } else {
                "wins"
            };
            let finding = format!("{} {verb} by {:.1} dB over {runner_up}", best.name, saving.value.abs());
            return (
                finding,
                format!("To reach MS-SSIM {target}, it needs {}. Any brackets hold 95% intervals.", all.join(", and ")),
            );
        }
        let other = &self.contenders[second];
        if !best.curve.iter().map(|point| point.0).eq(other.curve.iter().map(|point| point.0)) {
            let detail = format!("Not every policy crosses MS-SSIM {target} in the range that was searched.");
            return ("No saving can be given".to_owned(), detail);
        }
        let lead = |point: usize| best.quality(point).value - other.quality(point).value;
        let point = (0..best.curve.len()).max_by(|&a, &b| lead(a).total_cmp(&lead(b))).unwrap_or(0);
        let advice =
            format!("For the saving in Es/N0, give --snr-db a range over which every policy crosses MS-SSIM {target}.");
        if lead(point) < 5e-5 {
            return (format!("{} and {runner_up} tie", best.name), advice);
        }
        let (snr, psnr) = (best.curve[point].0, best.psnr_db[point] - other.psnr_db[point]);
        let margin =
            if psnr > 0.0 { format!("{psnr:.1} dB of PSNR") } else { format!("{:.4} of MS-SSIM", lead(point)) };
        let detail = format!(
            "At Es/N0 = {snr} dB, its MS-SSIM is {:.4} against {:.4}. {advice}",
            best.quality(point).value,
            other.quality(point).value
        );
        (format!("{} wins by {margin} over {runner_up}", best.name), detail)
    }

    pub(crate) fn chart(&self, title: &str) -> Chart {
        self.contenders.iter().fold(Chart::new(title, "Es/N0 (dB)", "MS-SSIM"), |chart, contender| {
            let mut points: Vec<(f64, Estimate)> =
                contender.curve.iter().map(|point| (point.0, Estimate::of_mean(&point.1))).collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            let band = points.iter().filter_map(|(snr, quality)| Some((*snr, quality.interval?))).collect();
            chart
                .curve(
                    &contender.name,
                    colour(&contender.name),
                    points.iter().map(|(snr, quality)| (*snr, quality.value)).collect(),
                )
                .band(band)
        })
    }

    /// The top of a page: the finding, a card for each policy, and the curves as the figure `name`.
    pub(crate) fn present(&self, report: &mut Report, name: &str) -> Result<()> {
        let (finding, detail) = self.verdict();
        report.page.headline(&finding, &detail);
        let card = |(place, contender): (usize, &Contender)| {
            let [figure, note] = match self.has_range() {
                true => [
                    self.required(place, |estimate| format!("{:.1}", estimate.value)) + " dB",
                    format!("Es/N0 for MS-SSIM {}", self.target),
                ],
                false => [
                    format!("{:.4}", contender.quality(0).value),
                    format!("MS-SSIM; PSNR {:.1} dB", contender.psnr_db[0]),
                ],
            };
            (colour(&contender.name), [contender.name.clone(), figure, note])
        };
        report.page.cards(&self.contenders.iter().enumerate().map(card).collect::<Vec<_>>());
        if self.has_range() {
            report.figure(
                name,
                self.chart("Quality against SNR"),
                "Mean MS-SSIM against the loss-free decode, with its 95% interval over the runs.",
            )?;
        }
        Ok(())
    }
}
