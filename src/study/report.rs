//! What every result has in common.

use super::{Diagram, Estimate, Reception, Scores, Spectra, Status, Trajectory};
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

macro_rules! reports {
    ($($kind:ty: |$result:ident| $is_success:expr;)*) => {$(
        impl sealed::Sealed for $kind {}

        impl Report for $kind {
            fn table(&self) -> &Table {
                &self.table
            }

            fn figure(&self) -> Figure {
                self.draw()
            }

            fn warnings(&self) -> &[Warning] {
                &self.warnings
            }

            fn is_success(&self) -> bool {
                let $result = self;
                $is_success
            }
        }
    )*};
}

reports! {
    Trajectory: |trajectory| !trajectory.diverged;
    Estimate: |estimate| estimate.status == Status::Locked;
    Scores: |scores| scores.results.iter().any(|score| score.locked > 0);
    Reception: |reception| reception.status == Status::Locked;
    Spectra: |spectra| spectra.results.iter().any(|result| result.verdict != "escaped");
    Diagram: |diagram| diagram.points > 0;
}
