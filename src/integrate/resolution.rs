//! How closely the nodes of a coarse past must stand, from a trial run.
//!
//! Interpolation through six nodes misses by about a 200th of their sixth difference, which falls as the sixth power of
//! the spacing.

use super::delay::thresholds::{
    KINK_ERROR, KINK_ORDER, MEDIAN_TO_RMS, MOST_REFINEMENT, STENCIL, STENCIL_ERROR, TRIAL_DELAYS, TRIAL_ROWS,
};
use super::equations::Equations;
use super::integrator::Integrator;
use super::scheme::Scheme;
use super::stepper::StateStepper;
use super::timeline::TimePoint;
use crate::error::Result;
use crate::kernel::Compiler;
use crate::statistics::{median, root_mean_square, standard_deviation};

#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub struct Resolution {
    pub spacing: f64,
    /// The error of interpolation there, as a share of the state's spread. It is NaN if no state moved.
    pub error: f64,
}

impl Resolution {
    pub fn error_at(&self, spacing: f64) -> f64 {
        self.error * (spacing / self.spacing).powi(STENCIL as i32)
    }
}

/// The widest spacing in a range that meets the tolerance, on a run from `values` with the inputs held as they start.
pub fn resolve_past(
    equations: Equations,
    (values, start): (&[f64], TimePoint),
    [finest, widest]: [f64; 2],
    tolerance: f64,
    compiler: &Compiler,
) -> Result<Resolution> {
    let definition = equations.definition;
    let remembered = definition.remembered_states();
    if definition.is_map || remembered.is_empty() {
        return Ok(Resolution { spacing: widest, error: 0.0 });
    }
    let scheme = Scheme::for_trial_of_past(tolerance);
    let mut integrator = Integrator::new(equations, scheme, compiler)?;
    let mut stepper = StateStepper::new(equations, scheme, compiler)?;
    let reach = definition.reach(values);
    let has_jumps = definition.resets_remembered_state();
    let mut error_at = |spacing: f64| {
        integrator.restart();
        stepper.set_values(values);
        let mut columns = vec![Vec::new(); remembered.len()];
        for row in 0..TRIAL_ROWS.max(TRIAL_DELAYS * reach / spacing) as usize {
            integrator.advance(TimePoint::new(start.time + row as f64 * spacing, start.signals), &mut stepper);
            if stepper.states().iter().any(|value| !(value * value).is_finite()) {
                break;
            }
            columns.iter_mut().zip(&remembered).for_each(|(column, state)| column.push(stepper.states()[*state]));
        }
        columns.into_iter().map(|column| interpolation_error(column, has_jumps)).fold(f64::NAN, f64::max)
    };

    let spacing = widest.max(finest);
    let mut found = Resolution { spacing, error: error_at(spacing) };
    while found.error > tolerance && found.spacing > finest {
        let factor = (2.0 * found.error / tolerance).powf(1.0 / STENCIL as f64).min(MOST_REFINEMENT);
        let spacing = (found.spacing / factor).max(finest);
        let error = error_at(spacing);
        let is_at_kinks = found.error < KINK_ERROR && error * (found.spacing / spacing).powf(KINK_ORDER) > found.error;
        found = Resolution { spacing, error };
        if is_at_kinks {
            break;
        }
    }
    Ok(found)
}

fn interpolation_error(mut values: Vec<f64>, has_jumps: bool) -> f64 {
    let spread = standard_deviation(values.iter().copied());
    for _ in 0..STENCIL {
        values = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    }
    let sizes = values.iter().map(|difference| difference.abs());
    STENCIL_ERROR * if has_jumps { MEDIAN_TO_RMS * median(sizes) } else { root_mean_square(sizes) } / spread
}
