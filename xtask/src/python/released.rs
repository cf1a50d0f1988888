//! The Python programs of each release, against today's package.

use std::fs;
use std::path::Path;

use anyhow::Result;

use crate::environment::Environment;
use crate::released::{RELEASES, code_blocks, unpack};
use crate::shell::Run;

/// It compares the release's private files with the installed package, and so is no user's program.
const PRIVATE_TEST: &str = "test_the_typed_keywords_and_the_stubs_are_current";

/// Cases that hold a refusal's wording, or a limit that is gone.
const OUTDATED_CASES: [&str; 4] = [
    // Five policies of one's own were refused.
    "tests/test_own_code.py::test_names_that_would_confuse_are_refused[names3]",
    // Messages named flags, and now name keywords. Today's tests hold the same refusals.
    "tests/test_commands.py::test_bad_input_raises_with_the_commands_message",
    "tests/test_commands.py::test_a_bad_keyword_is_named[settings7---code nr-ldpc]",
    "tests/test_own_code.py::test_a_scorer_that_does_not_fit_is_refused[<lambda>-more3---scores]",
];

/// `environment` has today's package, and `binary` is today's command.
pub(super) fn run(environment: &Environment, binary: &Path) -> Result<()> {
    for release in RELEASES.iter().filter(|release| release.has_python) {
        let folder = unpack(release.commit)?;
        let package = folder.join("crates/python");
        let python = |line: &str| {
            let mut python = environment.python(line);
            python.current_dir(&package).env("LOSSVIS_BINARY", binary);
            python
        };

        python("-m pytest --quiet tests -k")
            .arg(format!("not {PRIVATE_TEST}"))
            .args(OUTDATED_CASES.map(|case| format!("--deselect={case}")))
            .run()?;
        // This also reaches the example that needs Sionna, which is too large to install.
        python("-m mypy examples").run()?;

        // The manual's examples follow on from each other, and read the demo's clip.
        let manual = fs::read_to_string(folder.join("docs/python.md"))?;
        let demo = package.join("out/demo");
        fs::create_dir_all(&demo)?;
        fs::copy(folder.join("testdata/pyramid.264"), demo.join("demo.264"))?;
        python("-c")
            .arg(code_blocks(&manual, "python").concat().join("\n"))
            .read()?;
        println!(
            "The Python tests, examples and manual of {} work.",
            release.commit
        );
    }
    Ok(())
}
