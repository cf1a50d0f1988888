//! The licences of all that a wheel holds, as files in it and in its metadata.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::Value;

use super::ffmpeg::{CONFIGURATION, Ffmpeg};
use crate::shell::{Run, cargo, command, root};

const GCC_RUNTIME: &str = "GPL-3.0-or-later WITH GCC-exception-3.1";
/// How a bundled library's name starts, and its licence. Any other library is an error.
const LIBRARIES: [(&str, &str); 9] = [
    ("libav", "GPL-2.0-or-later"),
    ("libswscale", "GPL-2.0-or-later"),
    ("libx264", "GPL-2.0-or-later"),
    ("libx265", "GPL-2.0-or-later"),
    ("libdav1d", "BSD-2-Clause"),
    ("libopenblas", "BSD-3-Clause"),
    ("libnuma", "LGPL-2.1-only"),
    ("libgfortran", GCC_RUNTIME),
    ("libquadmath", "LGPL-2.0-or-later"),
];
/// What crates carry beyond the licence that they declare: libvmaf, and the charts' font.
const INSIDE_CRATES: [&str; 2] = ["BSD-2-Clause-Patent", "Bitstream-Vera"];
/// The texts that Debian's copyright files point to.
const COMMON_TEXTS: [&str; 6] = ["GPL-2", "GPL-3", "LGPL-2", "LGPL-2.1", "Apache-2.0", "BSD"];

/// What has been gathered so far.
struct Licences {
    folder: PathBuf,
    /// Below `folder`.
    files: Vec<String>,
    expressions: BTreeSet<String>,
    /// A line for each part, with its version and its licence.
    parts: BTreeSet<String>,
}

/// The files below `folder` that hold a licence or a notice.
fn texts_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let of_entry = |entry: fs::DirEntry| {
        let name = entry.file_name().to_string_lossy().to_uppercase();
        match entry.path() {
            path if path.is_dir() => texts_in(&path),
            path if ["LICENSE", "LICENCE", "COPYING", "NOTICE", "UNLICENSE"]
                .iter()
                .any(|start| name.starts_with(start)) =>
            {
                vec![path]
            }
            _ => Vec::new(),
        }
    };
    entries.flat_map(of_entry).collect()
}

impl Licences {
    fn copy(&mut self, from: &Path, name: String) -> Result<()> {
        let to = self.folder.join(&name);
        fs::create_dir_all(to.parent().unwrap_or(&self.folder))?;
        fs::copy(from, to).with_context(|| from.display().to_string())?;
        self.files.push(name);
        Ok(())
    }

    fn note(&mut self, part: &str, expression: &str) {
        // Old crates part their choices by a slash.
        let expression = expression.replace(" / ", "/").replace('/', " OR ");
        self.parts.insert(format!("{part}: {expression}"));
        self.expressions.insert(if expression.contains(' ') {
            format!("({expression})")
        } else {
            expression
        });
    }

    /// `name` is that of a bundled library, such as `libx264-1a2b3c4d.so.164`.
    fn add_library(&mut self, name: &str, ffmpeg: &Ffmpeg) -> Result<()> {
        let known = LIBRARIES.iter().find(|(start, _)| name.starts_with(start));
        let (start, expression) = known
            .with_context(|| format!("the licence of {name} is not known; add it to LIBRARIES"))?;
        if ["libav", "libswscale"].contains(start) {
            self.note(
                &format!("Debian's source package ffmpeg {}", ffmpeg.version),
                expression,
            );
            return self.copy(
                &ffmpeg.source.join("debian/copyright"),
                "libraries/ffmpeg/copyright".to_owned(),
            );
        }

        // auditwheel has put a digest before the ending.
        let (stem, ending) = name.split_once(".so").unwrap_or((name, ""));
        let original = format!(
            "*/{}*.so{ending}",
            stem.rsplit_once('-')
                .map_or(stem, |(stem, _)| stem)
                .split('.')
                .next()
                .unwrap_or(stem)
        );
        let owners = command("dpkg-query --search").arg(original).read()?;
        let package = owners.split(':').next().unwrap_or_default();
        let source = command("dpkg-query --show")
            .args(["--showformat=${source:Package} ${source:Version}", package])
            .read()?;
        self.note(
            &format!("{start} of Debian's source package {source}"),
            expression,
        );
        self.copy(
            &Path::new("/usr/share/doc").join(package).join("copyright"),
            format!("libraries/{package}/copyright"),
        )
    }

