//! From orbits with their tangent vectors to exponents, by batches.
//!
//! An orbit can be chaotic for a long while and then settle. If the growth has died away by the end of the run, the
//! run is made again from there.

use super::past::dimension;
use super::thresholds::{
    BATCHES, BURN_IN, DIED_AWAY, FEWEST_SAMPLES, FRESH_START_DIVISOR, MOST_FRESH_STARTS, RECORDS_A_BATCH,
    TELLING_GROWTH, ZERO_BIAS, ZERO_ERRORS,
};
use crate::error::Result;
use crate::model::Definition;
use crate::statistics::{mean, standard_deviation};
use crate::sweep::Escape;
use serde::{Deserialize, Serialize};

/// One orbit, or several of one model that keep time with each other.
pub trait Orbits {
    fn count(&self) -> usize;

    /// The row that they have got to.
    fn row(&self) -> usize;

    /// Moves each that has not escaped.
    fn run_to(&mut self, row: usize) -> Result<()>;

    fn escape(&self, orbit: usize) -> Option<&Escape>;

    fn values(&self, orbit: usize) -> impl Iterator<Item = f64>;

    /// The logarithm of the first vector's growth since the rates were last taken, to within a few steps.
    fn leading_growth(&self, orbit: usize) -> f64;

    /// Each vector's rate of growth, and then the mean divergence, over the `duration` since the last call.
    fn take_rates(&mut self, orbit: usize, duration: f64) -> Vec<f64>;

    /// The number of directions that sliding has flattened for now.
    fn sliding_count(&self) -> usize {
        0
    }
}

/// How much is computed.
#[derive(Clone, Copy)]
pub struct Extent {
    pub exponents: usize,
    /// The samples in all, of which the first are dropped.
    pub samples: usize,
    pub dropped: usize,
}

impl Extent {
    pub fn shortened(self, divisor: usize) -> Extent {
        let kept = ((self.samples - self.dropped) / divisor).max(FEWEST_SAMPLES);
        let dropped = (BURN_IN * kept as f64) as usize;
        Extent { samples: kept + dropped, dropped, ..self }
    }
}

/// In the order of the vectors. Empty if the orbit escaped.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Exponents {
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
    /// The time mean of the trace of F^x, for a flow, with the logarithm of each jump's determinant.
    pub divergence: Option<f64>,
    /// The time that they are means over.
    pub duration: f64,
    pub escape: Option<Escape>,
    /// If the orbit left a chaotic transient, the time from which it was measured afresh.
    pub transient_end: Option<f64>,
    /// Whether the state did not change at all in the last batch.
    pub is_at_rest: bool,
    /// Whether the model has no more exponents than these.
    pub is_complete: bool,
    /// The error of interpolation in a delay model's past, as a share of a state's spread.
    pub past_error: f64,
}

impl Exponents {
    /// Whether the orbit has stretched far more than one that is not chaotic would, and yet no exponent is clearly positive.
    pub fn may_be_chaotic(&self) -> bool {
        let surplus = |value: &f64| value - ZERO_BIAS / self.duration;
        let exceeds =
            |errors: f64| self.values.iter().zip(&self.errors).any(|(value, error)| surplus(value) > errors * error);
        exceeds(1.0) && !exceeds(ZERO_ERRORS)
    }

    /// Whether they are enough for the Kaplan-Yorke dimension, or there can be no more.
    pub fn reach_dimension(&self) -> bool {
        let margins = self.errors.iter().map(|error| ZERO_ERRORS * error + ZERO_BIAS / self.duration);
        self.is_complete || self.escape.is_some() || self.values.iter().sum::<f64>() + margins.sum::<f64>() < 0.0
    }
}

/// The time that one sample counts for. A map's exponents are for one step, whatever time a step stands for.
fn sample_time(definition: &Definition) -> f64 {
    if definition.is_map { 1.0 } else { definition.sample_interval() }
}

/// Those of whatever each orbit ends on.
pub fn settled_exponents(orbits: &mut impl Orbits, definition: &Definition, extent: Extent) -> Result<Vec<Exponents>> {
    let mut measured = measure(orbits, definition, extent)?;
    let mut chaotic_rates: Vec<Option<f64>> = measured.iter().map(Measurement::rate_that_died_away).collect();
    for _ in 0..MOST_FRESH_STARTS {
        if chaotic_rates.iter().all(Option::is_none) {
            break;
        }
        let time = orbits.row() as f64 * definition.sample_interval();
        let fresh = measure(orbits, definition, extent.shortened(FRESH_START_DIVISOR))?;
        for (orbit, mut again) in fresh.into_iter().enumerate() {
            let Some(chaotic_rate) = chaotic_rates[orbit].take() else { continue };
            let was_quiet_spell = again.exponents.values.first().is_some_and(|rate| *rate > DIED_AWAY * chaotic_rate);
            if !was_quiet_spell {
                again.exponents.transient_end = Some(time);
                chaotic_rates[orbit] = again.rate_that_died_away();
                measured[orbit] = again;
            }
        }
    }
    Ok(measured.into_iter().map(|measurement| measurement.exponents).collect())
}

