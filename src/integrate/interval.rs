//! The way from one sample to the next, cut into equal steps.

use super::timeline::Timeline;

/// What a stepper is asked to cross. The first sample of a run ends an interval of no length and no steps.
#[derive(Clone, Copy)]
pub struct Interval<'a> {
    pub(super) timeline: &'a Timeline,
    /// The steps that the whole interval is cut into.
    substeps: usize,
    /// The run of them that is to be taken, which is all unless this is a [`Interval::part`].
    first_step: usize,
    steps: usize,
    is_map: bool,
    noise_share_before: f64,
}

impl<'a> Interval<'a> {
    #[inline]
    pub(super) fn new(timeline: &'a Timeline, is_map: bool, noise_share_before: f64) -> Self {
        Interval { timeline, substeps: 0, first_step: 0, steps: 0, is_map, noise_share_before }
    }

    /// The same interval, cut into this many steps.
    #[inline]
    pub fn in_steps(self, substeps: usize) -> Self {
        Interval { substeps, first_step: 0, steps: substeps, ..self }
    }

    /// Only some of the steps.
    #[inline]
    pub fn part(self, steps: std::ops::Range<usize>) -> Self {
        Interval { first_step: steps.start, steps: steps.len(), ..self }
    }

    /// The number of steps to take.
    #[inline]
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The time between the two samples.
    #[inline]
    pub fn length(&self) -> f64 {
        self.timeline.end() - self.timeline.start()
    }

    #[inline]
    pub fn step_length(&self) -> f64 {
        if self.substeps <= 1 { self.length() } else { self.length() / self.substeps as f64 }
    }

    /// The time from the first sample to the first step that is to be taken.
    #[inline]
    pub(super) fn offset(&self) -> f64 {
        if self.first_step == 0 { 0.0 } else { self.first_step as f64 * self.length() / self.substeps as f64 }
    }

    /// What turns a process variance into one step's: it is declared per unit time in a flow, and per step in a map.
    #[inline]
    pub fn noise_time(&self) -> f64 {
        if self.is_map { 1.0 } else { self.step_length() }
    }

    /// The part of [`Interval::noise_time`] whose noise comes before a step. See `Scheme::noise_share_before`.
    #[inline]
    pub fn noise_time_before(&self) -> f64 {
        self.noise_share_before * self.noise_time()
    }

    #[inline]
    pub fn noise_time_after(&self) -> f64 {
        self.noise_time() - self.noise_time_before()
    }
}
