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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::integrate::scheme::Scheme;
    use crate::integrate::timeline::{TimePoint, Timeline};
    use crate::model::Model;
    use crate::options::Options;

    /// The first grazes its event from some starts, the second slides, and the third needs several steps in an interval.
    const MODELS: [&str; 3] = [
        "state x = 0, v = 0\nx' = v\nv' = -x\nwhen x > 0.9 + 0.05*sin(t) then v = -0.9*v",
        "state x = 0, v = 0\nx' = v\nv' = cos(t) - x - 0.4*sign(v)",
        "state x = 0, v = 0\nx' = v\nv' = -40*x + 0.3*floor(x/3) + abs(v - 9)/50",
    ];

    #[test]
    fn a_lane_that_is_clear_ends_where_the_solver_would_take_it() {
        for source in MODELS {
            let model = Model::parse(source).unwrap();
            let equations = Equations::observed(&model.definition);
            let compiler = Compiler::default();
            let scheme = Scheme::for_filter(&model.definition, &Options::new().tolerance(1e-7), 1.0);
            let mut together = EachLane::new(equations, scheme.solving.unwrap(), &compiler).unwrap();
            let mut alone = EachLane::of(together.solver.clone(), None);
            let mut timeline = Timeline::new(Vec::new());
            let mut rows = vec![0.0; (2 + model.definition.events.len()) * WIDTH];
            (0..2 * WIDTH).for_each(|place| rows[place] = 0.85 * (1.7 * place as f64).sin());
            let mut clear = 0;
            for row in 0..100 {
                timeline.push(TimePoint::at(0.1 * f64::from(row)));
                let interval = Interval::new(&timeline, false, 0.0).in_steps(usize::from(row > 0));
                let (steps, registers) = together.clear_steps.as_mut().unwrap();
                clear += steps
                    .cross(registers, &mut rows[..2 * WIDTH].to_vec(), WIDTH, &interval)
                    .map(usize::from)
                    .iter()
                    .sum::<usize>();
                let mut expected = rows.clone();
                alone.cross(&mut expected, WIDTH, &interval);
                together.cross(&mut rows, WIDTH, &interval);
                assert!(
                    rows.iter().zip(expected).all(|(own, expected)| (own - expected).abs() < 1e-6),
                    "{source}: {row}"
                );
            }
            assert!((30 * WIDTH..99 * WIDTH).contains(&clear), "{source}: {clear}");
        }
    }
}
