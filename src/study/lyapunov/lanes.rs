//! The orbits of a sweep in lanes, with their tangent vectors.
//!
//! They keep time with each other from one short stretch of samples to the next, but each crosses it in its own steps. One that
//! stops being finite, or needs too many, is given up, and is then run alone.

use super::measure::{Exponents, Extent, Orbits, settled_exponents};
use super::scout::{divergence, ranges};
use super::thresholds::{
    FIRST_STRETCHES, LARGEST_IN_LANES, LARGEST_STRETCH, MOST_QUICK_STEPS, SAMPLES_A_STRETCH, STEP_GROWTH, STEPS_APART,
};
use super::vectors::steps_needed;
use crate::error::Result;
use crate::graph::{Term, Tracer, Unary};
use crate::integrate::{Equations, Integrator, OwnStep, OwnSteps, Scheme, StateStepper};
use crate::kernel::{Assignments, LaneShape, Lanes, Layout, RUN_WIDTH, Registers};
use crate::model::Definition;
use crate::options::Options;
use crate::random::{purpose, random_stream, standard_normal};
use crate::sweep::Escape;
use std::ops::Range;

// The entries of the lane program.
const STEP: usize = 0;
const ORTHONORMALIZE: usize = 1;

/// Whether a step with its tangents is a formula, and a small one.
pub fn suits_lanes(definition: &Definition, extent: Extent, options: &Options) -> bool {
    let scheme = Scheme::for_exponents(definition, options);
    let count = extent.exponents;
    let operations = scheme.operations(Equations::simulated(definition)) * (1 + 2 * count);
    scheme.is_traceable() && operations + definition.state_count() * count * count <= LARGEST_IN_LANES
}

/// The models must be alike. There are none for one that has been given up.
pub fn exponents_in_lanes(models: &[&Definition], extent: Extent, options: &Options) -> Result<Vec<Option<Exponents>>> {
    if !suits_lanes(models[0], extent, options) {
        return Ok(vec![None; models.len()]);
    }
    let all = settled_exponents(&mut LaneOrbits::new(models, extent, options)?, models[0], extent)?;
    let is_sound = |found: &Exponents| found.escape.is_none() && found.values.iter().all(|value| value.is_finite());
    Ok(all.into_iter().map(|found| Some(found).filter(is_sound)).collect())
}

struct Slots {
    values: Range<usize>,
    steps: OwnSteps,
    /// Vector by vector, and one over the square of each state's range.
    vectors: Range<usize>,
    weights: Range<usize>,
    /// The logarithm of each vector's growth so far, and then the integral of the divergence.
    sums: Range<usize>,
    time_since_orthonormal: usize,
    longest_step: usize,
    length: usize,
}

impl Slots {
    fn new(definition: &Definition, count: usize) -> Slots {
        let layout = &mut Layout::default();
        Slots {
            values: layout.block(definition.unknowns.len()),
            steps: OwnSteps::new(layout, definition),
            vectors: layout.block(count * definition.state_count()),
            weights: layout.block(definition.state_count()),
            sums: layout.block(count + 1),
            time_since_orthonormal: layout.slot(),
            longest_step: layout.slot(),
            length: layout.frame().len(),
        }
    }

