//! Data goes one way through `src`: a module uses only those that come before it here.

use std::{fs, path::Path};

const ORDER: [&str; 27] = [
    "error",
    "text",
    "report",
    "status",
    "datatype",
    "stats",
    "simd",
    "standards",
    "samples",
    "prefix",
    "detect",
    "channelise",
    "track",
    "grid",
    "covariance",
    "identify",
    "config",
    "cells",
    "synth",
    "source",
    "follow",
    "analyse",
    "state",
    "receiver",
    "output",
    "pipeline",
    "sweep",
];
/// These use all the others, and none uses them.
const OUTERMOST: [&str; 4] = ["cli", "internals", "lib", "main"];

/// Without its comments and its tests.
fn code_of(path: &Path) -> String {
    if path.file_stem().is_some_and(|name| name == "tests") {
        return String::new();
    } else if path.is_dir() {
        return fs::read_dir(path).unwrap().map(|entry| code_of(&entry.unwrap().path())).collect();
    }
    let text = if path.extension().is_some_and(|kind| kind == "rs") {
        fs::read_to_string(path).unwrap()
    } else {
        String::new()
    };
    let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    lines.filter(|line| !line.trim_start().starts_with("//")).flat_map(|line| [line, "\n"]).collect()
}

/// The first name of each path that starts with `crate::`.
fn roots(code: &str) -> Vec<&str> {
    let mut found = Vec::new();
    for rest in code.split("crate::").skip(1) {
        let mut depth = 0;
        let mut starts = vec![0];
        for (at, letter) in rest.char_indices().filter(|_| rest.starts_with('{')) {
            depth += i32::from(letter == '{') - i32::from(letter == '}');
            match letter {
                _ if depth == 0 => break,
                '{' | ',' if depth == 1 => starts.push(at + 1),
                _ => {}
            }
        }
        let name = |&start: &usize| rest[start..].trim_start().split(|letter: char| !letter.is_alphanumeric()).next();
        found.extend(starts.iter().filter_map(name));
    }
    found
}

#[test]
fn no_module_uses_a_later_one_and_no_blind_stage_the_cells() {
    for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("src")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        if OUTERMOST.contains(&name) {
            continue;
        }
        let place = ORDER.iter().position(|known| *known == name).unwrap_or_else(|| panic!("{name} has no place"));
        let code = code_of(&path);
        let is_later = |root: &&str| ORDER[place + 1..].contains(root) || OUTERMOST.contains(root);
        assert_eq!(Vec::from_iter(roots(&code).into_iter().filter(is_later)), [""; 0], "used by {name}");
    }
}

#[test]
fn the_roots_of_nested_paths_are_read() {
    let code = "use crate::{a::{b, c}, d};\nfn f() { crate::e::g(h, i) }";
    assert_eq!(Vec::from_iter(roots(code).into_iter().filter(|root| !root.is_empty())), ["a", "d", "e"]);
}
