//! What `check` says can be found, against published results and closed forms.

use crate::support::*;
use chaosdsl::Check;

#[test]
fn unobservable_models_are_caught_and_named() {
    let oscillator = |declarations: &str, force: &str, output: &str| {
        format!("{declarations}\nstate x = 1, w = 0\nx' = w\nw' = {force}\noutput v = {output}")
    };
    for (source, hidden, reason) in [
        (
            oscillator("param a = 2, b = 3", "-a*b*x - x^3", "x"),
            "a b",
            "a and b cannot be separated from v; only a*b can be found",
        ),
        (oscillator("param a = 2, b = 3", "-(a + b)*x", "x"), "a b", "only a + b can be found"),
        (oscillator("param k = 2e-9, m = 3e-15, c = 40", "-k/m*x - c*w", "x^2"), "k m", "only k/m can be found"),
        (oscillator("param g = 2, k = 3", "-k*x", "g*x"), "x w g", "x, w and g cannot be separated from v"),
        (oscillator("param a = 1\nstate z = 1\nz' = x - a*z", "-x", "x"), "z a", "z and a have no effect on v"),
        (oscillator("param g = 1", "-g", "w"), "x", "x has no effect on v"),
        (
            "param a = 2, b = 1\nstate x = 1, y = 0.3\nx' = sin(a*y)\ny' = -b*x\noutput v = x".into(),
            "y a b",
            "only a*b can be found",
        ),
        (
            "param a = 2, b = 1.9\nstate x = 0.3\nnext x = a*b*x*(1 - x)\noutput v = x".into(),
            "a b",
            "only a*b can be found",
        ),
        ("state x = 1, y = 2\nx' = -x\ny' = -y\noutput v = x + y".into(), "x y", "x and y cannot be separated"),
    ] {
        let check = Check::new(&model(&source)).unwrap();
        assert_eq!((check.observable, check.unobservable.join(" ")), (false, hidden.to_string()), "{source}");
        assert_contains(&check.to_string(), reason);
    }
}

#[test]
fn estimate_warns_first_of_what_cannot_be_found() {
    let folder = Folder::new();
    folder.write(
        "m.chaos",
        "param a = 2, b = 3\nstate x = 1, w = 0\nx' = w\nw' = -a*b*x\noutput v = x noise 0.01\nduration 20",
    );
    folder.succeed("simulate m.chaos -o data.csv");
    let run = folder.run("estimate m.chaos data.csv --observer ekf");
    assert!(
        run.stderr.starts_with("warning: a and b cannot be separated from v; only a*b can be found, so fix one"),
        "{}",
        run.stderr
    );
    let check = folder.json("check m.chaos");
    assert_eq!(
        (&check["observable"], &check["unobservable"][1], &check["immersion"]),
        (&false.into(), &"b".into(), &serde_json::Value::Null)
    );
}

/// Bellman and Åström (1970).
const COMPARTMENTS: &str = "param k01 = 0.3, k21 = 0.5, k12 = 0.2, k02 = 0.1
    input u
    state x1 = 1, x2 = 0.5
    x1' = -(k01 + k21)*x1 + k12*x2 + u
    x2' = k21*x1 - (k02 + k12)*x2";

/// Miao, Xia, Perelson and Wu (2011).
const HIV: &str = "param s = 10, d = 0.1, beta = 0.01, delta = 0.5, N = 10, c = 3
    state T = 80, I = 3, V = 1
    T' = s - d*T - beta*T*V
    I' = beta*T*V - delta*I
    V' = N*delta*I - c*V";

const PREDATION: &str = "param a = 1, b = 0.4, c = 0.8, d = 0.3
    state x = 1, y = 2
    x' = a*x - b*x*y
    y' = -c*y + d*x*y";

const EPIDEMIC: &str = "param beta = 0.9, gamma = 0.2, k = 0.4
    state S = 0.9, I = 0.05
    S' = -beta*S*I
    I' = beta*S*I - gamma*I";

