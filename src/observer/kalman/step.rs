//! The extended Kalman step that several observers are built on.
//!
//! ```text
//! predict   z ← f(z)        P ← F (D P D + Q₁) Fᵀ + Q₂
//! correct   e = y − h(z)    s = H P Hᵀ + R    z ← z + P Hᵀ e/s    P ← P − P Hᵀ H P/s
//! ```
//!
//! Q₁ and Q₂ are the shares of Q before and after an integration step.
//! D is diagonal, and holds any inflation and fading. Outputs are taken one at a time, all linearised at
//! the prediction, which equals the joint update and makes a missing one free. Only one triangle of P is
//! ever computed, and its diagonal is raised by the size of the rounding error, so it stays symmetric
//! and positive.

use super::large::Large;
use super::plan::{Features, Plan, Slots};
use super::score::Score;
use super::traced::Traced;
use crate::data::Sample;
use crate::error::{Error, Result};
use crate::integrate::{Integrator, Interval, LeadIn, Stepper, TimePoint};
use crate::kernel::Layout;
use crate::measurement::{Innovation, LogLikelihood};
use crate::model::Model;
use crate::observer::checks::{check_sample, diverged, stalled};
use crate::observer::history::History;
use crate::setup::{NoiseLevels, Prior, Setup};

/// The logarithms of the factors on the covariance over one interval.
#[derive(Clone, Copy, Default)]
pub struct Growth {
    pub log_inflation: f64,
    /// It does not apply to a variable whose variance has reached its prior's, so that one that the data say nothing
    /// about cannot grow without bound.
    pub log_fading: f64,
}

/// A change in what a filter starts from: its mean, and the logarithms of each `sd` and noise level.
pub struct Direction {
    pub mean: Vec<f64>,
    pub sd: Vec<f64>,
    pub process: Vec<f64>,
    pub measurement: Vec<f64>,
}

enum Form {
    Traced(Box<Traced>),
    Large(Box<Large>),
}

/// z and P, and what moves them.
struct Gaussian {
    form: Form,
    features: Features,
    slots: Slots,
    frame: Vec<f64>,
    /// For the interval that comes next.
    growth: Growth,
    /// Whether Q or R may have been set since a team last asked.
    is_noise_new: bool,
}

pub struct Kalman {
    model: Model,
    gaussian: Gaussian,
    pub integrator: Integrator,
    pub lead_in: LeadIn,
    pub score: Score,
}

impl Kalman {
    pub fn new(setup: &Setup, features: Features) -> Result<Kalman> {
        let mut layout = Layout::default();
        let slots = Slots::new(&mut layout, setup.definition());
        let integrator = setup.integrator()?;
        let plan = Plan { setup, scheme: setup.scheme(), features, slots: &slots };
        let form = if Traced::suits(&plan) {
            Form::Traced(Box::new(Traced::new(&plan, &mut layout)?))
        } else {
            Form::Large(Box::new(Large::new(&plan, &mut layout)?))
        };
        let gaussian =
            Gaussian { form, features, slots, frame: layout.frame(), growth: Growth::default(), is_noise_new: true };
        let mut filter = Kalman {
            model: setup.model.clone(),
            gaussian,
            integrator,
            lead_in: setup.lead_in(),
            score: Score::new(setup.definition()),
        };
        filter.restart(&setup.prior, &setup.noise);
        Ok(filter)
    }

    /// Starts again, without compiling.
    pub fn restart(&mut self, prior: &Prior, noise: &NoiseLevels) {
        let Gaussian { form, slots, frame, .. } = &mut self.gaussian;
        for (variances, deviations) in [
            (&slots.process_variances, &noise.process),
            (&slots.measurement_variances, &noise.measurement),
            (&slots.fading_ceilings, &prior.sd),
        ] {
            for (variance, sd) in frame[variances.clone()].iter_mut().zip(deviations) {
                *variance = sd * sd;
            }
        }
        frame[slots.mean.clone()].copy_from_slice(&prior.mean);
        frame[slots.inflation] = 1.0;
        frame[slots.fading] = 1.0;
        match form {
            Form::Traced(traced) => traced.restart(frame, prior),
            Form::Large(large) => large.restart(prior),
        }
        self.integrator.restart();
        self.score.likelihood = LogLikelihood::default();
    }

