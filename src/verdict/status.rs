//! The three ways in which a run can end.

use serde::Serialize;

/// How an observer's run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The model follows the data, and forecasts them as well as their noise allows.
    Locked,
    /// It ran to the end, but does not explain the data. Its estimates should not be believed.
    NotLocked,
    /// The estimate stopped being finite.
    Diverged,
}

impl std::fmt::Display for Status {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(["locked", "not locked", "diverged"][*self as usize])
    }
}
