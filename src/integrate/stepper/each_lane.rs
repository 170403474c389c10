//! Takes a row of lanes through a solver one at a time, so that each meets its own switches and events.
//! Those that are [clear](super::clear_steps) of them all go together instead.
//!
//! A lane is copied and moved between steps, so all that it remembers must be in its rows: after the states and
//! parameters there is one for each event, which says what its condition last was.

use super::clear_steps::ClearSteps;
use crate::error::Result;
use crate::integrate::adaptive::Solver;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::solving::Solving;
use crate::kernel::{Compiler, Registers, WIDTH};
use std::sync::Arc;

/// In an event's row. Anything else, such as the 0 of a new lane, means that the condition has not been tested.
const WAS_FALSE: f64 = 1.0;
const WAS_TRUE: f64 = 2.0;

pub struct EachLane {
    solver: Solver,
    clear_steps: Option<(Arc<ClearSteps>, Registers)>,
    /// One lane's states and parameters.
    values: Vec<f64>,
}

impl Clone for EachLane {
    fn clone(&self) -> EachLane {
        EachLane::of(self.solver.clone(), self.clear_steps.as_ref().map(|(steps, _)| steps.clone()))
    }
}

impl EachLane {
    pub fn new(equations: Equations, solving: Solving, compiler: &Compiler) -> Result<EachLane> {
        let solver = Solver::new(equations, solving, compiler)?;
        let clear_steps = ClearSteps::new(solver.pieces(), solving, compiler)?;
        Ok(EachLane::of(solver, clear_steps.map(Arc::new)))
    }

    fn of(solver: Solver, clear_steps: Option<Arc<ClearSteps>>) -> EachLane {
        let clear_steps = clear_steps.map(|steps| (steps.clone(), steps.registers()));
        EachLane { values: vec![0.0; solver.pieces().size], solver, clear_steps }
    }

    pub fn has_events(&self) -> bool {
        !self.solver.pieces().definition.events.is_empty()
    }

    /// Moves the first `count` lanes. One that stalls, as when its events pile up, becomes a copy of one that has not,
    /// so that it does not spoil the rest. If all stall they are NaN.
    pub fn cross(&mut self, rows: &mut [f64], count: usize, interval: &Interval) {
        let (value_rows, event_rows) = rows.split_at_mut(self.values.len() * WIDTH);
        let is_clear = match &mut self.clear_steps {
            Some((steps, registers)) => steps.cross(registers, value_rows, count, interval),
            None => [false; WIDTH],
        };
        for lane in 0..count {
            if is_clear[lane] {
                event_rows.chunks_exact_mut(WIDTH).for_each(|row| row[lane] = WAS_FALSE);
                continue;
            }
            for (value, row) in self.values.iter_mut().zip(value_rows.chunks_exact(WIDTH)) {
                *value = row[lane];
            }
            self.solver.begin(&self.values, interval);
            for (truth, row) in self.solver.truths().zip(event_rows.chunks_exact(WIDTH)) {
                *truth = row[lane] == WAS_TRUE || (*truth && row[lane] != WAS_FALSE);
            }
            self.solver.cross(&mut self.values, interval, &mut ());
            for (value, row) in self.values.iter().zip(value_rows.chunks_exact_mut(WIDTH)) {
                row[lane] = *value;
            }
            for (truth, row) in self.solver.truths().zip(event_rows.chunks_exact_mut(WIDTH)) {
                row[lane] = if *truth { WAS_TRUE } else { WAS_FALSE };
            }
        }
        let Some(sound) = rows[..count].iter().position(|first_state| !first_state.is_nan()) else { return };
        for lane in 0..count {
            if rows[lane].is_nan() {
                rows.chunks_exact_mut(WIDTH).for_each(|row| row[lane] = row[sound]);
            }
        }
    }
}