    /// Where the frame's tangents begin, if it carries any.
    #[inline]
    pub fn tangent_offset(&self) -> Option<usize> {
        match &self.gaussian.form {
            Form::Traced(traced) => traced.tangent_offset,
            Form::Large(_) => None,
        }
    }

    /// Sets the tangent, just after a start.
    pub fn aim(&mut self, direction: &Direction) {
        let Gaussian { form: Form::Traced(traced), slots, frame, .. } = &mut self.gaussian else { return };
        let Some(offset) = traced.tangent_offset else { return };
        let (values, tangents) = frame.split_at_mut(offset);
        tangents[slots.mean.clone()].copy_from_slice(&direction.mean);
        let diagonal = (0..slots.mean.len()).map(|index| traced.slot(index, index));
        let variances = diagonal.chain(slots.process_variances.clone()).chain(slots.measurement_variances.clone());
        for (slot, change) in variances.zip(direction.sd.iter().chain(&direction.process).chain(&direction.measurement))
        {
            tangents[slot] = 2.0 * values[slot] * change;
        }
    }

    /// The derivatives of the last innovations along the tangent, if it carries one.
    #[inline]
    pub fn innovation_slopes(&self) -> impl Iterator<Item = Innovation> {
        self.tangent_offset().into_iter().flat_map(|offset| self.gaussian.innovations_at(offset))
    }

    /// Checks a sample, and returns the length of the interval that it ends, so that Q can be set for it.
    #[inline]
    pub fn time_until(&self, sample: &Sample) -> Result<f64> {
        check_sample(&self.model.definition, sample, self.integrator.time())?;
        Ok(self.integrator.time_until(sample.time))
    }

    /// The first of the three parts of a step, for a sample that has been [checked](Kalman::time_until). It fills in the frame.
    #[inline(always)]
    pub fn begin(&mut self, sample: &Sample, growth: Growth) {
        self.gaussian.growth = growth;
        self.integrator.advance(TimePoint::of(sample), &mut self.gaussian);
        let Gaussian { frame, slots, .. } = &mut self.gaussian;
        match sample.outputs {
            [only] => frame[slots.measured.start] = *only,
            several => frame[slots.measured.clone()].copy_from_slice(several),
        }
    }

    /// The second. All the arithmetic of a traced filter is here, so a team can do it instead.
    #[inline(always)]
    pub fn compute(&mut self) {
        let Gaussian { form, frame, slots, .. } = &mut self.gaussian;
        match form {
            Form::Traced(traced) => traced.step.finish(frame),
            Form::Large(large) => large.correct(frame, slots),
        }
    }

    /// The third, which takes in the result.
    #[inline(always)]
    pub fn conclude(&mut self, sample: &Sample) -> Result<()> {
        let is_finite = self.gaussian.frame[self.gaussian.slots.checksum].is_finite();
        if !(is_finite && self.fire_events()) || self.integrator.is_overdrawn() {
            return Err(self.failure(sample.time));
        }
        let Kalman { gaussian: Gaussian { frame, slots, .. }, score, .. } = self;
        // One output is usual, and the compiler makes far less of a list that it knows to be of one.
        if slots.errors.end == slots.errors.start + 1 {
            let only = Innovation { error: frame[slots.errors.start], variance: frame[slots.error_variances.start] };
            score.add(std::iter::once(only), sample.outputs);
        } else {
            self.score.add(self.gaussian.innovations(), sample.outputs);
        }
        Ok(())
    }

    /// Returns whether the mean is still finite.
    #[inline]
    fn fire_events(&mut self) -> bool {
        let Gaussian { form, frame, slots, .. } = &mut self.gaussian;
        match form {
            Form::Large(large) if !self.model.definition.events.is_empty() => {
                large.fire_events(frame, slots, &self.integrator.last_interval())
            }
            _ => true,
        }
    }

    #[cold]
    fn failure(&self, time: f64) -> Error {
        let definition = &*self.model.definition;
        match &self.gaussian.form {
            Form::Large(large) if let Some(stall) = large.stall() => stalled(definition, stall),
            _ => diverged(definition, time, self.mean()),
        }
    }

    #[inline]
    pub fn mean(&self) -> &[f64] {
        self.gaussian.values()
    }

    #[inline]
    pub fn prediction(&self) -> &[f64] {
        &self.gaussian.frame[self.gaussian.slots.predicted.clone()]
    }

