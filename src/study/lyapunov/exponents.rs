//! One Lyapunov spectrum, by carrying tangent vectors along an orbit and orthonormalising them:
//!
//! ```text
//! V ← F V        V = Q R,  V ← Q        λᵢ = Σ ln Rᵢᵢ / T
//! ```
//!
//! An orbit can be chaotic for a long while and then settle. If the growth has died away by the end of the run, the
//! run is made again from there.

use super::past::{dimension, plan_past};
use super::thresholds::{
    BATCHES, BURN_IN, DIED_AWAY, FEWEST_SAMPLES, FRESH_START_DIVISOR, MOST_CHOSEN_EXPONENTS, MOST_FRESH_STARTS,
    MOST_QUICK_STEPS, RANGE_SAMPLES, RANGES, RECORDS_A_BATCH, TELLING_GROWTH, TRIAL_DIVISOR, ZERO_BIAS, ZERO_ERRORS,
};
use super::vectors::Vectors;
use crate::error::Result;
use crate::graph::{Node, Term};
use crate::integrate::{
    Equations, Integrator, Scheme, Stall, StallCause, StateStepper, Stepper, TangentStepper, TimePoint,
};
use crate::model::Definition;
use crate::options::Options;
use crate::statistics::{first_positive, mean, standard_deviation};
use crate::sweep::Escape;
use serde::{Deserialize, Serialize};

/// Progress is reported, and a wish to stop is noticed, once in this many rows.
const ROWS_A_REPORT: usize = 1024;

/// How much is computed.
#[derive(Clone, Copy)]
pub struct Extent {
    pub exponents: usize,
    /// The samples in all, of which the first are dropped.
    pub samples: usize,
    pub dropped: usize,
}

impl Extent {
    fn shortened(self, divisor: usize) -> Extent {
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
    /// Whether they are enough for the Kaplan-Yorke dimension, or there can be no more.
    fn reach_dimension(&self) -> bool {
        let margins = self.errors.iter().map(|error| ZERO_ERRORS * error + ZERO_BIAS / self.duration);
        self.is_complete || self.escape.is_some() || self.values.iter().sum::<f64>() + margins.sum::<f64>() < 0.0
    }
}

/// The time that one sample counts for. A map's exponents are for one step, whatever time a step stands for.
fn sample_time(definition: &Definition) -> f64 {
    if definition.is_map { 1.0 } else { definition.sample_interval() }
}

/// From those of the extent up, as many as the Kaplan-Yorke dimension needs.
pub fn enough_exponents(definition: &Definition, mut extent: Extent, options: &Options) -> Result<Exponents> {
    let most = dimension(definition).min(MOST_CHOSEN_EXPONENTS);
    while extent.exponents < most {
        if exponents(definition, extent.shortened(TRIAL_DIVISOR), options)?.reach_dimension() {
            let found = exponents(definition, extent, options)?;
            if found.reach_dimension() {
                return Ok(found);
            }
        }
        extent.exponents = most.min(2 * extent.exponents);
    }
    exponents(definition, extent, options)
}

pub fn exponents(definition: &Definition, extent: Extent, options: &Options) -> Result<Exponents> {
    let scheme = Scheme::for_exponents(definition, options);
    let Some(fallback) = scheme.fallback_for_exponents(options) else {
        return settled_exponents(Orbit::new(definition, scheme, extent, options)?);
    };
    // Equal steps are quicker, but their error is checked only now and then, and one bad step can throw the orbit out.
    let quick =
        settled_exponents(Orbit { most_steps: MOST_QUICK_STEPS, ..Orbit::new(definition, scheme, extent, options)? })?;
    if quick.escape.is_none() {
        Ok(quick)
    } else {
        settled_exponents(Orbit::new(definition, fallback, extent, options)?)
    }
}

/// Those of whatever the orbit ends on.
fn settled_exponents(mut orbit: Orbit) -> Result<Exponents> {
    let Orbit { definition, extent, .. } = orbit;
    let mut measured = orbit.measure()?;
    for _ in 0..MOST_FRESH_STARTS {
        let Some(chaotic_rate) = measured.rate_that_died_away() else { break };
        let time = orbit.row as f64 * definition.sample_interval();
        orbit.extent = extent.shortened(FRESH_START_DIVISOR);
        let mut again = orbit.measure()?;
        // Otherwise it was only a quiet spell.
        if again.exponents.values.first().is_some_and(|rate| *rate > DIED_AWAY * chaotic_rate) {
            break;
        }
        again.exponents.transient_end = Some(time);
        measured = again;
    }
    Ok(measured.exponents)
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

/// A state with its tangent vectors, and the row that it has got to.
struct Orbit<'a> {
    definition: &'a Definition,
    options: &'a Options,
    extent: Extent,
    integrator: Integrator,
    stepper: TangentStepper,
    vectors: Vectors,
    past_error: f64,
    row: usize,
    /// Whether its solver chooses the steps. If not, a sample that takes more than the most ends the run.
    is_adaptive: bool,
    most_steps: usize,
}

impl<'a> Orbit<'a> {
    fn new(definition: &'a Definition, scheme: Scheme, extent: Extent, options: &'a Options) -> Result<Self> {
        let equations = Equations::simulated(definition);
        let mut stepper = TangentStepper::new(equations, scheme, &options.compiler, |equations, unknowns, clock| {
            vec![divergence(&equations.slopes(unknowns, clock))]
        })?;
        let mut past_error = 0.0;
        if definition.has_delays() {
            let (plan, error) = plan_past(definition, extent.exponents, options)?;
            stepper.plan_past(plan);
            past_error = error;
        }
        stepper.set_values(&definition.declared_values());
        let mut integrator = Integrator::new(equations, scheme, &options.compiler)?;
        let scout = StateStepper::new(equations, scheme, &options.compiler)?;
        let scouted = extent.dropped.clamp(*RANGE_SAMPLES.start(), *RANGE_SAMPLES.end());
        let ranges = ranges(definition, integrator.clone(), scout, scouted);
        integrator.advance(TimePoint::at(definition.time_of(0)), &mut stepper.carrying(|_| {}));
        let vectors = Vectors::random(definition, &stepper, extent.exponents, &ranges, options.seed);
        Ok(Orbit {
            definition,
            options,
            extent,
            integrator,
            stepper,
            vectors,
            past_error,
            row: 0,
            is_adaptive: scheme.is_adaptive(),
            most_steps: usize::MAX,
        })
    }

