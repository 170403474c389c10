//! Which values of one signal a model shows to be wild.
//!
//! A value is wild if its error is far beyond those of the record as a whole, and beyond those of its neighbours too.

use super::suspects::{quantum, thinned};
use super::thresholds::*;
use crate::measurement::Distribution;
use crate::statistics::{MEDIAN_TO_SD, median, root_mean_square, standard_deviation, student_quantile};

/// What a model expected of every value, row by row through all the experiments.
#[derive(Default)]
pub struct Expected {
    pub values: Vec<f64>,
    /// The variance of each error, on the working scale. Only their ratios within an output matter, unless that is smaller
    /// than its noise is declared to be.
    pub variances: Vec<f64>,
    /// From a filter, each row's e²/s, or NaN. A fitted run has none, and its errors do not disturb those that follow.
    pub surprises: Vec<f64>,
    /// The share of the values that the fit has used up.
    pub fitted_share: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Used,
    Aside,
    /// It was set aside, and has been taken back for good.
    Cleared,
}

/// One output's values that were measured.
pub struct Signal {
    pub family: Distribution,
    pub is_noise_declared: bool,
    pub measured: Vec<f64>,
    pub predicted: Vec<f64>,
    pub variances: Vec<f64>,
    /// For a filter: the most that each value's e²/s can be.
    pub surprises: Option<Vec<f64>>,
}

/// A signal's errors in standard deviations, and the size at which one is wild.
struct Errors<'a> {
    signal: &'a Signal,
    sizes: Vec<f64>,
    limit: f64,
    /// In the working scale's own units: the least wild error, and the model's usual change from row to row.
    least: f64,
    usual_motion: f64,
}

impl Signal {
    fn sd(&self, place: usize) -> f64 {
        // A count's tail is longer than a Gaussian's, by about as much as its variance grows on the way there.
        let excess = if self.family == Distribution::Counts {
            0.5 * (self.measured[place] - self.predicted[place]).max(0.0)
        } else {
            0.0
        };
        (self.variances[place] + excess).sqrt()
    }

    /// Changes the marks, given the share of the values that the fit has used up.
    pub fn review(&self, marks: &mut [Mark], fitted_share: f64) {
        let count = self.measured.len();
        let size =
            |place: usize| self.family.residual(self.measured[place], self.predicted[place]).abs() / self.sd(place);
        let sizes: Vec<f64> = (0..count).map(size).collect();
        let used =
            || thinned((0..count).map(|place| if marks[place] == Mark::Aside { f64::NAN } else { sizes[place] }));
        let ceiling = TRIMMED * MEDIAN_TO_SD * median(used());
        let freedom = (1.0 - fitted_share) * marks.iter().filter(|mark| **mark != Mark::Aside).count() as f64;
        let mut sd = root_mean_square(used().filter(|size| *size <= ceiling)) / (1.0 - fitted_share).sqrt();
        if self.is_noise_declared {
            sd = sd.max(1.0);
        }
        let spread = standard_deviation(
            self.predicted.iter().step_by(count / MOST_EXAMINED + 1).map(|value| self.family.working_scale(*value)),
        );
        let motions = self.predicted.windows(2).map(|pair| self.family.residual(pair[1], pair[0]).abs());
        let errors = Errors {
            signal: self,
            limit: sd * student_quantile(1.0 - 0.5 * FALSE_ALARMS / count as f64, freedom).max(LEAST_WILD),
            least: (LEAST_SHARE_OF_SPREAD * spread).max(LEAST_QUANTA * quantum(&self.measured, self.family)),
            usual_motion: median(thinned(motions)),
            sizes,
        };

        let before = marks.to_vec();
        // A filter's errors are disturbed for a while by a wild value that it has used.
        let mut undisturbed = 0;
        for place in 0..count {
            match before[place] {
                Mark::Aside if !errors.is_wild(place, &before) => marks[place] = Mark::Cleared,
                Mark::Used if place >= undisturbed && errors.is_wild(place, &before) => {
                    marks[place] = Mark::Aside;
                    undisturbed = if self.surprises.is_some() { place + NEIGHBOURS } else { 0 };
                }
                _ => {}
            }
        }
        clear_runs(marks);
        if count < SHORT_RECORD && self.surprises.is_none() && marks == before && !marks.contains(&Mark::Cleared) {
            let candidates =
                (0..count).filter(|place| marks[*place] == Mark::Used && errors.sizes[*place] > WORTH_A_TRIAL * sd);
            if let Some(worst) = candidates.max_by(|a, b| errors.sizes[*a].total_cmp(&errors.sizes[*b])) {
                marks[worst] = Mark::Aside;
            }
        }
    }
}

