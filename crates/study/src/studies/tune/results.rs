//! A tuning's rows and text.

use std::path::Path;

use anyhow::Result;
use lossvis_report::Chart;
use lossvis_sim::{Curve, Objective, Results};
use serde_json::Value;

use super::profile::{Alternative, Choice, Profile, Role, TUNED, Tuner};
use super::trials::{Judged, written};
use crate::outcome::Outcome;
use crate::pages::{self, Comparison, command_line, summary};
use crate::rows::{
    self, Column, Figure, Row, aligned, bounds, in_decibels, joined, number, row, text, write_csv,
};
use crate::settings::{Field, Form};
use crate::studies::simulate::Simulate;

/// A required Es/N0 gets a warning if its interval is wider than this.
const VAGUE_CROSSING_DB: f64 = 10.0;
/// So does a system that loses more than this share of its packets.
const DEAD_SHARE: f64 = 0.9;

/// A table under a heading, with a sentence that says how to read it.
pub(super) struct Section {
    pub(super) heading: &'static str,
    pub(super) note: &'static str,
    pub(super) cells: Vec<Vec<String>>,
}

pub(super) struct Findings<'a> {
    pub(super) tuner: &'a Tuner<'a>,
    /// By rising SNR.
    pub(super) profiles: Vec<Profile>,
    /// The one that is shown in detail.
    pub(super) featured: usize,
    /// Whether the SNR was searched for.
    pub(super) is_searched: bool,
    /// Its frames and their size.
    pub(super) source_in_words: String,
    /// Those that were given while it ran, which the report repeats.
    pub(super) earlier_warnings: Vec<String>,
    pub(super) config: Row,
}

/// `settings` as `--vary` takes them.
fn listed<'a>(settings: impl IntoIterator<Item = (&'a String, &'a Value)>) -> String {
    settings
        .into_iter()
        .map(|(key, value)| format!("{key}={}", text(value)))
        .collect::<Vec<_>>()
        .join(" ")
}

fn cells<const N: usize>(texts: [&str; N]) -> Vec<String> {
    texts.map(str::to_owned).into()
}

