//! Real recordings, which are other people's and are not kept here. `CHAOSDSL_RECORDINGS` names their folder.

use crate::support::*;
use serde_json::Value;

const PENDULUM: &str = include_str!("../models/pendulum.chaos");

fn path(file: &str) -> String {
    let recordings = std::env::var("CHAOSDSL_RECORDINGS").expect("set CHAOSDSL_RECORDINGS to the folder of recordings");
    std::path::absolute(format!("{recordings}/{file}")).unwrap().display().to_string()
}

fn run(command: &str, source: &str, file: &str, flags: &str) -> Value {
    Folder::new().write("m.chaos", source).json(&format!("{command} m.chaos '{}' {flags}", path(file)))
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

const JERK: &str = include_str!("../models/jerk.chaos");

const SILVERBOX: &str = include_str!("../models/silverbox.chaos");

const NILE: &str = include_str!("../models/nile.chaos");

const LYNX_AND_HARE: &str = include_str!("../models/lynx-and-hare.chaos");

const LASER: &str = include_str!("../models/laser.chaos");

#[test]
#[ignore = "needs the recordings"]
fn the_jerk_circuit_from_one_channel() {
    for command in ["estimate", "fit"] {
        let result = run(command, JERK, "jerk_scope.txt", "--forecast 50");
        assert_parameters(&result, &[("tau", 0.0431), ("A", 0.605), ("K", 6.46)], 0.05);
        assert_below(number(&result["forecast"]["rmse"]["CH2"]), 8e-3);
    }
}

#[test]
#[ignore = "needs the recordings"]
fn the_double_pendulum_untuned() {
    let untuned = |command: &str| run(command, PENDULUM, "double_pendulum.csv", "--rows 1:2000");
    assert_parameters(&untuned("estimate"), &PENDULUM_VALUES, 0.005);
    // This stretch is not chaotic, and those values run freely twice as badly as the best, so `fit` gives the best and says so.
    let fitted = untuned("fit");
    assert_eq!(fitted["warnings"][0]["code"], "model_error");
    for (name, value) in PENDULUM_VALUES {
        let own = &fitted["parameters"][name];
        assert_near(number(&own["value"]), value, number(&own["sd"]).min(0.02 * value));
    }
}

#[test]
#[ignore = "needs the recordings"]
fn the_silverbox() {
    for command in ["estimate", "fit"] {
        let result = run(command, SILVERBOX, "silverbox.csv", "--rows 41000:51000 --forecast 50");
        for (parameter, share) in [(("k", 1.843e5), 0.02), (("c", 41.9), 0.05), (("k3", 7.28e5), 0.15)] {
            assert_parameters(&result, &[parameter], share);
        }
        assert_below(number(&result["forecast"]["rmse"]["V2"]), 1e-3);
    }
}

#[test]
#[ignore = "needs the recordings"]
fn the_nile() {
    let result = run("fit", NILE, "nile.csv", "");
    assert_relative(number(&result["noise"]["volume"]).powi(2), 15098.5, 0.02);
    assert_relative(number(&result["noise"]["level"]).powi(2), 1469.2, 0.05);
}

#[test]
#[ignore = "needs the recordings"]
fn the_lynx_and_the_hare() {
    let result = run("fit", LYNX_AND_HARE, "lynx_hare.csv", "");
    assert_parameters(&result, &[("alpha", 0.55), ("beta", 0.028), ("gamma", 0.80), ("delta", 0.024)], 0.2);
}

#[test]
#[ignore = "needs the recordings"]
fn the_laser_does_not_determine_its_model() {
    let warnings = run("fit", LASER, "laser.dat", "")["warnings"].to_string();
    assert_contains(&warnings, "model_error");
    assert_contains(&warnings, "the data say little about r and b");
}

#[test]
#[ignore = "needs the recordings"]
fn a_linear_model_of_the_jerk_circuit_is_not_believed() {
    let linear = JERK.replace("max(-x, 0)", "(-x)").replace("K = 6.245", "K = 0.5");
    for command in ["estimate", "fit"] {
        assert_contains(
            &Folder::new()
                .write("m.chaos", &linear)
                .fail(&format!("{command} m.chaos '{}'", path("jerk_scope.txt")), 3),
            "not locked",
        );
    }
}