    fn vectors<'t>(&self, tracer: &'t Tracer) -> Vec<Vec<Term<'t>>> {
        tracer.variables(self.vectors.clone()).chunks(self.weights.len()).map(<[Term]>::to_vec).collect()
    }

    /// z ← f(z) and V ← F V.
    fn step(&self, tracer: &Tracer, equations: Equations, scheme: Scheme) -> Assignments {
        let states = self.weights.len();
        let unknowns = tracer.variables(self.values.clone());
        let OwnStep { values, length, mut assignments } = self.steps.trace(tracer, equations, scheme, &unknowns);
        assignments.set_all(&self.values, &values);
        let vectors = self.vectors(tracer);
        let seed = |slot: usize| {
            vectors.iter().enumerate().filter_map(|(own, vector)| Some((own, vector.get(slot)?.node))).collect()
        };
        let rows = tracer.graph().tangents(&Term::nodes(&values[..states]), seed);
        let rows = tracer.densify(rows, vectors.len());
        let moved: Vec<Term> = (0..vectors.len()).flat_map(|vector| rows.iter().map(move |row| row[vector])).collect();
        assignments.set_all(&self.vectors, &moved);
        let expansion = divergence(&equations.slopes(&unknowns, &self.steps.clock)) * length;
        for (slot, increment) in [(self.sums.end - 1, expansion), (self.time_since_orthonormal, length)] {
            assignments.set(slot, tracer.variable(slot) + increment);
        }
        assignments
    }

    /// Modified Gram-Schmidt, and the limit that the growth sets on the step. A lane that has only waited is left as it is.
    fn orthonormalize(&self, tracer: &Tracer) -> Assignments {
        let time = tracer.variable(self.time_since_orthonormal);
        let weights = tracer.variables(self.weights.clone());
        let mut vectors = self.vectors(tracer);
        let mut changes = Vec::new();
        let mut stretch = tracer.number(0.0);
        for (own, sum) in (0..vectors.len()).zip(self.sums.clone()) {
            let vector = vectors[own].clone();
            let weighted: Vec<Term> = vector.iter().zip(&weights).map(|(entry, weight)| *entry * *weight).collect();
            let square = tracer.dot(&weighted, &vector);
            let inverse_square = tracer.number(1.0) / square;
            for later in &mut vectors[own + 1..] {
                let overlap = tracer.dot(&weighted, later) * inverse_square;
                later.iter_mut().zip(&vector).for_each(|(entry, own)| *entry = *entry - *own * overlap);
            }
            vectors[own].iter_mut().for_each(|entry| *entry = *entry * inverse_square.sqrt());
            let log_growth = square.unary(Unary::Log) * 0.5;
            changes.push((sum, tracer.variable(sum) + log_growth));
            let size = log_growth.unary(Unary::Abs);
            stretch = stretch.less(size).select(size, stretch);
        }
        let eased = tracer.variable(self.longest_step) * STEP_GROWTH;
        let limit = time * LARGEST_STRETCH / stretch;
        changes.push((self.longest_step, limit.less(eased).select(limit, eased)));
        changes.extend(self.vectors.clone().zip(vectors.concat()));

        let mut assignments = Assignments::default();
        assignments.set(self.time_since_orthonormal, tracer.number(0.0));
        for (slot, changed) in changes {
            assignments.set(slot, time.is_positive().select(changed, tracer.variable(slot)));
        }
        assignments
    }
}

struct LaneOrbits<'a> {
    definition: &'a Definition,
    options: &'a Options,
    slots: Slots,
    lanes: Lanes,
    registers: Registers,
    /// Each lane's integrator only chooses its steps.
    integrators: Vec<Integrator>,
    escapes: Vec<Option<Escape>>,
    /// Working space for one lane's states and parameters.
    values: Vec<f64>,
    row: usize,
}

