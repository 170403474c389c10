//! What arrived, and its summary.

use crate::data::Table;
use crate::error::Warning;
use crate::graph::short_number;
use crate::report::report;
use crate::text::counted;
use crate::verdict::Status;
use serde::Serialize;

/// What arrived.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reception {
    /// The text, with U+FFFD for bytes that are no longer UTF-8.
    pub received: String,
    /// The number of bits sent: eight for each byte of UTF-8.
    pub bits: usize,
    /// How many arrived wrong, or not at all.
    pub bit_errors: usize,
    /// The observer that received it.
    pub observer: String,
    /// Whether that observer followed the signal.
    pub status: Status,
    /// The time at which the first bit begins.
    pub lead_in: f64,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    /// The time, the outputs, the parameter and its `_estimate`.
    #[serde(skip)]
    pub table: Table,
}

report!(Reception, succeeds if |reception| reception.status == Status::Locked);

impl std::fmt::Display for Reception {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(formatter, "received {:?}", self.received)?;
        let errors = counted(self.bit_errors, "error");
        let lead_in = short_number(self.lead_in);
        writeln!(
            formatter,
            "  {errors} in {} bits, after a lead-in of {lead_in}; {}, by {}",
            self.bits, self.status, self.observer
        )
    }
}
