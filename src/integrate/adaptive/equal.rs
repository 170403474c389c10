//! A Runge-Kutta method that takes whatever step it is given. Its dense output is a shorter step from the same start.

use super::method::{AdaptiveMethod, ErrorScale, Singular};
use crate::error::Result;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::readout::Readout;
use crate::integrate::tableau::{Stages, Tableau};
use crate::kernel::Compiler;

#[derive(Clone)]
pub struct EqualSteps {
    tableau: &'static Tableau,
    slopes: Readout,
    stages: Stages,
    /// The last step's ends, its time and its length.
    start: Vec<f64>,
    end: Vec<f64>,
    time: f64,
    length: f64,
}

impl EqualSteps {
    pub fn new(equations: Equations, tableau: &'static Tableau, compiler: &Compiler) -> Result<Self> {
        let zeros = vec![0.0; equations.definition.state_count()];
        Ok(EqualSteps {
            tableau,
            slopes: Readout::slopes(equations, compiler)?,
            stages: Stages::new(tableau, zeros.len()),
            start: zeros.clone(),
            end: zeros,
            time: 0.0,
            length: 0.0,
        })
    }

    fn step_from_start(&mut self, length: f64) -> &[f64] {
        self.stages.step(self.tableau, &self.start, length, |stage, state, result| {
            self.slopes.evaluate(self.time + self.tableau.nodes[stage] * length, state, result);
        });
        &self.stages.state
    }
}

impl AdaptiveMethod for EqualSteps {
    fn restart(&mut self, values: &[f64], interval: &Interval, _: f64) {
        self.slopes.prepare(values, interval);
        self.end.copy_from_slice(&values[..self.start.len()]);
    }

    fn step(&mut self, time: f64, limit: f64, _: &mut ErrorScale) -> Result<f64, Singular> {
        self.start.copy_from_slice(&self.end);
        self.time = time;
        self.length = limit - time;
        self.step_from_start(self.length);
        self.end.copy_from_slice(&self.stages.state);
        self.end.iter().position(|value| !value.is_finite()).map_or(Ok(self.length), |state| Err(Singular(state)))
    }

    fn sample(&mut self, offset: f64, state: &mut [f64]) {
        state.copy_from_slice(match offset {
            0.0 => &self.start,
            _ if offset == self.length => &self.end,
            _ => self.step_from_start(offset),
        });
    }
}
