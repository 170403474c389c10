//! Studies that can be spread over several machines.

use super::bifurcation::{self, Bifurcation, Diagram};
use super::lyapunov::{self, Lyapunov, Spectra};
use super::sync::{self, Scores, Synchronization};
use crate::error::{Error, Result};
use crate::report::Report;
use crate::report::sealed::Sealed;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// A study made of independent jobs. However they are batched, and wherever they run, the combined result is that
/// of the study's own `run`, to the bit, given processors of one kind.
///
/// Only this crate's studies implement it.
pub trait Divisible: Sealed {
    /// What the study gives.
    type Output: Report;

    /// The number of jobs.
    fn job_count(&self) -> Result<usize>;

    /// Runs some of the jobs, on all threads.
    fn run_batch(&self, jobs: Range<usize>) -> Result<Batch>;

    /// Combines batches, in any order, that cover each job once.
    fn combine(&self, batches: Vec<Batch>) -> Result<Self::Output>;
}

/// The results of some jobs. It is for sending between copies of one version of this crate, in a format that
/// keeps every bit of a number, and not for storing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Batch {
    first: usize,
    outcomes: Outcomes,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Outcomes {
    Trials(Vec<sync::Outcome>),
    Spectra(Vec<lyapunov::Exponents>),
    Orbits(Vec<bifurcation::Orbit>),
}

fn mismatch() -> Error {
    Error::option("the batches do not cover each of this study's jobs once")
}

macro_rules! divisible {
    ($($study:ty: $variant:ident => $output:ty;)*) => {$(
        impl Sealed for $study {}

        impl Divisible for $study {
            type Output = $output;

            fn job_count(&self) -> Result<usize> {
                self.count_jobs()
            }

            fn run_batch(&self, jobs: Range<usize>) -> Result<Batch> {
                if jobs.end > self.count_jobs()? {
                    return Err(mismatch());
                }
                Ok(Batch { first: jobs.start, outcomes: Outcomes::$variant(self.run_range(jobs)?) })
            }

            fn combine(&self, mut batches: Vec<Batch>) -> Result<$output> {
                batches.sort_by_key(|batch| batch.first);
                let mut all = Vec::new();
                for Batch { first, outcomes } in batches {
                    match outcomes {
                        Outcomes::$variant(outcomes) if first == all.len() => all.extend(outcomes),
                        _ => return Err(mismatch()),
                    }
                }
                if all.len() == self.count_jobs()? { self.conclude(all) } else { Err(mismatch()) }
            }
        }
    )*};
}

divisible! {
    Synchronization<'_>: Trials => Scores;
    Lyapunov: Spectra => Spectra;
    Bifurcation: Orbits => Diagram;
}
