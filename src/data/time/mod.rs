//! Where a recording's time is, and what it is in each row.
//!
//! Time is never moved or invented without proof. `choice` finds a [`Timing`] from the headings, the settings and the
//! first rows, and a [`Clock`] then reads it, through `calendar` for dates. Only once all the rows are in does
//! `spacing` even out stamps that were rounded.

mod absent;
mod calendar;
mod choice;
mod clock;
mod parts;
mod runs;
mod spacing;
mod suspects;
mod ticks;
mod timing;

pub use absent::AbsentRows;
pub use choice::find_time;
pub use clock::Clock;
pub use runs::{Runs, is_restart};
pub use spacing::settle_spacing;
pub use ticks::Ticks;
pub use timing::Timing;
