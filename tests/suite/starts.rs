//! When the states have their declared values, what those follow, and whether `fit` keeps them.

use crate::support::*;
use chaosdsl::{Estimation, Fit, Options, Overrides, Status};

const DECAY: &str = "param k = 1\nstate x = 100\nx' = -k*x\noutput y = x";

fn decay(time: f64) -> f64 {
    100.0 * (-0.3 * time).exp()
}

#[test]
fn a_simulation_runs_from_its_start_for_its_duration() {
    let source = "state x = 1\nx' = t\nstart 2\nduration 3\nsample 1";
    let table = simulate(&model(source), Options::new()).table;
    assert_eq!(table.column("t").unwrap(), [2.0, 3.0, 4.0, 5.0]);
    assert_near(table.column("x").unwrap()[3], 1.0 + (25.0 - 4.0) / 2.0, 1e-9);
    let moved = model(source).with(&Overrides::new().start(-1.0)).unwrap();
    assert_near(simulate(&moved, Options::new()).last["x"], 1.0 + (4.0 - 1.0) / 2.0, 1e-9);
}

#[test]
fn the_new_words_are_still_names() {
    let source = "const each = 2\nparam counts = 1\nstate start = each, lognormal = 0\nstart' = -counts*start\nlognormal' = 1\nduration 1";
    assert_near(simulate(&model(source), Options::new()).last["start"], 2.0 / 1_f64.exp(), 1e-8);
}

#[test]
fn a_starting_value_follows_the_parameters_that_it_names() {
    let source = "param k = 1, x0 = 30\nstate x = x0 sd 0\nx' = -k*x\noutput y = x noise 0.2";
    let times = evenly(0.0, 0.1, 100);
    let recording = record(&model(source), &times, &noisy(&times, decay, 0.2, 0));
    for estimate in [Fit::new(&model(source)).run(&recording), Estimation::new(&model(source)).run(&recording)] {
        assert_relative(estimate.unwrap().parameters["x0"].value, 100.0, 0.005);
    }
}

#[test]
fn a_declared_start_is_kept_unless_the_data_plainly_refuse_it() {
    let times = evenly(0.0, 1.0, 12);
    let values = noisy(&times, decay, 1.0, 0);
    let kept = fit_values(DECAY, &times, &values);
    assert_eq!(kept.table.column("x").unwrap()[0], 100.0);
    assert_contains(&kept.notes.concat(), "start: as declared");
    let freed = fit_values(&DECAY.replace("100", "60"), &times, &values);
    assert_contains(&freed.notes.concat(), "start: estimated");
    assert_near(freed.table.column("x").unwrap()[0], 100.0, 3.0);
    assert_relative(freed.parameters["k"].value, 0.3, 0.04);
}

#[test]
fn a_record_that_begins_soon_after_zero_is_also_tried_from_there() {
    let times = evenly(1.0, 1.0, 12);
    let estimate = fit_values(DECAY, &times, &noisy(&times, decay, 0.5, 0));
    assert_contains(&estimate.notes.concat(), "start: as declared, at t = 0");
    assert_relative(estimate.parameters["k"].value, 0.3, 0.015);
    assert_eq!((estimate.status, codes(&estimate)), (Status::Locked, vec![]));
}

#[test]
fn a_start_that_the_data_cannot_place_is_a_warning_until_it_is_stated() {
    let source = "param rate = 1, gain = 1\nstate x = 1 sd 0\nx' = -rate*x\noutput y = gain*x";
    let times = evenly(1.0, 1.0, 12);
    let values = noisy(&times, decay, 0.3, 0);
    assert!(codes(&fit_values(source, &times, &values)).contains(&"start_matters"));
    let stated = fit_values(&format!("{source}\nstart 0"), &times, &values);
    assert!(codes(&stated).is_empty(), "{stated}");
    assert_relative(stated.parameters["gain"].value, 100.0, 0.02);
}

#[test]
fn a_start_after_the_first_row_is_an_error_that_points_to_the_other_flag() {
    let folder = Folder::new();
    folder.write("m.chaos", DECAY).succeed("simulate m.chaos --duration 3 -o data.csv");
    assert_contains(&folder.fail("fit m.chaos data.csv --start 40", 1), "--starts");
}

#[test]
fn a_first_row_that_is_the_known_start_exactly_does_not_make_the_noise_vanish() {
    let times = evenly(0.0, 1.0, 12);
    let mut values = noisy(&times, decay, 0.5, 0);
    values[0] = 100.0;
    let estimate = fit_values(&DECAY.replace("100", "100 sd 0"), &times, &values);
    assert!(codes(&estimate).is_empty(), "{estimate}");
    assert_relative(estimate.noise["y"], 0.5, 0.5);
}
