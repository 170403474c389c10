//! Expressions of a model, compiled to a function of its states, its parameters and the time.

use super::clock::Clock;
use super::equations::Equations;
use super::interval::Interval;
use super::timeline::{TimePoint, Timeline, interpolations};
use crate::error::Result;
use crate::graph::{Node, Term, Tracer};
use crate::kernel::{Assignments, Compiler, Kernel, Layout};
use crate::model::Definition;
use std::ops::Range;

/// For each row of a sparse matrix, its columns. The entries follow one another in a kernel's results.
pub type Pattern = Vec<Vec<usize>>;

/// Appends to `results` the non-zero entries of the Jacobian of `terms` in `unknowns`, which begin the frame.
pub fn append_jacobian<'t>(terms: &[Term<'t>], unknowns: &[Term<'t>], results: &mut Vec<Term<'t>>) -> Pattern {
    let tracer = unknowns[0].tracer();
    let rows = tracer.graph().jacobian(&Term::nodes(terms), |variable| (variable < unknowns.len()).then_some(variable));
    results.extend(rows.iter().flatten().map(|(_, entry)| tracer.term(*entry)));
    rows.iter().map(|row| row.iter().map(|(column, _)| *column).collect()).collect()
}

#[derive(Clone)]
pub struct Readout {
    kernel: Kernel,
    /// The states and parameters, the lags, the clock, and the results.
    frame: Vec<f64>,
    clock: Clock,
    results: Range<usize>,
}

impl Readout {
    /// `results` traces the expressions from the states, parameters and lags, and the clock.
    pub(super) fn new(
        definition: &Definition,
        compiler: &Compiler,
        results: impl for<'t> FnOnce(&[Term<'t>], &Clock) -> Vec<Term<'t>>,
    ) -> Result<Self> {
        let mut layout = Layout::default();
        let tracer = Tracer::default();
        let unknowns = tracer.variables(layout.block(definition.unknowns.len() + definition.lags.len()));
        let clock = Clock::new(&mut layout, definition);
        let terms = results(&unknowns, &clock);
        let results = layout.block(terms.len());
        let kernel = compiler.compile(&tracer, &Assignments::of(&results, &terms))?;
        Ok(Readout { kernel, frame: layout.frame(), clock, results })
    }

    /// `roots` at the sample that ends an interval.
    pub fn at_sample(equations: Equations, roots: &[Node], compiler: &Compiler) -> Result<Self> {
        Self::new(equations.definition, compiler, |unknowns, clock| equations.at_sample(roots, unknowns, clock))
    }

    /// The same, followed by the non-zero entries of their Jacobian.
    pub fn with_jacobian(equations: Equations, roots: &[Node], compiler: &Compiler) -> Result<(Self, Pattern)> {
        let mut pattern = Pattern::new();
        let readout = Self::new(equations.definition, compiler, |unknowns, clock| {
            let values = equations.at_sample(roots, unknowns, clock);
            let mut results = values.clone();
            pattern = append_jacobian(&values, unknowns, &mut results);
            results
        })?;
        Ok((readout, pattern))
    }

    /// `roots` at any offset into an interval.
    pub(super) fn within_interval(equations: Equations, roots: &[Node], compiler: &Compiler) -> Result<Self> {
        Self::new(equations.definition, compiler, |unknowns, clock| equations.at_step(roots, unknowns, clock))
    }

    pub(super) fn slopes(equations: Equations, compiler: &Compiler) -> Result<Self> {
        Self::within_interval(equations, &equations.definition.dynamics, compiler)
    }

    /// The results for these states and parameters, at the end of an interval.
    #[inline]
    pub fn read(&mut self, values: &[f64], interval: &Interval) -> &[f64] {
        self.clock.load(&mut self.frame, interval);
        self.run(values)
    }

    /// The same at a time that stands alone.
    pub fn read_at(&mut self, definition: &Definition, values: &[f64], point: TimePoint) -> &[f64] {
        let mut timeline = Timeline::new(interpolations(definition, 0));
        timeline.push(point);
        self.read(values, &Interval::new(&timeline, definition.is_map, 0.0))
    }

    /// The results when the frame begins with `start`, and the rest of it is as it was.
    #[inline]
    pub fn run(&mut self, start: &[f64]) -> &[f64] {
        self.set_frame(start);
        self.kernel.run(&mut self.frame);
        self.results()
    }

    #[inline]
    pub(super) fn set_frame(&mut self, start: &[f64]) {
        self.frame[..start.len()].copy_from_slice(start);
    }

    #[inline]
    pub(super) fn results(&self) -> &[f64] {
        &self.frame[self.results.clone()]
    }

    /// Sets the parameters and the clock for calls of [`Readout::evaluate`].
    #[inline]
    pub(super) fn prepare(&mut self, values: &[f64], interval: &Interval) {
        self.set_frame(values);
        self.clock.load(&mut self.frame, interval);
    }

    /// The results for these states at `offset` into the interval. Parameters that follow the states replace the last.
    #[inline]
    pub(super) fn at_offset(&mut self, offset: f64, values: &[f64]) -> &[f64] {
        self.frame[self.clock.offset] = offset;
        self.run(values)
    }

    /// The same for results that depend on the length of a step from there.
    #[inline]
    pub(super) fn over_step(&mut self, offset: f64, length: f64, states: &[f64]) -> &[f64] {
        self.frame[self.clock.step] = length;
        self.at_offset(offset, states)
    }

    /// Copies out the first results, for these states at `offset` into the interval.
    #[inline]
    pub(super) fn evaluate(&mut self, offset: f64, states: &[f64], results: &mut [f64]) {
        results.copy_from_slice(&self.at_offset(offset, states)[..results.len()]);
    }
}
