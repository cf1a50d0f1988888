//! The system's version of FFmpeg, built again with only what lossvis uses. The system's own links a hundred libraries.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::packages::install;
use crate::shell::{Run, command, scratch};

pub(super) const CONFIGURATION: &str = "--enable-shared --disable-static --enable-gpl --disable-autodetect --disable-programs --disable-doc \
    --disable-debug --disable-network --disable-avdevice --disable-avfilter --disable-postproc --disable-swresample --disable-everything \
    --enable-libx264 --enable-libx265 --enable-libdav1d --enable-zlib --enable-demuxers --enable-parsers --enable-bsfs --enable-protocol=file \
    --enable-encoder=libx264,libx265 --enable-muxer=mp4,h264,hevc \
    --enable-decoder=h264,hevc,libdav1d,vp8,vp9,mpeg1video,mpeg2video,mpeg4,msmpeg4v2,msmpeg4v3,h263,flv,vc1,wmv1,wmv2,wmv3,theora,mjpeg,prores,\
    dnxhd,dvvideo,ffv1,huffyuv,ffvhuff,utvideo,qtrle,png,gif,rawvideo,v210";

pub(super) struct Ffmpeg {
    /// That of its Debian package.
    pub(super) version: String,
    pub(super) source: PathBuf,
    pub(super) libraries: PathBuf,
}

/// Unpacks the source package of `version` in `folder`, with package lists of its own.
fn fetch_source(version: &str, folder: &Path) -> Result<()> {
    // A line is `PACKAGE | VERSION | ADDRESS SUITE/COMPONENT ...`.
    let origins = command("apt-cache madison libavcodec-dev").read()?;
    let origin = origins
        .lines()
        .map(|line| line.split('|').map(str::trim).collect::<Vec<_>>())
        .find(|fields| fields.get(1) == Some(&version));
    let origin =
        origin.context("the archive no longer has the installed FFmpeg; upgrade libavcodec-dev")?;
    let words: Vec<String> = origin[2].split(' ').take(2).map(str::to_owned).collect();
    fs::write(
        folder.join("sources.list"),
        format!("deb-src {} {}\n", words[0], words[1].replace('/', " ")),
    )?;
    fs::create_dir_all(folder.join("lists/partial"))?;

    let apt = |line: &str| {
        let mut apt = command(&format!(
            "apt-get -qq -o Dir::Etc::SourceParts=- -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache= {line}"
        ));
        for (option, name) in [
            ("Dir::Etc::SourceList", "sources.list"),
            ("Dir::State::Lists", "lists"),
        ] {
            apt.arg("-o")
                .arg(format!("{option}={}", folder.join(name).display()));
        }
        apt.current_dir(folder).run()
    };
    apt("update")?;
    apt(&format!("source ffmpeg={version}"))
}

/// It is kept for the next time.
pub(super) fn build() -> Result<Ffmpeg> {
    install(&["dpkg-dev", "make", "nasm", "libdav1d-dev", "zlib1g-dev"])?;
    let version = command("dpkg-query --show --showformat=${Version} libavcodec-dev").read()?;
    // Make cannot have a colon in a path.
    let folder = scratch(&format!("wheel/ffmpeg-{}", version.replace(':', "-")))?;
    let source = || {
        let is_source = |path: &PathBuf| path.join("configure").exists();
        fs::read_dir(&folder)
            .ok()?
            .flatten()
            .map(|entry| entry.path())
            .find(is_source)
    };
    if source().is_none() {
        fetch_source(&version, &folder)?;
    }
    let source = source().context("apt-get left no source")?;

    let (prefix, stamp) = (folder.join("installed"), folder.join("configuration.txt"));
    if fs::read_to_string(&stamp).ok().as_deref() != Some(CONFIGURATION) {
        let mut configure = command(&format!("sh configure {CONFIGURATION}"));
        configure
            .arg(format!("--prefix={}", prefix.display()))
            .current_dir(&source)
            .read()?;
        let jobs = std::thread::available_parallelism()?;
        command(&format!(
            "make --silent --jobs={jobs} install-libs ECFLAGS=-w"
        ))
        .current_dir(&source)
        .read()?;
        fs::write(stamp, CONFIGURATION)?;
    }
    Ok(Ffmpeg {
        version,
        source,
        libraries: prefix.join("lib"),
    })
}
