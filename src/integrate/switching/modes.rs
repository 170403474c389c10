//! Keeps each switch's mode true to its argument, and decides what a state does at a surface: cross it, or slide.

use super::pieces::Pieces;
use super::scan::Arrival;
use super::watch::{Cell, Direction, Reading, Watch};
use crate::error::Result;
use crate::graph::Cells;
use crate::kernel::Compiler;
use std::sync::Arc;

/// Its methods take the values and the offset of one instant, and expect the watch to have read them.
#[derive(Clone)]
pub struct Modes {
    pieces: Arc<Pieces>,
    pub watch: Watch,
    /// One for each channel.
    pub cells: Vec<Cell>,
    /// For each switch, a way that it has gone at this instant whatever its rate said. It may not turn straight back.
    committed: Vec<Option<Direction>>,
    /// Each switch's argument when its mode was last known to be right.
    remembered: Vec<f64>,
}

impl Modes {
    pub fn new(pieces: &Arc<Pieces>, compiler: &Compiler) -> Result<Modes> {
        let watch = Watch::new(pieces, compiler)?;
        Ok(Modes {
            pieces: pieces.clone(),
            cells: vec![Cell::OPEN; watch.channels()],
            committed: vec![None; pieces.surfaces.len()],
            remembered: vec![f64::NAN; pieces.surfaces.len()],
            watch,
        })
    }

    /// Gives each switch the mode that its argument has, with no regard to the past.
    pub fn start_afresh(&mut self, values: &mut [f64], offset: f64) {
        self.cells.fill(Cell::OPEN);
        values[self.pieces.size..].fill(0.0);
        for switch in 0..self.committed.len() {
            self.set_mode(switch, f64::NAN, values);
        }
        self.update(values, offset);
    }

    #[inline]
    pub fn remember(&mut self, argument: impl Fn(usize) -> f64) {
        for (switch, remembered) in self.remembered.iter_mut().enumerate() {
            *remembered = argument(switch);
        }
    }

    /// A state leaves a slide with no speed, and rounding may make that slightly the wrong way. This allows each switch
    /// that is committed to stray back as far as such a speed would take it in this `time`.
    #[inline]
    pub fn excuse_commitments(&mut self, time: f64) {
        for (switch, direction) in self.committed.iter().enumerate() {
            let backward = direction.map_or(0.0, |direction| -direction.sign() * self.watch.reading(switch).rate);
            self.cells[switch].is_easing_in |= direction.is_some();
            if backward > 0.0 && backward.is_finite() {
                self.cells[switch].slack += backward * time;
            }
        }
    }

    pub fn forget_commitments(&mut self) {
        self.committed.fill(None);
    }

    #[inline]
    pub fn is_sliding(&self, switch: usize, values: &[f64]) -> bool {
        self.pieces.surfaces[switch].slider.is_some_and(|slider| values[self.pieces.flag(slider)] != 0.0)
    }

    /// The level of the surface that a switch slides on.
    #[inline]
    pub fn sliding_level(&self, switch: usize, values: &[f64]) -> f64 {
        values[self.pieces.mode(switch)]
    }

    /// Also ends any slide.
    fn set_mode(&mut self, switch: usize, mode: f64, values: &mut [f64]) {
        let surface = &self.pieces.surfaces[switch];
        values[self.pieces.mode(switch)] = mode;
        self.cells[switch].is_easing_in = false;
        self.cells[switch].bounds = match surface.switch.cells {
            Cells::Whole => [mode, mode + 1.0],
            Cells::Sides if mode > 0.0 => [0.0, f64::INFINITY],
            Cells::Sides if mode < 0.0 => [f64::NEG_INFINITY, 0.0],
            Cells::Sides => [mode, mode],
        };
        if let Some(slider) = surface.slider {
            values[self.pieces.flag(slider)] = 0.0;
            self.cells[self.committed.len() + slider] = Cell::OPEN;
        }
    }

    /// Sets the mode that the argument has. Within rounding of a level, it is on that level.
    pub fn follow_argument(&mut self, switch: usize, values: &mut [f64]) {
        let Reading { value, rounding, .. } = self.watch.reading(switch);
        let mode = match self.pieces.surfaces[switch].switch.cells {
            Cells::Whole => (value + rounding).floor(),
            Cells::Sides if value.abs() <= rounding => 0.0,
            Cells::Sides => value.signum(),
        };
        self.set_mode(switch, mode, values);
        self.cells[switch].slack = 0.0;
        self.remembered[switch] = value;
    }

    fn is_outdated(&self, switch: usize, values: &[f64]) -> bool {
        let reading = self.watch.reading(switch);
        let cell = &self.cells[switch];
        if self.is_sliding(switch, values) {
            let distance = (reading.value - self.sliding_level(switch, values)).abs();
            distance > cell.tolerance(reading) || distance.is_nan()
        } else {
            // An argument that has jumped on to a level is on it, and no longer on the side that it came from.
            let is_on_bound = Direction::BOTH.into_iter().any(|way| cell.margin(way, reading) <= reading.rounding);
            let has_jumped = (reading.value - self.remembered[switch]).abs() > 2.0 * cell.tolerance(reading);
            cell.excludes(reading) || (is_on_bound && has_jumped)
        }
    }

    /// Reads the watch after the values have jumped, brings the modes up to date, and ends the slides that cannot go on.
    pub fn update(&mut self, values: &mut [f64], offset: f64) {
        self.update_switches(values, offset);
        let shares = self.committed.len()..self.cells.len();
        while let Some(channel) =
            shares.clone().find(|channel| self.cells[*channel].excludes(self.watch.reading(*channel)))
        {
            let direction = self.cells[channel].passed(self.watch.reading(channel));
            self.release(channel, direction, values);
            self.update_switches(values, offset);
        }
    }