impl Errors<'_> {
    fn is_wild(&self, place: usize, marks: &[Mark]) -> bool {
        let signal = self.signal;
        let is_beyond = self.sizes[place] > self.limit;
        if !is_beyond {
            return false;
        }
        let is_used = marks[place] != Mark::Aside;
        let surprise = signal.surprises.as_ref().filter(|_| is_used).map(|surprises| surprises[place]);
        if surprise.is_some_and(|surprise| surprise < LEAST_WILD * LEAST_WILD || place < LONGEST_RUN) {
            return false;
        }
        let error = self.error_at_best_time(place);
        let size = error / signal.sd(place);
        let earlier = self.usual_among((0..place).rev(), marks);
        let later = if surprise.is_some() { 0.0 } else { self.usual_among(place + 1..marks.len(), marks) };
        let is_alone = surprise.is_some() || self.run_about(place) <= LONGEST_RUN;
        size > self.limit && error > self.least && size > BESIDE_NEIGHBOURS * earlier.max(later) && is_alone
    }

    /// The standard deviation of the first few of some values that are in use.
    fn usual_among(&self, places: impl Iterator<Item = usize>, marks: &[Mark]) -> f64 {
        let used = places.filter(|place| marks[*place] != Mark::Aside);
        MEDIAN_TO_SD * median(used.take(NEIGHBOURS).map(|place| self.sizes[place]))
    }

    /// The number of values in a row, this one among them, that are beyond the limit and not far smaller than it is.
    fn run_about(&self, place: usize) -> usize {
        let bar = self.limit.max(self.sizes[place] / (BESIDE_NEIGHBOURS * BESIDE_NEIGHBOURS));
        let is_misfit = |size: &&f64| **size > bar;
        let sides = [
            self.sizes[..place].iter().rev().take(LONGEST_RUN).take_while(is_misfit).count(),
            self.sizes[place + 1..].iter().take(LONGEST_RUN).take_while(is_misfit).count(),
        ];
        1 + sides[0] + sides[1]
    }

    fn error_at_best_time(&self, place: usize) -> f64 {
        let Signal { family, measured, predicted, .. } = self.signal;
        let nearby = &predicted[place.saturating_sub(1)..(place + 2).min(predicted.len())];
        let errors = nearby.iter().map(|predicted| family.residual(measured[place], *predicted));
        let [low, high] =
            errors.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], error| [low.min(error), high.max(error)]);
        if high - low > 2.0 * SUDDEN * self.usual_motion {
            // A spike that falls between rows may be as much higher again than any of them.
            (low.max(-high) - (high - low)).max(0.0)
        } else {
            family.residual(measured[place], predicted[place]).abs()
        }
    }
}

/// Takes back each long run, or everything if too much is aside.
pub fn clear_runs(marks: &mut [Mark]) {
    let is_too_much = marks.iter().filter(|mark| **mark == Mark::Aside).count() as f64 > MOST_WILD * marks.len() as f64;
    for run in marks.chunk_by_mut(|one, next| one == next).filter(|run| run[0] == Mark::Aside) {
        if is_too_much || run.len() > LONGEST_RUN {
            run.fill(Mark::Cleared);
        }
    }
}
