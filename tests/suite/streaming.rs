//! `estimate MODEL -`.

use crate::ekf::LINEAR;
use crate::support::*;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

#[test]
fn each_row_is_answered_before_the_next_is_sent() {
    let folder = Folder::new();
    let data = folder.succeed("simulate lorenz --duration 100");
    folder.write("m.chaos", chaosdsl::Model::load("lorenz").unwrap().source().replace("noise 0.1", ""));
    let mut command = folder.command("estimate m.chaos - --observer ekf --guess rho=22");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut input, mut answers) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let mut last = String::new();
    for (number, line) in data.lines().enumerate() {
        writeln!(input, "{line}").unwrap();
        if number > 0 {
            last = answers.nth(usize::from(number == 1)).unwrap().unwrap();
            assert_eq!(last.split(',').next(), line.split(',').next());
        }
    }
    drop(input);
    let output = child.wait_with_output().unwrap();
    assert_contains(&String::from_utf8_lossy(&output.stderr), "locked, by ekf on 10001 samples");
    assert_relative(last.split(',').nth(5).unwrap().parse().unwrap(), 28.0, 0.005);
    assert!(output.status.success());
}

#[test]
fn a_fully_declared_stream_equals_the_file() {
    let folder = Folder::new();
    folder.write("m.chaos", LINEAR).succeed("simulate m.chaos --duration 300 -o data.csv");
    let through = |arguments: &str| {
        folder.command(arguments).stdin(std::fs::File::open(folder.path("data.csv")).unwrap()).output().unwrap()
    };
    assert!(through("estimate m.chaos - --observer ekf(fading=0) -o streamed.csv").status.success());
    assert_eq!(folder.read("streamed.csv"), folder.succeed("estimate m.chaos data.csv --observer ekf(fading=0)"));
    assert_eq!(through("estimate m.chaos -").stdout, folder.succeed("estimate m.chaos data.csv").into_bytes());
}
