//! One state of a delay model with its tangents, moved window by window against its coarse past.
//!
//! All that a window does to the tangents is one program: a new node, the lags' coefficients from the nodes, and then
//! each of the solver's own steps and jumps.

use super::explicit::{ExplicitStep, Linearizer, StepJacobian};
use super::piecewise::PiecewiseTangents;
use crate::error::Result;
use crate::graph::Term;
use crate::integrate::adaptive::Solver;
use crate::integrate::clock::Clock;
use crate::integrate::delay::{CoarsePast, Lags, Windowed};
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::solving::Solving;
use crate::integrate::stall::{Stall, StallCause};
use crate::integrate::switching::{Follower, Happening, Place, Stretch};
use crate::integrate::tableau::Tableau;
use crate::kernel::Compiler;

pub struct DelayedTangents {
    pub past: CoarsePast,
    pub windowed: Windowed,
    solver: Solver,
    explicit: ExplicitStep,
    tangents: PiecewiseTangents,
    /// Those of the windowed model.
    values: Vec<f64>,
    /// For each event, whether it resets a state that is remembered.
    breaks_past: Vec<bool>,
    is_new_run: bool,
    stall: Option<Stall>,
}

impl DelayedTangents {
    pub fn new(
        equations: Equations,
        (tableau, solving): (&'static Tableau, Solving),
        compiler: &Compiler,
        extras: impl for<'t> FnOnce(Equations, &[Term<'t>], &Clock) -> Vec<Term<'t>>,
    ) -> Result<Self> {
        let definition = equations.definition;
        let windowed = Windowed::of(equations, CoarsePast::DEGREE);
        let size = windowed.value_count();
        let solver = Solver::new(windowed.equations(), solving.in_windows(), compiler)?;
        let linearizer = Linearizer::new(solver.pieces().equations(), windowed.placement().start, compiler, extras)?;
        let explicit = ExplicitStep::new(tableau, linearizer, size, !solving.takes_equal_steps());
        let remembered = definition.remembered_states();
        let breaks_past = definition.events.iter().map(|event| !definition.is_map && event.resets_any(&remembered));
        Ok(DelayedTangents {
            past: CoarsePast::new(equations, Lags::new(definition, solving.purpose, compiler)?, compiler)?,
            tangents: PiecewiseTangents::new(&solver, &explicit, solving.takes_equal_steps(), compiler)?,
            values: vec![0.0; size],
            breaks_past: breaks_past.collect(),
            is_new_run: true,
            stall: None,
            windowed,
            solver,
            explicit,
        })
    }

    /// Says that the next values begin a new run.
    pub fn forget(&mut self) {
        self.is_new_run = true;
    }

    pub fn stall(&self) -> Option<&Stall> {
        self.stall.as_ref()
    }

    /// `values` are the states and parameters, and then the lags, of which those that an output needs are set.
    pub fn cross(&mut self, values: &mut [f64], interval: &Interval, carry: &mut impl FnMut(&StepJacobian)) {
        let size = self.windowed.size;
        let states = self.windowed.equations().definition.state_count();
        self.values[..size].copy_from_slice(&values[..size]);
        let is_start = std::mem::take(&mut self.is_new_run) || interval.is_first();
        if is_start || self.stall.is_none() {
            self.past.program.clear();
            let outcome = self.try_to_cross(interval, is_start, carry).and_then(|()| {
                values[..states].copy_from_slice(&self.values[..states]);
                self.past.observe(self.past.lags.interval[1], values)
            });
            let own = outcome.err().map(|cause| Stall { cause, time: interval.start() });
            self.stall = self.solver.stall().cloned().or(own);
        }
        match self.stall {
            Some(_) => values[..states].fill(f64::NAN),
            None => self.hand_over(None, false, carry),
        }
    }

    fn try_to_cross(
        &mut self,
        interval: &Interval,
        is_start: bool,
        carry: &mut impl FnMut(&StepJacobian),
    ) -> Result<(), StallCause> {
        if is_start {
            self.past.lags.begin(&self.values[..self.windowed.size], interval)?;
            self.past.begin();
            self.solver.forget();
        } else {
            self.past.lags.set_parameters(&self.values[..self.windowed.size])?;
        }
        let is_map = self.past.lags.sources.map_step.is_some();
        if interval.steps() == 0 || (interval.length() == 0.0 && !is_map) {
            self.past.feed_instant(&self.windowed, [self.past.lags.interval[1]; 2], &mut self.values)?;
            return self.solve(interval);
        }
        self.past.lags.enter(interval);
        if is_map {
            let step @ [now, _] = self.past.lags.interval;
            self.past.remember(now, &self.values);
            self.past.feed_instant(&self.windowed, step, &mut self.values)?;
            self.solve(interval)?;
            self.hand_over(Some(1.0), true, carry);
            return Ok(());
        }
        let start = interval.start();
        for [first, to] in interval.step_ends() {
            let mut from = first;
            while from < to {
                self.past.lags.spend(0)?;
                self.past.remember(start + from, &self.values);
                self.past.pass_jumps(&self.windowed.driving, &self.values, (interval, from))?;
                let end = self.past.window_end(start + from, start + to).map_or(to, |end| end - start);
                self.past.feed(&self.windowed, [start + from, start + end], &mut self.values)?;
                self.solve(&interval.between(from, end))?;
                self.hand_over(Some(end - from), from == first, carry);
                from = end;
            }
        }
        Ok(())
    }

    fn solve(&mut self, part: &Interval) -> Result<(), StallCause> {
        let DelayedTangents { past, windowed, solver, explicit, tangents, values, breaks_past, .. } = self;
        solver.cross(values, part, &mut Following { past, windowed, explicit, tangents, breaks_past, reset: None });
        solver.stall().map_or(Ok(()), |stall| Err(stall.cause.clone()))
    }

    fn hand_over(&mut self, length: Option<f64>, begins_step: bool, carry: &mut impl FnMut(&StepJacobian)) {
        let program = &self.past.program;
        if !program.combinations.is_empty() {
            carry(&StepJacobian { program, extras: &self.explicit.extras, length, begins_step });
            self.past.program.clear();
        }
    }
}

