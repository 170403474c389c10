//! A model with a fit's values written into it.

use super::inferred::inferred;
use super::result::Estimate;
use crate::error::{Error, Result};
use crate::likelihood::Hypothesis;
use crate::statistics::mean;

/// Each fitted number: the name, the clause or `set` for the value itself, and the number. A parameter that differs between
/// experiments gives its mean, and their starts stay as they were declared.
pub fn fitted_values(hypothesis: &Hypothesis) -> Vec<(String, &'static str, f64)> {
    let definition = hypothesis.definition();
    let all: Vec<Vec<f64>> =
        (0..hypothesis.experiment_count()).map(|experiment| hypothesis.values(experiment)).collect();
    let mut values = Vec::new();
    for (index, unknown) in definition.unknowns.iter().enumerate() {
        let value =
            if hypothesis.is_shared(index) { all[0][index] } else { mean(all.iter().map(|values| values[index])) };
        let is_kept = index < definition.state_count()
            && (all.len() > 1
                || (unknown.followed().is_some() && (hypothesis.keeps_start(unknown) || !hypothesis.is_free_run())));
        if value != unknown.value && !is_kept {
            values.push((unknown.name.clone(), "set", value));
        }
    }
    let levels = inferred(&hypothesis.setup).into_iter().filter(|item| item.clause == "noise");
    values.extend(levels.map(|item| (item.name, "noise", item.value)));
    values
}

impl Estimate {
    /// After a [`Fit`](crate::Fit): the model's source with the fitted values in place, and its comments intact.
    pub fn fitted_source(&self) -> Option<String> {
        self.fitted.as_ref().map(|fitted| self.model.rewritten(&fitted.values))
    }

    /// Writes [`Estimate::fitted_source`] to a file, whole or not at all.
    pub fn save_fitted_model(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
        let source = self.fitted_source().ok_or_else(|| Error::option("only a fit has a fitted model"))?;
        crate::data::write_whole(path.as_ref(), |file| file.write_all(source.as_bytes()))
    }
}
