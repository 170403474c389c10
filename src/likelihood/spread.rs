//! Runs many climbs: on all threads, or by way of a delegate.

use super::climbs::Climb;
use super::hypothesis::Solution;
use crate::data::Recording;
use crate::error::Result;
use crate::jobs::run_jobs;
use crate::options::Options;

/// What each reaches, which does not depend on where it ran.
pub fn climb_all(climbs: &[Climb], data: &[Recording], options: &Options) -> Result<Vec<Vec<Solution>>> {
    #[cfg(feature = "delegate")]
    if let Some(delegate) = options.delegate.as_ref().filter(|_| climbs.len() > 1) {
        return super::delegation::delegate_all(delegate, climbs, data, options);
    }
    run_jobs(0..climbs.len(), options, |index| climbs[index].run(data))
}
