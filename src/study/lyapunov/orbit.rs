//! One orbit with its tangent vectors, through whatever switches, events and delays the model has.

use super::measure::{Exponents, Extent, Orbits, settled_exponents};
use super::past::plan_past;
use super::scout::{divergence, ranges};
use super::vectors::Vectors;
use crate::error::Result;
use crate::integrate::{Equations, Integrator, Scheme, Stall, StallCause, StateStepper, TangentStepper, TimePoint};
use crate::model::Definition;
use crate::options::Options;
use crate::sweep::Escape;

/// Progress is reported, and a wish to stop is noticed, once in this many rows.
const ROWS_A_REPORT: usize = 1024;

pub struct Orbit<'a> {
    definition: &'a Definition,
    options: &'a Options,
    extent: Extent,
    integrator: Integrator,
    stepper: TangentStepper,
    vectors: Vectors,
    past_error: f64,
    row: usize,
    escape: Option<Escape>,
    /// Whether its solver chooses the steps. If not, a sample that takes more than the most ends the run.
    is_adaptive: bool,
    pub most_steps: usize,
}

impl<'a> Orbit<'a> {
    pub fn new(definition: &'a Definition, scheme: Scheme, extent: Extent, options: &'a Options) -> Result<Self> {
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
        let ranges = ranges(definition, integrator.clone(), scout, extent);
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
            escape: None,
            is_adaptive: scheme.is_adaptive(),
            most_steps: usize::MAX,
        })
    }

    pub fn exponents(mut self) -> Result<Exponents> {
        let Orbit { definition, extent, past_error, .. } = self;
        let found = settled_exponents(&mut self, definition, extent)?.swap_remove(0);
        Ok(Exponents { past_error: if found.escape.is_none() { past_error } else { 0.0 }, ..found })
    }

    fn advance_to(&mut self, end: usize) -> Result<Option<Escape>> {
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

impl Orbits for Orbit<'_> {
    fn count(&self) -> usize {
        1
    }

    fn row(&self) -> usize {
        self.row
    }

    fn run_to(&mut self, row: usize) -> Result<()> {
        if self.escape.is_none() {
            self.escape = self.advance_to(row)?;
        }
        Ok(())
    }

    fn escape(&self, _: usize) -> Option<&Escape> {
        self.escape.as_ref()
    }

    fn values(&self, _: usize) -> impl Iterator<Item = f64> {
        self.stepper.values().iter().copied()
    }

    fn leading_growth(&self, _: usize) -> f64 {
        self.vectors.leading_growth()
    }

    fn take_rates(&mut self, _: usize, duration: f64) -> Vec<f64> {
        self.vectors.take_rates(duration)
    }

    fn sliding_count(&self) -> usize {
        self.stepper.sliding_count()
    }
}
