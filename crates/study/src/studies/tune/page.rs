//! A tuning's report.

use std::path::{Path, PathBuf};

use anyhow::Result;
use lossvis_report::Page;
use lossvis_sim::Results;

use super::profile::Profile;
use super::results::{Findings, Section};
use super::space::Axis;
use super::usual::Opponent;
use crate::files;
use crate::pages::legend::{self, Definitions};
use crate::pages::{self, Report, card, command_line, summary};
use crate::rows::text;
use crate::settings::{Item, Setting};

/// Of a lever with more numbers than this, only the ends are named.
const MOST_LISTED: usize = 6;

/// What the lever on `axis` does. A flag's help is for those who type it, and serves only for the unusual ones.
fn meaning(axis: &Axis) -> Definitions {
    let meaning = match axis.key {
        "sender" => {
            "Where the encoder gets its bit rate. \"adaptive\" has it from the receiver's reports, as any application can. \"cross-layer\" \
             stands beside the radio, and sees its queue and the channel."
        }
        "load" => legend::LOAD,
        "bitrate" => "The encoder's bits a second.",
        "mcs" => {
            "The modulation and code rate, by number. A higher one is faster, and needs more signal."
        }
        "slice_bytes" => {
            "The most bytes in a slice, which is a part of a picture that decodes by itself. 0 is one slice a picture."
        }
        "repair" => {
            "How the encoder ends the damage of a loss: by a \"keyframe\", by predicting from a \"reference\" before the loss, or by a \
             moving column of intra blocks (\"refresh\"). With \"none\" it waits for its next regular key frame."
        }
        "policy" => "The radio's scheduler. The search could choose among those that follow.",
        "scorer" => {
            "Where visibility comes from: a \"model\" of the pictures, or the slices' \"headers\" alone. A dash means that nothing reads it."
        }
        "fec" => "Forward error correction. 8/12 adds four packets of parity to each eight.",
        _ => &(axis.help().trim_end_matches('.').to_owned() + "."),
    };
    // A choice at the end of its range may have had a better one beyond it.
    let range = match &axis.values[..] {
        values if !axis.is_ordered || values.len() == 1 => String::new(),
        // A 0 that stands for no limit comes last, and is no end of a range.
        [least, .., most] if axis.values.len() > MOST_LISTED && most != "0" => {
            format!(" The search could go from {least} to {most}.")
        }
        values => format!(" The search could choose among {}.", values.join(", ")),
    };
    let own = (axis.key.to_owned(), meaning.to_owned() + &range);
    let policies = axis.values.iter().filter(|_| axis.key == "policy");
    [vec![own], legend::policies(policies.map(String::as_str))].concat()
}

/// What the opponent of this `name` stands for, with a space before it.
fn in_words(name: &str) -> String {
    let opponent = Opponent::parse(name, &Setting::new("", "", None));
    let meaning = match opponent.expect("it is named by its word") {
        Opponent::Call => "an ordinary video call",
        Opponent::Drone => "a stock drone link",
        Opponent::Common => "an ordinary encoder and player behind a strong scheduler",
    };
    format!(" \"{name}\" is {meaning}, on the same channel.")
}

impl Findings<'_> {
    fn present_cards(&self, page: &mut Page, profile: &Profile) {
        let systems = || profile.contenders().enumerate();
        let cards = systems().map(|(number, (name, _, judged))| {
            let has_unit = self.is_searched && judged.within_limits.is_none();
            let unit = if has_unit { " dB" } else { "" };
            card(
                number,
                name,
                self.figure(judged),
                unit,
                self.figure_heading(),
            )
        });
        page.cards(&cards.collect::<Vec<_>>());
        if self.is_searched {
            let at_crossings = systems().filter(|(_, (.., judged))| judged.within_limits.is_none());
            let numbers = at_crossings.map(|(number, _)| number);
            page.paragraph(&self.comparison().note_on_decibels(numbers));
        }
    }

    fn present_settings(&self, page: &mut Page, profile: &Profile) {
        page.heading("The tuned settings");
        let table = self.table_of_profiles();
        page.table(&table);
        if self.profiles.len() > 1 {
            page.paragraph("A profile does better than the one above it from its switch on, to within 1 dB of the mean Es/N0. results.csv has each one's command.");
        }
        let levers = self.tuner.space.axes.iter().flat_map(meaning);
        let mut terms: Definitions = levers.collect();
        let mut figures = legend::columns(&table[0]);
        figures.retain(|(heading, _)| terms.iter().all(|(term, _)| term != heading));
        terms.extend(figures);
        page.definitions(&terms);
        page.paragraph(&summary::note_on_fields(self.objective()));
        page.paragraph(&self.on_own_command());
        page.command(&self.own_command(profile));
    }

    pub(super) fn write_page(&self, folder: &Path, recorded: &Results) -> Result<PathBuf> {
        let profile = &self.profiles[self.featured];
        let input = files::name(Path::new(&*text(&self.config["input"])));
        let link: String = [
            "antennas",
            "bandwidth_hz",
            "doppler_hz",
            "deadline_ms",
            "loss",
        ]
        .into_iter()
        .filter(|key| !self.config[*key].is_null())
        .map(|key| format!(", {key} {}", text(&self.config[key])))
        .collect();
        let title = format!("lossvis: the best system for {input}{link}");
        let mut report = Report::new(folder, &title)?;
        let search = match self.tuner.space.size() {
            1.0 => String::new(),
            size => format!(
                " A local search chose the settings from {size} combinations, and need not have tried each."
            ),
        };
        let opponents = self.tuner.opponents.iter();
        let detail = format!(
            "{}{}{search} {}",
            self.standing(),
            opponents
                .map(|(name, _)| in_words(name))
                .collect::<String>(),
            self.basis()
        );
        report.page.headline(&self.headline(), detail.trim());
        for warning in self.warnings() {
            report.page.paragraph(&format!("Warning: {warning}."));
        }
        if !self.tuner.opponents.is_empty() {
            self.present_cards(&mut report.page, profile);
        }

        let runs = profile.judged.rows[0]["runs"].as_u64().unwrap_or(1);
        pages::present_screens(&mut report.page, recorded, runs as usize);
        self.present_settings(&mut report.page, profile);
        let terms = legend::terms(self.objective(), !profile.snr_db.is_nan());
        legend::present(&mut report.page, &self.tuner.legend(profile)?, &terms);
        if self.is_searched || self.profiles.len() > 1 {
            let caption = if self.is_searched {
                "Each system keeps its settings over the curve, and needs the Es/N0 at which that crosses the target. Shades are 95% intervals of each \
                 system alone, and may overlap where the saving is clear."
            } else {
                "Each point has its own best settings. Shades are 95% intervals."
            };
            report.figure("quality", self.chart(), caption)?;
        }

        for Section {
            heading,
            note,
            cells,
        } in self.sections()
        {
            report.page.heading(heading);
            report.page.paragraph(note);
            report.page.table(&cells);
        }
        pages::present_runs(&mut report, recorded)?;
        report.finish(
            &command_line("tune", "input", &self.config),
            &self.config,
            self.tuner.trials.hooks,
        )
    }
}
