//! The rows that a chunk of members has after a forecast. Each row is `WIDTH` lanes wide.
//!
//! There is a row for each state and parameter, one for each event's condition, one for each output's innovation, one
//! for each output's noise variance, and last a row of log-likelihoods.

use crate::kernel::WIDTH;

#[derive(Clone, Copy)]
pub struct RecordShape {
    pub unknowns: usize,
    pub events: usize,
    pub outputs: usize,
}

impl RecordShape {
    /// The rows that a member takes on to the next forecast.
    #[inline]
    pub fn carried(self) -> usize {
        self.unknowns + self.events
    }

    #[inline]
    pub fn innovation_row(self, output: usize) -> usize {
        self.carried() + output
    }

    #[inline]
    pub fn variance_row(self, output: usize) -> usize {
        self.carried() + self.outputs + output
    }

    #[inline]
    pub fn likelihood_row(self) -> usize {
        self.carried() + 2 * self.outputs
    }

    pub fn rows(self) -> usize {
        self.likelihood_row() + 1
    }

    /// The numbers in a whole record.
    pub fn length(self) -> usize {
        self.rows() * WIDTH
    }
}
