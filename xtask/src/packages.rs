//! Finding and installing system packages.

use std::io::{IsTerminal, Write};

use anyhow::{Result, bail};

use crate::shell::{Run, command};

pub(crate) const BUILD: &[&str] = &[
    "gcc",
    "libc6-dev",
    "pkg-config",
    "libclang-dev",
    "libopenblas-dev",
    "libavcodec-dev",
    "libavformat-dev",
    "libavutil-dev",
    "libswscale-dev",
    "libx264-dev",
    "libx265-dev",
];

/// What libvmaf needs beside those.
pub(crate) const VMAF: &[&str] = &["meson", "ninja-build", "nasm", "xxd", "g++"];
/// Cargo's flag that builds it in.
pub(crate) const WITH_VMAF: &str = "--features lossvis-cli/vmaf";

fn answer(line: &str) -> Option<String> {
    command(line)
        .output()
        .ok()
        .map(|output| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

pub(crate) fn has_program(name: &str) -> bool {
    std::env::var_os("PATH")
        .is_some_and(|path| std::env::split_paths(&path).any(|folder| folder.join(name).is_file()))
}

/// Installs those of `packages` that are missing: at once as root, and otherwise after asking. On a
/// system without apt, it says what is needed and lets the work go on, since it cannot tell what is
/// there.
pub(crate) fn install(packages: &[&str]) -> Result<()> {
    if !has_program("apt-get") || !has_program("dpkg-query") {
        eprintln!(
            "This needs your system's equivalents of these Debian packages: {}",
            packages.join(" ")
        );
        return Ok(());
    }

    let is_installed = |package: &&str| {
        // Other packages stand in for pkg-config, and a program may have been installed by hand.
        has_program(package)
            || answer(&format!(
                "dpkg-query --show --showformat=${{db:Status-Status}}; {package}"
            ))
            .is_some_and(|status| status.split(';').any(|one| one == "installed"))
    };

    let missing: Vec<&str> = packages
        .iter()
        .copied()
        .filter(|package| !is_installed(package))
        .collect();
    if missing.is_empty() {
        return Ok(());
    }

    let sudo = if answer("id -u").as_deref() == Some("0") {
        ""
    } else {
        "sudo "
    };
    let steps = [
        format!("{sudo}apt-get update"),
        format!(
            "{sudo}env DEBIAN_FRONTEND=noninteractive apt-get install --yes \
             --no-install-recommends {}",
            missing.join(" ")
        ),
    ];

    eprintln!(
        "System packages are missing. This installs them:\n\n    {}\n",
        steps.join(" && ")
    );
    if !sudo.is_empty() && !agrees()? {
        bail!("install them, and run this again");
    }

    // One broken source makes the update fail, though the packages may still be had from the
    // others.
    if let Err(error) = command(&steps[0]).run() {
        eprintln!("warning: {error}");
    }
    command(&steps[1]).run()
}

fn agrees() -> Result<bool> {
    if !std::io::stdin().is_terminal() {
        return Ok(false);
    }
    eprint!("Run it now? [y/N] ");
    std::io::stderr().flush()?;
    let mut reply = String::new();
    std::io::stdin().read_line(&mut reply)?;
    Ok(["y", "yes"].contains(&reply.trim().to_lowercase().as_str()))
}
