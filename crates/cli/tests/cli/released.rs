//! The promise to scripts: a released flag, word or JSON field stays.

use std::io::{BufRead, BufReader, Read};
use std::net::UdpSocket;
use std::process::Stdio;

use serde_json::Value;

use crate::support::*;

/// `xtask/record/commands.py` prints these.
const INTERFACES: [&str; 2] = [
    include_str!("../../../../testdata/interface-a18fc1b.txt"),
    include_str!("../../../../testdata/interface-75db624.txt"),
];

/// The sections of this kind: the rest of each one's first line, and its indented lines.
fn sections(interface: &'static str, kind: &str) -> Vec<(&'static str, Vec<&'static str>)> {
    let lines: Vec<&str> = interface.lines().collect();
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
    for (command, flags) in INTERFACES.iter().flat_map(|each| sections(each, "flags")) {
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

/// The values at a JSON pointer, in which `*` stands for each item of a list. None if any is missing.
fn values<'a>(document: &'a Value, path: &str) -> Option<Vec<&'a Value>> {
    let Some((list, rest)) = path.split_once("/*") else {
        return Some(vec![document.pointer(path)?]);
    };
    let items = document.pointer(list)?.as_array()?;
    let found: Option<Vec<_>> = items.iter().map(|item| values(item, rest)).collect();
    Some(found?.concat()).filter(|found| !found.is_empty())
}

fn assert_has_the_fields_of(interface: &'static str) {
    let folder = Folder::new();
    let plan = |more: &str| format!("input = 'small.264'\n{more}\nsnr_db = [-30, 30]\n");
    folder.write("plan.toml", plan("policy = 'blind'"));
    folder.write("live.toml", plan("sender = 'adaptive'"));
    folder.write("arrived.csv", "packet,arrival_ms\n0,10\n1,10\n2,10\n3,\n");
    folder.write("grey.yuv", [b'x'; 2 * 64 * 64]);
    folder.copy(&testdata("cases/channel-4x2.npy"), "channel.npy");
    let sink = UdpSocket::bind("127.0.0.1:0").unwrap();

    for (line, fields) in sections(interface, "json") {
        let document = if line.contains("--listen") {
            let line = line.split(" --forward").next().unwrap();
            let address = sink.local_addr().unwrap();
            interrupted(&folder, &format!("{line} --forward {address}"))
        } else {
            folder.json(line)
        };
        assert_eq!(document["schema"], 1);

        for field in fields {
            let (path, kind) = field.trim().split_once(' ').unwrap();
            let found =
                values(&document, path).unwrap_or_else(|| panic!("`{line}` has lost {path}"));
            let fits = |value: &&Value| match kind {
                "number" => value.is_number(),
                "string" => value.is_string(),
                "bool" => value.is_boolean(),
                "list" => value.is_array(),
                "object" => value.is_object(),
                _ => true,
            };
            assert!(
                found.iter().any(fits) && found.iter().all(|value| fits(value) || value.is_null()),
                "`{line}`: {path} is {found:?}, not a {kind}"
            );
        }
    }
}

#[test]
fn every_json_field_of_a18fc1b_is_still_there_with_its_type() {
    assert_has_the_fields_of(INTERFACES[0]);
}

#[test]
fn every_json_field_of_75db624_is_still_there_with_its_type() {
    assert_has_the_fields_of(INTERFACES[1]);
}
