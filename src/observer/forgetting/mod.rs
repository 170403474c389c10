//! The two observers that forget the past at a rate ρ, and assume no process noise.
//!
//! Both are one [`filter`], which runs the kernel in [`square_root`] at the rates that a [`schedule`] gives. They
//! differ in their coordinates and their keys.

mod filter;
mod high_gain;
mod pe;
mod schedule;
mod square_root;
mod thresholds;

pub use high_gain::HIGH_GAIN;
pub use pe::PE;
