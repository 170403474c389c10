//! Real recordings, which are other people's and are not kept here. `CHAOSDSL_RECORDINGS` names their folder.

use crate::support::*;
use serde_json::Value;

const PENDULUM: &str = "
    param A = 1.5, B = 0.7, G1 = 80, G2 = 40, d1 = 0.05, d2 = 0.02
    state a1 = 0, a2 = 0
    state w1 = 0, w2 = 0
    let D = a1 - a2
    let f = d2 * (w1 - w2)
    let r1 = G1 * sin(a1) - d1 * w1 - f - B * sin(D) * w2^2
    let r2 = G2 * sin(a2) + f + B * sin(D) * w1^2
    let m = B * cos(D)
    a1' = w1
    a2' = w2
    w1' = (r1 - m * r2) / (A - m^2)
    w2' = (A * r2 - m * r1) / (A - m^2)
    output theta1 = a1 angle
    output theta2 = a2 angle";

fn run(command: &str, source: &str, file: &str, flags: &str) -> Value {
    let recordings = std::env::var("CHAOSDSL_RECORDINGS").expect("set CHAOSDSL_RECORDINGS to the folder of recordings");
    let path = std::path::absolute(format!("{recordings}/{file}")).unwrap();
    Folder::new().write("m.chaos", source).json(&format!("{command} m.chaos '{}' {flags}", path.display()))
}

#[track_caller]
fn assert_parameters(result: &Value, expected: &[(&str, f64)], share: f64) {
    expected
        .iter()
        .for_each(|(name, value)| assert_relative(number(&result["parameters"][name]["value"]), *value, share));
}

const PENDULUM_VALUES: [(&str, f64); 4] = [("A", 1.796), ("B", 0.8824), ("G1", 105.9), ("G2", 50.11)];

#[test]
#[ignore = "needs the recordings"]
fn the_ekf_identifies_the_double_pendulum() {
    let tuning = "--noise theta1=5e-5 --noise theta2=5e-5 --sd w1=10 --sd w2=10 --drift w1=0.04 --drift w2=0.04";
    let result = run("estimate", PENDULUM, "double_pendulum.csv", &format!("--rows 1:2000 --observer ekf {tuning}"));
    assert_parameters(&result, &PENDULUM_VALUES, 0.01);
}
