//! The families of measurement noise. Below, h is the output's value and σ its `noise` level.

use super::counts;
use super::innovation::{Innovation, LogLikelihood, Scoring};
use crate::graph::{Term, Unary};
use crate::model::{Family, Output};
use crate::random::{Random, standard_normal};
use std::f64::consts::TAU;

/// A lognormal output that is not positive is taken as this, which no measurement is near.
const LEAST_POSITIVE: f64 = 1e-100;
/// One correction lowers a lognormal output by no more than this share of itself.
const LARGEST_FALL: f64 = 0.75;

/// The family of one output's noise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Distribution {
    /// y = h + σξ, with ξ standard normal.
    Normal,
    /// The same for an angle, of which whole turns mean nothing. σ is taken to be small beside a turn.
    WrappedNormal,
    /// ln y = ln h + σξ.
    LogNormal,
    /// Whole numbers with mean h and variance h + σ²h².
    Counts,
}

/// A measurement, given the state.
#[derive(Clone, Copy)]
pub struct Moments<'t> {
    /// h and σ².
    pub value: Term<'t>,
    squared_level: Term<'t>,
    /// On the working scale.
    pub mean: Term<'t>,
    pub variance: Term<'t>,
}

impl Distribution {
    #[inline]
    pub fn of(output: &Output) -> Distribution {
        match output.family {
            Family::Normal => Distribution::Normal,
            Family::Angle => Distribution::WrappedNormal,
            Family::LogNormal => Distribution::LogNormal,
            Family::Counts => Distribution::Counts,
        }
    }

    /// Whether a measurement's density is that of its residual as a Gaussian.
    pub fn is_gaussian(self) -> bool {
        matches!(self, Distribution::Normal | Distribution::WrappedNormal)
    }

