//! Each room of the crate uses only those below it, and the two sides do not use each other.

use std::fs;
use std::path::{Path, PathBuf};

const ROOMS: [(&str, &[&str]); 6] = [
    ("support", &[]),
    ("model", &["support"]),
    ("protocol", &["support", "model"]),
    ("person", &["support", "model", "protocol"]),
    ("analyst", &["support", "model", "protocol"]),
    ("storage", &["support", "model", "protocol", "person", "analyst"]),
];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

/// The lines of code that reach outside `allowed`, in a module `depth` levels inside its room.
/// The crate's root exports from every room, so its names count as outside too.
fn trespasses<'a>(code: &'a str, depth: usize, allowed: &[&str]) -> Vec<&'a str> {
    let way_out = "super::".repeat(depth + 1);
    let is_allowed =
        |path: &str| path.split([':', ';']).next().is_some_and(|r| allowed.contains(&r));
    let lines = code.lines().take_while(|line| !line.starts_with("#[cfg(test)]"));
    let lines = lines.filter(|line| !line.trim_start().starts_with("//"));
    lines
        .filter(|line| line.contains(&way_out) || !line.split("crate::").skip(1).all(is_allowed))
        .collect()
}

#[test]
fn a_room_uses_only_those_below_it() {
    for (room, below) in ROOMS {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(room);
        for file in sources(&folder).iter().filter(|file| !file.ends_with("tests.rs")) {
            let parts = file.strip_prefix(&folder).unwrap().components().count();
            let depth = parts - usize::from(file.ends_with("mod.rs"));
            let code = fs::read_to_string(file).unwrap();
            let found = trespasses(&code, depth, &[below, &[room]].concat());
            assert!(found.is_empty(), "{}: {found:?}", file.display());
        }
    }
}

#[test]
fn every_way_into_another_room_is_caught() {
    for line in [
        "use crate::person::Client;",
        "use crate::{model::Model, person::Client};",
        "let client = crate::Client::new(1.0, 0.0);",
        "use super::super::person;",
    ] {
        assert_eq!(trespasses(line, 1, &["model"]), [line]);
    }
    assert!(trespasses("use crate::model::Model;\nuse super::Plan;", 1, &["model"]).is_empty());
}
