//! What every result has in common.

use crate::data::Table;
use crate::error::Warning;
use crate::figure::Figure;

/// The result of a study. It prints as a summary, and serialises to the command line's JSON.
///
/// Only this crate's results implement it.
pub trait Report: std::fmt::Display + serde::Serialize + sealed::Sealed {
    /// Its table.
    fn table(&self) -> &Table;

    /// Its figure.
    fn figure(&self) -> Figure;

    /// What the user should know.
    fn warnings(&self) -> &[Warning];

    /// `false` if the run diverged or did not lock, which the command line reports with exit status 3.
    fn is_success(&self) -> bool;
}

pub mod sealed {
    pub trait Sealed {}
}

/// Implements [`Report`] for a result that has the fields `table` and `warnings` and a method `draw`.
macro_rules! report {
    ($kind:ty, succeeds if |$result:ident| $is_success:expr) => {
        impl $crate::report::sealed::Sealed for $kind {}

        impl $crate::report::Report for $kind {
            fn table(&self) -> &$crate::data::Table {
                &self.table
            }

            fn figure(&self) -> $crate::figure::Figure {
                self.draw()
            }

            fn warnings(&self) -> &[$crate::error::Warning] {
                &self.warnings
            }

            fn is_success(&self) -> bool {
                let $result = self;
                $is_success
            }
        }
    };
}
pub(crate) use report;