    #[inline]
    pub fn covariance(&self, row: usize, column: usize) -> f64 {
        match &self.gaussian.form {
            Form::Traced(traced) => self.gaussian.frame[traced.slot(row, column)],
            Form::Large(large) => large.covariance(row, column),
        }
    }

    pub(super) fn features(&self) -> Features {
        self.gaussian.features
    }

    /// The fixed parts of Q and of R.
    pub fn fixed_variances(&self) -> [&[f64]; 2] {
        let Gaussian { slots, frame, .. } = &self.gaussian;
        [&slots.process_variances, &slots.measurement_variances].map(|block| &frame[block.clone()])
    }

    /// The fixed part of R.
    #[inline]
    pub fn measurement_variances(&mut self) -> &mut [f64] {
        self.gaussian.is_noise_new = true;
        &mut self.gaussian.frame[self.gaussian.slots.measurement_variances.clone()]
    }

    /// The fixed part of Q, per unit time or per step of a map.
    #[inline]
    pub fn process_variances(&mut self) -> &mut [f64] {
        self.gaussian.is_noise_new = true;
        &mut self.gaussian.frame[self.gaussian.slots.process_variances.clone()]
    }

    /// Each output's last innovation, given the outputs before it.
    #[inline]
    pub fn innovations(&self) -> impl Iterator<Item = Innovation> {
        self.gaussian.innovations()
    }

    /// It is empty unless the features asked for it.
    pub fn take_history(&mut self) -> History {
        match &mut self.gaussian.form {
            Form::Traced(_) => History::default(),
            Form::Large(large) => large.take_history(),
        }
    }

    /// What a team works on. It must be traced.
    #[inline(always)]
    pub(super) fn parts(&mut self) -> (&mut Traced, &Slots, &mut [f64]) {
        let Gaussian { form: Form::Traced(traced), slots, frame, .. } = &mut self.gaussian else {
            unreachable!("only a traced filter joins a team")
        };
        (traced, slots, frame)
    }

    #[inline]
    pub(super) fn take_is_noise_new(&mut self) -> bool {
        std::mem::take(&mut self.gaussian.is_noise_new)
    }

    /// Whether the two can be in one team.
    pub fn is_like(&self, other: &Kalman) -> bool {
        match (&self.gaussian.form, &other.gaussian.form) {
            (Form::Traced(own), Form::Traced(other)) => own.step.is_like(&other.step),
            _ => false,
        }
    }

    pub fn is_traced(&self) -> bool {
        matches!(self.gaussian.form, Form::Traced(_))
    }
}

impl Gaussian {
    #[inline]
    fn innovations(&self) -> impl Iterator<Item = Innovation> + Clone {
        self.innovations_at(0)
    }

    #[inline]
    fn innovations_at(&self, offset: usize) -> impl Iterator<Item = Innovation> + Clone {
        let errors = &self.frame[offset..][self.slots.errors.clone()];
        let variances = &self.frame[offset..][self.slots.error_variances.clone()];
        errors.iter().zip(variances).map(|(&error, &variance)| Innovation { error, variance })
    }
}

/// Crossing an interval is the prediction.
impl Stepper for Gaussian {
    #[inline]
    fn values(&self) -> &[f64] {
        &self.frame[self.slots.mean.clone()]
    }

    #[inline(always)]
    fn cross(&mut self, interval: &Interval) {
        let frame = &mut self.frame[..];
        // D stands on both sides of P, in each step.
        let factors = || f64::from(2 * interval.steps().max(1) as i32);
        if self.features.inflates {
            frame[self.slots.inflation] = (self.growth.log_inflation / factors()).exp();
        }
        if self.features.fades {
            frame[self.slots.fading] = quick_exp(self.growth.log_fading / factors());
        }
        match &mut self.form {
            Form::Traced(traced) => traced.step.cross(frame, interval),
            // A copy keeps the interval itself out of memory, which a small filter would feel.
            Form::Large(large) => large.predict(frame, &self.slots, &{ *interval }),
        }
    }
}

/// Late in a run the exponent of fading is below this, and two terms of the series are right to eight digits.
pub const SMALL_EXPONENT: f64 = 1e-4;

#[inline]
fn quick_exp(exponent: f64) -> f64 {
    if exponent < SMALL_EXPONENT { 1.0 + exponent } else { exponent.exp() }
}
