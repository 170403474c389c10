//! Rao's score test of every candidate at once, from one pass of a filter.
//!
//! A term c·φ pushes its equation by φ for each unit of c, and so moves the predictions by some ∂h. With the columns
//! j = ∂h/√s of the candidates and J of the parameters, and the innovations r = e/√s, each candidate would gain
//!
//! ```text
//! ½ (j̃ᵀr)²/(j̃ᵀj̃)   at   c = j̃ᵀr/(j̃ᵀj̃),   where j̃ is what J leaves of j
//! ```
//!
//! φ is taken at the states as they were predicted. Corrected or smoothed ones have seen the very innovations that it is
//! tested on, and would make any term look good.

use super::library::{Candidate, Library};
use super::thresholds::{COVERED, DEPENDENT};
use crate::data::Recording;
use crate::error::Result;
use crate::graph::Tracer;
use crate::kernel::{Assignments, Kernel, Layout};
use crate::likelihood::{Hypothesis, Variable, all_variables};
use crate::measurement::Distribution;
use crate::model::{Interpolation, Model, Point, Symbol};
use crate::observer::{Forcing, StateFilter};
use crate::pass::{Run, Track};
use nalgebra::{DMatrix, DVector};
use std::ops::Range;

pub struct Score {
    pub candidate: Candidate,
    pub gain: f64,
    /// The size of its coefficient, or of that one's standard error.
    pub scale: f64,
}

/// Those that no parameter covers, with the best first. There are none if the filter diverges.
pub fn scores(filtered: &Hypothesis, library: &Library, data: &[Recording]) -> Result<Vec<Score>> {
    let mut pushes = Pushes::new(filtered, library)?;
    let mut sums = Sums::zeros(pushes.parameters.len(), pushes.columns());
    let states = filtered.definition().state_count();
    let mut signs = vec![[false; 2]; states];
    for (experiment, recording) in data.iter().enumerate() {
        let setup = filtered.filter_setup(experiment);
        let (Run { track, .. }, history) =
            Run::with_history(Box::new(StateFilter::keeping_history(&setup)?), setup, recording)?;
        if track.failure.is_some() {
            return Ok(Vec::new());
        }
        // The first estimates of a hidden state may be anything.
        for (state, row) in (0..states).flat_map(|state| (track.end / 20..track.end).map(move |row| (state, row))) {
            signs[state][usize::from(track.estimate(row)[state] > 0.0)] = true;
        }
        let zeros = |rows: usize| DMatrix::zeros(rows, pushes.columns());
        let mut forcing =
            Forcing { before: zeros(states), after: zeros(states), outputs: zeros(recording.output_count) };
        let along = Along { filtered, experiment, recording, track: &track };
        history.respond(
            recording.len(),
            &mut forcing,
            |row, correction, forcing| pushes.force(&along, row, correction, forcing),
            |slopes, error| sums.add(slopes, error),
        );
    }
    let candidates =
        (0..library.rows).flat_map(|row| (0..library.terms.len()).map(move |term| Candidate { term, row }));
    let mut scores: Vec<Score> = candidates
        .zip(sums.beside_the_parameters())
        .filter(|(candidate, _)| library.terms[candidate.term].signed.is_none_or(|state| signs[state] == [true; 2]))
        .filter_map(|(candidate, own)| {
            let (slope, information) = own?;
            Some(Score {
                candidate,
                gain: 0.5 * slope * slope / information,
                scale: (slope / information).abs().max(information.sqrt().recip()),
            })
        })
        .collect();
    scores.sort_by(|a, b| b.gain.total_cmp(&a.gain));
    Ok(scores)
}

/// Over the values, of the parameters' columns and then the candidates': jᵀr, jᵀj and Jᵀj.
struct Sums {
    slopes: DVector<f64>,
    squares: DVector<f64>,
    products: DMatrix<f64>,
}

impl Sums {
    fn zeros(parameters: usize, columns: usize) -> Sums {
        Sums {
            slopes: DVector::zeros(columns),
            squares: DVector::zeros(columns),
            products: DMatrix::zeros(parameters, columns),
        }
    }

    fn add(&mut self, slopes: &DVector<f64>, error: f64) {
        self.slopes.axpy(error, slopes, 1.0);
        self.squares.zip_apply(slopes, |square, slope| *square += slope * slope);
        self.products.ger(1.0, &slopes.rows(0, self.products.nrows()), slopes, 1.0);
    }

    /// j̃ᵀr and j̃ᵀj̃ for each candidate, unless it is covered or not finite.
    fn beside_the_parameters(&self) -> impl Iterator<Item = Option<(f64, f64)>> {
        let count = self.products.nrows();
        let weights = self.squares.rows(0, count).map(|square| if square > 0.0 { square.sqrt().recip() } else { 0.0 });
        let correlations = self.products.columns(0, count).component_mul(&(&weights * weights.transpose()));
        // It takes Jᵀj to the coordinates of j in an orthonormal basis of J.
        let mut whitening = DMatrix::from_diagonal(&weights);
        if let Some(parts) = (count > 0).then(|| correlations.try_symmetric_eigen(f64::EPSILON, 10_000)).flatten() {
            let least = DEPENDENT * parts.eigenvalues.max();
            let inverse_roots = parts.eigenvalues.map(|value| if value > least { value.sqrt().recip() } else { 0.0 });
            whitening = DMatrix::from_diagonal(&inverse_roots) * parts.eigenvectors.tr_mul(&whitening);
        }
        let explained = &whitening * self.slopes.rows(0, count);
        (count..self.slopes.len()).map(move |column| {
            let shared = &whitening * self.products.column(column);
            let information = self.squares[column] - shared.norm_squared();
            (information > COVERED * self.squares[column])
                .then(|| (self.slopes[column] - shared.dot(&explained), information))
        })
    }
}

