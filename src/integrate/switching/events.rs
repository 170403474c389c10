//! Which events are due, their resets, and whether they pile up.

use super::pieces::Pieces;
use super::thresholds::{GRAZING_GAP, SAME_INSTANT, VANISHED_EXCURSION, VANISHED_GAP};
use crate::error::Result;
use crate::graph::Node;
use crate::integrate::interval::Interval;
use crate::integrate::readout::Readout;
use crate::kernel::Compiler;
use std::sync::Arc;

/// An instant at which a section's condition turned true, once all that happens then has happened.
#[derive(Clone)]
pub struct SectionPoint {
    pub time: f64,
    /// The states and parameters.
    pub values: Vec<f64>,
    pub signals: Vec<f64>,
}

/// What has made an event due.
#[derive(Clone, Copy)]
pub enum Trigger {
    /// The state came to a switch's surface, at this speed.
    Crossing { switch: usize, speed: f64 },
    /// Noise, a correction, another event or a step of a map.
    Jump,
}

#[derive(Clone, Default)]
pub struct Status {
    /// Whether its condition was true when it was last tested.
    pub was_true: bool,
    pub due: Option<Trigger>,
    last_time: Option<f64>,
    longest_gap: f64,
    longest_excursion: f64,
}

/// What becomes of an event that is due.
pub enum Ruling {
    Fires,
    HasFired,
    PilesUp,
}

impl Status {
    /// Rules on the event at `time`, and takes note of that. `interval` is the time between samples.
    pub fn rule(&mut self, trigger: Trigger, time: f64, interval: f64) -> Ruling {
        let Some(last) = self.last_time.replace(time) else { return Ruling::Fires };
        let gap = time - last;
        let is_same_instant = gap <= SAME_INSTANT * time.abs();
        let Trigger::Crossing { speed, .. } = trigger else {
            return if is_same_instant { Ruling::HasFired } else { Ruling::Fires };
        };
        self.longest_gap = self.longest_gap.max(gap);
        self.longest_excursion = self.longest_excursion.max(speed * gap);
        let has_vanished =
            speed * gap < VANISHED_EXCURSION * self.longest_excursion && gap < VANISHED_GAP * self.longest_gap;
        let only_grazes = speed <= 0.0 && gap < GRAZING_GAP * interval;
        if is_same_instant || has_vanished || only_grazes { Ruling::PilesUp } else { Ruling::Fires }
    }
}

/// A kernel for the new values of all the events.
#[derive(Clone)]
pub struct Resets {
    pieces: Arc<Pieces>,
    readout: Readout,
    /// The place of each event's first value among the results.
    starts: Vec<usize>,
}

impl Resets {
    pub fn new(pieces: &Arc<Pieces>, compiler: &Compiler) -> Result<Resets> {
        let (values, starts) = reset_values(pieces);
        Ok(Resets {
            pieces: pieces.clone(),
            readout: Readout::within_interval(pieces.equations(), &values, compiler)?,
            starts,
        })
    }

    #[inline]
    pub fn apply(&mut self, event: usize, values: &mut [f64], interval: &Interval, offset: f64) {
        self.readout.prepare(values, interval);
        let results = &self.readout.at_offset(offset, &[])[self.starts[event]..];
        for ((state, _), value) in self.pieces.definition.events[event].resets.iter().zip(results) {
            values[*state] = *value;
        }
    }
}

/// Every event's new values in one list, and the place of each event's first.
pub fn reset_values(pieces: &Pieces) -> (Vec<Node>, Vec<usize>) {
    let mut values = Vec::new();
    let mut starts = Vec::new();
    for event in &pieces.definition.events {
        starts.push(values.len());
        values.extend(event.resets.iter().map(|(_, value)| *value));
    }
    (values, starts)
}
