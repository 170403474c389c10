//! The extended Kalman filter, against a filter written here from the textbook and a paper's tables.

use crate::support::*;
use chaosdsl::{Estimation, Model, Options, Overrides, Sample, Status};
use nalgebra::{DMatrix, DVector, dmatrix, dvector};

pub const LINEAR: &str = "
    param b = 0.5 guess 0 sd 1
    state x = 1 guess 0 sd 2 noise 0.3, y = 0 sd 1 noise 0.1
    next x = 0.9 * x + 0.2 * y + b
    next y = -0.3 * x + 0.8 * y
    output first = x + y noise 0.5
    output second = y - b noise 0.2
    duration 60";

/// The mean, covariance and log-likelihood of `LINEAR` after each sample.
pub fn kalman_filter(samples: &[Vec<f64>]) -> Vec<(DVector<f64>, DMatrix<f64>, f64)> {
    let transition = dmatrix![0.9, 0.2, 1.0; -0.3, 0.8, 0.0; 0.0, 0.0, 1.0];
    let (gauge, noise) = (dmatrix![1.0, 1.0, 0.0; 0.0, 1.0, -1.0], dvector![0.25, 0.04]);
    let (mut mean, mut covariance) = (DVector::zeros(3), DMatrix::from_diagonal(&dvector![4.0, 1.0, 1.0]));
    let (mut likelihood, mut history) = (0.0, Vec::new());
    for (row, sample) in samples.iter().enumerate() {
        if row > 0 {
            mean = &transition * mean;
            covariance =
                &transition * covariance * transition.transpose() + DMatrix::from_diagonal(&dvector![0.09, 0.01, 0.0]);
        }
        let present: Vec<usize> = (0..2).filter(|index| !sample[*index].is_nan()).collect();
        if !present.is_empty() {
            let gauge = gauge.select_rows(&present);
            let error = DVector::from_column_slice(sample).select_rows(&present) - &gauge * &mean;
            let variance =
                &gauge * &covariance * gauge.transpose() + DMatrix::from_diagonal(&noise.select_rows(&present));
            let inverse = variance.clone().try_inverse().unwrap();
            let gain = &covariance * gauge.transpose() * &inverse;
            likelihood -=
                0.5 * (error.dot(&(inverse * &error)) + (variance * std::f64::consts::TAU).determinant().ln());
            mean += &gain * error;
            covariance = &covariance - gain * gauge * &covariance;
        }
        history.push((mean.clone(), covariance.clone(), likelihood));
    }
    history
}

/// Measurements of `LINEAR`, with some missing.
pub fn linear_samples() -> Vec<Vec<f64>> {
    let recording = simulate(&model(LINEAR), Options::new()).recording();
    let keep = |row: usize, period: usize, value: f64| if row % period == 2 { f64::NAN } else { value };
    recording
        .samples()
        .enumerate()
        .map(|(row, sample)| vec![keep(row, 5, sample.outputs[0]), keep(row, 3, sample.outputs[1])])
        .collect()
}

pub fn assert_equals_the_kalman_filter(observer: &str) {
    let (samples, mut observer) =
        (linear_samples(), Estimation::new(&model(LINEAR)).observer(observer).start().unwrap());
    for (row, (mean, covariance, likelihood)) in kalman_filter(&samples).into_iter().enumerate() {
        observer.observe(&Sample::new(row as f64, &samples[row])).unwrap();
        for index in 0..3 {
            assert_near(observer.estimate()[index], mean[index], 1e-10);
            assert_near(observer.standard_deviation(index).unwrap(), covariance[(index, index)].sqrt(), 1e-10);
        }
        assert_near(observer.log_likelihood().unwrap(), likelihood, 1e-8);
    }
}

#[test]
fn without_fading_it_is_the_kalman_filter() {
    assert_equals_the_kalman_filter("ekf(fading=0)");
}

