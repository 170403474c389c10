//! The quantities that must stay within bounds for a piece to last.
//!
//! There is a *channel* for each switch's argument, and then one for each slider's share w.

use super::pieces::Pieces;
use super::thresholds::ROUNDING;
use crate::error::Result;
use crate::graph::{Node, Term, Unary};
use crate::integrate::interval::Interval;
use crate::integrate::readout::Readout;
use crate::kernel::Compiler;

/// The results that each channel has.
const WIDTH: usize = 3;

/// One channel at one instant.
#[derive(Clone, Copy, Default)]
pub struct Reading {
    pub value: f64,
    /// Its rate of change along the piece.
    pub rate: f64,
    /// How far rounding may have put the value out.
    pub rounding: f64,
}

/// The way in which a bound is passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Down,
    Up,
}

impl Direction {
    pub const BOTH: [Direction; 2] = [Direction::Down, Direction::Up];

    #[inline]
    pub fn sign(self) -> f64 {
        if self == Direction::Up { 1.0 } else { -1.0 }
    }
}

/// Where a channel must stay.
#[derive(Clone, Copy)]
pub struct Cell {
    /// The lower and the upper. Both are NaN for an argument that is not a number.
    pub bounds: [f64; 2],
    /// How far from a bound the value was found when it counted as being on it.
    pub slack: f64,
    /// Whether it has started to move in from a bound with no speed, and no whole step has been taken since.
    pub is_easing_in: bool,
}

impl Cell {
    pub const OPEN: Cell = Cell { bounds: [f64::NEG_INFINITY, f64::INFINITY], slack: 0.0, is_easing_in: false };

    #[inline]
    pub fn bound(&self, direction: Direction) -> f64 {
        self.bounds[direction as usize]
    }

    /// How far inside a bound a reading is.
    #[inline]
    pub fn margin(&self, direction: Direction, reading: Reading) -> f64 {
        direction.sign() * (self.bound(direction) - reading.value)
    }

    /// A reading this near a bound is on it.
    #[inline]
    pub fn tolerance(&self, reading: Reading) -> f64 {
        self.slack + reading.rounding
    }

    /// The bound that a reading is clearly beyond.
    #[inline]
    pub fn passed(&self, reading: Reading) -> Option<Direction> {
        Direction::BOTH.into_iter().find(|direction| self.margin(*direction, reading) < -self.tolerance(reading))
    }

    /// Whether a reading is beyond a bound, or has become or ceased to be a number.
    #[inline]
    pub fn excludes(&self, reading: Reading) -> bool {
        let is_watched = self.bounds != Cell::OPEN.bounds;
        self.passed(reading).is_some() || (is_watched && reading.value.is_nan() != self.bounds[0].is_nan())
    }
}

/// A kernel that reads every channel, and tests each event's condition.
#[derive(Clone)]
pub struct Watch {
    readout: Readout,
    channels: usize,
}

impl Watch {
    pub fn new(pieces: &Pieces, compiler: &Compiler) -> Result<Watch> {
        let definition = &pieces.definition;
        let equations = pieces.equations();
        let arguments = pieces.surfaces.iter().map(|surface| surface.switch.argument);
        let watched: Vec<Node> = arguments.chain(pieces.sliders.iter().map(|slider| slider.share)).collect();
        let conditions: Vec<Node> = definition.events.iter().map(|event| event.condition).collect();
        let readout = Readout::new(definition, compiler, |unknowns, clock| {
            let tracer = unknowns[0].tracer();
            let slopes = equations.slopes(unknowns, clock);
            let values = equations.at_step(&watched, unknowns, clock);
            let is_given = |variable: &usize| *variable < pieces.size || *variable >= unknowns.len();
            let gradients = tracer.graph().jacobian(&Term::nodes(&values), |variable| Some(variable).filter(is_given));
            let mut results = Vec::new();
            for (channel, (value, gradient)) in values.iter().zip(gradients).enumerate() {
                let mut rate = tracer.number(0.0);
                let mut size = tracer.number(f64::from(channel >= pieces.surfaces.len()));
                for (variable, slope) in gradient {
                    let slope = tracer.term(slope);
                    let speed = slopes.get(variable).copied();
                    rate = rate + slope * speed.unwrap_or(tracer.number(f64::from(variable == clock.offset)));
                    size = size + (slope * tracer.variable(variable)).unary(Unary::Abs);
                }
                let is_finite = size.less(tracer.number(f64::INFINITY));
                results.extend([*value, rate, is_finite.select(size * ROUNDING, tracer.number(0.0))]);
            }
            let truths = equations.at_step(&conditions, unknowns, clock);
            results.extend(truths.into_iter().map(|truth| truth.select(tracer.number(1.0), tracer.number(0.0))));
            results
        })?;
        Ok(Watch { readout, channels: watched.len() })
    }

    pub fn channels(&self) -> usize {
        self.channels
    }

    /// Sets the clock, and all the values.
    #[inline]
    pub fn prepare(&mut self, values: &[f64], interval: &Interval) {
        self.readout.prepare(values, interval);
    }

    /// `values` may be the states alone.
    #[inline]
    pub fn read(&mut self, offset: f64, values: &[f64]) {
        self.readout.at_offset(offset, values);
    }

    #[inline]
    pub fn reading(&self, channel: usize) -> Reading {
        let results = &self.readout.results()[WIDTH * channel..][..WIDTH];
        Reading { value: results[0], rate: results[1], rounding: results[2] }
    }

    #[inline]
    pub fn is_true(&self, event: usize) -> bool {
        self.readout.results()[WIDTH * self.channels + event] != 0.0
    }
}
