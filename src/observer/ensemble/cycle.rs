//! One assimilation cycle: a forecast across an interval, and the analysis of the sample that ends it.

use crate::integrate::Interval;
use crate::measurement::Innovation;
use crate::observer::interface::Particles;
use crate::setup::Setup;

/// What a cycle is given.
#[derive(Clone, Copy)]
pub struct Cycle<'a> {
    pub interval: Interval<'a>,
    /// NaN where an output is missing.
    pub measured: &'a [f64],
    /// The measurements, with the last prediction where one is missing. Innovations are taken from these.
    pub reference: &'a [f64],
    /// The fixed part of Q, per unit time or per step of a map.
    pub process_variances: &'a [f64],
    /// Angles that are to be brought within half a turn of a centre, each with that centre.
    pub turns: &'a [(usize, f64)],
}

/// What an ensemble knows after a cycle.
pub struct Analysis {
    pub mean: Vec<f64>,
    pub variance: Vec<f64>,
    /// Each output's, from the cycle's reference and before any of them was used.
    pub innovations: Vec<Innovation>,
    /// Of all the samples so far.
    pub log_likelihood: f64,
    pub particles: Option<Particles>,
}

pub trait Assimilation: Send {
    /// `analysis` is the last cycle's, and becomes this one's.
    fn assimilate(&mut self, cycle: &Cycle, analysis: &mut Analysis);

    /// Whether its members are weighted particles.
    const HAS_PARTICLES: bool = false;

    /// Whether it may give them up when they are lost. The plain bootstrap filter may not, since its likelihood is the model's.
    fn may_start_again(&self) -> bool {
        Self::HAS_PARTICLES
    }

    /// Draws those particles afresh from a setup's prior.
    fn start_again(&mut self, _setup: &Setup) {}
}
