//! The families of measurement noise. Below, h is the output's value and σ its `noise` level.

use crate::graph::{Term, Unary};
use crate::model::Output;
use crate::random::{Random, standard_normal};
use std::f64::consts::TAU;

/// The family of one output's noise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Distribution {
    /// y = h + σξ, with ξ standard normal.
    Normal,
    /// The same for an angle, of which whole turns mean nothing. σ is taken to be small beside a turn.
    WrappedNormal,
}

/// The mean and the variance of a measurement, given the state.
#[derive(Clone, Copy)]
pub struct Moments<'t> {
    pub mean: Term<'t>,
    pub variance: Term<'t>,
}

impl Distribution {
    #[inline]
    pub fn of(output: &Output) -> Distribution {
        if output.is_angle { Distribution::WrappedNormal } else { Distribution::Normal }
    }

    /// A measurement, given h and σ.
    #[inline]
    pub fn draw(self, value: f64, level: f64, random: &mut Random) -> f64 {
        match self {
            Distribution::Normal | Distribution::WrappedNormal => value + level * standard_normal(random),
        }
    }

    /// The moments, given h and σ².
    pub fn moments<'t>(self, value: Term<'t>, squared_level: Term<'t>) -> Moments<'t> {
        match self {
            Distribution::Normal | Distribution::WrappedNormal => Moments { mean: value, variance: squared_level },
        }
    }

    /// `sum` + `weight` · ln p(y), given the moments. A weight of 0 leaves a finite measurement out.
    ///
    /// ```text
    /// ln p(y) = −½ (e²/σ² + ln 2πσ²)        e = the residual
    /// ```
    pub fn add_log_density<'t>(
        self,
        sum: Term<'t>,
        measured: Term<'t>,
        moments: Moments<'t>,
        weight: Term<'t>,
    ) -> Term<'t> {
        match self {
            Distribution::Normal | Distribution::WrappedNormal => {
                let error = self.traced_residual(measured, moments.mean);
                // With a fixed level only the square differs from lane to lane, so the rest is kept apart from it.
                let factor = weight * -0.5;
                sum + error * error * (factor / moments.variance) + factor * (moments.variance * TAU).unary(Unary::Log)
            }
        }
    }

    /// A measurement less its prediction. An angle's is wrapped to (−π, π].
    #[inline]
    pub fn residual(self, measured: f64, predicted: f64) -> f64 {
        let error = measured - predicted;
        match self {
            Distribution::Normal => error,
            Distribution::WrappedNormal => error + TAU * (0.5 - error / TAU).floor(),
        }
    }

    /// [`Distribution::residual`], for a kernel.
    pub fn traced_residual<'t>(self, measured: Term<'t>, predicted: Term<'t>) -> Term<'t> {
        let error = measured - predicted;
        match self {
            Distribution::Normal => error,
            Distribution::WrappedNormal => error + (-error / TAU + 0.5).unary(Unary::Floor) * TAU,
        }
    }
}