/// One experiment's filtered states.
struct Along<'a> {
    filtered: &'a Hypothesis,
    experiment: usize,
    recording: &'a Recording,
    track: &'a Track,
}

/// How each parameter and each candidate pushes the equations and the outputs.
struct Pushes {
    /// The model, with the terms as expressions.
    model: Model,
    parameters: Vec<(Variable, usize)>,
    kernel: Kernel,
    frame: Vec<f64>,
    /// The unknowns and the lags, the inputs and the time; and then each φ, and ∂(f, h)/∂θ row by row.
    values: Range<usize>,
    inputs: Range<usize>,
    time: usize,
    terms: Range<usize>,
    slopes: Range<usize>,
}

impl Pushes {
    fn new(filtered: &Hypothesis, library: &Library) -> Result<Pushes> {
        let (model, nodes) = filtered.setup.model.with_expressions(&library.texts())?;
        let definition = &*model.definition;
        let own = definition.state_count()..definition.unknowns.len();
        let mut layout = Layout::default();
        let values = layout.block(definition.unknowns.len() + definition.lags.len());
        let inputs = layout.block(definition.inputs.len());
        let time = layout.slot();
        let terms = layout.block(nodes.len());
        let slopes = layout.block(library.rows * own.len());

        let tracer = Tracer::default();
        let [unknowns, signals] = [&values, &inputs].map(|block| tracer.variables(block.clone()));
        let point = Point { unknowns: &unknowns, inputs: &signals, time: tracer.variable(time) };
        let mut assignments = Assignments::of(&terms, &definition.trace(&nodes, point));
        let rows = definition.trace(&definition.dynamics_and_outputs(), point);
        assignments.set_all(&slopes, &tracer.dense_jacobian(&rows, own).concat());
        let kernel = filtered.setup.compiler().compile(&tracer, &assignments)?;
        let parameter = |variable: Variable| variable.parameter(definition).map(|index| (variable, index));
        let parameters = all_variables(filtered).into_iter().filter_map(parameter).collect();
        Ok(Pushes { parameters, kernel, frame: layout.frame(), values, inputs, time, terms, slopes, model })
    }

    fn columns(&self) -> usize {
        let definition = &*self.model.definition;
        self.parameters.len() + self.terms.len() * (definition.state_count() + definition.outputs.len())
    }

    /// A flow is pushed by the trapezium rule, and a map by its old values.
    fn force(&mut self, along: &Along, row: usize, correction: &[f64], forcing: &mut Forcing) {
        let is_map = self.model.is_map();
        let before = row.saturating_sub(1);
        let length = along.recording.times[row] - along.recording.times[before];
        let [first, second] = if is_map { [0.0, f64::from(length > 0.0)] } else { [0.5 * length; 2] };
        self.evaluate(along, before, &[], before);
        self.fill(along, 0, &mut forcing.before, |_| first);
        if !is_map {
            self.evaluate(along, row, correction, before);
        }
        self.fill(along, 0, &mut forcing.after, |_| second);
        self.evaluate(along, row, correction, row);
        let outputs = &self.model.definition.outputs;
        let stretch =
            |output: usize| Distribution::of(&outputs[output]).working_slope(along.track.prediction(row)[output]);
        self.fill(along, self.model.definition.state_count(), &mut forcing.outputs, stretch);
    }

    /// At a row's estimate less a correction, with the inputs that are held taken from the row `held`.
    fn evaluate(&mut self, Along { recording, track, .. }: &Along, row: usize, correction: &[f64], held: usize) {
        let definition = &*self.model.definition;
        let estimate = track.estimate(row);
        let (unknowns, lags) = self.frame[self.values.clone()].split_at_mut(estimate.len());
        unknowns.copy_from_slice(estimate);
        unknowns.iter_mut().zip(correction).for_each(|(value, change)| *value -= change);
        for (value, lag) in lags.iter_mut().zip(&definition.lags) {
            let time = recording.times[row] - definition.evaluate(&[lag.delay], estimate, &[], 0.0)[0];
            let then = recording.times[..row].partition_point(|own| *own < time);
            *value = match lag.source {
                Symbol::Input(input) => recording.sample(then).inputs[input],
                _ => track.estimate(then)[lag.state().unwrap_or(0)],
            };
        }
        for (index, input) in definition.inputs.iter().enumerate() {
            let source = if input.interpolation == Interpolation::Hold { held } else { row };
            self.frame[self.inputs.start + index] = recording.sample(source).inputs[index];
        }
        self.frame[self.time] = recording.times[row];
        self.kernel.run(&mut self.frame);
    }

    /// Sets the pushes on the equations or outputs from `first` on, each times its weight.
    fn fill(&self, along: &Along, first: usize, pushes: &mut DMatrix<f64>, weight: impl Fn(usize) -> f64) {
        let definition = &*self.model.definition;
        let terms = &self.frame[self.terms.clone()];
        for own in 0..pushes.nrows() {
            let weight = weight(own);
            let slopes = &self.frame[self.slopes.start + (first + own) * definition.parameters().len()..];
            for (column, (variable, index)) in self.parameters.iter().enumerate() {
                let push = weight * slopes[index - definition.state_count()];
                let is_own = *variable == Variable::of(along.filtered, along.experiment, *index);
                pushes[(own, column)] = if is_own && push.is_finite() { push } else { 0.0 };
            }
            let start = self.parameters.len() + (first + own) * terms.len();
            terms.iter().enumerate().for_each(|(term, value)| pushes[(own, start + term)] = weight * value);
        }
    }
}
