//! The start of a record: enough to lock on and to learn its noise from, and little enough to be quick.

use super::thresholds::{FEWEST_OPENING_ROWS, MOST_SOLVED_OPENING_ROWS, OPENING_DELAYS, OPENING_ROWS, OPENING_WORK};
use crate::data::Recording;
use crate::setup::Setup;

/// `length` is in units of 1/ω.
pub fn opening(setup: &Setup, recording: &Recording, length: f64) -> Recording {
    let most = if setup.equations().is_broken() { MOST_SOLVED_OPENING_ROWS } else { *OPENING_ROWS.end() };
    let rows = (length / setup.signal.rate_a_sample()).clamp(OPENING_ROWS.start() * length, most * length);
    let affordable = (OPENING_WORK * length / (setup.unknown_count() as f64).powi(3)).max(FEWEST_OPENING_ROWS);
    recording.slice(0..recording.len().min(rows.min(affordable).max(OPENING_DELAYS * setup.rows_a_delay()) as usize))
}
