//! The terms that a model's equations lack.
//!
//! Each round ranks all the candidates by a score test from one pass of a filter, fits the best few, and adds the one that
//! gains most. Any term that it makes needless is then dropped.
//!
//! | file | job |
//! |---|---|
//! | `library` | The candidates, from the simplest on |
//! | `score` | What each would gain, to first order |
//! | `stage` | A model with some of them added, at its maximum |
//! | `finalists` | The best few, fitted |
//! | `stepwise` | Which to add and which to drop |
//! | `held_out` | How much better the result forecasts |

mod finalists;
mod held_out;
mod library;
mod score;
mod stage;
mod stepwise;
mod thresholds;

pub use held_out::{Forecasts, Judged};
pub use library::Library;
pub use stage::{Finding, Stage};
pub use stepwise::Search;
pub use thresholds::{USUAL_DEGREE, USUAL_MOST};
