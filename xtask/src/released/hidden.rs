//! Leaving out those released tests that use a `#[doc(hidden)]` item, which is free to change.
//!
//! A release lists such uses. So that the list cannot excuse a broken promise, each item must be
//! hidden in the release's own source, and only the tests that name it go.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

/// The paths are below the release's `crates`.
pub(super) struct HiddenUse {
    pub(super) item: &'static str,
    pub(super) hidden_in: &'static str,
    pub(super) used_in: &'static str,
}

fn mentions(code: &str, item: &str) -> bool {
    code.split(|letter: char| !letter.is_alphanumeric() && letter != '_')
        .any(|word| word == item)
}

/// Whether the attribute stands on a declaration or an export of `item`.
fn hides(source: &str, item: &str) -> bool {
    let mut declarations = source.split("#[doc(hidden)]").skip(1);
    declarations.any(|rest| {
        let is_export = rest.trim_start().starts_with("pub use");
        let ends: &[char] = if is_export {
            &[';']
        } else {
            &['(', '{', '<', ':', ',', ';']
        };
        mentions(rest.split(ends).next().unwrap_or(rest), item)
    })
}

/// `source` without its import of `item` and the tests that name it, and the number of those. It
/// relies on rustfmt, which ends each test with a brace at the start of a line.
fn without(source: &str, item: &str) -> (String, usize) {
    let mut kept = String::new();
    let mut left_out = 0;
    for part in source.split_inclusive("\n}\n") {
        match part.split_once("#[test]\nfn ") {
            Some((before, test)) if mentions(test, item) => {
                kept += before;
                left_out += 1;
            }
            _ => kept += part,
        }
    }
    (kept.replace(&format!(" {item},"), ""), left_out)
}

impl HiddenUse {
    /// Edits the unpacked release in `crates`. Returns the number of tests that went.
    pub(super) fn leave_out(&self, crates: &Path) -> Result<usize> {
        let Self {
            item,
            hidden_in,
            used_in,
        } = *self;
        let read = |name: &str| fs::read_to_string(crates.join(name)).context(name.to_owned());
        ensure!(
            hides(&read(hidden_in)?, item),
            "the release does not hide `{item}` in {hidden_in}, so it must stay"
        );
        let (rest, left_out) = without(&read(used_in)?, item);
        ensure!(left_out > 0, "no test in {used_in} uses `{item}`");
        fs::write(crates.join(used_in), rest)?;
        Ok(left_out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_item_under_the_attribute_is_hidden() {
        let source = "#[doc(hidden)]\npub use {a::B, C};\npub use d::E;\n\
            #[doc(hidden)]\npub fn f(g: G) -> H {}\n";
        let hidden = ["B", "C", "E", "f", "G", "H"].map(|item| hides(source, item));
        assert_eq!(hidden, [true, true, false, true, false, false]);
    }

    #[test]
    fn only_the_tests_that_name_the_item_go() {
        let test = |body: &str| format!("\n#[test]\nfn t() {{\n    {body}\n}}\n");
        let other = test("Trials::new();");
        let source = format!("use a::{{A, Trial, Z}};{}{other}", test("Trial::new();"));
        let expected = format!("use a::{{A, Z}};\n{other}");
        assert_eq!(without(&source, "Trial"), (expected, 1));
    }
}
