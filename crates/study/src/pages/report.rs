//! A page with its folder.

use std::path::{Path, PathBuf};

use anyhow::Result;
use lossvis_report::{Figure, Page};
use lossvis_sim::{RecordOptions, System};

use super::command::is_list_of_lists;
use crate::rows::{RELEASE, Row, text};
use crate::{Hooks, files};

/// Whether a report may write a file of this name.
pub(crate) fn writes(name: &str) -> bool {
    ["report.html", "results.csv", "packets.csv", "frames.csv"].contains(&name)
}

/// A page, and the folder where it and its figures are saved.
pub(crate) struct Report {
    pub(crate) page: Page,
    pub(crate) folder: PathBuf,
}

impl Report {
    pub(crate) fn new(folder: &Path, title: &str) -> Result<Self> {
        files::prepare_folder(&folder.join("figures"), [], |_| false)?;
        Ok(Self {
            page: Page::new(title),
            folder: folder.to_owned(),
        })
    }

    /// Adds a figure to the page, and saves it as `figures/NAME.svg`.
    pub(crate) fn figure(
        &mut self,
        name: &str,
        figure: impl Into<Figure>,
        caption: &str,
    ) -> Result<()> {
        let svg = self.save_figure(name, figure)?;
        self.page.figure(name, &svg, caption);
        Ok(())
    }

    /// Only saves it, and gives its SVG.
    pub(crate) fn save_figure(&self, name: &str, figure: impl Into<Figure>) -> Result<String> {
        let svg = figure.into().svg()?;
        let path = self.folder.join("figures").join(format!("{name}.svg"));
        files::write(&path, &svg).map(|()| svg)
    }

    /// Ends the page with how it was made, and saves it.
    pub(crate) fn finish(mut self, command: &str, config: &Row, hooks: &Hooks) -> Result<PathBuf> {
        self.page.heading("Configuration");
        let run = format!("the run, with lossvis {RELEASE}");
        self.page.paragraph(&hooks.on_command_for(&run));
        self.page.command(command);
        let settings = config
            .iter()
            .filter(|(_, value)| !value.is_null())
            .flat_map(|(key, value)| {
                let lists = value.as_array().filter(|items| is_list_of_lists(items));
                let values = lists.map_or(std::slice::from_ref(value), Vec::as_slice);
                values
                    .iter()
                    .map(|value| vec![key.clone(), text(value).into_owned()])
            });
        self.page.table(
            &std::iter::once(vec!["Setting".to_owned(), "Value".to_owned()])
                .chain(settings)
                .collect::<Vec<_>>(),
        );
        let path = self.folder.join("report.html");
        files::write(&path, self.page.render()).map(|()| path)
    }
}

/// Makes `folder` ready for a report if there is one, and says what to record for it. If
/// `saves_videos`, each of `systems` leaves its own there.
pub(crate) fn prepare_report<'a>(
    folder: Option<&Path>,
    inputs: impl Iterator<Item = &'a PathBuf> + Clone,
    saves_videos: bool,
    systems: &[System<'_>],
) -> Result<Option<RecordOptions>> {
    let Some(folder) = folder else {
        return Ok(None);
    };
    let is_video = |name: &str| {
        systems
            .iter()
            .any(|system| name.strip_suffix(".y4m") == Some(&system.name))
    };
    files::prepare_folder(folder, inputs, |name| {
        saves_videos && is_video(name) || writes(name)
    })?;

    let mut record = RecordOptions::default();
    record.previews = true;
    record.video_folder = saves_videos.then(|| folder.to_owned());
    Ok(Some(record))
}
