//! The promises to users: what was written against a release, or stored by one, still works.
//!
//! `tests/released/` has a folder for each release, which `record.py` there wrote from the release itself.

#[path = "../released/3044c9c/api.rs"]
mod api_3044c9c;

use crate::support::*;
use chaosdsl::{Model, Reading};
use serde_json::Value;
use std::path::{Path, PathBuf};

fn releases() -> Vec<PathBuf> {
    let entries = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released").read_dir().unwrap();
    let releases: Vec<PathBuf> =
        entries.map(|entry| entry.unwrap().path()).filter(|path| path.join("api.rs").exists()).collect();
    assert!(!releases.is_empty());
    releases
}

/// Each record of one kind, from every release, with its name.
fn records(kind: &str) -> Vec<(Value, Value)> {
    let text: String = releases()
        .iter()
        .map(|release| std::fs::read_to_string(release.join(format!("{kind}.jsonl"))).unwrap())
        .collect();
    let lines = text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines.map(|line| (line["name"].clone(), line["record"].clone())).collect()
}

fn texts(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|item| item.as_str().unwrap()).collect()
}

/// More keys may have been added. A key that was null has no recorded type.
#[track_caller]
fn assert_has_shape(value: &Value, shape: &Value, path: &str) {
    match (shape, value) {
        (Value::Object(keys), Value::Object(object)) => {
            for (key, shape) in keys {
                let path = format!("{path}.{key}");
                assert_has_shape(object.get(key).unwrap_or_else(|| panic!("{path} is gone")), shape, &path);
            }
        }
        (Value::Array(first), Value::Array(items)) => {
            if let (Some(shape), Some(item)) = (first.first(), items.first()) {
                assert_has_shape(item, shape, path);
            }
        }
        (Value::Null, _) => {}
        (kind, Value::Number(_)) if kind == "number" => {}
        (kind, Value::String(_)) if kind == "string" => {}
        (kind, Value::Bool(_)) if kind == "boolean" => {}
        _ => panic!("{path} was {shape}, and is now {value}"),
    }
}

#[test]
fn each_releases_rust_api_is_compiled_here() {
    for release in releases() {
        let commit = release.file_name().unwrap().to_string_lossy();
        assert_contains(include_str!("released.rs"), &format!("#[path = \"../released/{commit}/api.rs\"]"));
    }
}

#[test]
fn each_command_keeps_its_flags() {
    for (command, flags) in records("flags") {
        let help = Folder::new().succeed(&format!("help {}", command.as_str().unwrap()));
        for flag in texts(&flags) {
            let is_listed = |line: &str| line.contains(&format!("{flag} ")) || line.ends_with(flag);
            assert!(help.lines().filter(|line| line.trim_start().starts_with('-')).any(is_listed), "{command} {flag}");
        }
    }
}

#[test]
fn each_call_keeps_its_status_its_json_keys_and_its_columns() {
    let folder = Folder::new();
    for (_, call) in records("calls") {
        let line = call["line"].as_str().unwrap();
        let run = folder.run(line);
        assert_eq!(call["status"], run.status, "{line}\n{}", run.stderr);
        assert_has_shape(&serde_json::from_str(&run.stdout).unwrap(), &call["keys"], line);
        if let Some(table) = call["table"].as_str().filter(|table| !table.is_empty()) {
            let text = folder.read(table);
            let columns: Vec<&str> = text.lines().next().unwrap().split(',').collect();
            assert!(columns.starts_with(&texts(&call["columns"])), "{line}: {columns:?}");
        }
    }
}

#[test]
fn each_model_file_still_means_the_same() {
    for (_, record) in records("models") {
        let source = record["source"].as_str().unwrap();
        let model = model(source);
        let names = [model.states(), model.parameters(), model.outputs(), model.inputs()];
        assert_eq!(names, ["states", "parameters", "outputs", "inputs"].map(|kind| texts(&record[kind])));
        let at_start = linearize(source);
        for (values, recorded) in [(at_start.f, &record["f"]), (at_start.h, &record["h"])] {
            for (value, recorded) in values.iter().zip(recorded.as_array().unwrap()) {
                assert_near(*value, number(recorded), 1e-9 * (1.0 + value.abs()));
            }
        }
    }
}

#[test]
fn each_stored_table_is_read_whole() {
    for release in releases() {
        let text = std::fs::read_to_string(release.join("table.csv")).unwrap();
        let cells = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
        let expected: Vec<[f64; 2]> = text.lines().skip(1).map(cells).map(|row| [row[0], row[4]]).collect();
        for ending in ["csv", "tsv", "npy"] {
            let path = release.join(format!("table.{ending}"));
            let recording = Reading::new().read(&Model::built_in("lorenz").unwrap(), path).unwrap();
            let read: Vec<[f64; 2]> = recording.samples().map(|sample| [sample.time, sample.outputs[0]]).collect();
            assert_eq!(read, expected, "{ending}");
        }
    }
}
