//! Every observer, with no keys, through the same cases.

use crate::support::*;
use serde_json::Value;

/// From the help screen, so that a new observer is tested as soon as it is in the catalogue.
fn observers() -> Vec<String> {
    let help = chaosdsl::observer_help();
    let entries = help.lines().filter(|line| !line.starts_with("   "));
    let names: Vec<String> = entries.filter_map(|line| Some(line.split_once(": ")?.0.trim().to_string())).collect();
    assert!(names.len() >= 10, "{names:?}");
    names
}

/// Van der Pol's oscillator, in which time, and the size of the states, have the unit `U`.
const FLOW: &str = "
    const U = 1
    param mu = 1.5 guess 1.1
    state x = 2 * U guess U, y = 0 guess U
    x' = y / U
    y' = (mu * (1 - (x / U)^2) * y - x) / U
    output v = x noise 0.05 * U
    duration 150 * U
    sample 0.05 * U";

/// Simulates `sender`, lets `edit` change or drop each row, and runs `check` on what each observer makes of it.
fn each_observer(
    sender: &str,
    receiver: &str,
    edit: impl Fn(usize, Vec<String>) -> Option<Vec<String>>,
    check: impl Fn(&Run, &Value, &Folder) -> bool,
) {
    let folder = Folder::new();
    folder.write("sender.chaos", sender).write("m.chaos", receiver);
    let drive: String = (0..3000)
        .map(|row| f64::from(row) * 0.05)
        .map(|t| format!("{t},{}\n", (1.3 * t).sin() + (0.37 * t).cos()))
        .collect();
    folder.write("u.csv", format!("t,u\n{drive}"));
    let table = folder
        .succeed(&format!("simulate sender.chaos {}", if sender.contains("input u") { "--inputs u.csv" } else { "" }));
    let cells = |(row, line): (usize, &str)| {
        if row == 0 {
            Some(line.to_string())
        } else {
            Some(edit(row, line.split(',').map(String::from).collect())?.join(","))
        }
    };
    folder.write("data.csv", table.lines().enumerate().filter_map(cells).collect::<Vec<_>>().join("\n"));
    let failure = |observer: &String| {
        let run = folder.run(&format!("estimate m.chaos data.csv --observer {observer} --json -o out.csv"));
        let result = serde_json::from_str(&run.stdout).unwrap_or_else(|_| panic!("{observer}: {}", run.stderr));
        (!check(&run, &result, &folder)).then(|| format!("{observer}: {} {}", result["parameters"], run.stderr))
    };
    let failures: Vec<String> = observers().iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

fn finds(name: &'static str, truth: f64) -> impl Fn(&Run, &Value, &Folder) -> bool {
    move |run, result, _| run.status == 0 && (number(&result["parameters"][name]["value"]) / truth - 1.0).abs() < 0.05
}

fn unchanged(_: usize, cells: Vec<String>) -> Option<Vec<String>> {
    Some(cells)
}

#[test]
fn a_flow() {
    each_observer(FLOW, FLOW, unchanged, finds("mu", 1.5));
}

#[test]
fn the_same_flow_in_units_a_million_times_smaller() {
    let small = FLOW.replace("U = 1", "U = 1e-6");
    each_observer(&small, &small, unchanged, finds("mu", 1.5));
}

#[test]
fn a_map() {
    let map = "param a = 1.4 guess 1.2\nstate x = 0.1 guess 0, y = 0.1 guess 0\nnext x = 1 - a*x^2 + y\nnext y = 0.3*x\noutput v = x noise 0.02";
    each_observer(map, map, unchanged, finds("a", 1.4));
}

#[test]
fn a_missing_channel() {
    let both = format!("{FLOW}\noutput w = y noise 0.1");
    let blank = |row: usize, mut cells: Vec<String>| {
        [(3, row % 7 == 1), (4, row % 500 < 300)]
            .into_iter()
            .filter(|(_, is_missing)| *is_missing)
            .for_each(|(column, _)| cells[column].clear());
        Some(cells)
    };
    each_observer(&both, &both, blank, finds("mu", 1.5));
}

#[test]
fn uneven_time() {
    each_observer(FLOW, FLOW, |row, cells| (row * row % 11 < 5 && row % 700 < 670).then_some(cells), finds("mu", 1.5));
}

#[test]
fn an_input() {
    let driven = "input u cubic\nparam k = 2 guess 1.5\nstate x = 0, y = 0\nx' = y\ny' = u - 0.4*y - k*x - x^3\noutput v = x noise 0.02";
    each_observer(driven, driven, unchanged, finds("k", 2.0));
}

#[test]
fn an_angle() {
    let rotor = "param g = 1 guess 0.75\nstate a = 0, w = 2.5 guess 2\na' = w\nw' = 0.6 - g*sin(a) - 0.3*w\noutput v = a angle noise 0.03\nsample 0.05\nduration 150";
    let wrap = |_, mut cells: Vec<String>| {
        cells[3] = cells[3].parse::<f64>().unwrap().rem_euclid(std::f64::consts::TAU).to_string();
        Some(cells)
    };
    each_observer(rotor, rotor, wrap, finds("g", 1.0));
}

#[test]
fn bounds() {
    let bounded = FLOW.replace("guess 1.1", "guess 1.1 in [1, 1.52]");
    each_observer(FLOW, &bounded, unchanged, |run, result, folder| {
        let is_inside = |line: &str| (1.0..=1.52).contains(&line.split(',').nth(3).unwrap().parse::<f64>().unwrap());
        finds("mu", 1.5)(run, result, folder) && folder.read("out.csv").lines().skip(1).all(is_inside)
    });
}

#[test]
fn a_wrong_model() {
    let lorenz = chaosdsl::Model::load("lorenz").unwrap();
    let oscillator = "param k = 50, c = 1\nstate p = 1, q = 0\np' = q\nq' = -k*p - c*q\noutput v = p noise 0.1";
    each_observer(lorenz.source(), oscillator, unchanged, |run, result, _| {
        run.status == 3 && result["status"] != "locked"
    });
}

#[test]
fn an_observer_that_cannot_apply_says_why_and_names_one_that_can() {
    let folder = Folder::new();
    for (observer, size) in
        [("pe", 200), ("high-gain", 200), ("rpf", 600), ("adaptive-rpf", 600), ("ukf", 1100), ("ekf", 10_000)]
    {
        let message = folder.fail(&format!("sync lorenz96 --set N={size} --duration 0.1 --observer {observer}"), 1);
        assert_contains(&message, &format!("{} states and parameters", size + 1));
        assert_contains(&message, "--observer enkf");
    }
}

#[test]
fn each_family_of_noise() {
    for output in ["exp(x) lognormal noise 0.05", "2000 * (x + 3) counts noise 0"] {
        let flow = FLOW.replace("x noise 0.05 * U", output);
        each_observer(&flow, &flow, unchanged, finds("mu", 1.5));
    }
}

#[test]
fn wild_values() {
    let spoil = |row: usize, mut cells: Vec<String>| {
        cells[3] = if row % 97 == 50 { "25".into() } else { cells[3].clone() };
        Some(cells)
    };
    let rows: Vec<usize> = (50..=3001).step_by(97).collect();
    let flow = FLOW.replace(" noise 0.05 * U", "");
    each_observer(FLOW, &flow, spoil, |run, result, folder| {
        finds("mu", 1.5)(run, result, folder) && result["outliers"] == serde_json::json!(rows)
    });
}

#[test]
fn particles_whose_hidden_states_run_away_do_not_take_the_cloud_with_them() {
    // A particle whose g is near 0 has a huge z, and yet predicts the output well.
    let model = chaosdsl::Model::load_with("colpitts", &chaosdsl::Overrides::new().duration(100.0)).unwrap();
    let scores = chaosdsl::Synchronization::new(&model).observer("rpf").observer("adaptive-rpf").runs(4).run().unwrap();
    assert!(scores.results.iter().all(|score| score.locked == 4), "{scores}");
}
