//! The noise levels that make a free run's errors most likely. A Gaussian's is their root mean square.

use super::course::Course;
use crate::data::Recording;
use crate::likelihood::hypothesis::Hypothesis;
use crate::likelihood::thresholds::{FEW_VALUES, LEAST_LEVEL_BESIDE_OTHERS};
use crate::likelihood::variable::{Variable, noise_variables, value_variables};
use crate::measurement::Distribution;
use crate::statistics::{MEDIAN_TO_SD, median, root_mean_square};
use std::ops::Range;

/// The search for the level of counts narrows its bracket this often, each time by the golden ratio.
const GOLDEN_SECTIONS: usize = 24;

/// Sets those that the model leaves out.
pub fn fit_levels(hypothesis: &mut Hypothesis, data: &[Recording], courses: &[Course]) {
    let mut scarce = Vec::new();
    let few = FEW_VALUES * value_variables(hypothesis).len();
    for variable in noise_variables(hypothesis.definition()) {
        let Variable::OutputNoise(outputs) = &variable else { continue };
        let family = Distribution::of(&hypothesis.definition().outputs[outputs.start]);
        let values = || measured_values(data, courses, outputs);
        let log_level = if family == Distribution::Counts {
            let unit = hypothesis.setup.signal.outputs[outputs.start].unit_of_level;
            let log_likelihood = |log_level: f64| {
                let level = log_level.exp() / unit;
                values()
                    .map(|(course, place, count)| {
                        family.log_density(count, course.innovation(place, family, count, level))
                    })
                    .sum()
            };
            highest(log_likelihood, variable.bounds(hypothesis))
        } else {
            root_mean_square(
                values().map(|(course, (row, output), value)| family.residual(value, course.output(row, output))),
            )
            .ln()
        };
        if !log_level.is_nan() {
            variable.move_to(hypothesis, log_level);
        }
        if values().count() <= few && family != Distribution::Counts {
            scarce.push(outputs.clone());
        }
    }
    // An output with few values could be fitted exactly, at the cost of the others, for an unbounded likelihood.
    let setup = &mut hypothesis.setup;
    let usual = median(setup.noise.relative(&setup.signal));
    for output in scarce.into_iter().flatten() {
        let level = &mut setup.noise.measurement[output];
        *level = level.max(LEAST_LEVEL_BESIDE_OTHERS * usual * setup.signal.outputs[output].sd);
    }
}

/// How an output's errors exceed white noise at its level. It comes from medians, so a few bad pieces do not count.
pub struct Excess {
    /// Their standard deviation, over that level.
    pub size: f64,
    /// (1 + ρ)/(1 − ρ), where ρ is their correlation from row to row: the rows that count as one.
    pub persistence: f64,
}

impl Excess {
    pub fn of_each_output(hypothesis: &Hypothesis, data: &[Recording], courses: &[Course]) -> Vec<Excess> {
        let of_output = |(index, output)| {
            let family = Distribution::of(output);
            let level = hypothesis.setup.working_level(index);
            let outputs = index..index + 1;
            let innovations = measured_values(data, courses, &outputs)
                .map(|(course, place, value)| course.innovation(place, family, value, level));
            let errors: Vec<f64> =
                innovations.map(|innovation| innovation.error / innovation.variance.sqrt()).collect();
            let size = median(errors.iter().map(|error| error.abs()));
            let change = median(errors.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
            Excess { size: MEDIAN_TO_SD * size, persistence: ((2.0 * size / change).powi(2) - 1.0).max(1.0) }
        };
        hypothesis.definition().outputs.iter().enumerate().map(of_output).collect()
    }
}

/// Each with its course, and its row and output there.
fn measured_values<'a>(
    data: &'a [Recording],
    courses: &'a [Course],
    outputs: &'a Range<usize>,
) -> impl Iterator<Item = (&'a Course, (usize, usize), f64)> {
    let of_experiment = move |(recording, course): (&'a Recording, &'a Course)| {
        let places = (0..course.len()).flat_map(move |row| outputs.clone().map(move |output| (row, output)));
        places.map(move |place| (course, place, recording.outputs_at(place.0)[place.1]))
    };
    data.iter().zip(courses).flat_map(of_experiment).filter(|(.., value)| !value.is_nan())
}

/// The maximum of a function with one peak, which may be level far to its left.
fn highest(function: impl Fn(f64) -> f64, [mut low, mut high]: [f64; 2]) -> f64 {
    let share = 0.5 * (5_f64.sqrt() - 1.0);
    for _ in 0..GOLDEN_SECTIONS {
        let [left, right] = [1.0 - share, share].map(|part| low + part * (high - low));
        if function(left) > function(right) { high = right } else { low = left }
    }
    0.5 * (low + high)
}
