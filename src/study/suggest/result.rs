//! The terms that were added, and the fit of the mended model.

use super::figure::before_and_after;
use crate::data::Table;
use crate::discovery::Forecasts;
use crate::error::Warning;
use crate::figure::Figure;
use crate::graph::short_number;
use crate::model::Model;
use crate::report::summary::{MOST_SHOWN, rough_number};
use crate::report::{Named, Report, sealed};
use crate::study::estimate::Estimate;
use crate::text::{aligned, counted};
use serde::Serialize;
use std::fmt::{Display, Formatter};

/// A term that was added to the model.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Added {
    /// The state whose equation it is in, or the output.
    pub equation: String,
    /// As in `x^2*y`. The constant is `1`.
    pub term: String,
    /// Its coefficient in the mended model.
    pub value: f64,
    /// That one's standard error.
    pub sd: f64,
    /// The log-likelihood that it gained when it was added.
    pub gain: f64,
    /// The terms that the data could not tell from it.
    pub rivals: Vec<Rival>,
    /// The name of its coefficient among the parameters.
    pub parameter: String,
    /// The mended equation.
    #[serde(skip)]
    pub(super) written: String,
}

/// A term that would have done as well as one that was added.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Rival {
    /// The state whose equation it would be in, or the output.
    pub equation: String,
    /// As in `x^2*y`.
    pub term: String,
    /// Its coefficient.
    pub value: f64,
    /// That one's standard error.
    pub sd: f64,
    /// The log-likelihood that it would have gained.
    pub gain: f64,
}

/// The errors of forecasts of the last quarter of the data, with the values fitted to the rest alone.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HeldOut {
    /// How many samples ahead.
    pub steps: usize,
    /// Each output's root mean square error, with the model as it was.
    pub before: Named<f64>,
    /// The same with the terms.
    pub after: Named<f64>,
}

impl HeldOut {
    pub(super) fn of(model: &Model, forecasts: &[Forecasts; 2]) -> HeldOut {
        let [before, after] =
            forecasts.each_ref().map(|own| model.outputs().into_iter().zip(own.errors.clone()).collect());
        HeldOut { steps: forecasts[0].steps, before, after }
    }
}

/// What a model lacked.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Suggestion {
    /// The fit of the mended model, whose [source](Estimate::fitted_source) has the terms written in.
    #[serde(flatten)]
    pub fit: Estimate,
    /// In order of discovery. It is empty if no term was called for.
    pub added: Vec<Added>,
    /// How much better the mended model forecasts, unless the record is too short to tell.
    pub held_out: Option<HeldOut>,
    #[serde(skip)]
    pub(super) candidates: usize,
    #[serde(skip)]
    pub(super) forecasts: Option<[Forecasts; 2]>,
}

impl sealed::Sealed for Suggestion {}

impl Report for Suggestion {
    fn table(&self) -> &Table {
        self.fit.table()
    }

    fn figure(&self) -> Figure {
        match self.forecasts.as_ref().filter(|_| !self.added.is_empty()) {
            Some(forecasts) => before_and_after(&self.fit.model, forecasts),
            None => self.fit.figure(),
        }
    }

    fn warnings(&self) -> &[Warning] {
        self.fit.warnings()
    }

    fn is_success(&self) -> bool {
        self.fit.is_success()
    }
}

/// The warnings that say that the model does not explain the data.
const MISFITS: [&str; 5] = ["diverged", "not_locked", "model_error", "large_innovations", "coloured_innovations"];

impl Display for Suggestion {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> std::fmt::Result {
        let name = self.fit.model.name();
        let candidates = counted(self.candidates, "candidate");
        if self.added.is_empty() {
            let is_sound = self.fit.warnings.iter().all(|warning| !MISFITS.contains(&warning.code.as_str()));
            let finding = if is_sound { "the data call for no term" } else { "no term clearly mends the model" };
            return write!(formatter, "{name}: {finding}, of {candidates}\n\n{}", self.fit);
        }
        writeln!(formatter, "{name}: added {}, of {candidates}\n", counted(self.added.len(), "term"))?;
        for (place, Added { written, .. }) in self.added.iter().enumerate() {
            if self.added[..place].iter().all(|earlier| earlier.written != *written) {
                writeln!(formatter, "  {written}")?;
            }
        }
        let mut rows = vec![["", "term", "in", "coefficient", "", "gain"].map(String::from).to_vec()];
        let row = |label: &str, [term, equation]: [&String; 2], [value, sd, gain]: [f64; 3]| {
            vec![
                label.into(),
                term.clone(),
                equation.clone(),
                short_number(value),
                format!("± {}", rough_number(sd)),
                format!("{gain:.1}"),
            ]
        };
        for Added { equation, term, value, sd, gain, rivals, parameter, .. } in &self.added {
            rows.push(row(parameter, [term, equation], [*value, *sd, *gain]));
            rows.extend(rivals.iter().map(|own| row("or", [&own.term, &own.equation], [own.value, own.sd, own.gain])));
        }
        write!(formatter, "\n{}", aligned(&rows))?;
        if self.added.iter().any(|added| !added.rivals.is_empty()) {
            writeln!(formatter, "  The data cannot tell a term from those after `or`; the simplest was taken.")?;
        }
        if let Some(HeldOut { steps, before, after }) = &self.held_out {
            let mut rows = vec![
                [format!("{steps} ahead, held out"), "before".into(), "after".into(), "better by".into()].to_vec(),
            ];
            for (output, error) in before.iter().take(MOST_SHOWN) {
                let factor = format!("{}×", rough_number(error / after[output]));
                rows.push(vec![output.into(), rough_number(*error), rough_number(after[output]), factor]);
            }
            write!(formatter, "\n{}", aligned(&rows))?;
        }
        write!(formatter, "\n{}", self.fit)
    }
}
