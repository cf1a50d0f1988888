//! No two modules import each other.
//!
//! A module imports whatever its `use` items and its paths from `crate` or `super` lead to, through
//! any re-exports. A re-export itself is no import. The rule holds between files, and between whole
//! folders.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

type ModulePath = Vec<String>;

#[derive(Default)]
struct Module {
    imports: Vec<ModulePath>,
    re_exports: Vec<ModulePath>,
}

/// Words and single marks, without comments and without the tests at the end.
fn tokens(source: &str) -> Vec<String> {
    let code = source.split("#[cfg(test)]").next().unwrap();
    let mut tokens: Vec<String> = Vec::new();
    for line in code.lines().map(|line| line.split("//").next().unwrap()) {
        let is_word = |letter: char| letter.is_alphanumeric() || letter == '_';
        let letters: Vec<char> = line.chars().collect();
        tokens.extend(
            letters
                .chunk_by(|a, b| is_word(*a) && is_word(*b))
                .map(String::from_iter),
        );
    }
    tokens.retain(|token| !token.trim().is_empty());
    tokens
}

/// Takes one tree such as `a::{b, c::d}` off the front of `rest`, and adds each of its paths.
fn expand(rest: &mut &[String], mut path: ModulePath, paths: &mut Vec<ModulePath>) {
    while let Some(token) = rest.split_off_first() {
        if token == "{" {
            while rest[0] != "}" {
                expand(rest, path.clone(), paths);
                let skipped = rest
                    .iter()
                    .position(|token| token == "," || token == "}")
                    .unwrap();
                *rest = &rest[skipped + usize::from(rest[skipped] == ",")..];
            }
            *rest = &rest[1..];
            return;
        }

        path.push(token.clone());
        if rest.get(..2).is_none_or(|marks| marks != [":", ":"]) {
            break;
        }
        *rest = &rest[2..];
    }
    paths.push(path);
}

fn read(source: &str) -> Module {
    let tokens = tokens(source);
    let mut module = Module::default();
    let mut rest = &tokens[..];
    while let [first, second, ..] = rest {
        let before = tokens
            .get((tokens.len() - rest.len()).wrapping_sub(1))
            .map_or("", String::as_str);
        if first == "use" && second != "<" {
            rest = &rest[1..];
            let list = if ["pub", ")"].contains(&before) {
                &mut module.re_exports
            } else {
                &mut module.imports
            };
            expand(&mut rest, Vec::new(), list);
        } else if (first == "crate" || first == "super") && second == ":" && before != "$" {
            expand(&mut rest, Vec::new(), &mut module.imports);
        } else {
            rest = &rest[1..];
        }
    }
    module
}

fn collect(folder: &Path, path: &[String], modules: &mut BTreeMap<ModulePath, Module>) {
    for entry in folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let name = entry.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = if ["mod", "lib", "main"].contains(&name.as_str()) {
            path.to_vec()
        } else {
            [path, &[name]].concat()
        };
        if entry.is_dir() {
            collect(&entry, &own, modules);
        } else {
            modules.insert(own, read(&std::fs::read_to_string(entry).unwrap()));
        }
    }
}

/// The module that defines what `path` names in the module `from`; `None` if that lies in another
/// crate.
fn resolve(
    modules: &BTreeMap<ModulePath, Module>,
    from: &[String],
    path: &[String],
) -> Option<ModulePath> {
    let mut module = from.to_vec();
    for (place, name) in path.iter().enumerate() {
        let child = [&module[..], std::slice::from_ref(name)].concat();
        match name.as_str() {
            "crate" => module.clear(),
            "super" => drop(module.pop()),
            "self" => {}
            _ if modules.contains_key(&child) => module = child,
            _ if place == 0 => return None,
            _ => {
                let Module {
                    imports,
                    re_exports,
                } = &modules[&module];
                let source = re_exports
                    .iter()
                    .chain(imports)
                    .find(|source| source.last() == Some(name));
                return source.map_or(Some(module.clone()), |source| {
                    resolve(modules, &module, source)
                });
            }
        }
    }
    Some(module)
}

fn mutual_imports(modules: &BTreeMap<ModulePath, Module>) -> Vec<String> {
    let mut edges = BTreeSet::new();
    for (from, module) in modules {
        for to in module
            .imports
            .iter()
            .filter_map(|path| resolve(modules, from, path))
        {
            // Also between the two folders or files at which their paths part.
            let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
            if shared < from.len().min(to.len()) {
                edges.insert((from[..=shared].join("::"), to[..=shared].join("::")));
            }
            edges.insert((from.join("::"), to.join("::")));
        }
    }

    let mutual = edges
        .iter()
        .filter(|(from, to)| from < to && edges.contains(&(to.clone(), from.clone())));
    mutual
        .map(|(from, to)| format!("`{from}` and `{to}`"))
        .collect()
}

#[test]
fn a_mutual_import_is_found_behind_a_re_export() {
    let sources = [
        ("", "pub use {a::A, b::B};"),
        ("a", "use crate::{B, c::{self, C}};"),
        ("b", "fn f() { crate::A::new() }"),
        ("c", ""),
    ];

    let modules = sources.map(|(name, source)| {
        (
            name.split_terminator("::").map(str::to_owned).collect(),
            read(source),
        )
    });
    assert_eq!(mutual_imports(&modules.into()), ["`a` and `b`"]);
}

#[test]
fn no_two_modules_import_each_other() {
    let top = Path::new(env!("CARGO_MANIFEST_DIR"));
    let members = top
        .join("../crates")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut found = Vec::new();

    for member in members.chain([top.to_owned()]) {
        let mut modules = BTreeMap::new();
        collect(&member.join("src"), &[], &mut modules);
        found.extend(
            mutual_imports(&modules)
                .into_iter()
                .map(|pair| format!("{}: {pair}", member.file_name().unwrap().display())),
        );
    }
    assert!(found.is_empty(), "{found:#?}");
}
