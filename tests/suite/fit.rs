//! `fit`, the smoother, inference of what a model leaves out, and the verdict.

use crate::ekf::{LINEAR, kalman_filter, linear_samples};
use crate::support::*;
use chaosdsl::{Estimate, Estimation, Fit, Model, Options, Overrides, Reading, Status};
use nalgebra::{DMatrix, dmatrix, dvector};
use rayon::prelude::*;

fn fit(sender: &str, receiver: &str) -> Estimate {
    Fit::new(&model(receiver)).run(&simulate(&model(sender), Options::new()).recording()).unwrap()
}

#[test]
fn the_smoother_is_the_textbook_one() {
    let samples = linear_samples();
    let [first, second] = [0, 1].map(|output| samples.iter().map(|sample| sample[output]).collect::<Vec<f64>>());
    let recording = Reading::new().read_columns(&model(LINEAR), &[("first", &first), ("second", &second)]).unwrap();
    let table = Estimation::new(&model(LINEAR)).observer("ekf(fading=0)").smooth().run(&recording).unwrap().table;

    let (filtered, transition) = (kalman_filter(&samples), dmatrix![0.9, 0.2, 1.0; -0.3, 0.8, 0.0; 0.0, 0.0, 1.0]);
    let (mut mean, mut covariance, _) = filtered[filtered.len() - 1].clone();
    for ((filtered_mean, filtered_covariance, _), row) in filtered.iter().zip(table.rows()).rev().skip(1) {
        let predicted = &transition * filtered_covariance * transition.transpose()
            + DMatrix::from_diagonal(&dvector![0.09, 0.01, 0.0]);
        let gain = filtered_covariance * transition.transpose() * predicted.clone().try_inverse().unwrap();
        mean = filtered_mean + &gain * (mean - &transition * filtered_mean);
        covariance = filtered_covariance + &gain * (covariance - predicted) * gain.transpose();
        for index in 0..3 {
            assert_near(row[1 + index], mean[index], 1e-8);
            assert_near(row[4 + index], covariance[(index, index)].sqrt(), 1e-8);
        }
    }
}

#[test]
fn smoothing_a_chaotic_flow_with_no_process_noise_beats_filtering() {
    let model = Model::load("lorenz").unwrap().with(&Overrides::new().duration(20.0).noise("v", 0.5)).unwrap();
    let truth = simulate(&model, Options::new());
    let error = |estimate: Estimate| {
        mean(estimate.table.rows().zip(truth.table.rows()).skip(200).map(|(row, truth)| (row[3] - truth[3]).powi(2)))
            .sqrt()
    };
    let filtered = error(Estimation::new(&model).observer("ekf").run(&truth.recording()).unwrap());
    assert_below(error(Estimation::new(&model).smooth().run(&truth.recording()).unwrap()), 0.6 * filtered);
    assert_below(error(Fit::new(&model).starts(2).run(&truth.recording()).unwrap()), 0.6 * filtered);
}

#[test]
fn a_straight_line_has_the_standard_errors_of_least_squares() {
    let estimate = fit(
        "state x = 1\nx' = 2\noutput y = x noise 0.5\nduration 10\nsample 0.1",
        "param a = 1\nstate x = 0 noise 0\nx' = a\noutput y = x noise 0.5",
    );
    let sum_of_squares: f64 = (0..=100).map(|row| (0.1 * f64::from(row) - 5.0).powi(2)).sum();
    assert_relative(estimate.parameters["a"].sd.unwrap(), 0.5 / sum_of_squares.sqrt(), 1e-3);
}

#[test]
fn the_intervals_cover_the_truth() {
    let oscillator = "param k = 2, c = 0.5\nstate x = 1, v = 0 noise 0.4\nx' = v\nv' = -k*x - c*v - x^3\noutput y = x noise 0.05\nduration 60\nsample 0.2";
    let lorenz = Model::load("lorenz")
        .unwrap()
        .source()
        .replace("duration 50", "duration 8")
        .replace("sample 0.01", "sample 0.02");
    for (sender, truth) in
        [(oscillator, &[("k", 2.0), ("c", 0.5)][..]), (&lorenz, &[("sigma", 10.0), ("rho", 28.0), ("beta", 8.0 / 3.0)])]
    {
        let guesses = truth.iter().fold(Overrides::new(), |guesses, (name, value)| guesses.guess(name, 1.2 * value));
        let receiver = model(&sender.replace("noise 0.4", "").replace("noise 0.05", "").replace("noise 0.1", ""))
            .with(&guesses)
            .unwrap();
        let run = |seed: u64| {
            Fit::new(&receiver)
                .starts(2)
                .without_table()
                .run(&simulate(&model(sender), Options::new().seed(seed)).recording())
                .unwrap()
        };
        let fits: Vec<Estimate> = (0..200).into_par_iter().map(run).collect();
        for (name, value) in truth {
            let covered = fits
                .iter()
                .filter(|fit| (fit.parameters[name].value - value).abs() < 1.96 * fit.parameters[name].sd.unwrap())
                .count();
            println!("{name}: {covered} of 200");
            assert!((180..=198).contains(&covered), "{name}: {covered} of 200");
        }
    }
}

