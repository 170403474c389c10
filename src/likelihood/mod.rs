//! The likelihood of a recording as a function of constant parameters, starting states and noise levels, and the
//! search for its maximum. `fit` reports that maximum, and `tuning` uses it to infer noise levels.
//!
//! | file | job |
//! |---|---|
//! | `hypothesis` | One point in the search, and the filter that gives its likelihood |
//! | `variable` | What is fitted |
//! | `objective` | ln L, its gradient and Fisher's information |
//! | `optimizer` | One local maximisation |
//! | `scan` | A search with no gradient, for models with jumps |
//! | [`delays`] | The same along each delay, in which the likelihood has many peaks |
//! | [`search`] | The stages that lead from a poor guess to a maximum |
//! | [`selection`] | Which process noise the data call for, and whether the start is fitted |
//! | `uncertainty` | The covariance of the parameters, and rival answers |

pub mod delays;
mod hypothesis;
mod objective;
mod optimizer;
mod scan;
pub mod search;
pub mod selection;
mod thresholds;
mod uncertainty;
mod variable;

pub use hypothesis::{Hypothesis, Solution};
pub use thresholds::{CAREFUL, ROUGH};
pub use uncertainty::{Uncertainty, is_of_like_likelihood};
pub use variable::noise_variables;
