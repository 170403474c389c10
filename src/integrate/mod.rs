//! Moving a model's state through time.

mod adaptive;
mod control;
mod dormand_prince;
mod equations;
mod propagator;
mod radau;
mod sampler;
mod simulator;
mod tableau;
mod tangent;
mod taylor;
mod timeline;

pub use control::{StepControl, Substeps};
pub use equations::{Equations, Readout};
pub use propagator::Propagator;
pub use simulator::Simulator;
pub use tableau::{Stages, Tableau};
pub use tangent::{Pattern, TangentStep, append_jacobian};
pub use timeline::{Clock, Timeline};
