//! Whether an observer has locked on, judged from the data alone, over the last quarter of the record.
//!
//! A small innovation proves little: with enough freedom a wrong model predicts one step well. So the
//! model also runs free for about a third of a cycle, and that forecast must be as good as the noise
//! allows, or at least as good as any that needs no model. Noise that was inferred excuses only as much
//! as the signal's own unpredictability, since it would otherwise absorb the model's error.
//!
//! [`Skill`] measures a run's errors, `baseline` gives those of a predictor with no model, and [`judge()`] weighs them.
//!
//! A fit has no transient to pass over, so its [`Misfit`] is taken over the whole record. That judges a free run, and says
//! how far any fit's standard errors must be widened.

mod baseline;
mod judge;
mod misfit;
mod skill;
mod status;
mod thresholds;

pub use judge::{Verdict, judge, judge_flawed};
pub use misfit::Misfit;
pub use skill::Skill;
pub use status::Status;
pub use thresholds::{FEWEST_SAMPLES, HORIZON, NEGLIGIBLE_INNOVATION};
