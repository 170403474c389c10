//! `lognormal` and `counts`, against their closed forms.

use crate::support::*;
use chaosdsl::{Estimation, Fit, Options, Status};
use std::f64::consts::TAU;

fn draws(clauses: &str) -> Vec<f64> {
    let source = format!("state x = 20\nnext x = x\noutput y = x {clauses}\nduration 40000");
    simulate(&model(&source), Options::new()).table.column("y").unwrap()
}

fn moments(values: &[f64]) -> [f64; 2] {
    let centre = mean(values.iter().copied());
    [centre, mean(values.iter().map(|value| (value - centre).powi(2)))]
}

#[test]
fn a_simulation_draws_each_family_with_its_mean_and_variance() {
    for (clauses, variance) in [("counts", 20.0), ("counts noise 0.5", 120.0)] {
        let counts = draws(clauses);
        assert!(counts.iter().all(|count| count.fract() == 0.0 && *count >= 0.0));
        assert_relative(moments(&counts)[0], 20.0, 0.01);
        assert_relative(moments(&counts)[1], variance, 0.04);
    }
    let [centre, variance] = moments(&draws("lognormal noise 0.5").iter().map(|value| value.ln()).collect::<Vec<_>>());
    assert_near(centre, 20_f64.ln(), 0.01);
    assert_relative(variance, 0.25, 0.03);
}

#[test]
fn a_poisson_rate_is_the_mean_count_with_its_exact_likelihood() {
    let counts = [2.0, 0.0, 3.0, 1.0, 4.0, 2.0, 0.0, 1.0, 3.0, 2.0, 5.0, 1.0];
    let source = "param rate = 7\nstate x = 1 sd 0\nx' = 0\noutput y = rate*x counts noise 0";
    let estimate = fit_values(source, &evenly(0.0, 1.0, 12), &counts);
    assert_relative(estimate.parameters["rate"].value, 2.0, 1e-3);
    assert_relative(estimate.parameters["rate"].sd.unwrap(), (2.0 / 12_f64).sqrt(), 1e-3);
    let log_density =
        |count: &f64| count * 2_f64.ln() - 2.0 - (1..=*count as u32).map(|k| f64::from(k).ln()).sum::<f64>();
    assert_near(estimate.log_likelihood.unwrap(), counts.iter().map(log_density).sum(), 1e-4);
}

#[test]
fn a_lognormal_decay_is_the_regression_of_its_logarithms() {
    let times = evenly(0.0, 1.0, 20);
    let logs = noisy(&times, |time| -0.5 * time, 0.2, 0);
    let values: Vec<f64> = logs.iter().map(|log| log.exp()).collect();
    let estimate = fit_values("param k = 1\nstate x = 1 sd 0\nx' = -k*x\noutput y = x lognormal", &times, &values);
    let pairs = || times.iter().zip(&logs);
    let rate = -pairs().map(|(time, log)| time * log).sum::<f64>() / times.iter().map(|time| time * time).sum::<f64>();
    let squares: f64 = pairs().map(|(time, log)| (log + rate * time).powi(2)).sum();
    assert_relative(estimate.parameters["k"].value, rate, 1e-4);
    assert_relative(estimate.sse.unwrap()["y"], squares, 1e-3);
    let on_own_scale = -10.0 * (1.0 + (TAU * squares / 20.0).ln()) - logs.iter().sum::<f64>();
    assert_near(estimate.log_likelihood.unwrap(), on_own_scale, 1e-2);
}

#[test]
fn a_value_that_its_family_cannot_give_is_refused() {
    for (family, value, cause) in
        [("lognormal", 0.0, "lognormal"), ("counts", 2.5, "whole"), ("counts", -1.0, "counts")]
    {
        let model = model(&format!("param k = 1\nstate x = 1\nx' = -k*x\noutput y = x {family}"));
        let recording = record(&model, &evenly(0.0, 1.0, 4), &[3.0, 2.0, value, 1.0]);
        assert_contains(&Fit::new(&model).run(&recording).unwrap_err().report(), cause);
        assert_contains(&Estimation::new(&model).run(&recording).unwrap_err().report(), cause);
    }
}

#[test]
fn small_counts_with_process_noise_are_fitted_without_a_gaussians_bias() {
    let system = |keep: f64| {
        format!(
            "param keep = {keep} in [0, 1]\nstate x = 0 sd 1 noise 0.6\nnext x = keep*x\noutput y = exp(x) counts noise 0\nduration 150"
        )
    };
    let recording = simulate(&model(&system(0.8)), Options::new()).recording();
    let estimate = Fit::new(&model(&system(0.4))).run(&recording).unwrap();
    let keep = estimate.parameters["keep"];
    assert!(estimate.status == Status::Locked && estimate.particles.is_some(), "{estimate}");
    assert_near(keep.value, 0.8, 3.0 * keep.sd.unwrap());
    assert_below(keep.sd.unwrap(), 0.1);
}
