//! Fits with no process noise: their search, their intervals, and when they overrule a filter.

use crate::support::*;
use chaosdsl::{Fit, Model, Options, Overrides, Status};

#[test]
fn rates_that_are_guessed_decades_off_are_found_in_any_units() {
    for unit in [1.0, 1e-6] {
        let chain = |time: f64| 2.0 / 1.7 * ((-0.3 * time / unit).exp() - (-2.0 * time / unit).exp());
        let times = evenly(0.0, 0.4 * unit, 25);
        let [a, b] = [200.0 / unit, 0.003 / unit];
        let source = format!("param a = {a}, b = {b}\nstate x = 1, z = 0\nx' = -a*x\nz' = a*x - b*z\noutput y = z");
        let estimate = fit_values(&source, &times, &noisy(&times, chain, 0.003, 0));
        assert_relative(estimate.parameters["a"].value, 2.0 / unit, 0.03);
        assert_relative(estimate.parameters["b"].value, 0.3 / unit, 0.01);
    }
}

#[test]
fn more_starts_are_never_worse() {
    let model = model("param w = 1, c = 0.5\nstate x = 1, v = 0\nx' = v\nv' = -w^2*x - c*v\noutput y = x");
    let times = evenly(0.0, 0.25, 30);
    let recording = record(&model, &times, &noisy(&times, |time| (-0.1 * time).exp() * (4.0 * time).cos(), 0.1, 0));
    let heights =
        [1, 3, 8, 30].map(|starts| Fit::new(&model).starts(starts).run(&recording).unwrap().log_likelihood.unwrap());
    assert!(heights.is_sorted_by(|fewer, more| *more > fewer - 0.01), "{heights:?}");
}

#[test]
fn an_interval_is_that_of_the_likelihood_and_not_of_its_curvature() {
    // The output is linear in 1/tau, so the exact interval is the reciprocal of a symmetric one.
    let model = model("param tau = 1 in [0, inf]\nstate x = 0 sd 0\nx' = 1/tau\noutput y = x noise 1");
    let times = evenly(0.0, 1.0, 8);
    let reach = 1.959964 / times.iter().map(|time| time * time).sum::<f64>().sqrt();
    let interval = |slope: f64| {
        let values: Vec<f64> = times.iter().map(|time| slope * time).collect();
        Fit::new(&model).intervals().run(&record(&model, &times, &values)).unwrap().parameters["tau"].interval.unwrap()
    };
    assert_relative(interval(0.4)[0], 1.0 / (0.4 + reach), 0.005);
    assert_relative(interval(0.4)[1], 1.0 / (0.4 - reach), 0.005);
    assert_eq!(interval(0.1)[1], f64::INFINITY);
}

#[test]
fn a_chaotic_record_is_fitted_far_more_closely_than_its_noise() {
    let lorenz = Model::load_with("lorenz", &Overrides::new().duration(30.0)).unwrap();
    let recording = simulate(&lorenz, Options::new()).recording();
    let estimate = Fit::new(&lorenz.with(&Overrides::new().guess("rho", 20)).unwrap()).run(&recording).unwrap();
    let rho = estimate.parameters["rho"];
    assert!(estimate.status == Status::Locked && estimate.warnings.is_empty() && estimate.sse.is_none(), "{estimate}");
    assert_near(rho.value, 28.0, 3.0 * rho.sd.unwrap());
    assert_below(rho.sd.unwrap(), 0.02);
}

#[test]
fn a_missing_term_is_model_error_in_the_equation_that_lacks_it() {
    let oscillator = |term: &str| {
        format!(
            "param mu = 1.5\nstate x = 2, v = 0\nx' = v\nv' = mu*(1 - x^2)*v - x{term}\noutput y = x\nduration 60\nsample 0.05"
        )
    };
    let sender = model(&oscillator(" + 0.2*x*v")).with(&Overrides::new().noise("y", 0.01)).unwrap();
    let recording = simulate(&sender, Options::new()).recording();
    let flawed = Fit::new(&model(&oscillator(""))).run(&recording).unwrap();
    let warning = flawed.warnings.iter().find(|warning| warning.code == "model_error").expect("it warns");
    assert_contains(&warning.message, "`v'`");
    assert_eq!(flawed.status, Status::Locked);
    assert_near(flawed.parameters["mu"].value, 1.5, 3.0 * flawed.parameters["mu"].sd.unwrap());
    assert!(Fit::new(&model(&oscillator(" + 0.2*x*v"))).run(&recording).unwrap().warnings.is_empty());
}

#[test]
fn process_noise_cannot_hide_a_model_that_runs_badly() {
    // A lag of second order is fitted as one of first order, whose one-step errors are least with hardly any dynamics.
    let drive = "let u = sin(0.3*t) + sin(1.1*t)\nduration 200\nsample 0.1\n";
    let sender = format!("{drive}state x = 0, w = 0\nw' = 2*(u - w)\nx' = w - 0.5*x\noutput y = x noise 0.002");
    let recording = simulate(&model(&sender), Options::new()).recording();
    let fit = Fit::new(&model(&format!("{drive}param a = 1, b = 1\nstate x = 0\nx' = b*u - a*x\noutput y = x")));
    let [usual, free] = [fit.run(&recording).unwrap(), fit.free_run().run(&recording).unwrap()];
    assert!(codes(&usual).contains(&"model_error") && usual.status == Status::Locked, "{usual}");
    assert_eq!(free.noise.iter().len(), 1);
    assert_below(usual.sse.unwrap()["y"], 1.5 * 1.5 * free.sse.unwrap()["y"]);
}

#[test]
fn an_output_may_hold_an_input() {
    let folder = Folder::new();
    let rows: String =
        evenly(0.0, 0.1, 60).iter().map(|t| format!("{t},{},{}\n", t.cos(), 2.0 * t.sin() + t.cos())).collect();
    folder.write("data.csv", format!("t,u,y\n{rows}"));
    folder.write("m.chaos", "param a = 1, b = 3\ninput u cubic\nstate x = 0\nx' = a*u\noutput y = x + b*u");
    assert_relative(number(&folder.json("fit m.chaos data.csv")["parameters"]["a"]["value"]), 2.0, 1e-3);
}
