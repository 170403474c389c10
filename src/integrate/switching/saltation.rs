//! The jump of the tangents at a switch or an event.
//!
//! A neighbouring orbit meets the surface g = level later by δτ, and so spends that much longer on the slopes f⁻ from
//! before it, and less on the slopes f⁺ from after. With the reset R, which at a mere switch changes nothing:
//!
//! ```text
//! δτ = −(∇g·δz)/g′        δx⁺ = R_z δz + (R_x f⁻ + R_t − f⁺) δτ
//! ```
//!
//! An event that a jump has caused inherits the δτ of that jump, which for noise or a correction is 0.

use super::events::reset_values;
use super::follower::{Happening, Place};
use super::pieces::Pieces;
use crate::error::Result;
use crate::graph::{Node, Term};
use crate::integrate::readout::{Pattern, Readout};
use crate::kernel::Compiler;
use crate::kernel::rows::RowProgram;
use std::sync::Arc;

/// Builds the jump at one instant, as a program on rows. After the tangents' own rows come as many for the results of a
/// reset, then one for δτ, and then one for each event's.
pub struct Saltation {
    pieces: Arc<Pieces>,
    /// f, and then the gradients of the switches' arguments and the events' new values, with time as a last column.
    readout: Readout,
    pattern: Pattern,
    /// The place of each gradient's first entry among the results.
    first_entries: Vec<usize>,
    first_resets: Vec<usize>,
    pub program: RowProgram,
    /// Whether the row for δτ holds one, and the same for each event's.
    has_delay: bool,
    is_delayed: Vec<bool>,
    /// R_x f⁻ + R_t
    carried: Vec<f64>,
}

impl Saltation {
    pub fn new(pieces: &Arc<Pieces>, compiler: &Compiler) -> Result<Saltation> {
        let definition = &pieces.definition;
        let equations = pieces.equations();
        let (resets, starts) = reset_values(pieces);
        let roots: Vec<Node> = pieces.surfaces.iter().map(|surface| surface.switch.argument).chain(resets).collect();
        let mut pattern = Pattern::new();
        let mut first_entries = Vec::new();
        let readout = Readout::new(definition, compiler, |unknowns, clock| {
            let tracer = unknowns[0].tracer();
            let mut results = equations.slopes(unknowns, clock);
            let values = Term::nodes(&equations.at_step(&roots, unknowns, clock));
            let column = |variable: usize| {
                if variable == clock.offset {
                    Some(pieces.size)
                } else {
                    Some(variable).filter(|_| variable < pieces.size)
                }
            };
            let gradients = tracer.graph().jacobian(&values, column);
            for gradient in gradients {
                first_entries.push(results.len());
                results.extend(gradient.iter().map(|(_, entry)| tracer.term(*entry)));
                pattern.push(gradient.iter().map(|(column, _)| *column).collect());
            }
            results
        })?;
        Ok(Saltation {
            pieces: pieces.clone(),
            readout,
            pattern,
            first_entries,
            first_resets: starts.iter().map(|start| pieces.surfaces.len() + start).collect(),
            program: RowProgram::default(),
            has_delay: false,
            is_delayed: vec![false; definition.events.len()],
            carried: vec![0.0; definition.state_count()],
        })
    }

    /// The rows that the program needs, for `size` states and parameters.
    pub fn rows_needed(size: usize, events: usize) -> usize {
        2 * size + 1 + events
    }

    fn delay_row(&self) -> usize {
        2 * self.pieces.size
    }

    /// The row that holds the δτ of an event that has just fired, if it has one.
    pub fn lateness_row(&self, event: usize) -> Option<usize> {
        self.is_delayed[event].then(|| self.delay_row() + 1 + event)
    }

    pub fn note(&mut self, happening: Happening, place: Place) {
        let delay = self.delay_row();
        match happening {
            Happening::Meets { switch, rate } => {
                self.read_before(place);
                let size = self.pieces.size;
                let gradient = gradient(&self.readout, &self.pattern[switch], self.first_entries[switch]);
                let terms =
                    gradient.filter(|(_, column)| *column < size).map(|(entry, column)| (-entry / rate, column));
                // A switch at a known time moves with nothing.
                self.has_delay = self.pattern[switch].first().is_some_and(|column| *column < size);
                if self.has_delay {
                    self.program.push(delay, terms);
                }
            }
            Happening::Triggers(event) => {
                self.is_delayed[event] = self.has_delay;
                if self.has_delay {
                    self.program.push(delay + 1 + event, [(1.0, delay)]);
                }
            }
            Happening::Fires(event) => {
                self.has_delay = self.is_delayed[event];
                if self.has_delay {
                    self.program.push(delay, [(1.0, delay + 1 + event)]);
                }
                self.read_before(place);
                self.reset(event);
            }
            Happening::Leaves if std::mem::take(&mut self.has_delay) => {
                self.readout.prepare(place.values, place.interval);
                let slopes = self.readout.at_offset(place.offset, &[]);
                for (state, (carried, slope)) in self.carried.iter().zip(slopes).enumerate() {
                    if carried != slope {
                        self.program.push(state, [(1.0, state), (carried - slope, delay)]);
                    }
                }
            }
            Happening::Leaves | Happening::Settled => {}
        }
    }

    fn read_before(&mut self, place: Place) {
        self.readout.prepare(place.values, place.interval);
        let slopes = &self.readout.at_offset(place.offset, &[])[..self.carried.len()];
        self.carried.copy_from_slice(slopes);
    }

    /// δx ← R_z δz
    fn reset(&mut self, event: usize) {
        let size = self.pieces.size;
        let resets = &self.pieces.definition.events[event].resets;
        let slopes = &self.readout.results()[..self.carried.len()];
        let speed = |column: usize| slopes.get(column).copied().unwrap_or(f64::from(column == size));
        for (row, (state, _)) in (self.first_resets[event]..).zip(resets) {
            let gradient = || gradient(&self.readout, &self.pattern[row], self.first_entries[row]);
            self.carried[*state] = gradient().map(|(entry, column)| entry * speed(column)).sum();
            self.program.push(size + state, gradient().filter(|(_, column)| *column < size));
        }
        for (state, _) in resets {
            self.program.push(*state, [(1.0, size + state)]);
        }
    }
}

/// Each entry of a gradient, and its column.
fn gradient<'a>(readout: &'a Readout, columns: &'a [usize], first: usize) -> impl Iterator<Item = (f64, usize)> {
    readout.results()[first..].iter().copied().zip(columns.iter().copied())
}