    /// Those that are compiled into the module.
    fn add_crates(&mut self) -> Result<()> {
        let tree = cargo("tree --locked --package lossvis-python --features vmaf --edges normal,no-proc-macro --prefix none").read()?;
        let linked: BTreeSet<Vec<&str>> = tree
            .lines()
            .map(|line| line.split(' ').take(2).collect())
            .collect();
        let metadata: Value = serde_json::from_str(
            &cargo("metadata --locked --all-features --format-version 1").read()?,
        )?;
        for package in metadata["packages"]
            .as_array()
            .into_iter()
            .flatten()
            .filter(|package| !package["source"].is_null())
        {
            let [name, version, manifest] = ["name", "version", "manifest_path"]
                .map(|key| package[key].as_str().unwrap_or_default());
            if !linked.contains(&vec![name, &format!("v{version}")]) {
                continue;
            }
            let expression = package["license"]
                .as_str()
                .with_context(|| format!("{name} declares no licence"))?;
            let authors: Vec<&str> = package["authors"]
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(Value::as_str)
                .collect();
            let by = if authors.is_empty() {
                String::new()
            } else {
                format!(", by {}", authors.join(", "))
            };
            self.note(&format!("The crate {name} {version}{by}"), expression);
            let folder = Path::new(manifest).parent().unwrap_or(Path::new(""));
            for text in texts_in(folder) {
                self.copy(
                    &text,
                    format!(
                        "crates/{name}-{version}/{}",
                        text.strip_prefix(folder)?.display()
                    ),
                )?;
            }
        }
        self.expressions.extend(INSIDE_CRATES.map(str::to_owned));
        Ok(())
    }
}

/// Adds them to the unpacked wheel in `contents`.
pub(super) fn add(contents: &Path, ffmpeg: &Ffmpeg) -> Result<()> {
    let information = contents.join(concat!("lossvis-", env!("CARGO_PKG_VERSION"), ".dist-info"));
    let mut licences = Licences {
        folder: information.join("licenses"),
        files: Vec::new(),
        expressions: BTreeSet::new(),
        parts: BTreeSet::new(),
    };
    licences.note("lossvis", env!("CARGO_PKG_LICENSE"));
    for name in ["LICENSE-MIT", "LICENSE-APACHE"] {
        licences.copy(&root().join(name), name.to_owned())?;
    }
    for name in COMMON_TEXTS {
        licences.copy(
            &Path::new("/usr/share/common-licenses").join(name),
            format!("libraries/{name}"),
        )?;
    }
    for library in fs::read_dir(contents.join("lossvis.libs"))? {
        licences.add_library(&library?.file_name().to_string_lossy(), ffmpeg)?;
    }
    licences.add_crates()?;

    let Licences {
        folder,
        mut files,
        expressions,
        parts,
    } = licences;
    let parts: Vec<String> = parts.into_iter().collect();
    let notice = format!(
        "This wheel bundles FFmpeg, x264 and x265, so as a whole it is under the GNU General Public License. Whoever passes it on must offer the \
         source of these parts too.\n\n{}\n\nFFmpeg was configured with: {CONFIGURATION}\n",
        parts.join("\n")
    );
    fs::write(folder.join("BUNDLED.txt"), notice)?;
    files.push("BUNDLED.txt".to_owned());

    let mut fields = format!(
        "License-Expression: {}\n",
        Vec::from_iter(expressions).join(" AND ")
    );
    BTreeSet::from_iter(files)
        .iter()
        .try_for_each(|file| writeln!(fields, "License-File: {file}"))?;
    let path = information.join("METADATA");
    let metadata = fs::read_to_string(&path)?;
    let own = concat!("License-Expression: ", env!("CARGO_PKG_LICENSE"), "\n");
    let (before, after) = metadata
        .split_once(own)
        .context("the wheel's metadata names no licence")?;
    Ok(fs::write(path, [before, &fields, after].concat())?)
}
