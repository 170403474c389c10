//! What each family must satisfy: its draws, its moments and its density describe one distribution.

use super::{Distribution, Innovation, LogLikelihood};
use crate::graph::Tracer;
use crate::random::random_stream;
use crate::statistics::{mean, standard_deviation};
use statrs::distribution::{Continuous, Normal};

const FAMILIES: [Distribution; 4] =
    [Distribution::Normal, Distribution::WrappedNormal, Distribution::LogNormal, Distribution::Counts];
const VALUE: f64 = 2.5;
const LEVEL: f64 = 0.3;

/// The mean, the variance, and a measurement's residual and log-density, as a kernel would compute them.
fn traced(family: Distribution, measured: f64) -> [f64; 4] {
    let tracer = Tracer::default();
    let [value, squared_level, measurement] = [0, 1, 2].map(|slot| tracer.variable(slot));
    let moments = family.moments(value, squared_level);
    let residual = family.traced_residual(measurement, value);
    let density = family.add_log_density(tracer.number(0.0), measurement, moments, tracer.number(1.0));
    let roots = [moments.mean, moments.variance, residual, density].map(|term| term.node);
    tracer.graph().evaluate(&roots, |slot| [VALUE, LEVEL * LEVEL, measured][slot]).try_into().unwrap()
}

#[test]
fn draws_and_the_density_have_the_stated_moments() {
    for family in FAMILIES {
        let [centre, variance, ..] = traced(family, 1.0);
        let mut random = random_stream(0, &[]);
        let draws: Vec<f64> =
            (0..40_000).map(|_| family.working_scale(family.draw(VALUE, LEVEL, &mut random))).collect();
        assert!((mean(draws.iter().copied()) - centre).abs() < 0.02 * variance.sqrt());
        assert!((standard_deviation(draws.iter().copied()) / variance.sqrt() - 1.0).abs() < 0.02);

        let (spacing, steps, accuracy) = match family {
            Distribution::Counts => (1.0, 0..=60, 1e-6),
            Distribution::LogNormal => (0.01, 1..=3000, 1e-10),
            _ => (0.01, -50..=550, 1e-10),
        };
        let grid = steps.map(|step| spacing * f64::from(step));
        let mass = |point: f64| spacing * traced(family, point)[3].exp();
        for (power, expected) in [(0, 1.0), (1, 0.0), (2, variance)] {
            let moment: f64 =
                grid.clone().map(|point| (family.working_scale(point) - centre).powi(power) * mass(point)).sum();
            assert!((moment - expected).abs() < accuracy, "{family:?}, power {power}");
        }
        let [_, _, error, density] = traced(family, 3.0);
        assert!((family.log_density(3.0, Innovation { error, variance }) - density).abs() < accuracy);
    }
}

#[test]
fn only_an_angle_forgets_whole_turns() {
    let turns = 3.0 * std::f64::consts::TAU;
    for (family, expected) in FAMILIES.into_iter().zip([turns - 0.2, -0.2]) {
        let measured = VALUE + turns - 0.2;
        assert!((family.residual(measured, VALUE) - expected).abs() < 1e-12);
        assert!((traced(family, measured)[2] - expected).abs() < 1e-12);
    }
}

#[test]
fn the_likelihood_of_innovations_is_normal_in_any_units() {
    for unit in [1e-40, 1.0, 1e40] {
        let mut likelihood = LogLikelihood::default();
        let mut expected = 0.0;
        for sample in 1..50 {
            let error = unit * f64::from(sample).sin();
            let sd = unit * f64::from(sample).sqrt();
            likelihood.add([Innovation { error, variance: sd * sd }, Innovation::default()].into_iter());
            expected += Normal::new(0.0, sd).unwrap().ln_pdf(error);
        }
        assert!((likelihood.total() / expected - 1.0).abs() < 1e-12);
    }
}

#[test]
fn scoring_gives_the_gradient_of_the_likelihood() {
    let at = |theta: f64| Innovation { error: 0.7 - theta * theta, variance: 3.0 + theta.exp() };
    let slope = Innovation { error: -3.0, variance: 1.5_f64.exp() };
    for family in FAMILIES {
        let scoring = family.scoring(4.0, at(1.5));
        let entries = scoring.entries(slope);
        let gradient = scoring.residuals[0] * entries[0] + scoring.residuals[1] * entries[1];
        let difference = family.log_density(4.0, at(1.5 - 1e-5)) - family.log_density(4.0, at(1.5 + 1e-5));
        assert!((gradient - difference / 2e-5).abs() < 1e-6, "{family:?}");
    }
}
