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

const JERK: &str = "
    param tau = 0.047, A = 0.5875, K = 6.245, c = 0.0748, offset = 0
    state x = 0, w = 0, a = 0
    x' = w / tau
    w' = a / tau
    a' = (-A * a - w + K * max(-x, 0) - c) / tau
    output CH2 = x + offset";

const SILVERBOX: &str = "
    input V1 cubic
    param c = 55, k = 1.3e5, k3 = 9.5e5, b = 2.4e5, u0 = 0, y0 = 0
    state y = 0, w = 0
    y' = w
    w' = -c * w - k * y - k3 * y^3 + b * (V1 - u0)
    output V2 = y + y0
    sample 1 / 610.35";

const NILE: &str = "
    state level = 1000
    next level = level
    output volume = level";

const LYNX_AND_HARE: &str = "
    param alpha = 1, beta = 0.05, gamma = 1, delta = 0.05, s = 0.3
    state H = 30 noise 0, L = 4 noise 0
    H' = (alpha - beta * L) * H
    L' = (-gamma + delta * H) * L
    output hare = H noise s * H
    output lynx = L noise s * L";

const LASER: &str = "
    param sigma = 2, r = 25, b = 0.3, speed = 2, gain = 8, offset = 10
    state x = 3, y = 3, z = 20
    x' = speed * sigma * (y - x)
    y' = speed * (x * (r - z) - y)
    z' = speed * (x * y - b * z)
    output intensity = gain * x^2 + offset";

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
    for command in ["estimate", "fit"] {
        assert_parameters(&run(command, PENDULUM, "double_pendulum.csv", "--rows 1:2000"), &PENDULUM_VALUES, 0.005);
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
fn the_laser_has_no_unique_fit() {
    assert_eq!(run("fit", LASER, "laser.dat", "")["warnings"][0]["code"], "not_unique");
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
