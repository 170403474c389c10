//! How the outputs along one run depend on the initial states and the parameters.
//!
//! The run picks its own step size, so it needs no time scale and works whatever `sample` says. But no step size
//! shows when a switch or an event will come, so a model that has them, or delays, is run for a given time, by a solver.
//!
//! At rest the steps grow until they are unstable, which magnifies rounding error. So each tangent has a twin of another size,
//! which rounds differently, and a run ends when the two part.

use crate::error::Result;
use crate::integrate::{
    Equations, Integrator, PastPlan, Pattern, Readout, Scheme, StateStepper, Stepper, TangentStepper, TimePoint,
};
use crate::kernel::Compiler;
use crate::kernel::rows::Rows;
use crate::model::{Definition, StartSlope};
use crate::options::Options;
use crate::random::{Random, standard_normal};
use nalgebra::DMatrix;

/// The error of a step, relative to the largest that each state has been. Accuracy hardly matters here:
/// a symmetry of the equations is one of the discrete step too.
const TOLERANCE: f64 = 1e-5;
/// Each step is first tried this many times as long as the last, and is then cut by `SHRINK` until it is accurate.
const GROWTH: f64 = 1.03;
const SHRINK: f64 = 0.7;
const MOST_CUTS: i32 = 200;
/// The first step is sought from this many times the sample interval downward.
const LONGEST_FIRST_STEP: f64 = 1e12;
/// A delay model's past has this many nodes in its longest delay, unless the run would then pass more than the most.
const NODES_A_DELAY: f64 = 32.0;
const MOST_NODES_A_RUN: f64 = 4000.0;
/// A twin is this share of its tangent. It must not be a power of 2.
const TWIN: f64 = 1.0 / 3.0;
/// A sensitivity is rounding error unless it is this many times its difference from its twin.
const ABOVE_ROUNDING: f64 = 100.0;
/// A run ends when that difference is this share of the most that the sensitivity has been.
const MOST_ROUNDING: f64 = 1e-12;

/// The number of times at which the outputs are taken, and the steps between them.
pub struct Course {
    pub times: usize,
    pub stride: usize,
    /// The length of the run, for a model with switches, events or delays.
    pub span: f64,
}

pub struct Sensitivity<'a> {
    definition: &'a Definition,
    /// Whether a run lasts for its course's `span`.
    is_timed: bool,
    integrator: Integrator,
    tangent: TangentStepper,
    /// For trying steps out.
    trial: StateStepper,
    /// h, and the entries of H.
    outputs: Readout,
    pattern: Pattern,
}

impl<'a> Sensitivity<'a> {
    pub fn new(definition: &'a Definition, compiler: &Compiler) -> Result<Self> {
        let equations = Equations::observed(definition);
        let scheme = if equations.needs_solver() {
            Scheme::for_pilot(definition, &Options::new())
        } else {
            Scheme::single_steps(definition)
        };
        let (outputs, pattern) = Readout::with_jacobian(equations, &definition.output_nodes(), compiler)?;
        Ok(Sensitivity {
            definition,
            is_timed: scheme.is_adaptive(),
            integrator: Integrator::new(equations, scheme, compiler)?,
            tangent: TangentStepper::new(equations, scheme, compiler, |_, _, _| Vec::new())?,
            trial: StateStepper::new(equations, scheme, compiler)?,
            outputs,
            pattern,
        })
    }

