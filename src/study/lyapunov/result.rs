//! Lyapunov spectra, and what they say.

use super::measure::Exponents;
use super::thresholds::{UNRESOLVED_SUM, ZERO_BIAS, ZERO_ERRORS};
use crate::data::Table;
use crate::error::Warning;
use crate::graph::short_number;
use crate::model::{Definition, Model, Symbol};
use crate::report::summary::{MOST_SHOWN, rough_number, write_remainder};
use crate::report::{Named, report};
use crate::sweep::Grid;
use crate::text::{aligned, counted};
use serde::Serialize;

/// The Lyapunov spectrum at one setting.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spectrum {
    /// The value of each swept name.
    pub setting: Named<f64>,
    /// The exponents, largest first: per unit time in a flow, and per step in a map. NaN if the orbit escaped, and
    /// −∞ for a direction that sliding or a reset flattens.
    pub exponents: Vec<f64>,
    /// Their standard errors, from the scatter between parts of the run.
    pub standard_errors: Vec<f64>,
    /// The Kaplan-Yorke dimension. NaN if the exponents that were asked for do not reach it.
    pub kaplan_yorke: f64,
    /// A flow's mean divergence, which its exponents should sum to.
    pub mean_divergence: Option<f64>,
    /// `hyperchaotic`, `chaotic`, `quasi-periodic`, `periodic`, `fixed point` or `escaped`.
    pub verdict: String,
}

/// The result of a [`Lyapunov`](crate::Lyapunov) study.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Spectra {
    /// One for each setting.
    pub results: Vec<Spectrum>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    /// A row for each setting.
    pub table: Table,
    pub(crate) model: Model,
    pub(crate) grid: Grid,
}

report!(Spectra, succeeds if |spectra| spectra.results.iter().any(|result| !result.has_escaped()));

const ESCAPED: &str = "escaped";

impl Spectrum {
    /// With NaN for any of `count` exponents that the outcome lacks.
    pub(super) fn of(setting: Named<f64>, outcome: Exponents, count: usize, definition: &Definition) -> Spectrum {
        let mut pairs: Vec<(f64, f64)> = outcome.values.into_iter().zip(outcome.errors).collect();
        pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
        let sign = |&(value, error): &(f64, f64)| {
            if value.abs() > ZERO_ERRORS * error + ZERO_BIAS / outcome.duration { value.signum() } else { 0.0 }
        };
        let signs: Vec<f64> = pairs.iter().map(sign).collect();
        let significant = pairs.iter().zip(&signs).map(|((value, _), sign)| value * sign.abs());
        let kaplan_yorke = kaplan_yorke(significant, outcome.is_complete);

        let variables = definition.graph.variables(&definition.dynamics_and_events());
        let is_forced = variables.into_iter().any(|variable| definition.symbols[variable] == Symbol::Time);
        let verdict = match outcome.escape {
            Some(_) => ESCAPED,
            // Dry friction leaves a whole range of states at rest, along which an exponent is 0.
            None if outcome.is_at_rest && !definition.is_map && !signs.contains(&1.0) => "fixed point",
            None => verdict(&signs, definition.is_map || is_forced),
        };
        pairs.resize(count, (f64::NAN, f64::NAN));
        let (exponents, standard_errors) = pairs.into_iter().unzip();
        Spectrum {
            setting,
            exponents,
            standard_errors,
            kaplan_yorke: if verdict == "fixed point" { 0.0 } else { kaplan_yorke },
            mean_divergence: outcome.divergence,
            verdict: verdict.into(),
        }
    }

    /// An implicit step does not follow a direction that shrinks far within it, and then the sum is wrong.
    pub(super) fn unresolved_warning(&self, definition: &Definition) -> Option<Warning> {
        let divergence = self.mean_divergence.filter(|_| self.exponents.len() == definition.state_count())?;
        let sum: f64 = self.exponents.iter().sum();
        let size: f64 = self.exponents.iter().map(|exponent| exponent.abs()).sum();
        let message = format!(
            "the exponents add up to {}, and should to {}: the steps are too long for the most negative ones, which are \
             only upper bounds; a shorter `.sample(..)` would resolve them",
            short_number(sum),
            short_number(divergence)
        );
        (divergence < 0.0 && sum - divergence > UNRESOLVED_SUM * size.max(-divergence) && divergence < -0.5 * size)
            .then(|| Warning::new("coarse_step", message))
    }

