//! Which policy won, and by how much.

use anyhow::Result;
use lossvis_report::Chart;
use lossvis_sim::{Estimate, Featured, Requirement, Summary};

use super::Report;
use super::figures::{colour, quality_over_time};
use crate::rows::{Row, aligned, bounds, joined, row, with_interval};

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
        Self::all_named(
            summaries
                .iter()
                .map(|summary| (summary.policy.name(), summary, summary.psnr_db)),
        )
    }

    /// One for each name, from summaries with their names and the PSNR that they go by.
    pub(crate) fn all_named<'a>(
        summaries: impl Iterator<Item = (&'a str, &'a Summary, f64)>,
    ) -> Vec<Self> {
        let mut contenders: Vec<Self> = Vec::new();
        for (name, summary, psnr_db) in summaries {
            let place = contenders
                .iter()
                .position(|known| known.name == name)
                .unwrap_or(contenders.len());
            if place == contenders.len() {
                contenders.push(Self {
                    name: name.to_owned(),
                    curve: Vec::new(),
                    psnr_db: Vec::new(),
                });
            }

            contenders[place]
                .curve
                .push((summary.snr.0, summary.judged_by_run.clone()));
            contenders[place].psnr_db.push(psnr_db);
        }
        contenders
    }

    fn quality(&self, point: usize) -> Estimate {
        Estimate::of_mean(&self.curve[point].1)
    }

    fn snrs(&self) -> impl Iterator<Item = f64> {
        self.curve.iter().map(|(snr, _)| *snr)
    }

    fn overall(&self) -> f64 {
        (0..self.curve.len())
            .map(|point| self.quality(point).value)
            .sum()
    }
}

/// A finding, and the sentence under it.
struct Verdict {
    finding: String,
    detail: String,
}

/// Contenders that were simulated on the same channels, at the same SNRs or each at its own.
pub(crate) struct Standings {
    contenders: Vec<Contender>,
    target: f64,
    /// Against the first contender.
    requirements: Vec<Requirement>,
    /// Whether the SNRs come from a search, where a single one is an end of the range.
    pub(crate) is_searched: bool,
    /// Whether quality is that against the source, and not against the loss-free decode.
    pub(crate) is_live: bool,
}

impl Standings {
    pub(crate) fn new(contenders: Vec<Contender>, target: f64) -> Self {
        let requirements = contenders
            .iter()
            .map(|each| Requirement::new(&each.curve, &contenders[0].curve, target))
            .collect();
        Self {
            contenders,
            target,
            requirements,
            is_searched: false,
            is_live: false,
        }
    }

    /// What contender `own` saves against contender `other`.
    pub(crate) fn saving(&self, own: usize, other: usize) -> Option<Estimate> {
        Requirement::new(
            &self.contenders[own].curve,
            &self.contenders[other].curve,
            self.target,
        )
        .saving_db
    }

    pub(crate) fn rows(&self) -> Vec<Row> {
        let row = |(contender, requirement): (&Contender, &Requirement)| {
            joined([
                row! {
                    "policy": contender.name,
                    "target": self.target,
                    "against": self.contenders[0].name,
                },
                bounds("snr_db", requirement.snr_db),
                bounds("saving_db", requirement.saving_db),
            ])
        };

        self.contenders
            .iter()
            .zip(&self.requirements)
            .map(row)
            .collect()
    }

    /// What shows the outcome best: quality against SNR, or at a single SNR over time.
    pub(crate) fn main_chart(&self, runs: &[Featured]) -> Chart {
        if self.has_range() || runs.is_empty() {
            self.chart("Quality against SNR")
        } else {
            quality_over_time("Quality over time", runs)
        }
    }

    fn has_range(&self) -> bool {
        self.is_searched || self.contenders[0].curve.len() > 1
    }

    /// The required Es/N0, or on which side of the simulated range it lies.
    fn required(&self, place: usize, show: impl Fn(Estimate) -> String) -> String {
        let contender = &self.contenders[place];
        match self.requirements[place].snr_db {
            Some(estimate) => show(estimate),
            None if (0..contender.curve.len())
                .all(|point| contender.quality(point).value >= self.target) =>
            {
                format!("< {}", contender.snrs().fold(f64::MAX, f64::min))
            }
            None => format!("> {}", contender.snrs().fold(f64::MIN, f64::max)),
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
            aligned(
                &std::iter::once(header)
                    .chain((0..self.contenders.len()).map(row))
                    .collect::<Vec<_>>()
            )
        )
    }

    /// The contenders' places, the best first: by required SNR if all have one, and otherwise by
    /// quality.
    fn ranking(&self) -> Vec<usize> {
        let required: Option<Vec<f64>> = self
            .requirements
            .iter()
            .map(|requirement| Some(requirement.snr_db?.value))
            .collect();
        let keys = required.unwrap_or_else(|| {
            self.contenders
                .iter()
                .map(|contender| -contender.overall())
                .collect()
        });
        let mut order: Vec<usize> = (0..keys.len()).collect();
        order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
        order
    }

