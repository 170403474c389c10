//! Advancing a model from one time to another.
//!
//! Everything that moves a model through time does so through an [`Integrator`]. It knows when it is and what the
//! inputs were, cuts the way to the next [`TimePoint`] into equal steps by a [`Scheme`], and hands that [`Interval`]
//! to a [`Stepper`], which holds whatever is being moved:
//!
//! | stepper | what it moves | for |
//! |---|---|---|
//! | [`StateStepper`] | one state | pilot runs, forecasts and simulations |
//! | `StochasticStepper` | one state, with process noise | noisy simulations |
//! | [`TangentStepper`] | one state and its tangents | large Kalman filters, exponents, the test of observability |
//! | [`TracedStep`], [`DeferredStep`] | a small filter's whole frame, in kernels that it builds around [`Scheme::trace_step`] | small Kalman filters, `pe` and `high-gain` |
//!
//! An ensemble is moved in many rows and on many threads, so it asks the integrator only to [plan](Integrator::plan)
//! the interval, and each row of states then crosses that in a frame of a [`LaneStepper`].
//! Independent runs in lanes each keep their own steps: equal ones in [`OwnSteps`], and a Taylor method's in [`PeakLanes`].
//!
//! A stepper takes those steps as they are where it can. For a model with switches or events, for a stiff one and for an
//! adaptive simulation, it hands each to a solver (`adaptive/`), which goes from one smooth piece to the next
//! (`switching/`). A delay model is handed to it in windows, each an ordinary model (`delay/`). Only the traced steps
//! cannot use a solver, and lanes cannot take delays.
//!
//! The timeline, the step control and the tableaux are private, so every step is taken or traced here. A [`Simulator`]
//! picks between the first two steppers, and a [`Readout`] evaluates expressions where a stepper has got to.

mod adaptive;
mod clock;
mod control;
mod delay;
mod equations;
mod integrator;
mod interval;
mod lead_in;
mod readout;
mod resolution;
mod scheme;
mod settings;
mod simulator;
mod solving;
mod stall;
mod stepper;
mod stiffness;
mod switching;
mod tableau;
#[cfg(test)]
mod tests;
mod thresholds;
mod timeline;

pub use adaptive::PeakLanes;
pub use clock::{Clock, ClockSlot};
pub use delay::PastPlan;
pub use equations::{Equations, Likeness, OutputTerms};
pub use integrator::{Integrator, Ration};
pub use interval::Interval;
pub use lead_in::LeadIn;
pub use readout::{Pattern, Readout, append_jacobian};
pub use resolution::{Resolution, resolve_past};
pub use scheme::{Scheme, Substeps};
pub use simulator::Simulator;
pub use stall::{Stall, StallCause};
pub use stepper::{
    DeferredLanes, DeferredStep, LaneFrame, LaneStepper, LaneWorkspace, OwnStep, OwnSteps, StateStepper, StepJacobian,
    Stepper, TangentStepper, TracedStep,
};
pub use stiffness::is_stiff;
pub use switching::SectionPoint;
pub use thresholds::GAP;
pub use timeline::{TimePoint, coefficient_count};