impl<'a> LaneOrbits<'a> {
    fn new(models: &[&'a Definition], extent: Extent, options: &'a Options) -> Result<Self> {
        let definition = models[0];
        let equations = Equations::simulated(definition);
        let scheme = Scheme::for_exponents(definition, options);
        let slots = Slots::new(definition, extent.exponents);
        let tracer = Tracer::default();
        let entries = [slots.step(&tracer, equations, scheme), slots.orthonormalize(&tracer)];
        let shape = LaneShape { width: RUN_WIDTH, varying: slots.length, length: slots.length };
        let lanes = options.compiler.compile_lanes(&tracer, &entries, shape)?;

        let integrator = Integrator::new(equations, scheme, &options.compiler)?;
        let scout = StateStepper::new(equations, scheme, &options.compiler)?;
        let mut registers = lanes.registers();
        for (lane, model) in models.iter().enumerate() {
            let ranges = ranges(model, integrator.clone(), scout.clone(), extent);
            let mut random = random_stream(options.seed, &[purpose::TANGENT_VECTORS]);
            let entries = ranges.iter().cycle().map(|range| range * standard_normal(&mut random));
            registers.set_lane(slots.vectors.clone(), lane, entries);
            registers.set_lane(slots.weights.clone(), lane, ranges.iter().map(|range| range.powi(-2)));
            registers.set_lane(slots.values.clone(), lane, model.declared_values());
            registers.set(slots.time_since_orthonormal, lane, 1.0);
        }
        lanes.run(ORTHONORMALIZE, &mut registers, models.len());
        registers.rows(slots.longest_step..slots.longest_step + 1).fill(f64::INFINITY);
        Ok(LaneOrbits {
            definition,
            options,
            values: vec![0.0; slots.values.len()],
            slots,
            lanes,
            registers,
            integrators: vec![integrator; models.len()],
            escapes: vec![None; models.len()],
            row: 0,
        })
    }

    /// Sets a lane's steps for the next samples, and returns their number.
    fn plan(&mut self, lane: usize, samples: usize) -> usize {
        let LaneOrbits { definition, slots, registers, values, .. } = self;
        let times = [self.row, self.row + 1].map(|row| definition.time_of(row));
        let integrator = &mut self.integrators[lane];
        values.iter_mut().zip(registers.lane(slots.values.clone(), lane)).for_each(|(value, own)| *value = own);
        integrator.require_steps(steps_needed(times[1] - times[0], registers.get(slots.longest_step, lane)));
        let interval = integrator.plan_afresh(times, values);
        if interval.steps() > MOST_QUICK_STEPS {
            self.give_up(lane);
            return 0;
        }
        slots.steps.set(registers, lane, &interval, samples)
    }

    fn give_up(&mut self, lane: usize) {
        self.escapes[lane] = Some(Escape::of_state(self.definition, 0, self.definition.time_of(self.row)));
    }

    fn cross_stretch(&mut self, samples: usize) {
        let count = self.count();
        let mut steps = 0;
        for lane in 0..count {
            if self.escapes[lane].is_none() {
                steps = steps.max(self.plan(lane, samples));
            }
        }
        let apart = if self.definition.is_map { 1 } else { STEPS_APART };
        for step in 1..=steps {
            self.lanes.run(STEP, &mut self.registers, count);
            if step.is_multiple_of(apart) || step == steps {
                self.lanes.run(ORTHONORMALIZE, &mut self.registers, count);
            }
        }
        self.row += samples;
        for lane in 0..count {
            if self.escapes[lane].is_none() && self.values(lane).any(|value| !(value * value).is_finite()) {
                self.give_up(lane);
            }
        }
    }
}

impl Orbits for LaneOrbits<'_> {
    fn count(&self) -> usize {
        self.escapes.len()
    }

    fn row(&self) -> usize {
        self.row
    }

    fn run_to(&mut self, row: usize) -> Result<()> {
        while self.row < row && self.escapes.iter().any(Option::is_none) {
            self.options.check_cancelled()?;
            self.cross_stretch(if self.row < FIRST_STRETCHES { 1 } else { SAMPLES_A_STRETCH.min(row - self.row) });
        }
        Ok(())
    }

    fn escape(&self, lane: usize) -> Option<&Escape> {
        self.escapes[lane].as_ref()
    }

    fn values(&self, lane: usize) -> impl Iterator<Item = f64> {
        self.registers.lane(self.slots.values.clone(), lane)
    }

    fn leading_growth(&self, lane: usize) -> f64 {
        self.registers.get(self.slots.sums.start, lane)
    }

    fn take_rates(&mut self, lane: usize, duration: f64) -> Vec<f64> {
        let rates = self.registers.lane(self.slots.sums.clone(), lane).map(|sum| sum / duration).collect();
        self.registers.set_lane(self.slots.sums.clone(), lane, std::iter::repeat(0.0));
        rates
    }
}
