//! The rows that a chunk of members has after a forecast. Each row is `WIDTH` lanes wide.
//!
//! There is a row for each state and parameter, then one for each output's innovation, one for each output's noise
//! variance, and last a row of log-likelihoods.

use crate::kernel::WIDTH;

#[derive(Clone, Copy)]
pub struct RecordShape {
    pub unknowns: usize,
    pub outputs: usize,
}

impl RecordShape {
    #[inline]
    pub fn innovation_row(self, output: usize) -> usize {
        self.unknowns + output
    }

    #[inline]
    pub fn variance_row(self, output: usize) -> usize {
        self.unknowns + self.outputs + output
    }

    #[inline]
    pub fn likelihood_row(self) -> usize {
        self.unknowns + 2 * self.outputs
    }

    pub fn rows(self) -> usize {
        self.likelihood_row() + 1
    }

    /// The numbers in a whole record.
    pub fn length(self) -> usize {
        self.rows() * WIDTH
    }
}
