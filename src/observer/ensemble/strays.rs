//! Members of an ensemble Kalman filter that have run away, as one does whose parameters make the equations singular.
//!
//! A particle filter gives such a member no weight. Here it would swamp every covariance, so it becomes a copy of another.

use super::cloud::Cloud;
use super::thresholds::{STRAY_DEVIATIONS, SUSPECT_WIDENING};
use crate::kernel::WIDTH;
use crate::statistics::{MEDIAN_TO_SD, median};

/// Whether a state's variance has grown so much in one forecast that its members should be looked at.
pub fn is_suspect(variance: f64, last_variance: f64, prior_sd: f64) -> bool {
    !variance.is_finite() || variance > SUSPECT_WIDENING.powi(2) * last_variance.max(prior_sd * prior_sd)
}

/// Replaces those that are far from the rest in this state, if they are the fewer.
pub fn replace_strays(cloud: &mut Cloud, state: usize, prior_sd: f64) {
    let first_of = |member: usize| member / WIDTH * cloud.record_length + member % WIDTH;
    let values = || (0..cloud.count).map(|member| cloud.records[first_of(member) + state * WIDTH]);
    let centre = median(values());
    let spread = MEDIAN_TO_SD * median(values().map(|value| (value - centre).abs()));
    let reach = STRAY_DEVIATIONS * spread.max(prior_sd);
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
