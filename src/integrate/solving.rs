//! What a solver is asked for.

use crate::options::Method;

#[derive(Clone, Copy)]
pub struct Solving {
    /// `euler` and `rk4` take the interval's own steps, and only cut them at switches.
    pub method: Method,
    pub tolerance: f64,
    pub purpose: Purpose,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Only the samples are wanted, so a step may pass several.
    Simulating,
    /// One long run, with tangents.
    Exploring,
    /// Many runs, some of them from absurd values, which must be given up quickly.
    Observing,
}

impl Solving {
    /// For the windows of a delay model, which no step may pass the end of.
    pub fn in_windows(self) -> Solving {
        Solving { purpose: if self.purpose == Purpose::Simulating { Purpose::Exploring } else { self.purpose }, ..self }
    }

    pub fn takes_equal_steps(&self) -> bool {
        matches!(self.method, Method::Euler | Method::Rk4)
    }
}
