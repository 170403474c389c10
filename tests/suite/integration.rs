//! The integrators, against closed forms and published values.

use crate::support::*;
use chaosdsl::{Method, Model, Options, Overrides, Reading, Simulation};

#[test]
fn lorenz_by_rk4_gives_the_reference_value() {
    let model = Model::load("lorenz").unwrap().with(&Overrides::new().duration(10.0)).unwrap();
    assert_near(simulate(&model, Options::new().method(Method::Rk4).substeps(1)).last["x"], -4.902819484, 1e-9);
    // The exact solution, from a 50-digit Taylor series.
    assert_near(simulate(&model, Options::new().tolerance(1e-13)).last["x"], -4.902687541, 1e-8);
}

/// x = 1/(2 − sin t)
const FORCED: &str = "state x = 0.5\nx' = x^2 * cos(t)\nduration 2\nsample 0.1";

#[test]
fn each_fixed_step_method_shows_its_order() {
    for (method, order) in [(Method::Euler, 1.0), (Method::Rk4, 4.0)] {
        let error = |substeps| {
            simulate(&model(FORCED), Options::new().method(method).substeps(substeps)).last["x"]
                - 1.0 / (2.0 - 2_f64.sin())
        };
        assert_near((error(4) / error(8)).log2(), order, 0.1);
    }
}

#[test]
fn every_sample_is_accurate_in_any_units_and_at_any_interval() {
    for method in [Method::Auto, Method::Rk4, Method::Rk45] {
        for (time, size, sample) in [(1.0, 1.0, 0.001), (1.0, 1.0, 5.0), (1e-6, 1e-9, 0.1), (1e6, 1e9, 0.1)] {
            let source = format!(
                "state x = {size}/2\nx' = x^2 * cos(t/{time}) / ({time} * {size})\nduration 20 * {time}\nsample {sample} * {time}"
            );
            for row in simulate(&model(&source), Options::new().method(method)).table.rows() {
                assert_relative(row[1], size / (2.0 - (row[0] / time).sin()), 2e-5);
            }
        }
    }
}

#[test]
fn a_large_model_steps_as_a_small_one_does() {
    let run = |copies: usize| {
        let source =
            format!("state x[1:{copies}] = 0.5\nx[i in 1:{copies}]' = x[i]^2 * cos(t)\nduration 2\nsample 0.1");
        simulate(&model(&source), Options::new().method(Method::Rk4).substeps(2)).last["x[1]"]
    };
    assert_near(run(2000), run(1), 1e-13);
}

#[test]
fn a_map_sees_the_old_state_and_the_step_time() {
    let trajectory =
        simulate(&model("state x = 1, y = 2\nnext x = y\nnext y = x + t\nduration 1.5\nsample 0.5"), Options::new());
    assert_eq!(trajectory.table.column("y").unwrap(), [2.0, 1.0, 2.5, 2.0]);
}

#[test]
fn noise_has_the_declared_size() {
    // An Ornstein-Uhlenbeck process sampled coarsely has variance σ²/2a, whatever the steps.
    let source = "state x = 0 noise 2\nx' = -x\noutput y = x noise 0.5\noutput z = 3 noise 0.1 * z + 0 * x\nduration 40000\nsample 1";
    let table = simulate(&model(source), Options::new()).table;
    assert_relative(mean(table.rows().map(|row| row[1] * row[1])), 2.0, 0.03);
    assert_relative(mean(table.rows().map(|row| (row[2] - row[1]).powi(2))), 0.25, 0.03);
    assert_relative(mean(table.rows().map(|row| (row[3] - 3.0).powi(2))), 0.09, 0.03);

    let table = Simulation::new(&model(source)).snr(20.0).run().unwrap().table;
    assert_relative(mean(table.rows().map(|row| (row[2] - row[1]).powi(2))), 0.02, 0.05);
}

#[test]
fn noise_that_depends_on_the_state_is_ito() {
    // For dx = σ x dW, log x falls by σ²/2 in unit time.
    let source = "state x[i in 1:400] = 1 noise 0.5 * x[i]\nx[1:400]' = 0\nduration 40\nsample 1";
    assert_near(mean(simulate(&model(source), Options::new()).last.iter().map(|(_, x)| x.ln())), -5.0, 0.5);
}

#[test]
fn inputs_are_held_or_interpolated() {
    let folder = Folder::new();
    let rows: String =
        (0..=8).map(|row| f64::from(row) / 2.0).map(|t| format!("{t},{0},{0},{0}\n", t * t * t)).collect();
    folder.write("u.csv", format!("t,a,b,c\n{rows}"));
    let model = model("input a hold, b, c cubic\nstate x = 0, y = 0, z = 0\nx' = a\ny' = b\nz' = c");
    let inputs = Reading::new().read_inputs(&model, folder.path("u.csv")).unwrap();
    let last = Simulation::new(&model).inputs(&inputs).run().unwrap().last;
    assert_near(last["x"], 49.0, 1e-9);
    assert_near(last["y"], 65.0, 1e-9);
    assert_near(last["z"], 64.0, 0.02);
}

#[test]
fn a_simulated_parameter_may_follow_the_time() {
    let model = model("param a = 0\nstate x = 0\nx' = a\noutput y = a\nduration 2")
        .with(&Overrides::new().set("a", "3 * t^2"))
        .unwrap();
    let trajectory = simulate(&model, Options::new());
    assert_near(trajectory.last["x"], 8.0, 1e-8);
    assert_eq!(trajectory.table.column("y").unwrap().last(), Some(&12.0));
}
