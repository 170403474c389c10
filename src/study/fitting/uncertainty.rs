//! How far to trust a fit: standard errors from Fisher's information, and the ways in which they can mislead.

use super::problem::{Problem, Variable};
use super::search::{Solution, refine_others, variables};
use crate::data::Recording;
use crate::error::{Result, Warning};
use crate::graph::short_number;
use crate::study::{Estimate, Status, Uncertain};
use crate::text::listing;
use nalgebra::DMatrix;

/// Two answers are of like likelihood if they are this close for each value in the record: the same as
/// innovations that differ by 2%.
const LIKE_LIKELIHOOD: f64 = 0.02;
/// Two answers differ if a parameter does by this share of its size.
const DIFFERENT: f64 = 0.1;
/// A parameter is on a ridge if the others inflate its variance this many times. It is then moved by this share.
const RIDGE: (f64, f64) = (50.0, 0.3);

pub fn is_of_like_likelihood(shortfall: f64, recording: &Recording) -> bool {
    shortfall < 4.0 + LIKE_LIKELIHOOD * recording.outputs.len() as f64
}

/// The covariance of the parameters, with NaN for one that was not fitted.
pub struct Uncertainty(DMatrix<f64>);

/// One solution's parameter less another's, as a share of its size.
fn relative_difference(a: &Solution, b: &Solution, index: usize) -> f64 {
    let first = a.setup.mean[index];
    let second = b.setup.mean[index];
    (first - second).abs() / first.abs().max(second.abs()).max(a.setup.spread[index])
}

pub fn relative_distance(a: &Solution, b: &Solution) -> f64 {
    (a.setup.definition().state_count()..a.setup.mean.len())
        .map(|index| relative_difference(a, b, index))
        .fold(0.0, f64::max)
}

impl Uncertainty {
    pub fn at(solution: &Solution, recording: &Recording) -> Result<Uncertainty> {
        let definition = solution.setup.definition();
        let mut problem = Problem::new(solution.setup.clone(), variables(&solution.setup), recording)?;
        problem.settle_steps()?;
        // The inverse is taken of the correlation form, with a ridge that makes what is undetermined huge.
        let inverse = problem.slope().and_then(|slope| {
            let scales = slope.information.diagonal().map(|entry| 1.0 / entry.sqrt().max(1e-150));
            let outer = &scales * scales.transpose();
            let count = scales.len();
            Some(
                (slope.information.component_mul(&outer) + DMatrix::identity(count, count) * 1e-13)
                    .cholesky()?
                    .inverse()
                    .component_mul(&outer),
            )
        });
        let place = |parameter: usize| {
            problem
                .variables
                .iter()
                .position(|variable| *variable == Variable::Value(definition.state_count() + parameter))
        };
        let entry = |row: usize, column: usize| Some(inverse.as_ref()?[(place(row)?, place(column)?)]);
        let count = definition.parameters().len();
        Ok(Uncertainty(DMatrix::from_fn(count, count, |row, column| entry(row, column).unwrap_or(f64::NAN))))
    }

    /// Starts that all climb to the top of one long ridge agree, though the data barely prefer that point.
    /// So the parameter that trades off most freely against the others is moved far along the ridge, and the
    /// rest are fitted again. This matters only for a model that needed process noise: an exact one's standard
    /// errors already tell the truth.
    pub fn along_ridge(&self, best: &Solution, recording: &Recording) -> Result<Option<Solution>> {
        let definition = best.setup.definition();
        let covariance = &self.0;
        let states = definition.state_count();
        let count = covariance.nrows();
        let is_inexact = definition
            .states()
            .iter()
            .zip(&best.setup.process)
            .any(|(state, level)| *level > 0.0 && state.disturbances().next().is_none());
        let correlation = DMatrix::from_fn(count, count, |row, column| self.correlation(row, column));
        let Some(inverse) = correlation.try_inverse().filter(|_| is_inexact && count > 1) else { return Ok(None) };
        let stride =
            |index: usize| RIDGE.1 * best.setup.mean[states + index].abs().max(best.setup.spread[states + index]);
        let expected_loss = |index: usize| 0.5 * stride(index).powi(2) / covariance[(index, index)];
        let free = (0..count)
            .filter(|index| inverse[(*index, *index)] > RIDGE.0)
            .min_by(|a, b| expected_loss(*a).total_cmp(&expected_loss(*b)));
        let Some(free) = free.filter(|free| is_of_like_likelihood(0.5 * expected_loss(*free), recording)) else {
            return Ok(None);
        };
        for direction in [1.0, -1.0] {
            let mut setup = best.setup.clone();
            for (index, parameter) in definition.parameters().iter().enumerate() {
                let change = direction * stride(free) * covariance[(index, free)] / covariance[(free, free)];
                setup.mean[states + index] = parameter.clamp(setup.mean[states + index] + change);
            }
            let rival = refine_others(setup, states + free, recording)?;
            if rival
                .as_ref()
                .is_some_and(|rival| is_of_like_likelihood(best.log_likelihood - rival.log_likelihood, recording))
            {
                return Ok(rival);
            }
        }
        Ok(None)
    }