    /// ∂y/∂(x₀, θ) along a course, or less of it if the run blows up. Each output has a matrix, with a row for each
    /// time. Inputs wander at random about 1.
    pub fn along(
        &mut self,
        start: &[f64],
        Course { times, stride, span }: Course,
        random: &mut Random,
    ) -> Vec<DMatrix<f64>> {
        let size = start.len();
        let reach = self.definition.reach(start);
        let spacing = (reach / NODES_A_DELAY).max(span / MOST_NODES_A_RUN);
        self.tangent.plan_past(PastPlan { spacing, reach, is_free: vec![false; self.definition.state_count()] });
        let mut tangents = Rows::zeros(self.tangent.rows_needed(), 2 * size);
        tangents.set_diagonal(std::iter::repeat_n(1.0, size));
        let mut time = self.definition.time_of(0);
        let mut inputs = vec![1.0; self.definition.inputs.len()];
        for StartSlope { state, parameter, slope } in self.definition.start_slopes(start, &inputs, |_| true) {
            tangents.row_mut(state)[parameter] = slope;
        }
        for row in 0..size {
            let (own, twins) = tangents.row_mut(row).split_at_mut(size);
            twins.iter_mut().zip(own).for_each(|(twin, entry)| *twin = TWIN * *entry);
        }
        self.tangent.set_values(start);
        self.integrator.restart();
        self.integrator
            .advance(TimePoint::new(time, &inputs), &mut self.tangent.carrying(|jump| jump.apply(&mut tangents)));

        let mut peaks = vec![0.0_f64; size];
        let mut step = self.definition.sample_interval();
        let mut gathered = vec![Vec::new(); self.pattern.len()];
        let mut largest = vec![vec![0.0; size]; self.pattern.len()];
        'run: for row in 0..times {
            let gradients = self.output_gradients(&tangents);
            if gradients.iter().flatten().chain(self.tangent.values()).any(|entry| !(entry * entry).is_finite()) {
                break;
            }
            let cleaned =
                gradients.iter().zip(&mut largest).map(|(twinned, largest)| without_rounding(twinned, largest));
            let Some(gradients) = cleaned.collect::<Option<Vec<_>>>() else { break };
            for (all, gradient) in gathered.iter_mut().zip(gradients) {
                all.extend(gradient);
            }
            for _ in 0..stride {
                for input in &mut inputs {
                    *input += 0.1 * (1.0 - *input + 2.0 * standard_normal(random));
                }
                for (peak, value) in peaks.iter_mut().zip(self.tangent.values()) {
                    *peak = peak.max(value.abs());
                }
                if self.is_timed {
                    step = span / (times * stride) as f64;
                } else if !self.definition.is_map {
                    let is_accurate = |step: f64| self.is_accurate(TimePoint::new(time + step, &inputs), &peaks);
                    let Some(accepted) = next_step(step, row == 0, is_accurate) else { break 'run };
                    step = accepted;
                }
                time += step;
                let mut stepper = self.tangent.carrying(|jacobian| jacobian.apply(&mut tangents));
                self.integrator.advance(TimePoint::new(time, &inputs), &mut stepper);
            }
        }
        gathered.into_iter().map(|all| DMatrix::from_row_slice(all.len() / size, size, &all)).collect()
    }

    /// Each row of H times the tangents.
    fn output_gradients(&mut self, tangents: &Rows) -> Vec<Vec<f64>> {
        let results = self.outputs.read(self.tangent.values(), &self.integrator.last_interval());
        let mut entries = results[self.pattern.len()..].iter();
        let mut gradients = vec![vec![0.0; 2 * self.definition.unknowns.len()]; self.pattern.len()];
        for (gradient, columns) in gradients.iter_mut().zip(&self.pattern) {
            for (column, entry) in columns.iter().zip(&mut entries) {
                for (sum, slope) in gradient.iter_mut().zip(tangents.row(*column)) {
                    *sum += entry * slope;
                }
            }
        }
        gradients
    }

    /// Whether one step to `point` ends within the tolerance of two.
    fn is_accurate(&mut self, point: TimePoint, peaks: &[f64]) -> bool {
        let values = self.tangent.values();
        let mut integrator = self.integrator.clone();
        let interval = integrator.plan(point, values);
        let [coarse, fine] = [1, 2].map(|steps| {
            self.trial.set_values(values);
            self.trial.cross(&interval.in_steps(steps));
            self.trial.values().to_vec()
        });
        (0..values.len()).all(|index| {
            let error = (coarse[index] - fine[index]).abs();
            let is_leaving_zero = peaks[index] == 0.0 && error <= fine[index].abs();
            fine[index].is_finite() && (is_leaving_zero || error <= TOLERANCE * peaks[index].max(fine[index].abs()))
        })
    }
}

/// A gradient from itself and its twin, with zeros for mere rounding error, unless that has grown too large.
fn without_rounding(twinned: &[f64], largest: &mut [f64]) -> Option<Vec<f64>> {
    let (own, twins) = twinned.split_at(largest.len());
    let cleaned = |((entry, twin), largest): ((&f64, &f64), &mut f64)| {
        let error = (twin / TWIN - entry).abs();
        let entry = if entry.abs() > ABOVE_ROUNDING * error { *entry } else { 0.0 };
        *largest = largest.max(entry.abs());
        (*largest == 0.0 || error <= MOST_ROUNDING * *largest).then_some(entry)
    };
    own.iter().zip(twins).zip(largest).map(cleaned).collect()
}

/// An accurate step near the last.
fn next_step(last: f64, is_first: bool, mut is_accurate: impl FnMut(f64) -> bool) -> Option<f64> {
    let mut longest = last * GROWTH;
    // A model that every step suits, such as x' = 0, has no time scale to grow to.
    if is_first && !is_accurate(longest * LONGEST_FIRST_STEP) {
        longest *= LONGEST_FIRST_STEP;
    }
    (0..MOST_CUTS).map(|cuts| longest * SHRINK.powi(cuts)).find(|step| is_accurate(*step))
}
