//! A model's equations, traced against a clock or compiled to a plain function.

use super::timeline::Moment;
use super::{Clock, Pattern, Tableau, Timeline, append_jacobian};
use crate::error::Result;
use crate::graph::{Node, Term, Tracer};
use crate::kernel::{Assignments, Compiler, Kernel, Layout};
use crate::model::{Definition, Level, Point};
use std::ops::Range;

/// A model's equations as an observer sees them, or as a simulation does, where a parameter may follow
/// a schedule in time.
#[derive(Clone, Copy)]
pub struct Equations<'a> {
    pub definition: &'a Definition,
    follows_schedules: bool,
}

impl<'a> Equations<'a> {
    pub fn observed(definition: &'a Definition) -> Self {
        Equations { definition, follows_schedules: false }
    }

    pub fn simulated(definition: &'a Definition) -> Self {
        Equations {
            definition,
            follows_schedules: definition.unknowns.iter().any(|unknown| unknown.schedule.is_some()),
        }
    }

    /// Traces `roots` at a time and inputs that come from a [`Clock`].
    pub fn trace<'t>(&self, roots: &[Node], unknowns: &[Term<'t>], (time, inputs): &Moment<'t>) -> Vec<Term<'t>> {
        let mut unknowns = unknowns.to_vec();
        for (index, unknown) in self.definition.unknowns.iter().enumerate().filter(|_| self.follows_schedules) {
            if let Some(schedule) = unknown.schedule {
                unknowns[index] =
                    self.definition.trace(&[schedule], Point { unknowns: &unknowns, inputs, time: *time })[0];
            }
        }
        self.definition.trace(roots, Point { unknowns: &unknowns, inputs, time: *time })
    }

    /// The square of each level that varies. The others give zero.
    fn varying_variances<'t>(
        &self,
        levels: impl Iterator<Item = Option<Level>>,
        unknowns: &[Term<'t>],
        moment: &Moment<'t>,
    ) -> Vec<Term<'t>> {
        let roots: Vec<Node> = levels.map(|level| level.map_or(Node::ZERO, Level::node)).collect();
        self.trace(&roots, unknowns, moment).into_iter().map(|sd| sd * sd).collect()
    }

    /// The process variances that depend on the state.
    pub fn varying_process<'t>(&self, unknowns: &[Term<'t>], clock: &Clock) -> Vec<Term<'t>> {
        let declared = &self.definition.unknowns;
        let moment = clock.during(unknowns[0].tracer(), 0.0);
        let noise = self.varying_variances(declared.iter().map(|unknown| unknown.noise), unknowns, &moment);
        let drift = self.varying_variances(declared.iter().map(|unknown| unknown.drift), unknowns, &moment);
        noise.into_iter().zip(drift).map(|(noise, drift)| noise + drift).collect()
    }

    /// The outputs at the sample, and their variances that depend on the state.
    pub fn outputs<'t>(&self, unknowns: &[Term<'t>], clock: &Clock) -> [Vec<Term<'t>>; 2] {
        let definition = self.definition;
        let moment = clock.at_sample(unknowns[0].tracer());
        let levels = definition.outputs.iter().map(|output| output.noise);
        [self.trace(&definition.output_nodes(), unknowns, &moment), self.varying_variances(levels, unknowns, &moment)]
    }

    /// The right-hand sides, a `fraction` of the way through the clock's step.
    pub fn slopes<'t>(&self, unknowns: &[Term<'t>], clock: &Clock, fraction: f64) -> Vec<Term<'t>> {
        self.trace(&self.definition.dynamics, unknowns, &clock.during(unknowns[0].tracer(), fraction))
    }

    /// The states and parameters after one step.
    pub fn step<'t>(&self, tableau: &Tableau, unknowns: &[Term<'t>], clock: &Clock) -> Vec<Term<'t>> {
        let step = unknowns[0].tracer().variable(clock.step);
        tableau.trace(unknowns, step, |fraction, stage| self.slopes(stage, clock, fraction))
    }

    /// The same, by [`Tableau::trace_lean`].
    pub fn lean_step<'t>(&self, tableau: &Tableau, unknowns: &[Term<'t>], clock: &Clock) -> Vec<Term<'t>> {
        let step = unknowns[0].tracer().variable(clock.step);
        tableau.trace_lean(unknowns, step, |fraction, stage| self.slopes(stage, clock, fraction))
    }

    /// About how many operations one step takes.
    pub fn step_size(&self, tableau: &Tableau) -> usize {
        self.definition.graph.reachable(&self.definition.dynamics).len() * tableau.nodes.len()
    }
}

