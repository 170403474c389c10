//! Takes a row of lanes through a solver one at a time, so that each meets its own switches and events.
//!
//! A lane is copied and moved between steps, so all that it remembers must be in its rows: after the states and
//! parameters there is one for each event, which says what its condition last was.

use crate::integrate::adaptive::Solver;
use crate::integrate::interval::Interval;
use crate::kernel::WIDTH;

/// In an event's row. Anything else, such as the 0 of a new lane, means that the condition has not been tested.
const WAS_FALSE: f64 = 1.0;
const WAS_TRUE: f64 = 2.0;

#[derive(Clone)]
pub struct EachLane {
    solver: Solver,
    /// One lane's states and parameters.
    values: Vec<f64>,
}

impl EachLane {
    pub fn new(solver: Solver) -> EachLane {
        EachLane { values: vec![0.0; solver.pieces().size], solver }
    }

    pub fn has_events(&self) -> bool {
        !self.solver.pieces().definition.events.is_empty()
    }

    /// Moves the first `count` lanes. One that stalls, as when its events pile up, becomes a copy of one that has not,
    /// so that it does not spoil the rest. If all stall they are NaN.
    pub fn cross(&mut self, rows: &mut [f64], count: usize, interval: &Interval) {
        let (value_rows, event_rows) = rows.split_at_mut(self.values.len() * WIDTH);
        for lane in 0..count {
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
