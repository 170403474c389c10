//! The two forms of the Kalman step against each other.

use super::plan::Features;
use super::step::{Growth, Kalman};
use crate::data::Sample;
use crate::model::Model;
use crate::options::Options;
use crate::setup::Setup;

const FLOW: &str = "
    param a = 1.2 sd 0.5 drift 0.01 in [1.1, 5]
    input u cubic
    state angle = 1 sd 1 noise 0.1, speed = 0 sd 2 drift 0.1 * (1 + speed^2)
    angle' = speed
    speed' = -a * sin(angle) - 0.1 * speed + u * cos(t)
    output seen = angle angle noise 0.1
    output energy = speed^2 / 2 - a * cos(angle) noise 0.2 + 0.1 * abs(speed)";
const MAP: &str = "
    param a = 0.5 sd 0.5
    input u
    state x = 1 sd 1 noise 0.1, y = 0 sd 2 noise 0.1
    next x = a * sin(y) + u
    next y = 0.3 * x
    output first = x noise 0.1
    output second = x * y + a noise 0.3";

#[test]
fn the_traced_and_the_large_path_agree() {
    for (source, options) in [(FLOW, Options::new()), (FLOW, Options::new().substeps(3)), (MAP, Options::new())] {
        let setup = Setup::without_data(&Model::parse(source).unwrap(), &options).unwrap();
        let features = |keeps_history| Features {
            inflates: true,
            fades: true,
            proportional_noise: 0.1,
            keeps_history,
            carries_tangent: false,
            is_single: false,
            holds_parameters: false,
        };
        let mut filters = [false, true].map(|keeps_history| Kalman::new(&setup, features(keeps_history)).unwrap());
        assert!(filters[0].is_traced() && !filters[1].is_traced());
        for row in 0..200 {
            let time = 0.1 * row as f64 + 0.03 * (row as f64).sin();
            let outputs = [
                time.cos() + std::f64::consts::TAU * (row % 2 * usize::from(source == FLOW)) as f64,
                if row % 3 == 0 { f64::NAN } else { -0.6 },
            ];
            let inputs = [0.1 * (2.0 * time).sin()];
            let sample = Sample::new(time, &outputs).with_inputs(&inputs);
            for filter in &mut filters {
                filter.time_until(&sample).unwrap();
                filter.begin(&sample, Growth { log_inflation: 0.01, log_fading: 0.02 });
                filter.compute();
                filter.conclude(&sample).unwrap();
            }
            let [traced, large] = &filters;
            for row in 0..3 {
                assert!((traced.mean()[row] - large.mean()[row]).abs() < 1e-10);
                (0..3).for_each(|column| {
                    assert!((traced.covariance(row, column) - large.covariance(row, column)).abs() < 1e-10)
                });
            }
            assert!((traced.score.likelihood.total() - large.score.likelihood.total()).abs() < 1e-7);
        }
    }
}