impl Findings<'_> {
    pub(super) fn objective(&self) -> Objective {
        self.tuner.trials.experiment.objective()
    }

    pub(super) fn target(&self) -> f64 {
        self.tuner.trials.experiment.target.unwrap_or(f64::NAN)
    }

    /// The chosen system and its opponents: at their crossings, or over the profiles' SNRs.
    pub(super) fn comparison(&self) -> Comparison {
        let curve = |name: &str, judged: &dyn Fn(&Profile) -> Option<&Judged>| {
            let mut curves = self
                .profiles
                .iter()
                .filter_map(judged)
                .map(|judged| self.tuner.curve(name, judged));
            let mut whole = curves.next().expect("there is a profile");
            whole.points.extend(curves.flat_map(|curve| curve.points));
            whole
        };
        let mut curves: Vec<Curve> = vec![curve(TUNED, &|profile| Some(&profile.judged))];
        for (number, (name, _)) in self.tuner.opponents.iter().enumerate() {
            curves.push(curve(name, &|profile| {
                Some(&profile.in_role(Role::Opponent).nth(number)?.judged)
            }));
        }
        let mut comparison = Comparison::new(curves, self.target());
        comparison.is_searched = self.is_searched;
        comparison.has_control_variate = self.profiles[0]
            .judged
            .rows
            .iter()
            .any(|row| row["control_variate"] == true);
        comparison
    }

    /// The `simulate` command that gives the figures of `choice` at `snr_db` again.
    fn command(&self, choice: &Choice, judged: &Judged) -> String {
        let main = self.tuner.main_row(judged);
        let mut config = written(&choice.texts);
        for setting in Simulate::declarations()
            .iter()
            .filter(|setting| setting.form == Form::Switch)
        {
            if let Some(value) = config.get_mut(setting.key) {
                *value = (*value == "true").into();
            }
        }
        let input = config.remove("input");
        let place = match self.is_searched && judged.within_limits.is_none() {
            true => {
                row! { "snr_db": "auto", "target": self.target(), "step_db": self.config["step_db"] }
            }
            false => row! { "snr_db": main["snr_db"] },
        };
        command_line(
            "simulate",
            "input",
            &joined([
                row! { "input": input },
                config,
                place,
                row! { "runs": main["runs"] },
            ]),
        )
    }

    pub(super) fn on_own_command(&self) -> String {
        self.tuner.trials.hooks.on_command_for("the tuned system")
    }

    pub(super) fn own_command(&self, profile: &Profile) -> String {
        self.command(&profile.choice, &profile.judged)
    }

    /// The Es/N0 that `judged` needs, or else its score.
    pub(super) fn figure(&self, judged: &Judged) -> Figure {
        if let Some(row) = &judged.within_limits {
            return Figure::words(format!("{} (by a limit)", row["snr_db"]));
        }
        let curve = self.tuner.curve("", judged);
        match curve.means().next().filter(|_| !self.is_searched) {
            Some((_, mean)) => summary::shown_score(mean, self.objective().metric),
            None => Comparison::new(vec![curve.clone()], self.target()).required(0),
        }
    }

    pub(super) fn figure_heading(&self) -> String {
        let metric = self.objective().metric;
        if self.is_searched {
            format!("Es/N0 dB for {metric} {}", self.target())
        } else {
            metric.to_string()
        }
    }

    fn alternative_row(&self, alternative: &Alternative) -> Row {
        let own = self.tuner.main_row(&alternative.judged);
        let [score, _] = summary::keys(self.objective());
        joined([
            row! { "name": alternative.name, "settings": alternative.choice.settings, "snr_db": own["snr_db"], score.clone(): own[&score] },
            bounds(
                if self.is_searched {
                    "saving_db"
                } else {
                    "lead"
                },
                alternative.gap,
            ),
            row! {
                "is_as_good": alternative.is_as_good(),
                "meets_limits": self.tuner.meets_limits(&alternative.judged),
                "command": self.command(&alternative.choice, &alternative.judged),
            },
        ])
    }

    fn row(&self, profile: &Profile) -> Row {
        let alternatives = |role| {
            profile
                .in_role(role)
                .map(|alternative| self.alternative_row(alternative))
                .collect::<Vec<_>>()
        };
        joined([
            row! { "settings": profile.choice.settings, "switch_db": profile.switch_db, "meets_limits": self.tuner.meets_limits(&profile.judged), "is_set_by_limits": profile.judged.within_limits.is_some() },
            self.tuner.main_row(&profile.judged).clone(),
            row! {
                "command": self.own_command(profile),
                "runners_up": alternatives(Role::RunnerUp),
                "opponents": alternatives(Role::Opponent),
                "levers": alternatives(Role::WithoutLever),
            },
        ])
    }

    /// The same with a column for each setting, and no lists.
    fn flat_row(&self, profile: &Profile) -> Row {
        let mut row = self.row(profile);
        row.retain(|_, value| !value.is_array() && !value.is_object());
        let setting = |key: &'static str| {
            (
                key.to_owned(),
                profile
                    .choice
                    .settings
                    .get(key)
                    .cloned()
                    .unwrap_or_default(),
            )
        };
        let mut flat = row! { "snr_db": row["snr_db"], "switch_db": row["switch_db"] };
        flat.extend(self.tuner.space.axes.iter().map(|axis| setting(axis.key)));
        for (key, value) in row {
            flat.entry(key).or_insert(value);
        }
        flat
    }

    /// `lines`, which are a header and one for each of `systems`, with the figures that a score does not tell. After a
    /// search, each system has those at an Es/N0 of its own.
    fn with_playback<'j>(
        &self,
        mut lines: Vec<Vec<String>>,
        systems: impl Iterator<Item = &'j Judged>,
    ) -> Vec<Vec<String>> {
        let columns = [
            Column::rounded("measured at dB", "snr_db", 1),
            Column::rounded("Mb/s", "bitrate_mbps", 3),
            Column::rounded("longest freeze ms", "longest_freeze_ms", 0),
            Column::rounded("95% delay ms", "delay_p95_ms", 0),
        ];
        let rows: Vec<Row> = systems
            .map(|judged| self.tuner.main_row(judged).clone())
            .collect();
        let more = rows::table(&columns[usize::from(!self.is_searched)..], &rows);
        for (line, more) in lines.iter_mut().zip(more) {
            line.extend(more);
        }
        lines
    }

    pub(super) fn table_of_profiles(&self) -> Vec<Vec<String>> {
        let keys = || self.tuner.space.axes.iter().map(|axis| axis.key);
        let has_snr = !self.is_searched && !self.profiles[0].snr_db.is_nan();
        let leading = usize::from(has_snr) + usize::from(self.profiles.len() > 1);
        let mut header = cells(["Es/N0 dB", "switch at"])[..leading].to_vec();
        header.extend(keys().map(str::to_owned).chain([self.figure_heading()]));

        let line = |profile: &Profile| {
            let setting = |key| {
                profile
                    .choice
                    .texts
                    .get(key)
                    .map_or("-".into(), |text| text.to_string_lossy().into_owned())
            };
            let mut line = [
                profile.snr_db.to_string(),
                profile
                    .switch_db
                    .map_or("-".to_owned(), |snr_db| snr_db.to_string()),
            ][..leading]
                .to_vec();
            line.extend(keys().map(setting));
            line.push(self.figure(&profile.judged).to_string());
            line
        };
        let lines = std::iter::once(header).chain(self.profiles.iter().map(line));
        let systems = self.profiles.iter().map(|profile| &profile.judged);
        self.with_playback(lines.collect(), systems)
    }

    /// By how much the chosen system is ahead of `alternative`.
    fn gap(&self, alternative: &Alternative) -> Option<String> {
        let gap = alternative.gap?;
        Some(match self.is_searched {
            true => in_decibels(gap),
            false => {
                summary::shown_lead(gap, &self.tuner.curve("", &alternative.judged)).to_string()
            }
        })
    }

    /// What the featured profile needs or reaches.
    pub(super) fn headline(&self) -> String {
        let profile = &self.profiles[self.featured];
        let (metric, figure) = (self.objective().metric, self.figure(&profile.judged));
        match profile.snr_db {
            _ if self.is_searched => format!(
                "The tuned system needs an Es/N0 of {figure} dB to reach {metric} {}",
                self.target()
            ),
            snr_db if snr_db.is_nan() => format!("The tuned system has {metric} {figure}"),
            snr_db => format!("At Es/N0 = {snr_db} dB the tuned system has {metric} {figure}"),
        }
    }

    /// A sentence for each of its opponents, each with a space before it. A lead is claimed only if its interval
    /// lies above zero.
    pub(super) fn standing(&self) -> String {
        let unit = if self.is_searched { " dB" } else { "" };
        let kept = match self.tuner.trials.store.keeps_trials() {
            true => "; if the rest of the command stays the same, the search is not repeated",
            false => "",
        };
        let [score_key, _] = summary::keys(self.objective());
        let against = |opponent: &Alternative| {
            let (name, gap) = (format!("\"{}\"", opponent.name), self.gap(opponent)?);
            let score = number(self.tuner.main_row(&opponent.judged), &score_key);
            let has_room = !self.is_searched && score >= self.target();
            Some(match opponent.is_as_good()? {
                true if opponent.is_better() => format!(" In these runs {name} does better."),
                true if has_room => format!(
                    " Its lead on {name} is {gap}, which these runs cannot tell from none. Here {name} reaches the target of {} too; \
                     --snr-db auto finds the signal at which settings matter.",
                    self.target()
                ),
                true => format!(
                    " Its lead on {name} is {gap}{unit}, which these runs cannot tell from none. To narrow that, give more --runs{kept}."
                ),
                false if self.is_searched => format!(" That is {gap} dB less than {name} needs."),
                false => format!(" That is {gap} more than {name} has."),
            })
        };
        let opponents = self.profiles[self.featured].in_role(Role::Opponent);
        opponents.filter_map(against).collect()
    }

    fn section(&self, role: Role) -> Option<Section> {
        let (heading, first, note) = match role {
            Role::RunnerUp => (
                "The runners-up",
                "",
                "These came next in the search. A verdict goes by the interval before it is rounded.",
            ),
            Role::Opponent => (
                "The opponents",
                "opponent",
                match self.is_searched {
                    true => {
                        "Each has its own best values of the settings that are shown. Its bit rate, freeze and delay are those at the Es/N0 \
                             that it needs, and so not at the tuned system's."
                    }
                    false => "Each has its own best values of the settings that are shown.",
                },
            ),
            Role::WithoutLever => (
                "What each lever is worth",
                "without",
                "Each lever is held at its plain value in turn, and the rest is tuned again.",
            ),
        };
        let gap = if self.is_searched {
            "tuned saves dB"
        } else {
            "tuned leads by"
        };
        let has_several = self.profiles.len() > 1;
        let mut table = vec![cells([
            "Es/N0 dB",
            first,
            "settings",
            &self.figure_heading(),
            gap,
            "verdict",
        ])];
        for profile in &self.profiles {
            for alternative in profile.in_role(role) {
                let differs = |(key, value): &(&String, &Value)| {
                    role == Role::Opponent || profile.choice.settings.get(*key) != Some(value)
                };
                let gap = self.gap(alternative).unwrap_or("-".to_owned());
                let remark = match () {
                    () if !self.tuner.meets_limits(&alternative.judged) => "past the limits",
                    () if alternative.is_better() => "better than tuned",
                    () if alternative.is_as_good() == Some(true) => {
                        "not shown to be worse than tuned"
                    }
                    () if alternative.is_as_good() == Some(false) => "worse than tuned",
                    () => "",
                };
                let settings = listed(alternative.choice.settings.iter().filter(differs));
                table.push(cells([
                    &profile.snr_db.to_string(),
                    alternative.name,
                    &settings,
                    &self.figure(&alternative.judged).to_string(),
                    &gap,
                    remark,
                ]));
            }
        }
        if role == Role::Opponent {
            let opponents = self
                .profiles
                .iter()
                .flat_map(|profile| profile.in_role(role));
            table = self.with_playback(table, opponents.map(|opponent| &opponent.judged));
        }
        for line in &mut table {
            line.drain(usize::from(has_several)..1 + usize::from(first.is_empty()));
        }
        (table.len() > 1).then_some(Section {
            heading,
            note,
            cells: table,
        })
    }

    pub(super) fn sections(&self) -> impl Iterator<Item = Section> {
        [Role::WithoutLever, Role::Opponent, Role::RunnerUp]
            .into_iter()
            .filter_map(|role| self.section(role))
    }

    pub(super) fn basis(&self) -> String {
        format!(
            "The figures hold for this video alone: {}. Quality is against the source, and is measured on fresh runs, not on those of the search. It includes the first key frame, which weighs less in a longer video. {}",
            self.source_in_words,
            self.comparison().basis()
        )
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let mut warnings = self.earlier_warnings.clone();
        if self
            .profiles
            .iter()
            .any(|profile| !self.tuner.meets_limits(&profile.judged))
        {
            warnings.push("on fresh draws a chosen system passes the limit on freezes or delay, as `meets_limits` shows".to_owned());
        }
        let comparison = self.comparison();
        if self.is_searched && comparison.rows()[0]["snr_db"].is_null() {
            warnings.push(format!(
                "on fresh draws the best system that was found does not cross {}",
                comparison.goal()
            ));
        }
        for row in comparison.rows() {
            let curve = text(&row["policy"]);
            let width = number(&row, "snr_db_high") - number(&row, "snr_db_low");
            if self.is_searched && width > VAGUE_CROSSING_DB {
                warnings.push(format!(
                    "the Es/N0 that \"{curve}\" needs is hardly known. If its quality levels off near the target, a lower --target or more \
                     --bandwidth-hz helps, and otherwise more --runs"
                ));
            }
        }
        let is_dead = |profile: &Profile| {
            let row = self.tuner.main_row(&profile.judged);
            number(row, "lost") > DEAD_SHARE * number(row, "packets")
        };
        if !self.is_searched && self.profiles.iter().any(is_dead) {
            warnings.push("a chosen system loses nearly all its packets, so its settings mean little; --snr-db auto finds the Es/N0 that a picture takes".to_owned());
        }
        warnings.extend(comparison.grid_warning().filter(|_| self.is_searched));
        warnings
    }

    pub(super) fn chart(&self) -> Chart {
        let comparison = self.comparison();
        let chart = comparison.chart("Quality against SNR");
        if self.is_searched {
            comparison.with_target(chart)
        } else {
            chart
        }
    }

    /// The outcome. If there is a folder, it gets a report with the runs that were recorded for it.
    pub(super) fn present(self, report: Option<(&Path, Results)>) -> Result<Outcome> {
        for warning in self.warnings() {
            tracing::warn!("{warning}");
        }
        let mut text = format!(
            "{}.{}\n\n{}",
            self.headline(),
            self.standing(),
            aligned(&self.table_of_profiles())
        );
        for Section {
            heading,
            note,
            cells,
        } in self.sections()
        {
            text += &format!("\n{heading}. {note}\n{}", aligned(&cells));
        }
        let profile = &self.profiles[self.featured];
        text += &format!(
            "\n{}{}\n{}\n{}\n",
            self.basis(),
            summary::note_on_fields(self.objective()),
            self.on_own_command(),
            self.own_command(profile)
        );
        if let Some((folder, recorded)) = report {
            write_csv(
                &folder.join("results.csv"),
                &self
                    .profiles
                    .iter()
                    .map(|profile| self.flat_row(profile))
                    .collect::<Vec<_>>(),
            )?;
            let has_fec = recorded
                .summaries
                .iter()
                .any(|summary| summary.parity_packets > 0.0);
            pages::write_tables(folder, &recorded.featured, has_fec)?;
            text += &format!(
                "\nReport: {}\n",
                self.write_page(folder, &recorded)?.display()
            );
        }

        let axes: Row = self
            .tuner
            .space
            .axes
            .iter()
            .map(|axis| (axis.key.to_owned(), axis.values.clone().into()))
            .collect();
        let mut fields = row! { "space": axes, "featured_snr_db": number(self.tuner.main_row(&profile.judged), "snr_db") };
        if self.is_searched {
            fields.extend(row! { "required_snr": self.comparison().rows() });
        }
        let rows = self
            .profiles
            .iter()
            .map(|profile| self.row(profile))
            .collect();
        Ok(Outcome::new("tune", self.config.clone(), rows, text)
            .with(fields)
            .with_figures([self.chart()]))
    }
}
