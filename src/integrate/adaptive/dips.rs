//! Keeps the relative accuracy of a state that falls far below its peak, as a population may before it recovers.
//!
//! Such a state is usually judged against a share of that peak, since it may be no more than the rounding error of
//! larger terms that cancel. But if the terms of its equation have shrunk with it, it is as well defined as ever. So
//! that share is capped by how far those terms would move it in a step.

use super::method::ErrorScale;
use crate::error::Result;
use crate::graph::Term;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::readout::Readout;
use crate::kernel::Compiler;

#[derive(Clone)]
pub struct Dips {
    /// The size of the terms in each equation.
    magnitudes: Readout,
    /// Where the last step began.
    pub state: Vec<f64>,
}

impl Dips {
    pub fn new(equations: Equations, compiler: &Compiler) -> Result<Dips> {
        let magnitudes = Readout::new(equations.definition, compiler, |unknowns, clock| {
            let tracer = unknowns[0].tracer();
            let slopes = Term::nodes(&equations.slopes(unknowns, clock));
            let time = clock.during(tracer, 0.0).time.node;
            let magnitudes = tracer.graph().magnitudes(&slopes, time);
            tracer.terms(magnitudes)
        })?;
        Ok(Dips { magnitudes, state: vec![0.0; equations.definition.state_count()] })
    }

    /// For a step from [`Dips::state`] that is about as long as the `last`.
    pub fn set_ceilings(
        &mut self,
        values: &[f64],
        (interval, offset): (&Interval, f64),
        last: f64,
        scale: &mut ErrorScale,
    ) {
        self.magnitudes.prepare(values, interval);
        let magnitudes = self.magnitudes.at_offset(offset, &self.state);
        for ((ceiling, magnitude), value) in scale.ceilings.iter_mut().zip(magnitudes).zip(&self.state) {
            *ceiling = if *value == 0.0 { f64::INFINITY } else { last * magnitude };
        }
    }
}
