//! What both forms of the Kalman step are built from: the parts that are wanted, and the frame that they work on.

use crate::graph::Term;
use crate::integrate::{Clock, OutputTerms, Scheme};
use crate::kernel::Layout;
use crate::measurement::{Distribution, Moments};
use crate::model::Definition;
use crate::setup::Setup;
use std::ops::Range;

/// The parts of the step that an observer needs. The others are not compiled.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Features {
    pub inflates: bool,
    pub fades: bool,
    /// R gains this multiple of H P Hᵀ.
    pub proportional_noise: f64,
    /// The parameters keep their values, and have no variance.
    pub holds_parameters: bool,
    /// Each step is kept for a smoother. Only the large form can do that, so it is used however small the model is.
    pub keeps_history: bool,
    /// The step is differentiated as a whole, in one direction. Only the traced form can do that, and the large one ignores it.
    pub carries_tangent: bool,
    /// The step will be run in single precision, as an exported one may.
    pub is_single: bool,
}

/// The start of the frame. Each form adds slots of its own.
#[derive(Clone)]
pub struct Slots {
    pub mean: Range<usize>,
    /// The mean, and then any lags.
    pub values: Range<usize>,
    pub clock: Clock,
    /// The fixed parts of Q, per unit time or per step of a map, and of R.
    pub process_variances: Range<usize>,
    pub measurement_variances: Range<usize>,
    /// The two factors in D, and the variances at which the second stops.
    pub inflation: usize,
    pub fading: usize,
    pub fading_ceilings: Range<usize>,
    pub measured: Range<usize>,
    pub predicted: Range<usize>,
    /// Each output's e and s, given the outputs before it. Both are 0 for one that was not used.
    pub errors: Range<usize>,
    pub error_variances: Range<usize>,
    /// A sum that is finite only if the mean and the covariance are.
    pub checksum: usize,
}

impl Slots {
    pub fn new(layout: &mut Layout, definition: &Definition) -> Slots {
        let unknowns = definition.unknowns.len();
        let outputs = definition.outputs.len();
        Slots {
            mean: layout.block(unknowns),
            values: 0..layout.block(definition.lags.len()).end,
            clock: Clock::new(layout, definition),
            process_variances: layout.block(unknowns),
            measurement_variances: layout.block(outputs),
            inflation: layout.slot(),
            fading: layout.slot(),
            fading_ceilings: layout.block(unknowns),
            measured: layout.block(outputs),
            predicted: layout.block(outputs),
            errors: layout.block(outputs),
            error_variances: layout.block(outputs),
            checksum: layout.slot(),
        }
    }
}

pub struct Plan<'a> {
    pub setup: &'a Setup,
    pub scheme: Scheme,
    pub features: Features,
    pub slots: &'a Slots,
}

impl Plan<'_> {
    /// The factor on the diagonal that covers the rounding error of an update.
    pub fn diagonal_margin(&self) -> f64 {
        let epsilon = if self.features.is_single { f32::EPSILON.into() } else { f64::EPSILON };
        1.0 + (self.slots.mean.len() + self.slots.measured.len()) as f64 * epsilon
    }

    /// The diagonal of Q, at these states and parameters.
    pub fn process_variances<'t>(&self, unknowns: &[Term<'t>]) -> Vec<Term<'t>> {
        let varying = self.setup.equations().varying_process_variances(unknowns, &self.slots.clock);
        let fixed = unknowns[0].tracer().variables(self.slots.process_variances.clone());
        fixed.into_iter().zip(varying).map(|(fixed, varying)| fixed + varying).collect()
    }

    /// h and R for each output, at these states and parameters.
    pub fn measurement_moments<'t>(&self, unknowns: &[Term<'t>]) -> Vec<Moments<'t>> {
        let OutputTerms { values, varying_squared_levels } =
            self.setup.equations().outputs(unknowns, &self.slots.clock);
        let fixed = unknowns[0].tracer().variables(self.slots.measurement_variances.clone());
        let outputs = self.setup.definition().outputs.iter().enumerate();
        outputs
            .map(|(index, output)| {
                let fixed = fixed[index] * self.setup.signal.outputs[index].unit_of_level.powi(-2);
                Distribution::of(output).moments(values[index], fixed + varying_squared_levels[index])
            })
            .collect()
    }
}

/// All of a plan that a traced step depends on.
pub fn as_traced(plan: &Plan) -> impl PartialEq + Send + use<> {
    let units: Vec<f64> = plan.setup.signal.outputs.iter().map(|output| output.unit_of_level).collect();
    (plan.setup.model.identity(), plan.scheme.as_traced(), plan.features, units)
}
