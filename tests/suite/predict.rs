//! `predict`, and `fit --test`.

use crate::support::*;
use chaosdsl::{Fit, Model, Options, Overrides, Predictor, Status};

const DECAY: &str = "param k = 0.3\nstate x = 100\nx' = -k*x\noutput y = x";

#[test]
fn a_run_keeps_its_parameters_and_finds_its_start() {
    let times = evenly(0.0, 0.2, 50);
    let values = noisy(&times, |time| 40.0 * (-0.3 * time).exp(), 0.1, 0);
    let predict = |source: &str| Predictor::new(&model(source)).run(&record(&model(source), &times, &values)).unwrap();
    let right = predict(DECAY);
    assert_eq!((right.table.columns().join(" "), right.horizon), ("t x y_predicted".into(), None));
    assert_near(right.table.column("x").unwrap()[0], 40.0, 0.1);
    assert_relative(right.rmse["y"], 0.1, 0.25);
    assert_below(3.0, predict(&DECAY.replace("0.3", "0.6")).rmse["y"]);
}

#[test]
fn a_forecast_allows_for_the_parameters_sd() {
    let model = model("param speed = 2 sd 0.1\nstate x = 0 sd 0 noise 0\nx' = speed\noutput y = x noise 1");
    let times = evenly(0.0, 1.0, 10);
    let recording = record(&model, &times, &noisy(&times, |time| 2.0 * time, 1.0, 0));
    let table = Predictor::new(&model).ahead(11.0).run(&recording).unwrap().table;
    let last = |name: &str| *table.column(name).unwrap().last().unwrap();
    let sd = 20.0 / (100.0 + times.iter().map(|time| time * time).sum::<f64>()).sqrt();
    assert_eq!(last("t"), 20.0);
    assert_relative(last("x_sd"), sd, 1e-3);
    assert_relative(last("y_sd"), sd.hypot(1.0), 1e-3);
}

#[test]
fn a_chaotic_run_has_a_horizon_and_has_not_failed() {
    let lorenz = Model::load_with("lorenz", &Overrides::new().duration(60.0).set("x", 3)).unwrap();
    let recording = simulate(&lorenz, Options::new()).recording();
    let prediction = Predictor::new(&Model::load("lorenz").unwrap()).run(&recording).unwrap();
    assert!(prediction.chaotic && prediction.status == Status::Locked);
    assert!((4.0..50.0).contains(&prediction.horizon.unwrap()), "{prediction}");
}

#[test]
fn a_test_is_a_prediction_with_the_fitted_values() {
    let times = evenly(0.0, 0.2, 50);
    let model = model(DECAY);
    let [own, other] =
        [100.0, 40.0].map(|start| record(&model, &times, &noisy(&times, |time| start * (-0.5 * time).exp(), 0.1, 0)));
    let estimate = Fit::new(&model).test(&other).run(&own).unwrap();
    let fitted = model.with(&Overrides::new().set("k", estimate.parameters["k"].value)).unwrap();
    assert_eq!(estimate.test.unwrap().rmse, Predictor::new(&fitted).run(&other).unwrap().rmse);
}

#[test]
fn a_driven_forecast_needs_the_inputs_future() {
    let folder = Folder::new();
    folder.write("m.chaos", "input u hold\nstate x = 0\nx' = u\noutput y = x noise 0.01");
    folder.write("data.csv", format!("t,u,y\n{}", (0..10).map(|t| format!("{t},1,{t}\n")).collect::<String>()));
    folder.write("future.csv", "t,u\n10,-2\n11,-2\n12,-2\n");
    assert_contains(&folder.fail("predict m.chaos data.csv --ahead 3", 1), "--inputs");
    let table = folder.succeed("predict m.chaos data.csv --ahead 3 --inputs future.csv --plot ahead.svg");
    assert_near(table.lines().last().unwrap().split(',').nth(1).unwrap().parse().unwrap(), 6.0, 1e-6);
}