    fn correlation(&self, row: usize, column: usize) -> f64 {
        if row == column {
            1.0
        } else {
            self.0[(row.max(column), row.min(column))] / (self.0[(row, row)].sqrt() * self.0[(column, column)].sqrt())
        }
    }

    /// Puts the standard errors, the correlations and any warnings into a result.
    pub fn report(&self, best: &Solution, rivals: &[Solution], estimate: &mut Estimate) {
        let definition = best.setup.definition();
        let errors = self.0.diagonal().map(f64::sqrt);
        let states = definition.state_count();
        let count = errors.len();
        let name = |index: usize| definition.parameters()[index].name.as_str();
        let value = |index: usize| best.setup.mean[states + index];
        estimate.parameters = (0..count)
            .map(|index| {
                (name(index), Uncertain { value: value(index), sd: Some(errors[index]).filter(|sd| !sd.is_nan()) })
            })
            .collect();
        estimate.correlation =
            Some((0..count).map(|row| (0..count).map(|column| self.correlation(row, column)).collect()).collect());
        let width = estimate.table.columns.len();
        let first_error = 1 + definition.unknowns.len() + states;
        estimate
            .table
            .values
            .chunks_exact_mut(width)
            .for_each(|row| row[first_error..][..count].copy_from_slice(errors.as_slice()));
        if estimate.status == Status::Diverged {
            return;
        }

        let mut warn = |code: &str, is_affected: &dyn Fn(usize) -> bool, message: &dyn Fn(String) -> String| {
            let names: Vec<&str> = (0..count).filter(|index| is_affected(*index)).map(name).collect();
            estimate.warnings.extend((!names.is_empty()).then(|| Warning::new(code, message(listing(&names)))));
        };
        warn("at_bound", &|index| definition.parameters()[index].bounds.contains(&value(index)), &|names| {
            format!(
                "the fit rests on the bound of {names}, so the best value may lie beyond it and the standard errors do not apply"
            )
        });
        warn(
            "poorly_determined",
            &|index| errors[index] > 0.5 * value(index).abs().max(best.setup.spread[states + index]),
            &|names| format!("the data say little about {names}: the standard error is more than half the value"),
        );
        let differs = |rival: &Solution, index: usize| {
            // A level enters the likelihood squared, so the sign of a parameter that only sets one means nothing.
            let gap = (rival.setup.mean[states + index] - value(index)).abs();
            let is_mirrored = (rival.setup.mean[states + index] + value(index)).abs() < 0.01 * gap
                && !definition.in_equations(states + index);
            relative_difference(best, rival, states + index) > DIFFERENT && !is_mirrored
        };
        if let Some(rival) = rivals.iter().find(|rival| (0..count).any(|index| differs(rival, index))) {
            let pairs = (0..count).filter(|index| differs(rival, *index));
            let pairs: Vec<String> = pairs
                .map(|index| format!("{} = {}", name(index), short_number(rival.setup.mean[states + index])))
                .collect();
            let message = format!(
                "the fit is not unique: the answer with {} explains the data about as well, so the standard errors \
                 understate the doubt; fix a parameter, add bounds, or measure more",
                listing(&pairs)
            );
            estimate
                .warnings
                .insert(usize::from(estimate.status != Status::Locked), Warning::new("not_unique", message));
        }
    }
}
