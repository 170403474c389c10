//! Independent searches, each from a start of its own. They are plain data, so that other machines can run them.

use super::hypothesis::{Hypothesis, Solution};
use super::thresholds::Effort;
use super::{search, shooting};
use crate::data::Recording;
use crate::error::Result;
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub struct Climb {
    pub start: Hypothesis,
    pub route: Route,
}

/// Each is the function of `search` or `shooting` that it is named after.
#[derive(Clone, Serialize, Deserialize)]
pub enum Route {
    TemperedPeaks {
        scans_jumps: bool,
    },
    Untempered(Effort),
    Extend(Effort),
    Refine(Effort),
    Approach,
    /// An approach from the likeliest of these values.
    ApproachLikeliest(Vec<Vec<f64>>),
}

impl Climb {
    /// The maxima that it reaches, of which only a tempered search has more than one.
    pub fn run(&self, data: &[Recording]) -> Result<Vec<Solution>> {
        let start = &self.start;
        let found = match &self.route {
            Route::TemperedPeaks { scans_jumps } => return search::tempered_peaks(start, data, *scans_jumps),
            Route::Untempered(effort) => search::maximize_untempered(start, data, *effort)?,
            Route::Extend(effort) => search::extend(start, data, *effort)?,
            Route::Refine(effort) => search::refine(start.clone(), data, *effort)?,
            Route::Approach => shooting::approach(start, data)?,
            Route::ApproachLikeliest(draws) => {
                let others = draws.iter().map(|values| start.restarted_at(start.setup.starting_at(values.clone())));
                let likeliest = shooting::likeliest(start, others, data)?;
                likeliest.map(|likeliest| shooting::approach(&likeliest, data)).transpose()?.flatten()
            }
        };
        Ok(Vec::from_iter(found))
    }
}
