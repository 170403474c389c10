//! The adaptive extended Kalman observer, on the examples of Aubry, Kratz and Boutayeb.

use crate::support::*;
use chaosdsl::{Estimation, Options, Overrides, Status, Synchronization, Transmission};
use rand::RngExt;

const PUBLISHED: &str = "adaptive-ekf(lambda=1, zeta_x=1e10, zeta_theta=1e10, epsilon=1e-3, p0=1e10)";
const COMPARISON: &str = "adaptive-ekf(lambda=0, zeta_x=0, zeta_theta=0, epsilon=1e-3, p0=1e10, r=1e-3)";
const UNKNOWNS: [&str; 5] = ["x1", "x2", "x3", "alpha", "gamma"];

#[test]
fn the_first_example_converges_and_the_comparison_filter_lags() {
    assert_below(worst_error(&history(&paper("chua-adaptive", Overrides::new()), PUBLISHED), &UNKNOWNS, 10.0), 1e-6);
    assert!(
        worst_error(&history(&paper("chua-adaptive", Overrides::new().duration(10.0)), COMPARISON), &UNKNOWNS, 10.0)
            > 0.1
    );
}

#[test]
fn its_basin_is_wider_than_the_comparison_filters() {
    let converges = |seed: u64, observer: &str| {
        let mut random = random(seed);
        let boxes = [-10.0..10.0, -10.0..10.0, -10.0..10.0, 1.0..50.0, 1.0..80.0];
        let start = UNKNOWNS
            .into_iter()
            .zip(boxes)
            .fold(Overrides::new(), |start, (name, range)| start.guess(name, random.random_range(range)));
        let history = history(&paper("chua-adaptive", start.duration(100.0)), observer);
        history.len() == 10_001 && worst_error(&history, &UNKNOWNS, 100.0) < 1e-2
    };
    assert!((0..100).filter(|seed| converges(*seed, PUBLISHED)).count() >= 95);
    assert!((0..100).filter(|seed| converges(*seed, COMPARISON)).count() <= 15);
}

#[test]
fn the_second_example_carries_its_bits() {
    let reception =
        Transmission::new(&paper("chua-message", Overrides::new()), "UUU", "alpha", [15.6, 16.1], 10.0).run().unwrap();
    assert_eq!((reception.bits, reception.bit_errors, reception.received.as_str()), (24, 0, "UUU"));
    let errors: Vec<f64> =
        reception.table.rows().filter(|row| row[0] > reception.lead_in).map(|row| row[3] - row[2]).collect();
    errors.chunks(1000).for_each(|slot| assert_near(median(slot[500..].iter().copied()), 0.0, 0.01));
}

#[test]
fn with_no_keys_it_is_gated_against_noise() {
    for (snr, allowed) in [(40.0, 0.001), (20.0, 0.01)] {
        let model = paper("chua-adaptive", Overrides::new().duration(100.0));
        for seed in 0..10 {
            let scores = Synchronization::new(&model)
                .options(Options::new().seed(seed))
                .observer("adaptive-ekf")
                .snr(snr)
                .run()
                .unwrap();
            scores.results[0].parameter_error.iter().for_each(|(_, error)| assert_below(*error, allowed));
        }
    }
}

#[test]
fn the_published_covariance_is_not_shown_as_an_error_bar() {
    let model = paper("chua-adaptive", Overrides::new());
    let estimate = Estimation::new(&model).run(&simulate(&model, Options::new()).recording()).unwrap();
    assert_eq!(
        (estimate.status, estimate.parameters["alpha"].sd, estimate.log_likelihood),
        (Status::Locked, None, None)
    );
    assert!(estimate.table.column("alpha_sd").is_none());
}
