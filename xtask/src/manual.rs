//! `manual`: the commands and programs of the docs as they stand there, and the pictures that they make.
//!
//! A picture that follows a line `<!-- PATH -->` is a copy of that file, which the page's own commands write.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::environment::Environment;
use crate::packages::{BUILD, VMAF, install};
use crate::released::code_blocks;
use crate::shell::{Run, command, root, scratch};

/// A block that starts so installs lossvis, which has been done.
const INSTALLATIONS: [&str; 2] = ["cargo ", "python3 -m venv"];
/// Chromium's flags for the picture of the demo's page.
const SCREENSHOT: &str = "chromium --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update \
    --disable-sync --no-proxy-server --user-data-dir=profile --hide-scrollbars --timeout=8000 --window-size=1000,1355 --screenshot=demo.png";

fn pages_in(folder: &str) -> Result<Vec<PathBuf>> {
    let paths = fs::read_dir(root().join(folder))?
        .flatten()
        .map(|entry| entry.path());
    let mut pages: Vec<PathBuf> = paths
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .collect();
    pages.sort();
    Ok(pages)
}

/// Runs the blocks of `page` in a new folder, which it gives. Each language's follow on from each other.
fn run_page(page: &Path, environment: &Environment) -> Result<PathBuf> {
    let folder = scratch("manual")?.join(page.strip_prefix(root())?);
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    fs::create_dir_all(&folder)?;
    let text = fs::read_to_string(page)?;
    let program = |language: &str| {
        let is_installation = |lines: &Vec<&str>| {
            INSTALLATIONS
                .iter()
                .any(|start| lines[0].starts_with(start))
        };
        let blocks = code_blocks(&text, language)
            .into_iter()
            .filter(|lines| !is_installation(lines));
        blocks.flatten().collect::<Vec<_>>().join("\n")
    };

    let shell = format!("lossvis demo --clip-only --quiet\n{}", program("sh"));
    for (interpreter, flags, code) in [("bash", "-ec", shell), ("python", "-c", program("python"))]
    {
        let printed = environment
            .activated(interpreter)
            .args([flags, &code])
            .current_dir(&folder)
            .read();
        fs::write(
            folder.join(format!("{interpreter}.txt")),
            printed.with_context(|| page.display().to_string())?,
        )?;
    }
    println!("{} works.", page.strip_prefix(root())?.display());
    Ok(folder)
}

/// Each picture of `page` that its commands make: the file in their `folder`, and its place in the docs.
fn pictures(page: &Path, folder: &Path) -> Result<Vec<[PathBuf; 2]>> {
    let text = fs::read_to_string(page)?;
    let lines: Vec<&str> = text.lines().collect();
    let picture = |[comment, image]: &[&str; 2]| {
        let made = comment.strip_prefix("<!-- ")?.strip_suffix(" -->")?;
        let (_, shown) = image
            .strip_prefix("![")?
            .strip_suffix(')')?
            .rsplit_once("](")?;
        Some([folder.join(made), page.with_file_name(shown)])
    };
    Ok(lines.array_windows().filter_map(picture).collect())
}

pub(crate) fn run_tutorials(environment: &Environment) -> Result<()> {
    for page in pages_in("docs/tutorials")? {
        for [made, _] in pictures(&page, &run_page(&page, environment)?)? {
            made.metadata()
                .with_context(|| format!("the tutorial does not make {}", made.display()))?;
        }
    }
    Ok(())
}

fn draw_demo(environment: &Environment) -> Result<()> {
    install(&["chromium"])?;
    let folder = scratch("manual/demo")?;
    environment
        .activated("lossvis")
        .args(["demo", "--quiet"])
        .current_dir(&folder)
        .run()?;
    let is_root = command("id -u").read()? == "0\n";
    let mut chromium = command(SCREENSHOT);
    chromium
        .arg("--host-resolver-rules=MAP * ~NOTFOUND")
        .args(is_root.then_some("--no-sandbox"));
    chromium
        .arg("out/demo/report.html")
        .current_dir(&folder)
        .output()?;
    fs::copy(
        folder.join("demo.png"),
        root().join("docs/pictures/demo.png"),
    )
    .context("Chromium made no picture")?;
    Ok(())
}

/// Runs the pages of these `names`, or with none all, and renews their pictures.
pub(crate) fn run(names: &[String]) -> Result<()> {
    let pages = [
        vec![root().join("README.md")],
        pages_in("docs/tutorials")?,
        pages_in("docs")?,
    ]
    .concat();
    let is_named = |page: &Path, name: &str| page.file_stem().is_some_and(|stem| stem == name);
    for name in names {
        ensure!(
            name == "demo" || pages.iter().any(|page| is_named(page, name)),
            "there is no page `{name}`"
        );
    }
    let wants = |page: &Path| names.is_empty() || names.iter().any(|name| is_named(page, name));

    install(&[BUILD, VMAF, &["ffmpeg"]].concat())?;
    let environment = Environment::with("manual", &["pandas"])?;
    environment.pip_with_vmaf("install")?.run()?;

    for page in pages.iter().filter(|page| wants(page)) {
        for [made, shown] in pictures(page, &run_page(page, &environment)?)? {
            fs::copy(&made, shown).with_context(|| made.display().to_string())?;
        }
    }
    if wants(Path::new("demo")) {
        draw_demo(&environment)?;
    }
    Ok(())
}
