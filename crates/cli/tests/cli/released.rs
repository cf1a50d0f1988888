//! The promise to scripts: a released flag, word or JSON field stays.

use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;

use serde_json::Value;

use crate::support::*;

const INTERFACE: &str = include_str!("../../../../testdata/interface-a18fc1b.txt");

/// The sections of this kind: the rest of each one's first line, and its indented lines.
fn sections(kind: &str) -> Vec<(&'static str, Vec<&'static str>)> {
    let lines: Vec<&str> = INTERFACE.lines().collect();
    let sections = lines.chunk_by(|_, next| next.starts_with(' '));
    let found: Vec<_> = sections
        .filter_map(|section| Some((section[0].strip_prefix(kind)?.trim(), section[1..].to_vec())))
        .collect();
    assert!(found.len() > 10);
    found
}

#[test]
fn every_released_flag_and_word_is_still_there() {
    let folder = Folder::new();
    for (command, flags) in sections("flags") {
        let help =
            String::from_utf8(succeed(&mut folder.lossvis(&format!("{command} -h")))).unwrap();
        let lines: Vec<&str> = help.lines().map(str::trim).collect();
        let entries: Vec<String> = lines
            .chunk_by(|_, next| !next.starts_with('-'))
            .map(|entry| entry.join(" "))
            .collect();

        for flag in flags {
            let is_it = |entry: &String| {
                let words: Vec<&str> = entry.split([' ', ',', ']']).collect();
                let name = flag.split_whitespace().next().unwrap();
                words.iter().take(3).any(|word| *word == name)
                    && flag.split_whitespace().all(|word| words.contains(&word))
            };
            assert!(entries.iter().any(is_it), "{command} has lost{flag}");
        }
    }
}

/// The summary of a live command that is stopped as soon as it listens.
fn interrupted(folder: &Folder, line: &str) -> Value {
    let mut process = Running::start(
        folder
            .lossvis(line)
            .arg("--json")
            .stdout(Stdio::piped())
            .stderr(Stdio::piped()),
    );

    BufReader::new(process.0.stderr.as_mut().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    process.signal("INT");
    let mut summary = String::new();
    process
        .0
        .stdout
        .take()
        .unwrap()
        .read_to_string(&mut summary)
        .unwrap();
    serde_json::from_str(&summary).unwrap()
}

#[test]
fn every_released_json_field_is_still_there_with_its_type() {
    let folder = Folder::new();
    folder.write(
        "plan.toml",
        "input = 'small.264'\npolicy = 'blind'\nsnr_db = [-30, 30]\n",
    );
    for (line, fields) in sections("json") {
        let document = if line.contains("--listen") {
            interrupted(&folder, line)
        } else {
            folder.json(line)
        };
        assert_eq!(document["schema"], 1);

        for field in fields {
            let (path, kind) = field.trim().split_once(' ').unwrap();
            let value = document
                .pointer(path)
                .unwrap_or_else(|| panic!("`{line}` has lost {path}"));
            let fits = match kind {
                "number" => value.is_number(),
                "string" => value.is_string(),
                "bool" => value.is_boolean(),
                "list" => value.is_array(),
                _ => true,
            };
            assert!(fits, "`{line}`: {path} is {value}, not a {kind}");
        }
    }
}
