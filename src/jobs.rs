//! Independent jobs on all threads, with progress and cancelling.

use crate::error::Result;
use crate::options::Options;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Returns the jobs' results in order. Of several errors it returns the first, at any thread count.
pub fn run_jobs<T: Send>(
    jobs: Range<usize>,
    options: &Options,
    job: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let total = jobs.len();
    let done = AtomicUsize::new(0);
    let first_failure = AtomicUsize::new(usize::MAX);
    let run = |index: usize| {
        let result = job(index)?;
        options.report_progress(done.fetch_add(1, Ordering::Relaxed) + 1, total)?;
        Ok(result)
    };
    let run_unless_moot = |index: usize| {
        if index >= first_failure.load(Ordering::Relaxed) {
            return None;
        }
        let result = run(index);
        if result.is_err() {
            first_failure.fetch_min(index, Ordering::Relaxed);
        }
        Some(result)
    };
    let results: Vec<Option<Result<T>>> = jobs.into_par_iter().with_max_len(1).map(run_unless_moot).collect();
    results.into_iter().flatten().collect()
}