    fn verdict(&self) -> Verdict {
        let order = self.ranking();
        let best = &self.contenders[order[0]];
        let Some(&second) = order.get(1) else {
            let detail = "Name several policies to compare them.".to_owned();
            return Verdict {
                finding: format!("{} alone was run", best.name),
                detail,
            };
        };
        self.verdict_by_snr(&order)
            .unwrap_or_else(|| self.verdict_by_quality(best, &self.contenders[second]))
    }

    /// `None` unless the first two both cross the target.
    fn verdict_by_snr(&self, order: &[usize]) -> Option<Verdict> {
        let name = |place: usize| &self.contenders[place].name;
        let lead = self.saving(order[0], order[1])?;
        let is_uncertain = lead.interval.is_some_and(|[low, _]| low <= 0.0);
        let verb = if is_uncertain {
            "leads, within sampling error,"
        } else {
            "wins"
        };

        let against = |&other: &usize| {
            Some(format!(
                "{} dB less than {}",
                with_interval(self.saving(order[0], other)?, 1),
                name(other)
            ))
        };

        let savings: Vec<String> = order[1..].iter().map_while(against).collect();
        Some(Verdict {
            finding: format!(
                "{} {verb} by {:.1} dB over {}",
                name(order[0]),
                lead.value.abs(),
                name(order[1])
            ),
            detail: format!(
                "To reach MS-SSIM {}, it needs {}. Any brackets hold 95% intervals.",
                self.target,
                savings.join(", and ")
            ),
        })
    }

    /// Compares two contenders at the SNR where they are furthest apart.
    fn verdict_by_quality(&self, best: &Contender, other: &Contender) -> Verdict {
        /// A smaller lead would be shown as 0.
        const TIE: f64 = 5e-5;
        let target = self.target;
        if !best.snrs().eq(other.snrs()) {
            let detail = format!(
                "Not every policy crosses MS-SSIM {target} in the range that was searched."
            );
            return Verdict {
                finding: "No saving can be given".to_owned(),
                detail,
            };
        }

        let lead = |point: usize| best.quality(point).value - other.quality(point).value;
        let point = (0..best.curve.len())
            .max_by(|&a, &b| lead(a).total_cmp(&lead(b)))
            .unwrap_or(0);
        let advice = format!(
            "For the saving in Es/N0, give --snr-db a range over which every policy \
             crosses MS-SSIM {target}."
        );

        if lead(point) < TIE {
            return Verdict {
                finding: format!("{} and {} tie", best.name, other.name),
                detail: advice,
            };
        }

        let psnr = best.psnr_db[point] - other.psnr_db[point];
        let margin = if psnr > 0.0 {
            format!("{psnr:.1} dB of PSNR")
        } else {
            format!("{:.4} of MS-SSIM", lead(point))
        };
        let (snr, _) = best.curve[point];
        let [own, others] = [best, other].map(|contender| contender.quality(point).value);
        Verdict {
            finding: format!("{} wins by {margin} over {}", best.name, other.name),
            detail: format!(
                "At Es/N0 = {snr} dB, its MS-SSIM is {own:.4} against {others:.4}. {advice}"
            ),
        }
    }

    pub(crate) fn chart(&self, title: &str) -> Chart {
        self.contenders.iter().enumerate().fold(
            Chart::new(title, "Es/N0 (dB)", "MS-SSIM"),
            |chart, (place, contender)| {
                let mut points: Vec<(f64, Estimate)> = contender
                    .curve
                    .iter()
                    .map(|point| (point.0, Estimate::of_mean(&point.1)))
                    .collect();
                points.sort_by(|a, b| a.0.total_cmp(&b.0));
                let band = points
                    .iter()
                    .filter_map(|(snr, quality)| Some((*snr, quality.interval?)))
                    .collect();
                chart
                    .curve(
                        &contender.name,
                        colour(&contender.name, place),
                        points
                            .iter()
                            .map(|(snr, quality)| (*snr, quality.value))
                            .collect(),
                    )
                    .band(band)
            },
        )
    }

    /// The top of a page: the finding, a card for each policy, and the curves as the figure `name`.
    pub(crate) fn present(&self, report: &mut Report, name: &str) -> Result<()> {
        let Verdict { finding, detail } = self.verdict();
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

            (
                colour(&contender.name, place),
                [contender.name.clone(), figure, note],
            )
        };

        report.page.cards(
            &self
                .contenders
                .iter()
                .enumerate()
                .map(card)
                .collect::<Vec<_>>(),
        );

        if self.has_range() {
            let reference = if self.is_live {
                "the source"
            } else {
                "the loss-free decode"
            };
            report.figure(
                name,
                self.chart("Quality against SNR"),
                &format!("Mean MS-SSIM against {reference}, with its 95% interval over the runs."),
            )?;
        }
        Ok(())
    }
}
