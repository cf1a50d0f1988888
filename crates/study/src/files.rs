//! Small inputs with a limit on their size, and outputs that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tempfile::NamedTempFile;

/// Reads a whole file of at most `most_mib` MiB, and passes it to `parse`. Any error names the
/// file.
pub(crate) fn read<T, E: Into<anyhow::Error>>(
    path: &Path,
    most_mib: u64,
    parse: impl FnOnce(&[u8]) -> Result<T, E>,
) -> Result<T> {
    let load = || {
        let file = lossvis_media::open_input(path)?;
        let most = most_mib << 20;
        let mut bytes = Vec::new();
        if file.metadata()?.len() > most
            || file.take(most + 1).read_to_end(&mut bytes)? as u64 > most
        {
            bail!("the file is larger than the limit of {most_mib} MiB");
        }
        parse(&bytes).map_err(Into::into)
    };
    load().with_context(|| path.display().to_string())
}

/// Refuses an `output` that is one of `inputs`, under whatever name.
pub(crate) fn protect<'a>(
    output: &Path,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let Ok(target) = output.canonicalize() else {
        return Ok(());
    };
    if inputs
        .into_iter()
        .any(|input| input.canonicalize().is_ok_and(|input| input == target))
    {
        bail!(
            "{}: this output would replace an input; choose another name",
            output.display()
        );
    }
    Ok(())
}

/// Creates an output folder, and makes sure that none of `inputs` is a file in it that `is_ours`
/// claims.
pub(crate) fn prepare_folder<'a>(
    folder: &Path,
    inputs: impl IntoIterator<Item = &'a PathBuf> + Clone,
    is_ours: impl Fn(&str) -> bool,
) -> Result<()> {
    let entries = fs::create_dir_all(folder).and_then(|()| fs::read_dir(folder));
    let entries =
        entries.with_context(|| format!("cannot use {} as the output folder", folder.display()))?;
    let mut ours = entries
        .flatten()
        .filter(|entry| entry.file_name().to_str().is_some_and(&is_ours));
    ours.try_for_each(|entry| protect(&entry.path(), inputs.clone()))
}

enum Target {
    /// A file beside the real one, which takes its name at the end.
    Temporary(NamedTempFile),
    /// A pipe or a device, which cannot be replaced.
    Direct(File),
}

/// An output file. Unless it is finished, it leaves no trace.
pub(crate) struct Output {
    path: PathBuf,
    target: Target,
}

impl Output {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        let open = || {
            if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
                return File::create(path).map(Target::Direct);
            }
            let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
            let folder = real
                .parent()
                .filter(|folder| *folder != Path::new(""))
                .unwrap_or(Path::new("."));
            tempfile::Builder::new()
                .prefix(".lossvis-")
                .make_in(folder, |name| File::create_new(name))
                .map(Target::Temporary)
        };

        Ok(Self {
            target: open().with_context(|| format!("cannot write {}", path.display()))?,
            path: path.to_owned(),
        })
    }

    pub(crate) fn file(&self) -> &File {
        match &self.target {
            Target::Temporary(file) => file.as_file(),
            Target::Direct(file) => file,
        }
    }

    pub(crate) fn write_failure(&self) -> String {
        format!("cannot write {}", self.path.display())
    }

    pub(crate) fn finish(self) -> Result<()> {
        let culprit = self.write_failure();
        let real = self.path.canonicalize().unwrap_or(self.path);
        let Target::Temporary(file) = self.target else {
            return Ok(());
        };
        file.persist(real)
            .map(drop)
            .map_err(io::Error::from)
            .context(culprit)
    }

    /// Finishes the file unless one of its name has appeared meanwhile, which is then left as it
    /// is.
    pub(crate) fn finish_if_new(self) -> Result<()> {
        let culprit = self.write_failure();
        let Target::Temporary(file) = self.target else {
            return Ok(());
        };

        file.persist_noclobber(&self.path)
            .map(drop)
            .or_else(|error| {
                if self.path.exists() {
                    Ok(())
                } else {
                    Err(error.error).context(culprit)
                }
            })
    }

    /// Writes all of the file through `fill`.
    pub(crate) fn filled(self, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<Self> {
        let mut out = BufWriter::with_capacity(1 << 16, self.file());
        fill(&mut out)
            .and_then(|()| Ok(out.flush()?))
            .with_context(|| self.write_failure())?;
        drop(out);
        Ok(self)
    }
}

pub(crate) fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    Output::create(path)?
        .filled(|out| Ok(out.write_all(bytes.as_ref())?))?
        .finish()
}

/// The last part of a path, for titles and tables.
pub(crate) fn name(path: &Path) -> String {
    path.file_name()
        .unwrap_or(path.as_os_str())
        .to_string_lossy()
        .into_owned()
}

/// Refuses a name that promises a container, for a bare stream in `codec`.
pub(crate) fn refuse_container(path: &Path, codec: lossvis_app::Codec) -> Result<()> {
    let ending = path.extension().unwrap_or_default();
    if ["mp4", "mkv", "mov", "ts"]
        .iter()
        .any(|container| ending.eq_ignore_ascii_case(container))
    {
        let cause = format!(
            "{}: the output is a bare {codec} stream, so name it .{}",
            path.display(),
            codec.file_ending()
        );
        return Err(crate::error::Usage(cause).into());
    }
    let is_named = |other: &&lossvis_app::Codec| {
        **other != codec && ending.to_string_lossy().ends_with(other.file_ending())
    };
    if let Some(other) = lossvis_app::Codec::ALL.iter().find(is_named) {
        tracing::warn!("{} is named like {other}, but gets {codec}", path.display());
    }
    Ok(())
}