    /// Goes on through a burn-in and then the batches.
    fn measure(&mut self) -> Result<Measurement> {
        let Extent { exponents: count, samples, dropped } = self.extent;
        let first = self.row + dropped;
        let record_end = |record: usize| first + (samples - dropped) * record / (BATCHES * RECORDS_A_BATCH);
        let escaped =
            |escape| Measurement { exponents: Exponents { escape, ..Exponents::default() }, growths: Vec::new() };
        if let escape @ Some(_) = self.run_to(first)? {
            return Ok(escaped(escape));
        }
        self.vectors.take_rates(1.0);

        let mut rates: Vec<Vec<f64>> = Vec::new();
        let mut growths = Vec::new();
        let mut is_at_rest = true;
        for batch in 0..BATCHES {
            let start = self.row;
            let values = self.stepper.values().to_vec();
            is_at_rest = true;
            for record in 1..=RECORDS_A_BATCH {
                let before = self.vectors.leading_growth();
                if let escape @ Some(_) = self.run_to(record_end(batch * RECORDS_A_BATCH + record))? {
                    return Ok(escaped(escape));
                }
                growths.push(self.vectors.leading_growth() - before);
                is_at_rest &= self.stepper.values() == values;
            }
            rates.push(self.vectors.take_rates((self.row - start) as f64 * sample_time(self.definition)));
        }

        let over_batches = |index: usize| rates.iter().map(move |rates| rates[index]);
        // A slide that never ends has flattened its directions for good, though it may have begun before the batches.
        let dimension = dimension(self.definition);
        let free = dimension.saturating_sub(self.stepper.sliding_count());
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
        let exponents = Exponents {
            errors: (0..count).map(standard_error).collect(),
            values,
            divergence: (!self.definition.is_map && !self.definition.has_delays()).then_some(divergence),
            is_complete: count >= dimension,
            past_error: self.past_error,
            duration: (samples - dropped) as f64 * sample_time(self.definition),
            is_at_rest,
            ..Exponents::default()
        };
        Ok(Measurement { exponents, growths })
    }

    fn run_to(&mut self, end: usize) -> Result<Option<Escape>> {
        let Orbit { definition, integrator, stepper, vectors, .. } = self;
        while self.row < end {
            self.row += 1;
            if self.row.is_multiple_of(ROWS_A_REPORT) {
                self.options.report_progress(self.row.min(self.extent.samples), self.extent.samples)?;
            }
            let time = definition.time_of(self.row);
            if !self.is_adaptive {
                integrator.require_steps(vectors.steps_needed(integrator.time_until(time)));
            }
            let steps_before = integrator.steps();
            integrator.advance(TimePoint::at(time), &mut stepper.carrying(|step| vectors.carry(step)));
            if let Some(state) = stepper.values().iter().position(|value| !(value * value).is_finite()) {
                let stalled = stepper.stall().map(|stall| Escape::of_stall(definition, stall));
                return Ok(stalled.or_else(|| Some(Escape::of_state(definition, state, time))));
            } else if integrator.steps() - steps_before > self.most_steps {
                return Ok(Some(Escape::of_stall(definition, &Stall { cause: StallCause::TooManySteps(0), time })));
            }
        }
        Ok(None)
    }
}

/// The trace of the Jacobian of the slopes in the states, which begin the frame.
fn divergence<'t>(slopes: &[Term<'t>]) -> Term<'t> {
    let tracer = slopes[0].tracer();
    let rows = tracer.graph().jacobian(&Term::nodes(slopes), |variable| (variable < slopes.len()).then_some(variable));
    let diagonal =
        |row: usize| rows[row].iter().find(|(column, _)| *column == row).map_or(Node::ZERO, |(_, entry)| *entry);
    tracer.sum(tracer.terms((0..rows.len()).map(diagonal).collect()))
}

/// How far each state goes from its start in a short run.
fn ranges(definition: &Definition, mut integrator: Integrator, mut stepper: StateStepper, samples: usize) -> Vec<f64> {
    let start = definition.declared_values();
    stepper.set_values(&start);
    let mut ranges = vec![0.0_f64; definition.state_count()];
    for row in 0..=samples {
        integrator.advance(TimePoint::at(definition.time_of(row)), &mut stepper);
        if stepper.values().iter().any(|value| !value.is_finite()) {
            break;
        }
        for ((range, value), start) in ranges.iter_mut().zip(stepper.states()).zip(&start) {
            *range = range.max((value - start).abs());
        }
    }
    let usable =
        |(range, start): (f64, f64)| first_positive([range, start.abs()]).clamp(*RANGES.start(), *RANGES.end());
    ranges.into_iter().zip(start).map(usable).collect()
}
