//! A model's expressions, traced against a [`Clock`].
//!
//! Throughout, `unknowns` are the states and then the parameters.

use super::clock::{Clock, Moment};
use crate::error::Result;
use crate::graph::{Node, Smoothness, Term, Tracer};
use crate::kernel::{Assignments, Layout, Signature};
use crate::model::{Definition, Level, Point, Symbol};

/// A model's equations as an observer sees them, or as a simulation does, where a parameter may follow
/// a schedule in time.
#[derive(Clone, Copy)]
pub struct Equations<'a> {
    pub definition: &'a Definition,
    pub(super) follows_schedules: bool,
}

/// Each output's value h, and the square of its noise level where that depends on the state. Elsewhere it is zero.
pub struct OutputTerms<'t> {
    pub values: Vec<Term<'t>>,
    pub varying_squared_levels: Vec<Term<'t>>,
}

/// Runs can share a vector if these are equal, since they then differ in their values alone.
#[derive(PartialEq)]
pub struct Likeness {
    slopes: Signature,
    unknowns: usize,
    times: [f64; 3],
}

impl Likeness {
    pub fn of(definition: &Definition) -> Result<Likeness> {
        let mut layout = Layout::default();
        let tracer = Tracer::default();
        let values = layout.block(definition.unknowns.len() + definition.lags.len());
        let clock = Clock::new(&mut layout, definition);
        let slopes = Equations::simulated(definition).slopes(&tracer.variables(values), &clock);
        Ok(Likeness {
            slopes: Signature::of(&tracer, &Assignments::of(&layout.block(slopes.len()), &slopes))?,
            unknowns: definition.unknowns.len(),
            times: [definition.time_of(0), definition.sample_interval(), definition.run_length()],
        })
    }
}

impl<'a> Equations<'a> {
    pub fn observed(definition: &'a Definition) -> Self {
        Equations { definition, follows_schedules: false }
    }

    pub fn simulated(definition: &'a Definition) -> Self {
        let follows_schedules = definition.unknowns.iter().any(|unknown| unknown.schedule.is_some());
        Equations { definition, follows_schedules }
    }

    pub(super) fn trace<'t>(&self, roots: &[Node], unknowns: &[Term<'t>], moment: &Moment<'t>) -> Vec<Term<'t>> {
        let count = self.definition.inputs.len();
        let inputs = [&moment.signals[..count], &moment.rates[..count]].concat();
        let trace = |roots: &[Node], unknowns: &[Term<'t>]| {
            self.definition.trace(roots, Point { unknowns, inputs: &inputs, time: moment.time })
        };
        let mut unknowns = unknowns.to_vec();
        if self.follows_schedules {
            for (index, unknown) in self.definition.unknowns.iter().enumerate() {
                if let Some(schedule) = unknown.schedule {
                    unknowns[index] = trace(&[schedule], &unknowns)[0];
                }
            }
        }
        trace(roots, &unknowns)
    }

    /// `roots` at the sample that ends the interval.
    pub fn at_sample<'t>(&self, roots: &[Node], unknowns: &[Term<'t>], clock: &Clock) -> Vec<Term<'t>> {
        self.trace(roots, unknowns, &clock.at_sample(unknowns[0].tracer()))
    }

    /// `roots` at the start of the current step.
    pub fn at_step<'t>(&self, roots: &[Node], unknowns: &[Term<'t>], clock: &Clock) -> Vec<Term<'t>> {
        self.trace(roots, unknowns, &clock.during(unknowns[0].tracer(), 0.0))
    }

    /// The right-hand sides at the start of the current step.
    pub fn slopes<'t>(&self, unknowns: &[Term<'t>], clock: &Clock) -> Vec<Term<'t>> {
        self.at_step(&self.definition.dynamics, unknowns, clock)
    }

    /// Each unknown's process variance where that depends on the state. Elsewhere it is zero.
    pub fn varying_process_variances<'t>(&self, unknowns: &[Term<'t>], clock: &Clock) -> Vec<Term<'t>> {
        let declared = &self.definition.unknowns;
        let moment = clock.during(unknowns[0].tracer(), 0.0);
        let noise = self.varying_squares(declared.iter().map(|unknown| unknown.noise), unknowns, &moment);
        let drift = self.varying_squares(declared.iter().map(|unknown| unknown.drift), unknowns, &moment);
        noise.into_iter().zip(drift).map(|(noise, drift)| noise + drift).collect()
    }

    /// The outputs at the sample that ends the interval.
    pub fn outputs<'t>(&self, unknowns: &[Term<'t>], clock: &Clock) -> OutputTerms<'t> {
        let moment = clock.at_sample(unknowns[0].tracer());
        let levels = self.definition.outputs.iter().map(|output| output.noise);
        OutputTerms {
            values: self.trace(&self.definition.output_nodes(), unknowns, &moment),
            varying_squared_levels: self.varying_squares(levels, unknowns, &moment),
        }
    }

    fn varying_squares<'t>(
        &self,
        levels: impl Iterator<Item = Option<Level>>,
        unknowns: &[Term<'t>],
        moment: &Moment<'t>,
    ) -> Vec<Term<'t>> {
        let roots: Vec<Node> = levels.map(|level| level.map_or(Node::ZERO, Level::node)).collect();
        self.trace(&roots, unknowns, moment).into_iter().map(|level| level * level).collect()
    }

    /// Whether equal steps that ignore the switches and events would be wrong. A map's switches need no care.
    pub fn is_broken(&self) -> bool {
        let definition = self.definition;
        let schedules = definition.unknowns.iter().filter_map(|unknown| unknown.schedule);
        let roots: Vec<Node> =
            definition.dynamics.iter().copied().chain(schedules.filter(|_| self.follows_schedules)).collect();
        let is_time = |variable: usize| match definition.symbols[variable] {
            Symbol::Unknown(index) => self.follows_schedules && definition.unknowns[index].schedule.is_some(),
            symbol => symbol == Symbol::Time,
        };
        let is_signal = |variable: usize| match definition.symbols[variable] {
            Symbol::Unknown(index) => index < definition.state_count(),
            symbol => matches!(symbol, Symbol::Input(_) | Symbol::Lag(_)),
        };
        !definition.events.is_empty()
            || (!definition.is_map && definition.graph.smoothness(&roots, is_time, is_signal) == Smoothness::Broken)
    }

    /// Whether a step is more than a formula in the states.
    pub fn needs_solver(&self) -> bool {
        self.definition.has_delays() || self.is_broken()
    }

    /// About how many operations the right-hand sides take.
    pub(super) fn operations(&self) -> usize {
        self.definition.graph.reachable(&self.definition.dynamics).len()
    }
}