/// Expressions of the model as a function of its states and parameters.
#[derive(Clone)]
pub struct Readout {
    kernel: Kernel,
    /// The states and parameters, the clock, and the results.
    pub frame: Vec<f64>,
    pub clock: Clock,
    results: Range<usize>,
}

impl Readout {
    /// `results` traces the expressions from the states and parameters, and the clock.
    pub fn new(
        definition: &Definition,
        compiler: &Compiler,
        results: impl for<'t> FnOnce(&[Term<'t>], &Clock) -> Vec<Term<'t>>,
    ) -> Result<Self> {
        let mut layout = Layout::default();
        let tracer = Tracer::default();
        let unknowns = tracer.variables(layout.block(definition.unknowns.len()));
        let clock = Clock::new(&mut layout, &Timeline::for_inputs(definition));
        let terms = results(&unknowns, &clock);
        let results = layout.block(terms.len());
        Ok(Readout {
            kernel: compiler.compile(&tracer, &Assignments::of(&results, &terms))?,
            frame: layout.frame(),
            clock,
            results,
        })
    }

    /// `roots` at the sample that ends an interval.
    pub fn at_sample(equations: Equations, roots: &[Node], compiler: &Compiler) -> Result<Self> {
        Self::new(equations.definition, compiler, |unknowns, clock| {
            equations.trace(roots, unknowns, &clock.at_sample(unknowns[0].tracer()))
        })
    }

    /// `roots` at the sample, followed by the non-zero entries of their Jacobian.
    pub fn with_jacobian(equations: Equations, roots: &[Node], compiler: &Compiler) -> Result<(Self, Pattern)> {
        let mut pattern = Pattern::new();
        let readout = Self::new(equations.definition, compiler, |unknowns, clock| {
            let mut results = equations.trace(roots, unknowns, &clock.at_sample(unknowns[0].tracer()));
            pattern = append_jacobian(&results.clone(), unknowns, &mut results);
            results
        })?;
        Ok((readout, pattern))
    }

    /// `roots` at the clock's offset into an interval.
    pub fn within_step(equations: Equations, roots: &[Node], compiler: &Compiler) -> Result<Self> {
        Self::new(equations.definition, compiler, |unknowns, clock| {
            equations.trace(roots, unknowns, &clock.during(unknowns[0].tracer(), 0.0))
        })
    }

    pub fn slopes(equations: Equations, compiler: &Compiler) -> Result<Self> {
        Self::within_step(equations, &equations.definition.dynamics, compiler)
    }

    /// Replaces the start of the frame, and returns the results.
    #[inline]
    pub fn run(&mut self, start: &[f64]) -> &[f64] {
        self.frame[..start.len()].copy_from_slice(start);
        self.kernel.run(&mut self.frame);
        self.results()
    }

    #[inline]
    pub fn results(&self) -> &[f64] {
        &self.frame[self.results.clone()]
    }

    #[inline]
    pub fn read(&mut self, values: &[f64], timeline: &Timeline) -> &[f64] {
        self.clock.load(&mut self.frame, timeline, 1);
        self.run(values)
    }

    /// Copies out the first results, at `offset` into the interval that the clock was loaded with.
    #[inline]
    pub fn evaluate(&mut self, offset: f64, state: &[f64], results: &mut [f64]) {
        self.frame[self.clock.offset] = offset;
        results.copy_from_slice(&self.run(state)[..results.len()]);
    }
}
