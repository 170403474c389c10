//! The numbers by which a filter's equal steps are chosen and taken, for its twin in C.

use super::scheme::{Scheme, Substeps};
use super::thresholds::*;
use crate::options::{Settings, settings};

impl Scheme {
    /// For arithmetic whose rounding error is `epsilon`. The scheme must be traceable.
    pub fn settings(&self, epsilon: f64) -> Settings {
        let tableau = self.tableau;
        let stages = self.stages();
        let weights =
            tableau.rows.iter().flat_map(|row| row.iter().copied().chain(std::iter::repeat(0.0)).take(stages));
        let mut all = vec![("nodes", tableau.nodes.to_vec()), ("weights", weights.collect())];
        all.extend(settings([("gap", GAP), ("noise_share_before", self.noise_share_before())]));
        all.extend(match self.substeps {
            Substeps::Count(count) => settings([("substeps", count as f64)]),
            Substeps::Within(_) => unreachable!("only a solver's scheme begins with a longest step"),
            Substeps::Tolerance { tolerance, period } => settings([
                ("tolerance", tolerance),
                ("loosest_tolerance", LOOSEST_TOLERANCE.max(tolerance)),
                ("check_period", period as f64),
                ("checked_at_first", CHECKED_AT_FIRST as f64),
                ("motion_memory", MOTION_MEMORY as f64),
                ("most_substeps", MOST_SUBSTEPS as f64),
                ("most_in_a_gap", MOST_IN_A_GAP as f64),
                ("cheap_substeps", CHEAP_SUBSTEPS),
                ("fewest_stiff_substeps", FEWEST_STIFF_SUBSTEPS as f64),
                ("slack", SLACK),
                ("shrink", SHRINK),
                ("growth", GROWTH),
                ("headroom", HEADROOM),
                ("error_with_headroom", HEADROOM.powi(tableau.order)),
                ("time_stamp_margin", TIME_STAMP_MARGIN),
                ("rounding", ROUNDING * epsilon / f64::EPSILON),
                ("rounding_residue", ROUNDING_RESIDUE),
            ]),
        });
        all
    }

    pub fn stages(&self) -> usize {
        self.tableau.nodes.len()
    }
}
