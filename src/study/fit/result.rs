//! What a fit adds to an estimate: standard errors, warnings of the ways in which they mislead, and the fitted model.

use super::multistart::Maxima;
use super::thresholds::{DIFFERENT, MIRRORED, POORLY_DETERMINED};
use crate::error::{Error, Result, Warning};
use crate::graph::short_number;
use crate::likelihood::{Solution, Uncertainty, delays};
use crate::pass::Uncertain;
use crate::setup::Setup;
use crate::study::estimate::{Estimate, inferred};
use crate::text::listing;
use crate::verdict::Status;

/// `estimate` is that of the filter at the best solution.
pub fn add_fit(estimate: &mut Estimate, maxima: &Maxima, uncertainty: &Uncertainty) {
    let best = &maxima.best;
    let definition = best.setup().definition();
    let states = definition.state_count();
    let count = definition.parameters().len();
    let errors: Vec<f64> = (0..count).map(|index| uncertainty.standard_error(index)).collect();
    let fitted = |index: usize| Uncertain {
        value: best.value(states + index),
        sd: Some(errors[index]).filter(|sd| !sd.is_nan()),
    };
    estimate.parameters = best.setup().model.parameters().into_iter().zip((0..count).map(fitted)).collect();
    let correlations = |row: usize| (0..count).map(|column| uncertainty.correlation(row, column)).collect();
    estimate.correlation = Some((0..count).map(correlations).collect());
    estimate.fitted = Some(fitted_values(best.setup()));

    let width = estimate.table.columns.len();
    let first_error_column = 1 + definition.unknowns.len() + states;
    for row in estimate.table.values.chunks_exact_mut(width) {
        row[first_error_column..][..count].copy_from_slice(&errors);
    }
    if estimate.status == Status::Diverged {
        return;
    }
    estimate.warnings.extend(bound_warning(best));
    estimate.warnings.extend(precision_warning(best, &errors));
    if let Some(warning) = maxima.rivals.iter().find_map(|rival| rival_warning(best, rival)) {
        // It matters most, after the reason for not locking.
        estimate.warnings.insert(usize::from(estimate.status != Status::Locked), warning);
    }
}

/// The names of the parameters that pass a test of their place among the unknowns, if there are any.
fn parameters_where(solution: &Solution, test: impl Fn(usize) -> bool) -> Option<String> {
    let parameters = solution.setup().definition().indexed_parameters();
    let names: Vec<&String> =
        parameters.filter(|(index, _)| test(*index)).map(|(_, parameter)| &parameter.name).collect();
    (!names.is_empty()).then(|| listing(&names))
}

fn bound_warning(best: &Solution) -> Option<Warning> {
    let unknowns = &best.setup().definition().unknowns;
    let names = parameters_where(best, |index| unknowns[index].bounds.contains(&best.value(index)))?;
    let message = format!(
        "the fit rests on the bound of {names}, so the best value may lie beyond it and the standard errors do not apply"
    );
    Some(Warning::new("at_bound", message))
}

fn precision_warning(best: &Solution, errors: &[f64]) -> Option<Warning> {
    let states = best.setup().definition().state_count();
    let size = |index: usize| best.setup().prior.magnitude(index, best.value(index));
    let names = parameters_where(best, |index| errors[index - states] > POORLY_DETERMINED * size(index))?;
    let message = format!("the data say little about {names}: the standard error is more than half the value");
    Some(Warning::new("poorly_determined", message))
}

fn rival_warning(best: &Solution, rival: &Solution) -> Option<Warning> {
    let definition = best.setup().definition();
    let on_other_peak =
        if delays::differ(best.setup(), rival.setup()) { definition.delay_parameters() } else { Vec::new() };
    let mut differences = Vec::new();
    for (index, parameter) in definition.indexed_parameters() {
        let own = best.value(index);
        let other = rival.value(index);
        // A level enters the likelihood squared, so the sign of a parameter that only sets one means nothing.
        let is_same_level = (other + own).abs() < MIRRORED * (other - own).abs() && !definition.in_equations(index);
        if (best.relative_difference(rival, index) > DIFFERENT && !is_same_level) || on_other_peak.contains(&index) {
            differences.push(format!("{} = {}", parameter.name, short_number(other)));
        }
    }
    let message = format!(
        "the fit is not unique: the answer with {} explains the data about as well, so the standard errors \
         understate the doubt; fix a parameter, add bounds, or measure more",
        listing(&differences)
    );
    (!differences.is_empty()).then(|| Warning::new("not_unique", message))
}

/// Each fitted number: the name, the clause or `set` for the value itself, and the number.
fn fitted_values(setup: &Setup) -> Vec<(String, &'static str, f64)> {
    let changed =
        setup.definition().unknowns.iter().zip(&setup.prior.mean).filter(|(unknown, value)| unknown.value != **value);
    let values = changed.map(|(unknown, value)| (unknown.name.clone(), "set", *value));
    let levels = inferred(setup).into_iter().filter(|item| item.clause == "noise");
    values.chain(levels.map(|item| (item.name, "noise", item.value))).collect()
}

impl Estimate {
    /// After a [`Fit`](crate::Fit): the model's source with the fitted values in place, and its comments intact.
    pub fn fitted_source(&self) -> Option<String> {
        self.fitted.as_ref().map(|values| self.model.rewritten(values))
    }

    /// Writes [`Estimate::fitted_source`] to a file, whole or not at all.
    pub fn save_fitted_model(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
        let source = self.fitted_source().ok_or_else(|| Error::option("only a fit has a fitted model"))?;
        crate::data::write_whole(path.as_ref(), |file| file.write_all(source.as_bytes()))
    }
}