    /// The first part of that. Each round settles one depth of switches, from the innermost out.
    fn update_switches(&mut self, values: &mut [f64], offset: f64) {
        let switches = self.committed.len();
        let depth = |modes: &Self, switch: usize| modes.pieces.surfaces[switch].switch.depth;
        for _ in 0..=switches {
            self.watch.read(offset, values);
            let outdated = (0..switches).filter(|switch| self.is_outdated(*switch, values));
            let Some(innermost) = outdated.map(|switch| depth(self, switch)).min() else { break };
            for switch in 0..switches {
                if depth(self, switch) == innermost && self.is_outdated(switch, values) {
                    self.follow_argument(switch, values);
                }
            }
        }
        self.remember_readings();
    }

    /// Ends a slide whose share w has passed a bound: down to the upper side's slopes, or up to the lower side's.
    fn release(&mut self, channel: usize, of_share: Option<Direction>, values: &mut [f64]) {
        let switch = self.pieces.sliders[channel - self.committed.len()].switch;
        let level = self.sliding_level(switch, values);
        let (mode, direction) = match (of_share, self.pieces.surfaces[switch].switch.cells) {
            (None, _) => (level, None),
            (Some(Direction::Up), _) => (level - 1.0, Some(Direction::Down)),
            (Some(Direction::Down), Cells::Sides) => (1.0, Some(Direction::Up)),
            (Some(Direction::Down), Cells::Whole) => (level, Some(Direction::Up)),
        };
        self.set_mode(switch, mode, values);
        self.committed[switch] = direction;
    }

    /// Puts the state exactly on the surface that it has been found at, if it can, and allows for what is left.
    pub fn land(&mut self, arrival: Arrival, values: &mut [f64], offset: f64) {
        let Arrival { channel, direction, .. } = arrival;
        let level = self.cells[channel].bound(direction);
        if let Some((state, slope)) = self.pieces.surfaces.get(channel).and_then(|surface| surface.handle) {
            values[state] -= (self.watch.reading(channel).value - level) / slope;
            self.watch.read(offset, values);
        }
        self.cells[channel].slack = (self.watch.reading(channel).value - level).abs();
        self.remember_readings();
    }

    #[inline]
    fn remember_readings(&mut self) {
        for (switch, remembered) in self.remembered.iter_mut().enumerate() {
            *remembered = self.watch.reading(switch).value;
        }
    }

    /// The first channel that is on a bound and heading out.
    #[inline]
    pub fn next_arrival(&self, from: usize) -> Option<Arrival> {
        self.cells.iter().enumerate().skip(from).find_map(|(channel, cell)| {
            let reading = self.watch.reading(channel);
            let direction = if reading.rate > 0.0 { Direction::Up } else { Direction::Down };
            let is_leaving = reading.rate.abs() > 0.0 && cell.margin(direction, reading) <= cell.tolerance(reading);
            let is_barred = self.committed.get(channel).is_some_and(|way| way.is_some_and(|way| way != direction));
            (is_leaving && !is_barred).then_some(Arrival { channel, direction, is_tangential: false })
        })
    }

    /// Whether a channel is a switch at which only a slope changes.
    #[inline]
    pub fn is_corner(&self, channel: usize) -> bool {
        self.pieces.surfaces.get(channel).is_some_and(|surface| !surface.switch.jumps)
    }

    /// Puts a switch in the next cell, without reading the watch again.
    pub fn step_over(&mut self, Arrival { channel: switch, direction, .. }: Arrival, values: &mut [f64]) {
        let written = &self.pieces.surfaces[switch].switch;
        let mode = values[self.pieces.mode(switch)];
        let next = if written.cells == Cells::Whole || written.tests_equality {
            mode + direction.sign()
        } else {
            direction.sign()
        };
        let is_moving_out = direction.sign() * self.watch.reading(switch).rate > 0.0;
        self.committed[switch] = (!is_moving_out).then_some(direction);
        self.set_mode(switch, next, values);
    }

    /// Takes a channel past its bound. A switch slides instead if the far side pushes back.
    pub fn turn(&mut self, arrival: Arrival, values: &mut [f64], offset: f64) {
        let Arrival { channel, direction, .. } = arrival;
        let Some(slider) = self.pieces.surfaces.get(channel).map(|surface| surface.slider) else {
            self.release(channel, Some(direction), values);
            return self.update(values, offset);
        };
        let level = self.cells[channel].bound(direction);
        let speed_before = direction.sign() * self.watch.reading(channel).rate;
        self.step_over(arrival, values);
        // Other slides go on while the far side is tried. To change two things at once could go round in a circle.
        self.update_switches(values, offset);

        let speed = direction.sign() * self.watch.reading(channel).rate;
        let is_beyond = self.cells[channel].bound(direction) != level;
        if let Some(slider) = slider.filter(|_| is_beyond && speed < speed_before.min(0.0)) {
            self.set_mode(channel, level, values);
            values[self.pieces.flag(slider)] = 1.0;
            self.cells[channel].bounds = Cell::OPEN.bounds;
            self.cells[self.committed.len() + slider].bounds = [0.0, 1.0];
        }
        if !self.pieces.sliders.is_empty() {
            self.update(values, offset);
        }
        // Where surfaces are coupled, this may have changed what another one should do.
        if slider.is_some() {
            let own = self.committed[channel];
            self.forget_commitments();
            self.committed[channel] = own;
        }
    }
}
