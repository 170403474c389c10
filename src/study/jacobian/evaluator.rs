//! The equations and their derivatives, compiled.

use super::result::{DelayedDerivatives, Linearization};
use crate::error::{Error, Result};
use crate::integrate::{Equations, Readout, TimePoint};
use crate::model::{Lag, Model, Symbol};
use crate::options::Options;
use crate::structure::singularity;
use crate::text::suggest;
use nalgebra::{DMatrix, DVector};

/// Larger dense matrices would take over 400 MB at each evaluation.
const MOST_ENTRIES: usize = 50_000_000;

/// A model's equations and derivatives, compiled. One may be used from many threads at once.
///
/// ```
/// # use chaosdsl::{Evaluator, Model, Options};
/// let evaluator = Evaluator::new(&Model::load("lorenz")?, &Options::new())?;
/// let at = evaluator.evaluate(&[1.0, 2.0, 3.0], &[10.0, 28.0, 8.0 / 3.0], &[], 0.0)?;
/// assert_eq!(at.fx[(1, 0)], 28.0 - 3.0);
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone)]
pub struct Evaluator {
    model: Model,
    /// f, then h, then the entries at `places`.
    readout: Readout,
    places: Vec<(usize, usize)>,
}

impl Evaluator {
    /// Differentiates and compiles the model.
    pub fn new(model: &Model, options: &Options) -> Result<Evaluator> {
        let definition = &*model.definition;
        let roots = definition.dynamics_and_outputs();
        let size = definition.unknowns.len() + definition.lags.len();
        if roots.len() * size > MOST_ENTRIES {
            let message = format!("dense Jacobians of {} rows and {size} columns are too large", roots.len());
            return Err(Error::option(message).with_help("print the formulas, which leave out the zeros"));
        }
        let (readout, pattern) = Readout::with_jacobian(Equations::observed(definition), &roots, &options.compiler)?;
        let places = pattern
            .iter()
            .enumerate()
            .flat_map(|(row, columns)| columns.iter().map(move |column| (row, *column)))
            .collect();
        Ok(Evaluator { model: model.clone(), readout, places })
    }

    /// Evaluates at a point. Each slice is in the model's order. Each delayed value is taken to equal the present one.
    pub fn evaluate(&self, states: &[f64], parameters: &[f64], inputs: &[f64], time: f64) -> Result<Linearization> {
        self.evaluate_with_past(states, parameters, (inputs, time), &[])
    }

    /// `changed` gives some of the lags, by their places.
    fn evaluate_with_past(
        &self,
        states: &[f64],
        parameters: &[f64],
        (inputs, time): (&[f64], f64),
        changed: &[(usize, f64)],
    ) -> Result<Linearization> {
        let definition = &*self.model.definition;
        let wanted = [definition.state_count(), definition.parameters().len(), definition.inputs.len()];
        let given = [states.len(), parameters.len(), inputs.len()];
        if given != wanted {
            return Err(Error::option(format!(
                "the numbers of states, parameters and inputs must be {wanted:?}, not {given:?}"
            )));
        }
        let mut readout = self.readout.clone();
        let present = |lag: &Lag| {
            if let Symbol::Input(input) = lag.source { inputs[input] } else { states[lag.state().unwrap_or(0)] }
        };
        let mut past: Vec<f64> = definition.lags.iter().map(present).collect();
        changed.iter().for_each(|(lag, value)| past[*lag] = *value);
        let values = [states, parameters, &past].concat();
        let results = readout.read_at(definition, &values, TimePoint::new(time, inputs));
        let is_finite = results.iter().all(|result| result.is_finite());
        let warning = if is_finite { None } else { singularity(definition, (&values, inputs, time), "at this point") };
        let (f, rest) = results.split_at(states.len());
        let (h, entries) = rest.split_at(definition.outputs.len());
        let mut whole = DMatrix::zeros(f.len() + h.len(), values.len());
        self.places.iter().zip(entries).for_each(|(place, entry)| whole[*place] = *entry);
        let n = states.len();
        let p = parameters.len();
        let m = h.len();
        let delayed = |(index, (lag, delay)): (usize, (&Lag, f64))| DelayedDerivatives {
            name: lag.name.clone(),
            delay,
            f: whole.column(n + p + index).rows(0, n).into(),
            h: whole.column(n + p + index).rows(n, m).into(),
        };
        Ok(Linearization {
            delayed: definition.lags.iter().zip(definition.delays(&values)).enumerate().map(delayed).collect(),
            f: DVector::from_column_slice(f),
            h: DVector::from_column_slice(h),
            fx: whole.view((0, 0), (n, n)).into(),
            ftheta: whole.view((0, n), (n, p)).into(),
            hx: whole.view((n, 0), (m, n)).into(),
            htheta: whole.view((n, n), (m, p)).into(),
            warnings: warning.into_iter().collect(),
        })
    }

    /// Evaluates at the declared values, with inputs and `t` at 0, but for those that `changes` names.
    /// An array's name means all its elements, and a delayed value is named as in `x(t - tau)`.
    pub fn evaluate_at(&self, changes: &[(&str, f64)]) -> Result<Linearization> {
        let model = &self.model;
        let names = [model.states(), model.parameters(), model.inputs(), vec!["t"]].concat();
        let mut values = model.definition.declared_values();
        values.resize(names.len(), 0.0);
        let unspaced = |name: &str| name.replace(' ', "");
        let mut past = Vec::new();
        for (name, value) in changes {
            let name = crate::syntax::normalize(name);
            if let Some(lag) = model.definition.lags.iter().position(|lag| unspaced(&lag.name) == unspaced(&name)) {
                past.push((lag, *value));
                continue;
            }
            let is_named = |known: &str| known == name || known.split_once('[').is_some_and(|(array, _)| array == name);
            if !names.iter().any(|known| is_named(known)) {
                let lags = model.definition.lags.iter().map(|lag| lag.name.as_str()).collect();
                let help = format!("{}; a const is changed with `.set(..)`", suggest(&name, &[names, lags].concat()));
                return Err(Error::option(format!("the model has no state, param or input `{name}`")).with_help(help));
            }
            names.iter().zip(&mut values).filter(|(known, _)| is_named(known)).for_each(|(_, slot)| *slot = *value);
        }
        let (states, rest) = values.split_at(model.states().len());
        let (parameters, rest) = rest.split_at(model.parameters().len());
        self.evaluate_with_past(states, parameters, (&rest[..rest.len() - 1], rest[rest.len() - 1]), &past)
    }
}
