//! How the outputs along one run depend on the initial states and the parameters.
//!
//! The run picks its own step size, so it needs no time scale and works whatever `sample` says.

use crate::error::Result;
use crate::integrate::*;
use crate::kernel::Compiler;
use crate::kernel::rows::Rows;
use crate::model::Definition;
use crate::options::Method;
use crate::random::{Random, standard_normal};
use nalgebra::DMatrix;

/// The error of a step, relative to the largest that each state has been. Accuracy hardly matters here:
/// a symmetry of the equations is one of the discrete step too.
const TOLERANCE: f64 = 1e-5;

pub struct Sensitivity<'a> {
    definition: &'a Definition,
    propagator: Propagator,
    tangent: TangentStep,
    outputs: Readout,
    pattern: Pattern,
}

impl<'a> Sensitivity<'a> {
    pub fn new(definition: &'a Definition, compiler: &Compiler) -> Result<Self> {
        let equations = Equations::observed(definition);
        let tableau = Tableau::of(Method::Rk4, definition.is_map);
        let (outputs, pattern) = Readout::with_jacobian(equations, &definition.output_nodes(), compiler)?;
        let tangent = TangentStep::new(equations, tableau, compiler, |_, _| Vec::new())?;
        Ok(Sensitivity {
            definition,
            propagator: Propagator::new(equations, tableau, compiler)?,
            tangent,
            outputs,
            pattern,
        })
    }

    /// ∂y/∂(x₀, θ) at `times` times that are `stride` steps apart, or fewer if the run blows up. Each output
    /// has a matrix, with a row for each time. Inputs are random.
    pub fn along(&mut self, start: &[f64], (times, stride): (usize, usize), random: &mut Random) -> Vec<DMatrix<f64>> {
        let size = start.len();
        let count = self.pattern.len();
        let mut rows = Rows::zeros(TangentStep::rows_needed(self.propagator.tableau, size), size);
        rows.set_diagonal(std::iter::repeat_n(1.0, size));
        let mut timeline = Timeline::for_inputs(self.definition);
        let mut inputs = vec![1.0; self.definition.inputs.len()];
        timeline.advance(0.0, &inputs, None);
        let mut values = start.to_vec();
        let mut peaks = vec![0.0; size];
        let mut step = self.definition.sample_interval();
        let mut gathered = vec![Vec::new(); count];
        'run: for time in 0..times {
            let mut entries = self.outputs.read(&values, &timeline)[count..].iter();
            let mut gradients = vec![vec![0.0; size]; count];
            for (gradient, columns) in gradients.iter_mut().zip(&self.pattern) {
                for (column, entry) in columns.iter().zip(&mut entries) {
                    gradient.iter_mut().zip(rows.row(*column)).for_each(|(sum, slope)| *sum += entry * slope);
                }
            }
            if gradients.iter().flatten().chain(&values).any(|entry| !(entry * entry).is_finite()) {
                break;
            }
            gathered.iter_mut().zip(gradients).for_each(|(all, gradient)| all.extend(gradient));
            for _ in 0..stride {
                inputs.iter_mut().for_each(|input| *input += 0.1 * (1.0 - *input + 2.0 * standard_normal(random)));
                peaks.iter_mut().zip(&values).for_each(|(peak, value): (&mut f64, _)| *peak = peak.max(value.abs()));
                if !self.definition.is_map {
                    let Some(accepted) = self.adapt(step, time == 0, &values, &peaks, (&timeline, &inputs)) else {
                        break 'run;
                    };
                    step = accepted;
                }
                timeline.advance(timeline.now() + step, &inputs, None);
                self.propagator.values_mut().copy_from_slice(&values);
                self.propagator.begin(&timeline, 1);
                self.tangent.step(self.propagator.frame_mut(), |_| {});
                self.tangent.apply(&mut rows);
                values.copy_from_slice(self.propagator.values());
            }
        }
        gathered.into_iter().map(|all| DMatrix::from_row_slice(all.len() / size, size, &all)).collect()
    }

    /// A step near `step` whose error, found by halving it, is within the tolerance.
    fn adapt(
        &mut self,
        step: f64,
        is_first: bool,
        values: &[f64],
        peaks: &[f64],
        (timeline, inputs): (&Timeline, &[f64]),
    ) -> Option<f64> {
        let mut is_accurate = |step: f64| {
            let mut trial = timeline.clone();
            trial.advance(timeline.now() + step, inputs, None);
            let [coarse, fine] = [1, 2].map(|substeps| {
                self.propagator.values_mut().copy_from_slice(values);
                self.propagator.advance(&trial, substeps);
                self.propagator.values().to_vec()
            });
            (0..values.len()).all(|index| {
                let is_new = peaks[index] == 0.0 && (coarse[index] - fine[index]).abs() <= fine[index].abs();
                fine[index].is_finite()
                    && (is_new
                        || (coarse[index] - fine[index]).abs() <= TOLERANCE * peaks[index].max(fine[index].abs()))
            })
        };
        let mut step = step * 1.03;
        // A model that every step suits, such as x' = 0, has no time scale to grow to.
        if is_first && !is_accurate(step * 1e12) {
            step *= 1e12;
        }
        (0..200).map(|halvings| step * 0.7_f64.powi(halvings)).find(|step| is_accurate(*step))
    }
}
