//! `locked` with no warning promises that about 95% of errors are within two standard errors, and that those are not padded.

use crate::support::*;
use chaosdsl::{Estimate, Estimation, Fit, Model, Options, Overrides, Status};
use rayon::prelude::*;

/// The errors are in standard errors. Each share may be three of its own standard deviations from a Gaussian's.
#[track_caller]
fn assert_calibrated(errors: &[f64]) {
    let count = errors.len() as f64;
    for (reach, expected) in [(1.0, 0.683_f64), (2.0, 0.954)] {
        let share = errors.iter().filter(|error| error.abs() < reach).count() as f64 / count;
        assert_near(share, expected, 3.0 * (expected * (1.0 - expected) / count).sqrt());
    }
}

fn error(estimate: &Estimate, name: &str, truth: f64) -> f64 {
    (estimate.parameters[name].value - truth) / estimate.parameters[name].sd.unwrap()
}

#[test]
fn seven_rows_are_a_data_set() {
    let times = evenly(0.0, 1.0, 7);
    let source = "param k = 1\nstate x = 100\nx' = -k*x\noutput y = x";
    let fit = |seed| fit_values(source, &times, &noisy(&times, |time| 100.0 * (-0.3 * time).exp(), 2.0, seed));
    let fits: Vec<Estimate> = (0..100).into_par_iter().map(fit).collect();
    assert!(fits.iter().all(|fit| fit.status == Status::Locked));
    assert_below(fits.iter().filter(|fit| !fit.warnings.is_empty()).count() as f64, 15.0);
    assert_calibrated(&fits.iter().map(|fit| error(fit, "k", 0.3)).collect::<Vec<_>>());
    assert_relative(median(fits.iter().map(|fit| fit.noise["y"])), 2.0, 0.25);

    // The state's own error bar is that of the parameter, carried along the run.
    let state = |fit: &Estimate| (fit.states["x"].value - 100.0 * (-1.8_f64).exp()) / fit.states["x"].sd.unwrap();
    assert_calibrated(&fits.iter().map(state).collect::<Vec<_>>());
}

#[test]
fn so_is_a_chaotic_record_for_estimate() {
    let sender = Model::load_with("henon", &Overrides::new().duration(200.0)).unwrap();
    let receiver = sender.with(&Overrides::new().guess("a", 1.2)).unwrap();
    let run = |seed| Estimation::new(&receiver).run(&simulate(&sender, Options::new().seed(seed)).recording()).unwrap();
    let estimates: Vec<Estimate> = (0..60).into_par_iter().map(run).collect();
    assert_calibrated(&estimates.iter().map(|estimate| error(estimate, "a", 1.4)).collect::<Vec<_>>());
}

#[test]
fn errors_are_widened_for_coloured_noise() {
    let system = "param k = 0.3\nstate x = 10\nx' = -k*x\nduration 10\nsample 0.02\n";
    let sender = model(&format!("{system}state e = 0 noise 0.2\ne' = -20*e\noutput y = x + e"));
    let fit = Fit::new(&model(&format!("{system}output y = x"))).starts(1);
    let fits: Vec<Estimate> = (0..60)
        .into_par_iter()
        .map(|seed| fit.run(&simulate(&sender, Options::new().seed(seed)).recording()).unwrap())
        .collect();
    assert!(fits.iter().all(|fit| fit.status == Status::Locked && !fit.warnings.is_empty()));
    assert_calibrated(&fits.iter().map(|fit| error(fit, "k", 0.3)).collect::<Vec<_>>());
}
