//! The likelihood of a model's free run, with no process noise, and its exact derivatives.
//!
//! A run that is sensitive to its start cannot be followed from there alone. So it may be cut into *pieces*, each of
//! which starts from a *node* of its own (multiple shooting: Bock and Plitt, 1984). The gap d between a piece's end and
//! the next node is allowed a small standard deviation, the *slack* q, which makes the whole one sum of squares:
//!
//! ```text
//! −ln L = −Σ ln p(y | h) + ½ Σ (d/q)²
//! ```
//!
//! | file | job |
//! |---|---|
//! | `course` | The run along a recording, with its sensitivities |
//! | `levels` | The noise levels that suit its errors best |
//! | `elimination` | The nodes, taken out of the linearised problem one by one |
//! | `likelihood` | Those put together, for the optimiser |
//! | `bands` | The fitted run, and its standard errors |

mod bands;
mod course;
mod elimination;
mod levels;
mod likelihood;

pub use bands::FittedRun;
pub use course::{Course, Piece, Shooter};
pub use levels::Excess;
pub use likelihood::FreeRun;