    /// What a measurement must be, if this one is not that.
    pub fn refusal(self, measured: f64) -> Option<&'static str> {
        match self {
            Distribution::LogNormal if measured <= 0.0 => Some("`lognormal`, so it must be positive"),
            Distribution::Counts if measured < 0.0 || measured.fract() > 0.0 => {
                Some("`counts`, so it must be a whole number, and not negative")
            }
            _ => None,
        }
    }

    /// A measurement or a prediction on the working scale.
    #[inline]
    pub fn working_scale(self, value: f64) -> f64 {
        match self {
            Distribution::LogNormal if value < LEAST_POSITIVE => LEAST_POSITIVE.ln(),
            Distribution::LogNormal => value.ln(),
            _ => value,
        }
    }

    pub fn traced_working_scale(self, value: Term<'_>) -> Term<'_> {
        match self {
            Distribution::LogNormal => value.clamp([LEAST_POSITIVE, f64::INFINITY]).unary(Unary::Log),
            _ => value,
        }
    }

    /// The inverse of [`Distribution::working_scale`].
    #[inline]
    pub fn own_scale(self, value: f64) -> f64 {
        if self == Distribution::LogNormal { value.exp() } else { value }
    }

    /// A measurement, given h and σ.
    #[inline]
    pub fn draw(self, value: f64, level: f64, random: &mut Random) -> f64 {
        match self {
            Distribution::Normal | Distribution::WrappedNormal => value + level * standard_normal(random),
            Distribution::LogNormal => value * (level * standard_normal(random)).exp(),
            Distribution::Counts => counts::draw(value, level * level, random),
        }
    }

    /// The moments, given h and σ².
    pub fn moments<'t>(self, value: Term<'t>, squared_level: Term<'t>) -> Moments<'t> {
        let variance =
            if self == Distribution::Counts { counts::traced_variance(value, squared_level) } else { squared_level };
        Moments { value, squared_level, mean: self.traced_working_scale(value), variance }
    }

    /// The variance alone.
    #[inline]
    pub fn variance(self, value: f64, squared_level: f64) -> f64 {
        if self == Distribution::Counts { counts::variance(value, squared_level) } else { squared_level }
    }

    /// Its derivatives by h and by σ².
    #[inline]
    pub fn variance_slopes(self, value: f64, squared_level: f64) -> [f64; 2] {
        if self == Distribution::Counts { [1.0 + 2.0 * squared_level * value, value * value] } else { [0.0, 1.0] }
    }

    /// The derivative of the working scale.
    #[inline]
    pub fn working_slope(self, value: f64) -> f64 {
        match self {
            Distribution::LogNormal if value < LEAST_POSITIVE => 0.0,
            Distribution::LogNormal => value.recip(),
            _ => 1.0,
        }
    }

    /// `sum` + `weight` · ln p(y), given the moments. A weight of 0 leaves a finite measurement out.
    ///
    /// ```text
    /// ln p(y) = −½ (e²/σ² + ln 2πσ²)        e = the residual; less ln y if it is lognormal
    /// ```
    pub fn add_log_density<'t>(
        self,
        sum: Term<'t>,
        measured: Term<'t>,
        moments: Moments<'t>,
        weight: Term<'t>,
    ) -> Term<'t> {
        if self == Distribution::Counts {
            return sum + weight * counts::traced_log_density(measured, moments.value, moments.squared_level);
        }
        let error = self.traced_residual(measured, moments.value);
        // With a fixed level only the square differs from lane to lane, so the rest is kept apart from it.
        let factor = weight * -0.5;
        let gaussian =
            sum + error * error * (factor / moments.variance) + factor * (moments.variance * TAU).unary(Unary::Log);
        if self == Distribution::LogNormal { gaussian - weight * self.traced_working_scale(measured) } else { gaussian }
    }

    /// ln p(y), for the member of the family that has an innovation's mean and variance.
    #[inline]
    pub fn log_density(self, measured: f64, innovation: Innovation) -> f64 {
        match self {
            Distribution::Normal | Distribution::WrappedNormal => innovation.log_density(),
            Distribution::LogNormal => innovation.log_density() - measured.ln(),
            Distribution::Counts => counts::log_density(measured, innovation),
        }
    }

    /// Adds that to a running total.
    pub fn add_to(self, likelihood: &mut LogLikelihood, measured: f64, innovation: Innovation) {
        likelihood.add(std::iter::once(innovation));
        if !self.is_gaussian() {
            likelihood.correct(self.log_density(measured, innovation), innovation);
        }
    }

    /// The gradient and the information of that.
    #[inline]
    pub fn scoring(self, measured: f64, innovation: Innovation) -> Scoring {
        if self == Distribution::Counts { counts::scoring(measured, innovation) } else { innovation.scoring() }
    }

    /// A measurement less its prediction, on the working scale. An angle's is wrapped to (−π, π].
    #[inline]
    pub fn residual(self, measured: f64, predicted: f64) -> f64 {
        let error = self.working_scale(measured) - self.working_scale(predicted);
        if self == Distribution::WrappedNormal { error + TAU * (0.5 - error / TAU).floor() } else { error }
    }

    /// [`Distribution::residual`], for a kernel.
    pub fn traced_residual<'t>(self, measured: Term<'t>, predicted: Term<'t>) -> Term<'t> {
        let error = self.traced_working_scale(measured) - self.traced_working_scale(predicted);
        if self == Distribution::WrappedNormal { error + (-error / TAU + 0.5).unary(Unary::Floor) * TAU } else { error }
    }

    /// The prediction that leaves this residual. An angle's is on the measurement's own turn.
    #[inline]
    pub fn prediction(self, measured: f64, residual: f64) -> f64 {
        self.own_scale(self.working_scale(measured) - residual)
    }

    /// As much of an innovation as a Kalman filter may act on, when it would take this `share` of it into its prediction.
    /// The tangent to a logarithm reaches h = 0 after a fall of only 1.
    #[inline]
    pub fn safe_error(self, error: f64, share: f64) -> f64 {
        if self == Distribution::LogNormal && error * share < -LARGEST_FALL { -LARGEST_FALL / share } else { error }
    }

    /// The limit of [`Distribution::safe_error`] on the fall in a prediction.
    pub fn largest_fall(self) -> f64 {
        if self == Distribution::LogNormal { LARGEST_FALL } else { f64::INFINITY }
    }

    pub fn traced_safe_error<'t>(self, error: Term<'t>, share: Term<'t>) -> Term<'t> {
        let limit = error.tracer().number(-LARGEST_FALL);
        if self == Distribution::LogNormal { (error * share).less(limit).select(limit / share, error) } else { error }
    }
}
