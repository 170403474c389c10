//! Carries tangents beside a solver: along each of its steps, and through each jump.
//!
//! The solver's steps are short enough for the state, but at rest any step is. So each is cut again, into parts that are
//! short beside the Jacobian's own time scale, or else is differentiated implicitly.

use super::explicit::{ExplicitStep, StepJacobian};
use super::implicit::ImplicitStep;
use crate::error::Result;
use crate::integrate::adaptive::{MOST_STIFF_STATES, Solver};
use crate::integrate::readout::Pattern;
use crate::integrate::switching::{Follower, Happening, Place, Saltation, Stretch};
use crate::integrate::thresholds::{MOST_TANGENT_PARTS, TANGENT_REACH};
use crate::kernel::Compiler;

pub struct PiecewiseTangents {
    implicit: ImplicitStep,
    saltation: Saltation,
    /// Whether the solver takes the explicit step's own equal steps, so that there is nothing to choose.
    takes_equal_steps: bool,
    /// For each state, the places among the Jacobian's entries of each pair Fᵢⱼ and Fⱼᵢ.
    mirrored: Vec<Vec<[usize; 2]>>,
    states: Vec<f64>,
}

impl PiecewiseTangents {
    pub fn new(solver: &Solver, explicit: &ExplicitStep, takes_equal_steps: bool, compiler: &Compiler) -> Result<Self> {
        let pieces = solver.pieces();
        Ok(PiecewiseTangents {
            implicit: ImplicitStep::new(&explicit.linearizer, pieces.size),
            saltation: Saltation::new(pieces, compiler)?,
            takes_equal_steps,
            mirrored: mirrored_entries(&explicit.linearizer.pattern),
            states: vec![0.0; pieces.definition.state_count()],
        })
    }

    /// A follower that hands each derivative to `carry`.
    pub fn following<'a>(
        &'a mut self,
        explicit: &'a mut ExplicitStep,
        carry: impl FnMut(&StepJacobian),
    ) -> impl Follower {
        Following { tangents: self, explicit, carry }
    }

    /// The row that holds the change in the time of an event that has just fired, if that can change.
    pub fn lateness_row(&self, event: usize) -> Option<usize> {
        self.saltation.lateness_row(event)
    }

    /// How many explicit steps a stretch needs. The rate is the largest √Σⱼ|Fᵢⱼ Fⱼᵢ| at either end, which is about the
    /// largest eigenvalue, in any units. The states are left as they are at the start.
    fn parts(&mut self, explicit: &mut ExplicitStep, stretch: &mut Stretch) -> f64 {
        let mut squared_rate: f64 = 0.0;
        for time in [stretch.length, 0.0] {
            (stretch.dense_output)(time, &mut self.states);
            let [_, _, entries] = explicit.linearizer.at(stretch.start.offset + time, &self.states);
            for pairs in &self.mirrored {
                squared_rate = squared_rate.max(pairs.iter().map(|[a, b]| (entries[*a] * entries[*b]).abs()).sum());
            }
        }
        (stretch.length * squared_rate.sqrt() / TANGENT_REACH).ceil().max(1.0)
    }
}

fn mirrored_entries(pattern: &Pattern) -> Vec<Vec<[usize; 2]>> {
    let mut firsts = vec![0];
    for columns in pattern {
        firsts.push(firsts[firsts.len() - 1] + columns.len());
    }
    let pairs = |row: usize| {
        let mirror = |column: usize| Some(firsts[column] + pattern.get(column)?.binary_search(&row).ok()?);
        let in_states = pattern[row].iter().enumerate().filter(|(_, column)| **column < pattern.len());
        in_states.filter_map(|(place, column)| Some([firsts[row] + place, mirror(*column)?])).collect()
    };
    (0..pattern.len()).map(pairs).collect()
}

struct Following<'a, F> {
    tangents: &'a mut PiecewiseTangents,
    explicit: &'a mut ExplicitStep,
    carry: F,
}

impl<F: FnMut(&StepJacobian)> Follower for Following<'_, F> {
    fn stretch(&mut self, mut stretch: Stretch) {
        let Following { tangents, explicit, carry } = self;
        explicit.prepare(stretch.start.values, stretch.start.interval);
        let can_be_implicit = tangents.states.len() <= MOST_STIFF_STATES && !explicit.tableau.is_map();
        let parts = if tangents.takes_equal_steps {
            (stretch.dense_output)(0.0, &mut tangents.states);
            1.0
        } else if stretch.is_stiff {
            f64::INFINITY
        } else {
            tangents.parts(explicit, &mut stretch)
        };
        if parts > MOST_TANGENT_PARTS && can_be_implicit {
            return carry(&tangents.implicit.jacobian(&mut explicit.linearizer, &mut stretch));
        }
        let parts = parts.min(MOST_TANGENT_PARTS);
        let length = stretch.length / parts;
        for part in 0..parts as usize {
            explicit.take(&mut tangents.states, stretch.start.offset + part as f64 * length, length);
            if parts == 1.0 && can_be_implicit && !explicit.is_finite() {
                return carry(&tangents.implicit.jacobian(&mut explicit.linearizer, &mut stretch));
            }
            carry(&explicit.jacobian(length, stretch.begins_step && part == 0));
        }
    }

    #[inline]
    fn note(&mut self, happening: Happening, place: Place) {
        let saltation = &mut self.tangents.saltation;
        saltation.note(happening, place);
        if matches!(happening, Happening::Settled) && !saltation.program.combinations.is_empty() {
            let extras = &self.explicit.extras;
            (self.carry)(&StepJacobian { program: &saltation.program, extras, length: None, begins_step: false });
            saltation.program.clear();
        }
    }
}
