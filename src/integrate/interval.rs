//! The way from one sample to the next, cut into equal steps.

use super::timeline::{Signal, Timeline};

/// What a stepper is asked to cross. The first sample of a run ends an interval of no length and no steps.
#[derive(Clone, Copy)]
pub struct Interval<'a> {
    pub(super) timeline: &'a Timeline,
    /// The steps that the whole interval is cut into.
    substeps: usize,
    /// The run of them that is to be taken, which is all unless this is a [`Interval::part`].
    first_step: usize,
    steps: usize,
    /// The offsets of its ends, if it is one step [between](Interval::between) any two times.
    window: Option<[f64; 2]>,
    /// Whether it is only the [instant at the end](Interval::at_end).
    is_end: bool,
    is_map: bool,
    noise_share_before: f64,
}

impl<'a> Interval<'a> {
    #[inline]
    pub(super) fn new(timeline: &'a Timeline, is_map: bool, noise_share_before: f64) -> Self {
        Interval {
            timeline,
            substeps: 0,
            first_step: 0,
            steps: 0,
            window: None,
            is_end: false,
            is_map,
            noise_share_before,
        }
    }

    /// The same interval, cut into this many steps.
    #[inline]
    pub fn in_steps(self, substeps: usize) -> Self {
        Interval { substeps, first_step: 0, steps: substeps, window: None, ..self }
    }

    /// Only some of the steps.
    #[inline]
    pub fn part(self, steps: std::ops::Range<usize>) -> Self {
        Interval { first_step: steps.start, steps: steps.len(), ..self }
    }

    /// One step, from one offset to another.
    #[inline]
    pub(super) fn between(self, from: f64, to: f64) -> Self {
        Interval { window: Some([from, to]), ..self.in_steps(1) }
    }

    /// The instant of the last sample, with the signals as they are there. Only events can happen in it.
    #[inline]
    pub fn at_end(self) -> Self {
        Interval { is_end: true, ..self.in_steps(0) }
    }

    /// Whether it ends at the first sample of a run.
    #[inline]
    pub fn is_first(&self) -> bool {
        self.timeline.seen() == 1 && !self.is_end
    }

    #[inline]
    pub fn start(&self) -> f64 {
        if self.is_end { self.timeline.end() } else { self.timeline.start() }
    }

    /// A signal's coefficients in the time since the start.
    pub(super) fn cubic(&self, signal: &Signal) -> [f64; 4] {
        if self.is_end { [signal.values[0], 0.0, 0.0, 0.0] } else { signal.cubic }
    }

    /// A signal at `offset` from the start.
    pub(super) fn signal_at(&self, signal: &Signal, offset: f64) -> f64 {
        self.cubic(signal).iter().rev().fold(0.0, |sum, coefficient| sum * offset + coefficient)
    }

    pub(super) fn signals_at(&self, offset: f64) -> Vec<f64> {
        self.timeline.signals().iter().map(|signal| self.signal_at(signal, offset)).collect()
    }

    #[inline]
    fn offset_of(&self, step: usize) -> f64 {
        match self.window {
            Some(ends) => ends[step],
            None if step == self.substeps => self.length(),
            None => step as f64 * self.length() / self.substeps as f64,
        }
    }

    /// The offsets at which each step to be taken begins and ends.
    #[inline]
    pub(super) fn step_ends(&self) -> impl Iterator<Item = [f64; 2]> {
        (self.first_step..self.first_step + self.steps).map(|step| [self.offset_of(step), self.offset_of(step + 1)])
    }

    /// The offset at which the last of them ends.
    #[inline]
    pub(super) fn end_offset(&self) -> f64 {
        self.offset_of(self.first_step + self.steps)
    }

    /// Whether that is the sample.
    #[inline]
    pub(super) fn reaches_sample(&self) -> bool {
        self.window.map_or(self.first_step + self.steps == self.substeps, |[_, to]| to == self.length())
    }

    /// The number of steps to take.
    #[inline]
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The time between the two samples.
    #[inline]
    pub fn length(&self) -> f64 {
        self.timeline.end() - self.start()
    }

    #[inline]
    pub fn step_length(&self) -> f64 {
        match self.window {
            Some([from, to]) => to - from,
            None if self.substeps <= 1 => self.length(),
            None => self.length() / self.substeps as f64,
        }
    }

    /// The time from the first sample to the first step that is to be taken.
    #[inline]
    pub(super) fn offset(&self) -> f64 {
        if self.first_step == 0 && self.window.is_none() { 0.0 } else { self.offset_of(self.first_step) }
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
