//! A self-contained HTML page.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::figure::data_url;
use crate::style::colour;

/// A page that is built from top to bottom. It loads nothing from outside itself.
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    body: String,
}

impl Page {
    /// An empty page under `title`.
    pub fn new(title: &str) -> Self {
        Self {
            title: title.to_owned(),
            body: String::new(),
        }
    }

    fn add(&mut self, markup: Markup) {
        self.body.push_str(&markup.0);
    }

    /// The finding, in large type, with a sentence that qualifies it.
    pub fn headline(&mut self, finding: &str, detail: &str) {
        self.add(html! { h1 { (finding) } p.lead { (detail) } });
    }

    /// One card for each system that is compared: its colour in the charts, its name, its main
    /// figure and a note.
    pub fn cards(&mut self, cards: &[(usize, [String; 3])]) {
        let border = |index: usize| {
            format!(
                "border-color: rgb({}, {}, {})",
                colour(index).0,
                colour(index).1,
                colour(index).2
            )
        };

        self.add(
            html! { .cards { @for (index, [name, figure, note]) in cards {
                .card style=(border(*index)) { b { (name) } strong { (figure) } span { (note) } }
            } } },
        );
    }

    /// Starts a section.
    pub fn heading(&mut self, text: &str) {
        self.add(html! { h2 { (text) } });
    }

    /// A paragraph.
    pub fn paragraph(&mut self, text: &str) {
        self.add(html! { p { (text) } });
    }

    /// Terms, each with what it means.
    // Hidden: it serves our own reports, and changes with their layout.
    #[doc(hidden)]
    pub fn definitions(&mut self, terms: &[(String, String)]) {
        self.add(html! { dl { @for (term, meaning) in terms { dt { (term) } dd { (meaning) } } } });
    }

    /// A link to the file at the relative `path`.
    // Hidden: it serves our own reports, and changes with their layout.
    #[doc(hidden)]
    pub fn link(&mut self, text: &str, path: &str) {
        self.add(html! { p { a href={ "./" (path) } { (text) } } });
    }

    /// A command to copy.
    pub fn command(&mut self, text: &str) {
        self.add(html! { pre { code { (text) } } });
    }

    /// A table whose first row is its header.
    pub fn table(&mut self, rows: &[Vec<String>]) {
        self.add(
            html! { .scroll { table { @for (index, row) in rows.iter().enumerate() {
                tr { @for cell in row { @if index == 0 { th { (cell) } } @else { td { (cell) } } } }
            } } } },
        );
    }

    /// A figure, with a link that saves it as `NAME.svg`.
    pub fn figure(&mut self, name: &str, svg: &str, caption: &str) {
        self.add(html! { figure.plot {
            .scroll { img src=(data_url("image/svg+xml", svg.as_bytes())) alt=(caption); }
            figcaption { (caption) " " a.save href="#" download={ (name) ".svg" } { "Save as SVG" } }
        } });
    }

    /// PNG pictures side by side, each with its caption.
    pub fn pictures(&mut self, pictures: &[(String, Vec<u8>)]) {
        self.add(html! { .row { @for (caption, png) in pictures {
            figure { img src=(data_url("image/png", png)) alt=(caption); figcaption { (caption) } }
        } } });
    }

    /// MP4 videos side by side, under one set of controls that keeps them in step.
    pub fn videos(&mut self, videos: &[(String, &[u8])], frame_rate: f64) {
        self.videos_at(videos, frame_rate, 0);
    }

    /// The same, which open on this `frame`.
    // Hidden: it serves our own reports, and changes with their layout.
    #[doc(hidden)]
    pub fn videos_at(&mut self, videos: &[(String, &[u8])], frame_rate: f64, frame: u64) {
        self.add(html! { .player data-rate=(frame_rate) data-frame=(frame) {
            .row { @for (caption, mp4) in videos {
                figure { video muted playsinline preload="auto" src=(PreEscaped(data_url("video/mp4", mp4))) {} figcaption { (caption) } }
            } }
            .controls { button type="button" { "Play" } input type="range" min="0" value="0" aria-label="Frame"; output { "frame 0" } }
        } });
    }

    /// Adds all that `other` holds, less its title.
    pub fn append(&mut self, other: &Self) {
        self.body.push_str(&other.body);
    }

    /// The whole document.
    pub fn render(&self) -> String {
        let page = html! { (DOCTYPE) html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (self.title) }
                link rel="icon" href="data:,";
                style { (PreEscaped(include_str!("../assets/page.css"))) }
            }
            body { header { (self.title) } main { (PreEscaped(&self.body)) } script { (PreEscaped(include_str!("../assets/page.js"))) } }
        } };
        page.0
    }
}