#[test]
fn a_flow_sampled_coarsely_gets_the_exact_variance() {
    let model = model("state x = 1 sd 0 noise 2\nx' = -x\noutput y = x noise 1");
    let mut observer =
        Estimation::new(&model).options(Options::new().tolerance(1e-6)).observer("ekf(fading=0)").start().unwrap();
    [0.0, 1.5].into_iter().for_each(|time| observer.observe(&Sample::new(time, &[f64::NAN])).unwrap());
    assert_relative(observer.estimate()[0], (-1.5_f64).exp(), 1e-4);
    assert_relative(observer.standard_deviation(0).unwrap().powi(2), 2.0 * (1.0 - (-3_f64).exp()), 0.02);
}

/// Each state's squared error at each step, or `None` if the run did not lock.
fn squared_errors(model: &Model, seed: u64) -> Option<Vec<Vec<f64>>> {
    let truth = simulate(model, Options::new().seed(seed));
    let estimate = Estimation::new(model).run(&truth.recording()).unwrap();
    let errors = |(truth, estimate): (&[f64], &[f64])| {
        (1..=model.states().len()).map(|index| (truth[index] - estimate[index]).powi(2)).collect()
    };
    (estimate.status == Status::Locked).then(|| truth.table.rows().zip(estimate.table.rows()).map(errors).collect())
}

#[test]
fn the_first_hyperchaotic_map_reproduces_its_table() {
    for (start, expected) in [
        (0.2, [0.0446, 0.0624]),
        (0.05, [0.0066, 0.0248]),
        (-0.01, [0.0042, 0.0223]),
        (-0.2, [0.0451, 0.0732]),
        (-1.0, [1.12, 3.09]),
        (-5.0, [30.4, 544.0]),
    ] {
        let model = paper("hyperchaotic-map-1", Overrides::new().set("e0", start));
        let runs: Vec<_> = (0..20).map(|seed| squared_errors(&model, seed).unwrap()).collect();
        for (state, ceiling) in [6e-5, 3.5e-4].into_iter().enumerate() {
            assert_relative(
                mean(runs.iter().map(|run| run.iter().map(|step| step[state]).sum())),
                expected[state],
                0.2,
            );
            assert!(mean(runs.iter().flat_map(|run| &run[20..]).map(|step| step[state])) < ceiling);
        }
        let settles = |run: &Vec<Vec<f64>>| {
            run.iter()
                .rposition(|step| step.iter().any(|error| *error > 0.06 * 0.06))
                .map_or(0.0, |last| last as f64 + 1.0)
        };
        assert!(median(runs.iter().map(settles)) <= 12.0);
    }
}

#[test]
fn the_second_hyperchaotic_map_synchronises_only_in_little_noise() {
    let quiet = paper("hyperchaotic-map-2", Overrides::new().set("variance", 1e-10));
    for seed in 0..20 {
        assert!(mean(squared_errors(&quiet, seed).unwrap()[20..].iter().map(|step| step[1])) < 5e-6);
    }
    let folder = Folder::new();
    folder.write("m.chaos", quiet.source());
    // A few runs in a hundred stay finite, and follow the map as well as its noise allows.
    let reports_divergence = |seed: &u64| {
        folder.succeed(&format!("simulate m.chaos --set variance=1e-6 --seed {seed} -o data.csv"));
        let run = folder.run("estimate m.chaos data.csv --set variance=1e-6 -o so_far.csv");
        assert!(folder.read("so_far.csv").lines().count() > 2);
        run.status == 3 && run.stderr.contains("diverged at t =")
    };
    assert!((0..40).filter(reports_divergence).count() >= 34);
}

#[test]
fn a_sample_that_does_not_suit_is_refused() {
    let mut observer = Estimation::new(&model(LINEAR)).observer("ekf").start().unwrap();
    assert_contains(&observer.observe(&Sample::new(0.0, &[1.0])).unwrap_err().to_string(), "2 outputs");
    observer.observe(&Sample::new(1.0, &[1.0, 1.0])).unwrap();
    assert_contains(&observer.observe(&Sample::new(0.0, &[1.0, 1.0])).unwrap_err().to_string(), "out of order");
}