    pub(super) fn has_escaped(&self) -> bool {
        self.verdict == ESCAPED
    }
}

/// A row for each setting, with `count` exponents.
pub fn tabulate(results: &[Spectrum], grid: &Grid, count: usize) -> Table {
    let numbered = |ending: &'static str| (1..=count).map(move |index| format!("lambda{index}{ending}"));
    let columns = grid.0.iter().map(|sweep| sweep.name.clone()).chain(numbered("")).chain(numbered("_se"));
    let mut table = Table::new(columns.chain(["kaplan_yorke".into(), "escaped".into()]));
    for result in results {
        table.values.extend(result.setting.iter().map(|(_, value)| value));
        table.values.extend(result.exponents.iter().chain(&result.standard_errors));
        table.values.extend([result.kaplan_yorke, f64::from(result.has_escaped())]);
    }
    table
}

/// A map or a forced flow has no zero exponent along its orbit.
fn verdict(signs: &[f64], is_clocked: bool) -> &'static str {
    let count = |sign: f64| signs.iter().filter(|other| **other == sign).count();
    match (count(1.0), count(0.0) + usize::from(is_clocked)) {
        (2.., _) => "hyperchaotic",
        (1, _) => "chaotic",
        (_, 2..) => "quasi-periodic",
        (_, 1) => "periodic",
        _ => "fixed point",
    }
}

fn kaplan_yorke(exponents: impl Iterator<Item = f64>, is_full: bool) -> f64 {
    let mut sum = 0.0;
    let mut dimension = 0.0;
    for exponent in exponents {
        if sum + exponent < 0.0 {
            return dimension + sum / -exponent;
        }
        sum += exponent;
        dimension += 1.0;
    }
    if is_full { dimension } else { f64::NAN }
}

/// With no sweep the one spectrum's keys stand at the top. With a sweep each of those keys holds a list, with an
/// entry for each setting.
impl Serialize for Spectra {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeMap;
        let mut map = serializer.serialize_map(None)?;
        macro_rules! entries {
            ($($key:ident),*) => {$(
                match &self.results[..] {
                    [only] if self.grid.0.is_empty() => map.serialize_entry(stringify!($key), &only.$key)?,
                    all => map.serialize_entry(stringify!($key), &all.iter().map(|result| &result.$key).collect::<Vec<_>>())?,
                }
            )*};
        }
        entries!(setting, exponents, standard_errors, kaplan_yorke, mean_divergence, verdict);
        map.serialize_entry("warnings", &self.warnings)?;
        map.end()
    }
}

impl std::fmt::Display for Spectra {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let first = &self.results[0];
        if !self.grid.0.is_empty() {
            let mut verdicts: Vec<&str> = self.results.iter().map(|result| result.verdict.as_str()).collect();
            verdicts.sort_unstable();
            let rows: Vec<Vec<String>> = verdicts
                .chunk_by(|a, b| a == b)
                .map(|same| vec![same[0].to_string(), same.len().to_string()])
                .collect();
            return write!(
                formatter,
                "{}: {}\n{}",
                self.model.name(),
                counted(self.results.len(), "setting"),
                aligned(&rows)
            );
        }
        writeln!(formatter, "{}: {}", self.model.name(), first.verdict)?;
        if first.has_escaped() {
            return Ok(());
        }
        let row = |(index, (value, error)): (usize, (&f64, &f64))| {
            vec![format!("λ{}", index + 1), short_number(*value), format!("± {}", rough_number(*error))]
        };
        let exponents = first.exponents.iter().zip(&first.standard_errors).enumerate();
        let rows: Vec<Vec<String>> = exponents.take(MOST_SHOWN).map(row).collect();
        formatter.write_str(&aligned(&rows))?;
        write_remainder(formatter, first.exponents.len())?;
        if !first.kaplan_yorke.is_nan() {
            writeln!(formatter, "  Kaplan-Yorke dimension {:.3}", first.kaplan_yorke)?;
        }
        if first.verdict.contains("chaotic") {
            let unit = if self.model.is_map() { "steps" } else { "units of time" };
            writeln!(
                formatter,
                "  nearby orbits part tenfold in {} {unit}",
                rough_number(std::f64::consts::LN_10 / first.exponents[0])
            )?;
        }
        Ok(())
    }
}
