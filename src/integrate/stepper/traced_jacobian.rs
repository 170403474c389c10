//! A small model's explicit step and its whole derivative F, from one kernel.
//!
//! With a few states, the loops over stages and rows cost far more than their arithmetic.

use crate::error::Result;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::readout::Readout;
use crate::integrate::scheme::Scheme;
use crate::integrate::thresholds::LARGEST_TRACED_JACOBIAN;
use crate::kernel::Compiler;
use crate::kernel::rows::RowProgram;

pub struct TracedJacobian {
    /// The next states, and then the entries of F that are not zero.
    readout: Readout,
    /// Its first terms are those entries. It makes F M in the rows after M's, and then copies that back.
    pub program: RowProgram,
}

impl TracedJacobian {
    /// F is by the first `size` unknowns. There is none for a model that is too large.
    pub fn new(equations: Equations, scheme: Scheme, size: usize, compiler: &Compiler) -> Result<Option<Self>> {
        if scheme.operations(equations) * size > LARGEST_TRACED_JACOBIAN {
            return Ok(None);
        }
        let states = equations.definition.state_count();
        let mut program = RowProgram::default();
        let readout = Readout::new(equations.definition, compiler, |unknowns, clock| {
            let (mut results, jacobian) = scheme.trace_linearized_step(equations, unknowns, clock);
            results.truncate(states);
            for (state, row) in jacobian[..states].iter().enumerate() {
                let columns = || (0..size).filter(|column| !row[*column].is_zero());
                program.push(size + state, columns().map(|column| (0.0, column)));
                results.extend(columns().map(|column| row[column]));
            }
            results
        })?;
        (0..states).for_each(|state| program.push(state, [(1.0, size + state)]));
        Ok(Some(TracedJacobian { readout, program }))
    }

    #[inline]
    pub fn prepare(&mut self, values: &[f64], interval: &Interval) {
        self.readout.prepare(values, interval);
    }

    /// Steps the states, and fills in the program.
    #[inline]
    pub fn take(&mut self, states: &mut [f64], offset: f64, length: f64) {
        let (next, entries) = self.readout.over_step(offset, length, states).split_at(states.len());
        states.copy_from_slice(next);
        self.program.terms.iter_mut().zip(entries).for_each(|((weight, _), entry)| *weight = *entry);
    }
}