#[test]
fn missing_noise_levels_are_inferred_and_listed() {
    let sender = "state x = 0 noise 3e-7\nnext x = 0.9 * x\noutput y = x noise 5e-7\nduration 3000";
    let (receiver, recording) =
        (model("state x = 0\nnext x = 0.9 * x\noutput y = x"), simulate(&model(sender), Options::new()).recording());
    for estimate in [
        Estimation::new(&receiver).run(&recording),
        Estimation::new(&receiver).observer("ukf").run(&recording),
        Fit::new(&receiver).run(&recording),
    ] {
        let estimate = estimate.unwrap();
        assert_relative(estimate.noise["x"], 3e-7, 0.1);
        assert_relative(estimate.noise["y"], 5e-7, 0.1);
        assert_eq!(estimate.status, Status::Locked, "{:?}", estimate.warnings);
        assert_eq!(estimate.inferred.iter().filter(|item| item.clause == "noise").count(), 2);
    }
}

#[test]
fn a_parameter_on_its_bound_is_flagged() {
    let sender = "param a = 2\nstate x = 1, v = 0\nx' = v\nv' = -a*x\noutput y = x noise 0.1\nduration 10";
    let estimate = fit(sender, &sender.replace("a = 2", "a = 1.5 in [1, 1.98]"));
    assert!(estimate.parameters["a"].value == 1.98 && codes(&estimate).contains(&"at_bound"), "{estimate}");
}

#[test]
fn two_answers_of_like_likelihood_are_flagged() {
    // The two rates of a chain can be swapped unseen.
    let sender = "param a = 1, b = 3\nstate x = 0, y = 0\nx' = sin(t) + sin(2.7*t) - a*x\ny' = x - b*y\noutput v = y noise 0.002\nduration 20\nsample 0.05";
    assert!(codes(&fit(sender, &sender.replace("a = 1, b = 3", "a = 1.7, b = 1.9"))).contains(&"not_unique"));
}

#[test]
fn a_wrong_model_that_predicts_one_step_well_is_not_locked() {
    let lorenz = Model::load("lorenz").unwrap();
    let recording =
        simulate(&lorenz.with(&Overrides::new().noise("v", 0.01).duration(30.0)).unwrap(), Options::new()).recording();
    let wrong = model("param k = 50, c = 1\nstate p = 1, q = 0\np' = q\nq' = -k*p - c*q\noutput v = p");
    for estimate in [Estimation::new(&wrong).run(&recording).unwrap(), Fit::new(&wrong).run(&recording).unwrap()] {
        assert!(estimate.status == Status::NotLocked && estimate.innovation_rms["v"] < 0.2, "{estimate}");
    }
    let logistic =
        simulate(&model("state x = 0.3\nnext x = 3.99*x*(1 - x)\noutput v = x noise 0.01"), Options::new()).recording();
    let linear = model("param a = 0.5, b = 0.3\nstate x = 0.3\nnext x = a*x + b\noutput v = x");
    assert_eq!(Fit::new(&linear).run(&logistic).unwrap().status, Status::NotLocked);
}

#[test]
fn coloured_innovations_alone_are_a_warning() {
    let system = "param k = 2\nstate x = 1, v = 0\nx' = v\nv' = (1 - x^2)*v - k*x\nduration 60\nsample 0.02\n";
    let estimate = fit(
        &format!("{system}state e = 0 noise 0.05\ne' = -10*e\noutput y = x + e"),
        &format!("{system}output y = x").replace("= 1, v = 0", "= 1 noise 0, v = 0 noise 0"),
    );
    assert_eq!((estimate.status, codes(&estimate)), (Status::Locked, vec!["coloured_innovations"]));
}

#[test]
fn the_written_model_keeps_its_comments_and_runs() {
    let folder = Folder::new();
    folder.succeed("simulate henon -o data.csv");
    folder.write("m.chaos", "# Mine.\nparam a = 1.2 guess 1.25  # stretch\nparam b = 1/4\nstate x = 0 noise 0, y = 0 noise 0\nnext x = 1 - a*x^2 + y\nnext y = b*x\noutput v = x # seen\n");
    let result = folder.json("fit m.chaos data.csv --write-model fitted.chaos");
    let (written, a) = (folder.read("fitted.chaos"), number(&result["parameters"]["a"]["value"]));
    assert!(written.starts_with(&format!("# Mine.\nparam a = {a} guess {a}  # stretch\nparam b = 0.")), "{written}");
    assert!(written.contains("output v = x noise 0.00") && written.ends_with(" # seen\n"), "{written}");
    assert_near(a, 1.4, 1e-3);
    assert_eq!(
        (&result["correlation"][0][0], &result["correlation"][0][1]),
        (&1.0.into(), &result["correlation"][1][0])
    );
    assert_eq!(folder.json("estimate fitted.chaos data.csv")["status"], "locked");
}

#[test]
fn a_wandering_level_is_not_taken_for_a_constant_in_coloured_noise() {
    let level = "state x = 1000\nnext x = x\noutput y = x\nduration 99";
    let truth = model(level).with(&chaosdsl::Overrides::new().noise("x", 38).noise("y", 123)).unwrap();
    for seed in 0..6 {
        let recording = simulate(&truth, chaosdsl::Options::new().seed(seed)).recording();
        let fitted = chaosdsl::Fit::new(&model(level)).run(&recording).unwrap();
        // By chance a level may wander too little to show, but a constant must never be given whose errors have a pattern.
        let is_found = fitted.status == chaosdsl::Status::Locked && fitted.noise["x"] > 0.0;
        assert!(is_found || fitted.warnings[0].message.contains("calls it all noise"), "{seed}: {fitted}");
    }
}