/// Adds the solver's steps and jumps to the program, and a node on each side of a reset.
struct Following<'a> {
    past: &'a mut CoarsePast,
    windowed: &'a Windowed,
    explicit: &'a mut ExplicitStep,
    tangents: &'a mut PiecewiseTangents,
    breaks_past: &'a [bool],
    /// The first event at this instant that has broken the past.
    reset: Option<usize>,
}

impl Following<'_> {
    fn inner(&mut self) -> impl Follower {
        let Following { past, windowed, explicit, tangents, .. } = self;
        tangents.following(explicit, |StepJacobian { program, .. }| {
            // Where the window is does not depend on anything.
            let fixed = windowed.placement();
            let mut whole = std::mem::take(&mut past.program);
            for combination in &program.combinations {
                let terms = program.terms[combination.terms.clone()].iter().filter(|(_, place)| !fixed.contains(place));
                whole
                    .push(past.row_of(combination.target), terms.map(|(weight, place)| (*weight, past.row_of(*place))));
            }
            past.program = whole;
        })
    }
}

impl Follower for Following<'_> {
    fn stretch(&mut self, stretch: Stretch) {
        self.inner().stretch(stretch);
    }

    fn note(&mut self, happening: Happening, place: Place) {
        let now = place.interval.start() + place.offset;
        if let Happening::Fires(event) = happening
            && self.breaks_past[event]
            && self.reset.is_none()
        {
            self.reset = Some(event);
            self.past.before_reset(now, place.values);
        }
        self.inner().note(happening, place);
        if let Some(event) = self.reset.take_if(|_| matches!(happening, Happening::Settled)) {
            let shift_row = self.tangents.lateness_row(event).map(|place| self.past.row_of(place));
            self.past.after_reset(now, place.values, shift_row);
        }
    }
}