/// Goldbeter's clock, as Sedoglavic (2002) tests it.
const CLOCK: &str = "param vs = 0.76, KI = 1, vm = 0.65, Km = 0.5, ks = 0.38, V1 = 3.2, K1 = 2, V2 = 1.58, K2 = 2
    param V3 = 5, K3 = 2, V4 = 2.5, K4 = 2, k1 = 1.9, k2 = 1.3, vd = 0.95, Kd = 0.2
    state M = 0.1, P0 = 0.25, P1 = 0.25, P2 = 0.25, PN = 0.25
    M' = vs*KI^4/(KI^4 + PN^4) - vm*M/(Km + M)
    P0' = ks*M - V1*P0/(K1 + P0) + V2*P1/(K2 + P1)
    P1' = V1*P0/(K1 + P0) + V4*P2/(K4 + P2) - P1*(V2/(K2 + P1) + V3/(K3 + P1))
    P2' = V3*P1/(K3 + P1) - P2*(V4/(K4 + P2) + k1 + vd/(Kd + P2)) + k2*PN
    PN' = k1*P2 - k2*PN";

/// Its transfer function is (Ub/(CH·CS))/(s² + (Ub/CS + (Ua + Ub)/CH)·s + Ua·Ub/(CH·CS)).
const HEATER: &str = "param Ua = 0.05, Ub = 0.02, CH = 5, CS = 0.5
    input Q hold
    state H = 0, S = 0
    H' = (-Ua*H + Ub*(S - H) + Q)/CH
    S' = Ub*(H - S)/CS";

/// What cannot be found, and the combinations that are said to be all that can.
fn verdict(source: &str) -> (String, String) {
    let check = Check::new(&model(source)).unwrap();
    let only = |reason: &String| Some(reason.split_once("; only ")?.1.split_once(" can be found")?.0.to_string());
    (check.unobservable.join(" "), check.explanations.iter().filter_map(only).collect())
}

#[test]
fn published_examples_come_out_as_published() {
    for (equations, output, hidden, found) in [
        (COMPARTMENTS, "x1", "x2 k01 k21 k12 k02", "k21*k12, k01 + k21 and k02 + k12"),
        (HIV, "V", "T I s N", "s*N"),
        (PREDATION, "x", "y b", ""),
        (PREDATION, "x*y", "x y b d", "b*d"),
        (PREDATION, "x + y", "", ""),
        (EPIDEMIC, "k*I", "S I beta k", "beta/k"),
        (CLOCK, "PN", "M vs vm Km ks", "vs/vm, vs/Km and vs*ks"),
        (HEATER, "S", "H Ub CH CS", "Ub/(CH*CS) and Ua/CH + Ub/CH + Ub/CS"),
    ] {
        let expected = (hidden.to_string(), found.to_string());
        assert_eq!(verdict(&format!("{equations}\noutput v = {output}")), expected, "{equations}");
        // A function with an inverse hides nothing more, but the model is then no longer rational.
        if equations != CLOCK {
            assert_eq!(verdict(&format!("{equations}\noutput v = atan({output})")), expected, "{equations}");
        }
    }
}

#[test]
fn a_run_that_comes_to_rest_reveals_no_more_than_it_should() {
    for (rate, output) in [("1", "x"), ("1", "sqrt(x)"), ("1e9", "sqrt(x)"), ("1e-7", "exp(x)")] {
        let source = format!("param a = 1, b = 0.5\nstate x = 1\nx' = {rate}*(2 - a*b*x)\noutput v = {output}");
        assert_eq!(verdict(&source), ("a b".into(), "a*b".into()), "{source}");
    }
}

#[test]
fn a_known_start_can_settle_a_scale_or_hide_a_term() {
    let decay = |start: &str| verdict(&format!("param k = 1, g = 2\nstate x = {start}\nx' = -k*x\noutput v = g*x")).0;
    assert_eq!(["3", "3 sd 0", "0 sd 0", "1/k"].map(decay), ["x g", "", "k g", ""]);
    // From rest, the parameter first shows in the tenth derivative.
    assert_eq!(verdict("param a = 1\nstate x = 0 sd 0\nx' = 1 + a*x^9\noutput v = x").0, "");
}

#[test]
fn a_long_chain_is_observable_however_faint_its_far_end() {
    let chain = "param k = 1\nstate T[1:30] = 1\nT[1]' = -k*T[1]\nT[i in 2:30]' = k*(T[i-1] - T[i])\noutput v = T[30]";
    assert_eq!(verdict(chain).0, "");
}
