//! `simulate`: a model run forward, with its process and measurement noise.

mod builder;
mod figure;
mod result;
mod trial;

pub use builder::Simulation;
pub use result::Trajectory;
pub use trial::Trial;
