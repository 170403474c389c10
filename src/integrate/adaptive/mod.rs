//! Methods that have a dense output, and the solver that takes one of them from each switch or event to the next.
//!
//! All but `equal` choose their own steps to meet a tolerance. `driver` holds one method and its error scale, and `solver`
//! runs that across an interval.

mod dips;
mod dormand_prince;
mod driver;
mod equal;
mod lane_steps;
mod method;
mod peak_lanes;
mod radau;
mod series;
mod solver;
mod taylor;
mod thresholds;

pub use peak_lanes::PeakLanes;
pub use radau::{MOST_STATES as MOST_STIFF_STATES, collocation};
pub use series::order as taylor_order;
pub use solver::Solver;