/// One run of the whole extent.
#[derive(Default)]
struct Measurement {
    exponents: Exponents,
    /// The first vector's growth in each short stretch after the burn-in.
    growths: Vec<f64>,
}

impl Measurement {
    /// The rate of growth in the most chaotic batch, if the run ends with a stretch that should have shown it and does not.
    fn rate_that_died_away(&self) -> Option<f64> {
        let batches = self.growths.chunks(RECORDS_A_BATCH).map(|batch| batch.iter().sum::<f64>());
        let most = batches.reduce(f64::max).filter(|most| *most > ZERO_BIAS)?;
        let usual = most / RECORDS_A_BATCH as f64;
        let count = ((TELLING_GROWTH / usual).ceil() as usize).clamp(1, self.growths.len());
        let closing = mean(self.growths[self.growths.len() - count..].iter().copied());
        let batch_time = self.exponents.duration / BATCHES as f64;
        (closing < DIED_AWAY * usual).then_some(most / batch_time)
    }
}

/// What is noted of one orbit as it goes.
#[derive(Clone, Default)]
struct Tally {
    /// Each batch's, and then its mean divergence.
    rates: Vec<Vec<f64>>,
    growths: Vec<f64>,
    /// The first vector's growth in this batch so far, the values that the batch began with, and whether they have stayed so.
    growth: f64,
    values: Vec<f64>,
    is_at_rest: bool,
}

/// Goes on through a burn-in and then the batches.
fn measure(orbits: &mut impl Orbits, definition: &Definition, extent: Extent) -> Result<Vec<Measurement>> {
    let Extent { samples, dropped, .. } = extent;
    let first = orbits.row() + dropped;
    let record_end = |record: usize| first + (samples - dropped) * record / (BATCHES * RECORDS_A_BATCH);
    let mut tallies = vec![Tally::default(); orbits.count()];
    orbits.run_to(first)?;
    for orbit in 0..orbits.count() {
        orbits.take_rates(orbit, 1.0);
    }
    for batch in 0..BATCHES {
        let start = orbits.row();
        for (orbit, tally) in tallies.iter_mut().enumerate() {
            tally.growth = 0.0;
            tally.values = orbits.values(orbit).collect();
            tally.is_at_rest = true;
        }
        for record in 1..=RECORDS_A_BATCH {
            orbits.run_to(record_end(batch * RECORDS_A_BATCH + record))?;
            for (orbit, tally) in tallies.iter_mut().enumerate() {
                let growth = orbits.leading_growth(orbit);
                tally.growths.push(growth - std::mem::replace(&mut tally.growth, growth));
                tally.is_at_rest = tally.is_at_rest && orbits.values(orbit).eq(tally.values.iter().copied());
            }
        }
        let duration = (orbits.row() - start) as f64 * sample_time(definition);
        for (orbit, tally) in tallies.iter_mut().enumerate() {
            tally.rates.push(orbits.take_rates(orbit, duration));
        }
    }
    let measurement = |(orbit, tally): (usize, Tally)| match orbits.escape(orbit).cloned() {
        None => Measurement {
            exponents: tally.exponents(definition, extent, orbits.sliding_count()),
            growths: tally.growths,
        },
        escape => Measurement { exponents: Exponents { escape, ..Exponents::default() }, growths: Vec::new() },
    };
    Ok(tallies.into_iter().enumerate().map(measurement).collect())
}

impl Tally {
    fn exponents(&self, definition: &Definition, extent: Extent, sliding_count: usize) -> Exponents {
        let Extent { exponents: count, samples, dropped } = extent;
        let over_batches = |index: usize| self.rates.iter().map(move |rates| rates[index]);
        // A slide that never ends has flattened its directions for good, though it may have begun before the batches.
        let dimension = dimension(definition);
        let free = dimension.saturating_sub(sliding_count);
        let rate = |index: usize| over_batches(index).sum::<f64>() / BATCHES as f64;
        let values: Vec<f64> =
            (0..count).map(|index| if index < free { rate(index) } else { f64::NEG_INFINITY }).collect();
        let standard_error = |index: usize| {
            if values[index].is_finite() {
                standard_deviation(over_batches(index)) / ((BATCHES - 1) as f64).sqrt()
            } else {
                0.0
            }
        };
        let divergence = if values.contains(&f64::NEG_INFINITY) { f64::NEG_INFINITY } else { rate(count) };
        Exponents {
            errors: (0..count).map(standard_error).collect(),
            values,
            divergence: (!definition.is_map && !definition.has_delays()).then_some(divergence),
            is_complete: count >= dimension,
            duration: (samples - dropped) as f64 * sample_time(definition),
            is_at_rest: self.is_at_rest,
            ..Exponents::default()
        }
    }
}
