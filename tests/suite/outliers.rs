//! Wild values are set aside, and real spikes, steps and misfits are not.

use crate::support::*;
use chaosdsl::{Estimate, Estimation, Fit, Model, Options, Overrides, Reading, Status};

const DECAY: &str = "param k = 1\nstate x = 100\nx' = -k*x\noutput y = x";

#[test]
fn one_wild_value_in_twelve_gives_the_fit_without_its_row() {
    let times = evenly(0.0, 1.0, 12);
    let mut values = noisy(&times, |time| 100.0 * (-0.3 * time).exp(), 0.5, 0);
    values[5] = f64::NAN;
    let without = fit_values(DECAY, &times, &values);
    values[5] = 60.0;
    let with = fit_values(DECAY, &times, &values);
    assert_eq!((codes(&with), with.outliers.clone()), (vec!["outliers"], Some(vec![6])));
    assert_relative(with.parameters["k"].value, without.parameters["k"].value, 1e-4);
    assert_near(with.log_likelihood.unwrap(), without.log_likelihood.unwrap(), 1e-2);

    let kept = Fit::new(&model(DECAY)).keep_outliers().run(&record(&model(DECAY), &times, &values)).unwrap();
    assert_eq!(kept.outliers, Some(vec![]));
    assert_below(100.0 * with.sse.unwrap()["y"], kept.sse.unwrap()["y"]);
}

#[test]
fn a_spike_or_a_step_that_the_model_explains_is_kept() {
    let source = "param rate = 30\nstate x = 0\nx' = -rate*x\nwhen mod(t, 5) < 1 then x = 10\noutput y = x + 5*step(t - 12.05) noise 0.05\nduration 30\nsample 0.1";
    let recording = simulate(&model(source), Options::new()).recording();
    for estimate in [Fit::new(&model(source)).run(&recording), Estimation::new(&model(source)).run(&recording)] {
        assert_eq!(estimate.unwrap().outliers, Some(vec![]));
    }
}

#[test]
fn a_long_stretch_of_misfits_is_no_outlier() {
    let times = evenly(0.0, 0.1, 100);
    let bump = |time: f64| if (4.0..5.5).contains(&time) { 15.0 } else { 0.0 };
    let estimate = fit_values(DECAY, &times, &noisy(&times, |time| 100.0 * (-0.3 * time).exp() + bump(time), 0.3, 0));
    assert_eq!(estimate.outliers, Some(vec![]));
    assert!(codes(&estimate).contains(&"model_error"), "{estimate}");
}

#[test]
fn a_stream_sets_wild_values_aside_as_they_come() {
    let lorenz = Model::load("lorenz").unwrap();
    let table = simulate(&lorenz, Options::new()).table;
    let wild: Vec<usize> = (20..=table.len()).step_by(131).collect();
    let text = |wild: &[usize]| {
        let rows = table.column("t").unwrap().into_iter().zip(table.column("v").unwrap()).zip(1..);
        let line = |((time, value), row): ((f64, f64), usize)| {
            format!("{time},{}\n", value + if wild.contains(&row) { 60.0 } else { 0.0 })
        };
        format!("t,v\n{}", rows.map(line).collect::<String>())
    };
    let estimation = Estimation::new(&lorenz.with(&Overrides::new().guess("rho", 22)).unwrap()).observer("ekf");
    let stream = |wild: &[usize]| -> Estimate {
        estimation.stream(&Reading::new(), text(wild).as_bytes(), std::io::sink()).unwrap()
    };
    let [clean, spoiled] = [stream(&[]), stream(&wild)];
    assert_eq!((clean.outliers, spoiled.outliers, spoiled.status), (Some(vec![]), Some(wild), Status::Locked));
    assert_near(spoiled.parameters["rho"].value, clean.parameters["rho"].value, clean.parameters["rho"].sd.unwrap());
}
