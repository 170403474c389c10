//! From a model and its recordings to one answer: which maximum of which likelihood, and how far to trust it.
//!
//! | file | job |
//! |---|---|
//! | `problem` | What is to be fitted, and from where |
//! | `lead` | Where the best observer ends up, and the states along its way |
//! | `multistart` | The global search of a filter's likelihood |
//! | `free_search` | The global search of the free run's |
//! | `readings` | Whether the start is the declared one, and at what time |
//! | `choice` | Whether the data call for process noise |
//! | `runs` | The model along each recording at an answer, and its errors |
//! | `outcome` | All that, repeated as outliers come to light, and then judged |
//! | `doubts` | The warnings on it |

mod choice;
mod doubts;
mod free_search;
mod lead;
mod multistart;
mod outcome;
mod problem;
mod readings;
mod runs;
mod thresholds;

pub use choice::settled_run;
pub use doubts::POINTER_TO_SUGGEST;
pub use outcome::Outcome;
pub use problem::Plan;
pub use runs::{misfit, whole_run};
