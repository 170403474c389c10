//! What an integrator moves: one state, a state with noise or with tangents, a row of lanes, or a filter's frame.

mod deferred;
mod interface;
mod lanes;
mod state;
mod stochastic;
mod tangent;
mod traced;

pub use deferred::DeferredStep;
pub use interface::Stepper;
pub use lanes::{LaneFrame, LaneStepper};
pub use state::StateStepper;
pub use stochastic::StochasticStepper;
pub use tangent::{StepJacobian, TangentStepper};
pub use traced::TracedStep;
