//! Members that have run away, as one does whose parameters make the equations singular.
//!
//! In an ensemble Kalman filter such a member would swamp every covariance, so it becomes a copy of another. A particle usually
//! just loses its weight. But an output that is bounded, as an angle is, cannot tell it from the rest, and for a sample or two
//! it then spoils the mean.

use super::cloud::Cloud;
use super::cycle::Analysis;
use super::thresholds::{RUNAWAY, STRAY_DEVIATIONS, SUSPECT_WIDENING};
use crate::kernel::WIDTH;
use crate::model::Unknown;
use crate::setup::Setup;
use crate::statistics::{MEDIAN_TO_SD, median};

/// Each state's deviation in the prior. A declared `sd` says nothing of how far a state can go, and nor does any where events
/// reset it, so there a member strays only if it all but overflows.
pub fn first_sizes(setup: &Setup) -> Vec<f64> {
    let definition = setup.definition();
    let size = |(state, sd): (&Unknown, &f64)| {
        if state.sd.is_none() && *sd > 0.0 && definition.events.is_empty() { *sd } else { RUNAWAY }
    };
    definition.states().iter().zip(&setup.prior.sd).map(size).collect()
}

/// Whether a state's variance has grown so much in one forecast that its members should be looked at.
pub fn is_suspect(variance: f64, last_variance: f64, size: f64) -> bool {
    !variance.is_finite() || variance > SUSPECT_WIDENING.powi(2) * last_variance.max(size * size)
}

/// Replaces those that are far from the rest in this state, if they are the fewer.
pub fn replace_strays(cloud: &mut Cloud, state: usize, size: f64) {
    let first_of = |member: usize| member / WIDTH * cloud.record_length + member % WIDTH;
    let values = || (0..cloud.count).map(|member| cloud.records[first_of(member) + state * WIDTH]);
    let centre = median(values());
    let spread = MEDIAN_TO_SD * median(values().map(|value| (value - centre).abs()));
    let reach = STRAY_DEVIATIONS * spread.max(size);
    let is_near = |first: &usize| (cloud.records[first + state * WIDTH] - centre).abs() <= reach;
    let (sound, strays): (Vec<usize>, Vec<usize>) = (0..cloud.count).map(first_of).partition(is_near);
    if strays.len() >= sound.len() {
        return;
    }
    for (stray, sound) in strays.into_iter().zip(sound) {
        for row in (0..cloud.record_length).step_by(WIDTH) {
            cloud.records[stray + row] = cloud.records[sound + row];
        }
    }
}

/// The last mean that no stray had spoiled. Steps are chosen to suit it, since they are slow to lengthen again.
pub struct Typical {
    pub values: Vec<f64>,
    /// Each state's.
    variances: Vec<f64>,
    sizes: Vec<f64>,
}

impl Typical {
    pub fn new(setup: &Setup) -> Typical {
        let sizes = first_sizes(setup);
        Typical { values: setup.prior.mean.clone(), variances: vec![0.0; sizes.len()], sizes }
    }

    /// A cloud that stays wide is believed in the end.
    pub fn follow(&mut self, analysis: &Analysis) {
        let mut all = analysis.variance.iter().zip(&self.variances).zip(&self.sizes);
        if all.any(|((variance, last), size)| is_suspect(*variance, *last, *size)) {
            for (variance, size) in self.variances.iter_mut().zip(&self.sizes) {
                *variance = SUSPECT_WIDENING * variance.max(size * size);
            }
        } else {
            self.values.copy_from_slice(&analysis.mean);
            self.variances.copy_from_slice(&analysis.variance[..self.sizes.len()]);
        }
    }
}
