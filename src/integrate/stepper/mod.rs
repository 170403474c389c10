//! What an integrator moves: one state, a state with noise or with tangents, a row of lanes, or a filter's frame.

mod clear_steps;
mod deferred;
mod delayed_state;
mod delayed_tangents;
mod each_lane;
mod explicit;
mod implicit;
mod interface;
mod lanes;
mod own_steps;
mod piecewise;
mod state;
mod stochastic;
mod tangent;
mod traced;
mod traced_jacobian;

pub use deferred::{DeferredLanes, DeferredStep};
pub use explicit::StepJacobian;
pub use interface::Stepper;
pub use lanes::{LaneFrame, LaneStepper, LaneWorkspace};
pub use own_steps::{OwnStep, OwnSteps};
pub use state::StateStepper;
pub use stochastic::StochasticStepper;
pub use tangent::TangentStepper;
pub use traced::TracedStep;
