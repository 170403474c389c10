//! `bifurcation`: where an orbit settles, for each value of something.

mod builder;
mod figure;
mod orbit;
mod result;

pub use builder::Bifurcation;
pub use orbit::Orbit;
pub use result::Diagram;
