//! Observers and fits on delay equations.

use crate::support::*;
use chaosdsl::{Estimate, Estimation, Fit, Model, Options, Overrides, Reading, Recording, Simulation, Status};

/// A simulation without its first rows, so that its past is unknown.
fn from_mid_run(model: &Model, dropped: usize) -> Recording {
    let table = simulate(model, Options::new().seed(1)).table;
    let [times, values] = ["t", model.outputs()[0]].map(|name| table.column(name).unwrap().split_off(dropped));
    Reading::new().read_columns(model, &[("t", &times), (model.outputs()[0], &values)]).unwrap()
}

#[track_caller]
fn assert_finds(estimate: &Estimate, truths: &[(&str, f64)], share: f64) {
    assert_eq!(estimate.status, Status::Locked, "{estimate}");
    for (name, truth) in truths {
        assert!((estimate.parameters[name].value - truth).abs() < share * truth, "{estimate}");
    }
}

#[test]
fn a_delay_is_found_from_another_peak_in_a_chaotic_record_that_begins_in_mid_run() {
    let overrides = Overrides::new().set("tau", 23).guess("tau", 13).guess("beta", 0.25).duration(1300.0);
    let model = Model::load_with("mackey-glass", &overrides).unwrap();
    let recording = from_mid_run(&model, 300);
    let truths = [("tau", 23.0), ("beta", 0.2), ("gamma", 0.1)];
    assert_finds(&Estimation::new(&model).run(&recording).unwrap(), &truths, 0.02);
    assert_finds(&Fit::new(&model).run(&recording).unwrap(), &truths, 0.005);
}

#[test]
fn the_delayed_state_need_not_be_the_one_measured() {
    let model = model(
        "param tau = 17 guess 20\nstate x = 1.2, z = 1\nx' = 0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x\n\
         z' = 0.5*(x - z)\noutput y = z noise 0.005\nduration 1200\nsample 1",
    );
    let estimate = Estimation::new(&model).smooth().forecast(10).run(&from_mid_run(&model, 300)).unwrap();
    assert_finds(&estimate, &[("tau", 17.0)], 0.005);
    assert_below(estimate.forecast.unwrap().rmse["y"], 0.01);
    let truth = simulate(&model, Options::new()).table.column("x").unwrap().split_off(300);
    let errors = estimate
        .table
        .column("x")
        .unwrap()
        .into_iter()
        .zip(truth)
        .skip(100)
        .map(|(found, truth)| (found - truth).abs());
    assert_below(mean(errors), 0.003);
}

#[test]
fn a_dead_time_is_fitted_between_samples() {
    let model = model(
        "param K = 2 guess 1, lag = 3.4 guess 1\ninput u hold history 0\nstate x = 0 sd 0\n\
         x' = (K*u(t - lag) - x)/5\noutput y = x noise 0.01",
    );
    let times: Vec<f64> = (0..120).map(f64::from).collect();
    let steps: Vec<f64> = times.iter().map(|time| f64::from((time * time / 300.0).sin() >= 0.0)).collect();
    let inputs = Reading::new().read_input_columns(&model, &[("t", &times), ("u", &steps)]).unwrap();
    let recording = Simulation::new(&model).inputs(&inputs).run().unwrap().recording();
    assert_finds(&Fit::new(&model).run(&recording).unwrap(), &[("K", 2.0), ("lag", 3.4)], 0.01);
}

#[test]
fn the_delay_of_a_map_is_found_among_whole_steps() {
    let model = model(
        "param a = 1.6 guess 1.5, d = 3 guess 1\nstate x = 0.1\nnext x = 1 - a*x^2 + 0.1*x(t - d)\n\
         output y = x noise 0.01\nduration 600",
    );
    assert_finds(&Fit::new(&model).run(&from_mid_run(&model, 100)).unwrap(), &[("a", 1.6), ("d", 3.0)], 0.005);
}

#[test]
fn a_message_is_sent_through_a_delay_model_and_a_stream_is_followed() {
    let folder = Folder::new();
    let sent =
        folder.json("transmit mackey-glass --known tau,gamma --message Hi --on beta=0.2,0.22 --bit-time 150 --snr 40");
    assert_eq!(sent["received"], "Hi");
    folder.succeed("simulate mackey-glass -o run.csv --plot run.svg");
    assert_contains(&folder.read("run.svg"), "x(t - tau)");
    let run = folder.shell("chaosdsl estimate mackey-glass - --observer ekf --guess beta=0.22 --json < run.csv");
    let streamed: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
    assert_relative(number(&streamed["parameters"]["beta"]["value"]), 0.2, 0.02);
}

#[test]
fn an_observer_that_cannot_take_delays_says_so() {
    let model = Model::load("mackey-glass").unwrap();
    for observer in ["ukf", "enkf", "pf", "rpf", "adaptive-rpf", "pe", "high-gain"] {
        let Err(error) = Estimation::new(&model).observer(observer).start() else { panic!("{observer} started") };
        assert_contains(&error.report(), "delay");
    }
}
