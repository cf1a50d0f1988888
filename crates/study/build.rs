//! Names the release: the version, and a digest of the workspace's source where that is at hand.
//! The version alone does not change with every release from git.

use std::path::{Path, PathBuf};
use std::{fs, io};

use sha2::{Digest, Sha256};

/// The folders of a crate that results depend on.
const FOLDERS: [&str; 2] = ["src", "data"];

fn sorted_entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)?
        .map(|entry| Ok(entry?.path()))
        .collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

fn absorb(path: &Path, digest: &mut Sha256) -> io::Result<()> {
    if path.is_dir() {
        return sorted_entries(path)?
            .iter()
            .try_for_each(|entry| absorb(entry, digest));
    }

    // Git may have changed the line endings.
    digest.update(
        fs::read(path)?
            .into_iter()
            .filter(|&byte| byte != b'\r')
            .collect::<Vec<u8>>(),
    );
    Ok(())
}

fn main() -> io::Result<()> {
    let mut release = env!("CARGO_PKG_VERSION").to_owned();
    println!("cargo::rerun-if-changed=build.rs");

    // A packaged crate stands alone, and its version is unique.
    if Path::new("../sim/Cargo.toml").exists() {
        let mut digest = Sha256::new();
        for member in sorted_entries(Path::new(".."))? {
            for folder in FOLDERS
                .map(|name| member.join(name))
                .into_iter()
                .filter(|folder| folder.is_dir())
            {
                println!("cargo::rerun-if-changed={}", folder.display());
                absorb(&folder, &mut digest)?;
            }
        }

        release.push('+');
        release.extend(
            digest
                .finalize()
                .iter()
                .take(4)
                .map(|byte| format!("{byte:02x}")),
        );
    }

    println!("cargo::rustc-env=LOSSVIS_RELEASE={release}");
    Ok(())
}
