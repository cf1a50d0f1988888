//! Systems on cases. `lossvis` finds each crossing, and pools them into each cell.

use std::ffi::OsStr;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::lossvis::Lossvis;
use crate::markdown::{print_header, print_row};
use crate::shell::{Run, scratch};
use crate::streams::Clip;

/// In a system's flags, this stands for the file of [`shuffled_scores`].
pub(super) const SHUFFLED: &str = "SHUFFLED";

/// Where the scores of `stream` are kept in an order that says nothing of its slices.
pub(super) fn shuffled_scores(stream: &Path) -> PathBuf {
    stream.with_extension("shuffled.csv")
}

/// One clip on one link.
pub(super) struct Case {
    pub(super) clip: Clip,
    /// Its layout or its channel.
    pub(super) kind: &'static str,
    /// The command, without a system's flags.
    pub(super) line: String,
    /// The paths that follow it.
    pub(super) paths: Vec<PathBuf>,
}

impl Case {
    /// Each case has channels of its own.
    fn seed(&self) -> u32 {
        self.clip
            .name
            .bytes()
            .chain(self.kind.bytes())
            .map(u32::from)
            .sum()
    }

    /// The document of its search with a system's `flags`. It is kept for as long as the binary
    /// stays the same, so that a table can be interrupted.
    pub(super) fn search(&self, lossvis: &Lossvis, flags: &str) -> Result<PathBuf> {
        let (command, link) = self.line.split_once(' ').unwrap_or_default();
        let line = format!(
            "{command} --json --quiet --snr-db auto --step-db 1 --seed {} {flags} {link}",
            self.seed()
        );

        let mut key = DefaultHasher::new();
        (&line, &self.paths, lossvis.path().metadata()?.modified()?).hash(&mut key);
        let path = scratch("tables")?.join(format!("{:016x}.json", key.finish()));
        if !path.exists() {
            let paths: Vec<&Path> = self.paths.iter().map(PathBuf::as_path).collect();
            let shuffled = shuffled_scores(paths[paths.len() - 1]);
            let word = |word| {
                if word == SHUFFLED {
                    shuffled.as_os_str()
                } else {
                    OsStr::new(word)
                }
            };
            std::fs::write(
                &path,
                lossvis
                    .command(line.split_whitespace().map(word))
                    .args(paths)
                    .read()?,
            )?;
        }
        Ok(path)
    }
}

/// A heading, the flags of its system, and those of the system that it is set against. A column
/// without the second gives the Es/N0 that is needed, and any other the dB that are saved.
pub(super) struct Column(
    pub(super) String,
    pub(super) String,
    pub(super) Option<String>,
);

/// What the first of `systems` needs, and what each other saves on it.
pub(super) fn against_first(systems: &[(&str, &str)]) -> Vec<Column> {
    let column = |(number, &(heading, flags)): (usize, &(&str, &str))| {
        Column(
            heading.to_owned(),
            flags.to_owned(),
            (number > 0).then(|| systems[0].1.to_owned()),
        )
    };
    systems.iter().enumerate().map(column).collect()
}

/// What `plain` needs, which reads no scores; what `scored` saves on it with each scorer; and what the
/// model saves on `headers`. Each has the flags of `goal` too.
pub(super) fn scorers(goal: &str, (name, plain): (&str, &str), scored: &str) -> Vec<Column> {
    let [plain, model] = [plain, scored].map(|system| format!("{goal} {system}"));
    let headers = format!("{model} --scorer headers");
    let mut columns = against_first(&[
        (&format!("{name} needs"), &plain),
        ("`headers` saves", &headers),
        ("The model saves", &model),
    ]);
    columns.push(Column(
        "The model on `headers`".to_owned(),
        model,
        Some(headers),
    ));
    columns
}

/// A name, and the cases that its cells are means over.
pub(super) type Row<'a> = (&'a str, Vec<&'a Case>);

/// A row for each value that `name` gives to the cases.
pub(super) fn rows_by<'a>(cases: &'a [Case], name: impl Fn(&'a Case) -> &'a str) -> Vec<Row<'a>> {
    let mut rows: Vec<Row<'a>> = Vec::new();
    for case in cases {
        match rows.iter_mut().find(|row| row.0 == name(case)) {
            Some(row) => row.1.push(case),
            None => rows.push((name(case), vec![case])),
        }
    }
    rows
}

/// The mean over all, and then a row for each clip.
pub(super) fn all_and_each(cases: &[Case]) -> Vec<Row<'_>> {
    [
        rows_by(cases, |_| "**All**"),
        rows_by(cases, |case| case.clip.name),
    ]
    .concat()
}

/// The mean saving of each pair's first document on its second. Where the two are the same, the Es/N0 that it needs.
pub(super) fn pooled(lossvis: &Lossvis, pairs: &[[PathBuf; 2]]) -> Result<String> {
    let mut pool = lossvis.command(["pool", "--json"]);
    for [own, other] in pairs {
        pool.arg(own).arg("--against").arg(other);
    }
    let pooled: serde_json::Value = serde_json::from_str(&pool.read()?)?;
    let is_alone = pairs.iter().all(|[own, other]| own == other);
    let figure = &pooled["results"][0][if is_alone { "snr" } else { "saving" }];
    Ok(figure.as_str().unwrap_or_default().to_owned())
}

pub(super) fn print(lossvis: &Lossvis, columns: &[Column], rows: &[Row<'_>]) -> Result<()> {
    let headings = columns.iter().map(|column| column.0.as_str());
    print_header(&[""].into_iter().chain(headings).collect::<Vec<_>>());
    for (name, cases) in rows {
        let mut cells = vec![(*name).to_owned()];
        for Column(_, flags, against) in columns {
            let pair = |case: &&Case| {
                Ok([
                    case.search(lossvis, flags)?,
                    case.search(lossvis, against.as_ref().unwrap_or(flags))?,
                ])
            };
            cells.push(pooled(
                lossvis,
                &cases.iter().map(pair).collect::<Result<Vec<_>>>()?,
            )?);
        }
        print_row(&cells);
    }
    Ok(())
}
