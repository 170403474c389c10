//! The likelihood of some recordings as a function of constant parameters, starting states and noise levels, and the
//! search for its maximum. `fitting` chooses among the maxima, and `tuning` uses them to infer noise levels.
//!
//! With process noise the likelihood is a filter's. Without, it is that of the model's free run.
//!
//! | file | job |
//! |---|---|
//! | `hypothesis` | One point in the search |
//! | `variable` | What is fitted |
//! | `objective` | What the optimiser asks of a likelihood: its value, gradient and information |
//! | `filtered` | Those from a Kalman filter's innovations |
//! | [`free_run`] | Those from the free run and its exact sensitivities, in one piece or many |
//! | [`particles`] | The likelihood from a particle filter, and its maximum |
//! | `optimizer` | One local maximisation |
//! | `scan` | A search with no gradient, for models with jumps |
//! | [`delays`] | The same along each delay, in which the likelihood has many peaks |
//! | [`search`] | The stages that lead from a poor guess to a maximum |
//! | [`shooting`] | The same for a free run |
//! | `pieces` | Where that is cut, and the slack of each gap |
//! | [`selection`] | Which process noise the data call for |
//! | `uncertainty` | The covariance of the variables, and rival answers |
//! | `profile` | Profile likelihoods, and their intervals |

mod climbs;
pub mod delays;
#[cfg(feature = "delegate")]
mod delegation;
mod filtered;
pub mod free_run;
mod hypothesis;
mod objective;
mod optimizer;
pub mod particles;
mod pieces;
mod profile;
mod scan;
pub mod search;
pub mod selection;
pub mod shooting;
mod spread;
mod thresholds;
mod uncertainty;
mod variable;

pub use climbs::{Climb, Route};
pub use filtered::innovations;
pub use hypothesis::{Hypothesis, InitialState, Solution};
pub use pieces::cut;
pub use profile::Profile;
pub use spread::climb_all;
pub use thresholds::{CAREFUL, CHANGED_SIGN_PENALTY, Effort, FAIR, HOPELESS, ROUGH, TELLING_GAIN};
pub use uncertainty::{Uncertainty, is_of_like_likelihood};
pub use variable::{Variable, all_variables, noise_variables};
