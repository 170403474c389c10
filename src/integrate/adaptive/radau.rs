//! The implicit Radau IIA method of order 5, for stiff equations, on the exact Jacobian.
//!
//! The three stages Z solve A⁻¹Z/h = f(x + Z) by Newton's method. In the eigenvectors of A⁻¹ that is one real and
//! one complex system of the model's own size. The collocation cubic is the dense output, and the next step's guess.

use super::method::{AdaptiveMethod, ErrorScale, Singular, StepSize};
use crate::error::{Error, Result};
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::readout::{Pattern, Readout, append_jacobian};
use crate::kernel::{Compiler, Elimination};
use crate::statistics::first_positive;
use nalgebra::{Complex, Matrix3, Vector3};

/// The Jacobian is factored as a dense matrix.
pub const MOST_STATES: usize = 500;
/// Newton's method has converged when its change is this share of the allowed error, or [`STAGNANT`] of it and no
/// longer halving. If it needs more iterations than this, a shorter step is cheaper.
const CONVERGED: f64 = 1e-3;
const STAGNANT: f64 = 0.1;
const MOST_ITERATIONS: usize = 8;
/// A step on which it fails is treated as one whose error is this many times too large.
const FAILED_RATIO: f64 = 100.0;
/// The last cubic is carried on for at most this many of its own steps, to make a first guess.
const FURTHEST_GUESS: f64 = 8.0;
/// The next step is this share of the one that would just meet the tolerance, and within these factors of the last.
const SAFETY: f64 = 0.85;
const LEAST_FACTOR: f64 = 0.1;
const MOST_FACTOR: f64 = 6.0;

/// An equation is weighted as if its state were at least this large, so that no product overflows.
const LEAST_SIZE: f64 = 1e-100;

/// The largest value within a step of the product of the distances to its start and its three nodes.
const WIDEST_MISS: f64 = 0.018;

/// The method's nodes, and its matrix A, which integrates 1, t and t² exactly from 0 to each of them.
pub fn collocation() -> ([f64; 3], Matrix3<f64>) {
    let root = 6_f64.sqrt();
    let nodes = [(4.0 - root) / 10.0, (4.0 + root) / 10.0, 1.0];
    let powers = Matrix3::from_fn(|row, power| nodes[row].powi(power as i32));
    let integrals = Matrix3::from_fn(|row, power| nodes[row].powi(power as i32 + 1) / (power + 1) as f64);
    (nodes, integrals * powers.try_inverse().expect("the nodes are distinct"))
}

#[derive(Clone)]
struct Constants {
    nodes: [f64; 3],
    inverse: Matrix3<f64>,
    /// The real eigenvalue of A⁻¹ and one of its complex pair, and the eigenvectors and their inverse.
    eigenvalues: [Complex<f64>; 2],
    vectors: [Matrix3<Complex<f64>>; 2],
    error: Vector3<f64>,
}

impl Constants {
    fn new() -> Constants {
        let root = 6_f64.sqrt();
        let (nodes, weights) = collocation();
        let inverse = weights.try_inverse().expect("the nodes are distinct");
        let small = 3_f64.cbrt();
        let large = 9_f64.cbrt();
        let eigenvalues = [
            Complex::from(3.0 + large - small),
            Complex::new(3.0 + 0.5 * (small - large), 0.5 * 3_f64.sqrt() * (small + large)),
        ];
        let vector = |eigenvalue: Complex<f64>| {
            let shifted = inverse.map(Complex::from) - Matrix3::from_diagonal_element(eigenvalue);
            shifted.row(0).cross(&shifted.row(1)).transpose()
        };
        let vectors =
            Matrix3::from_columns(&[vector(eigenvalues[0]), vector(eigenvalues[1]), vector(eigenvalues[1].conj())]);
        let error = Vector3::new(-13.0 - 7.0 * root, -13.0 + 7.0 * root, -1.0) / 3.0;
        Constants {
            nodes,
            inverse,
            eigenvalues,
            vectors: [vectors, vectors.try_inverse().expect("the eigenvalues are distinct")],
            error,
        }
    }

    /// The weights of the stages in the collocation cubic, at a share of the step.
    fn weights(&self, share: f64) -> Vector3<f64> {
        let factor =
            |stage: usize, other: usize| (share - self.nodes[other % 3]) / (self.nodes[stage] - self.nodes[other % 3]);
        Vector3::from_fn(|stage, _| share / self.nodes[stage] * factor(stage, stage + 1) * factor(stage, stage + 2))
    }
}

#[derive(Clone)]
pub struct Radau {
    constants: Constants,
    /// f, and then the Jacobian's entries.
    readout: Readout,
    pattern: Pattern,
    start: Vec<f64>,
    /// Each state's Z in the last step.
    stages: Vec<Vector3<f64>>,
    size: StepSize,
    trial: Trial,
}

/// The working space of a step that is being tried.
#[derive(Clone)]
struct Trial {
    /// f at the start, and the Jacobian's entries there.
    linearization: Vec<f64>,
    /// What each equation is multiplied by.
    weights: Vec<f64>,
    real: Elimination<f64>,
    complex: Elimination<Complex<f64>>,
    /// Z, and f at its stages.
    stages: Vec<Vector3<f64>>,
    slopes: Vec<Vector3<f64>>,
    /// A stage's states. After Newton's method, the step's end.
    point: Vec<f64>,
    /// The two systems' right-hand sides. After Newton's method, the first is the error estimate.
    first: Vec<f64>,
    second: Vec<Complex<f64>>,
}

impl Trial {
    fn new(states: usize) -> Trial {
        Trial {
            linearization: Vec::new(),
            weights: vec![0.0; states],
            real: Elimination::new(states, 0),
            complex: Elimination::new(states, 0),
            stages: vec![Vector3::zeros(); states],
            slopes: vec![Vector3::zeros(); states],
            point: vec![0.0; states],
            first: vec![0.0; states],
            second: vec![Complex::ZERO; states],
        }
    }

    fn move_to_stage(&mut self, start: &[f64], stage: usize) {
        for ((point, start), stages) in self.point.iter_mut().zip(start).zip(&self.stages) {
            *point = start + stages[stage];
        }
    }
}

impl Radau {
    pub fn new(equations: Equations, compiler: &Compiler) -> Result<Radau> {
        let states = equations.definition.state_count();
        let mut pattern = Pattern::new();
        if states > MOST_STATES {
            return Err(Error::option(format!(
                "`stiff` takes up to {MOST_STATES} states, and this model has {states}"
            ))
            .with_help("use `.method(Method::Rk45)`"));
        }
        let readout = Readout::new(equations.definition, compiler, |unknowns, clock| {
            let mut results = equations.slopes(unknowns, clock);
            pattern = append_jacobian(&results.clone(), &unknowns[..states], &mut results);
            results
        })?;
        Ok(Radau {
            constants: Constants::new(),
            readout,
            pattern,
            start: vec![0.0; states],
            stages: vec![Vector3::zeros(); states],
            trial: Trial::new(states),
            size: StepSize::default(),
        })
    }

    /// What the error estimate may be for an error of `tolerance`. It is of third order, and so far the larger.
    pub fn allowed_estimate(tolerance: f64) -> f64 {
        0.1 * tolerance.powf(2.0 / 3.0)
    }

    /// Factors λ/h − F^x for both eigenvalues. Returns whether they are regular.
    fn factor(&mut self, step: f64, scale: &ErrorScale) -> bool {
        let Trial { linearization, weights, real, complex, .. } = &mut self.trial;
        let (slopes, entries) = linearization.split_at(self.start.len());
        let mut entries = entries.iter();
        real.clear();
        complex.clear();
        for (state, columns) in self.pattern.iter().enumerate() {
            // Pivots are chosen with each equation in units of its own state, or a small one would be lost in a large one.
            let size = first_positive([scale.size(state, self.start[state]) + step * slopes[state].abs()]);
            let weight = size.max(LEAST_SIZE).recip();
            weights[state] = weight;
            for (column, entry) in columns.iter().zip(&mut entries).filter(|(_, entry)| entry.is_finite()) {
                real.row(state)[*column] = -entry * weight;
                complex.row(state)[*column].re = -entry * weight;
            }
            real.row(state)[state] += self.constants.eigenvalues[0].re / step * weight;
            complex.row(state)[state] += self.constants.eigenvalues[1] / step * weight;
        }
        real.factor() && complex.factor()
    }

    /// Newton's method, from the trial's stages. Returns whether it has converged.
    fn solve_stages(&mut self, time: f64, step: f64, scale: &mut ErrorScale) -> bool {
        let Radau { constants, readout, start, trial, .. } = self;
        let [vectors, inverse_vectors] = &constants.vectors;
        let rates = constants.inverse / step;
        let mut previous = f64::INFINITY;
        for _ in 0..MOST_ITERATIONS {
            for (stage, node) in constants.nodes.iter().enumerate() {
                trial.move_to_stage(start, stage);
                let results = readout.at_offset(time + node * step, &trial.point);
                trial.slopes.iter_mut().zip(results).for_each(|(slopes, slope)| slopes[stage] = *slope);
            }
            for state in 0..start.len() {
                let residuals = (trial.slopes[state] - rates * trial.stages[state]) * trial.weights[state];
                let part = |row: usize, stage: usize| inverse_vectors[(row, stage)] * residuals[stage];
                trial.first[state] = (part(0, 0) + part(0, 1) + part(0, 2)).re;
                trial.second[state] = part(1, 0) + part(1, 1) + part(1, 2);
            }
            trial.real.solve(&mut trial.first);
            trial.complex.solve(&mut trial.second);
            // The first vector then holds the size of each state's change.
            for ((stages, first), second) in trial.stages.iter_mut().zip(&mut trial.first).zip(&trial.second) {
                let change = |stage: usize| vectors[(stage, 0)].re * *first + 2.0 * (vectors[(stage, 1)] * second).re;
                let changes = [change(0), change(1), change(2)];
                *stages += Vector3::from(changes);
                *first = changes.iter().map(|change| change.abs()).sum();
            }
            trial.move_to_stage(start, 2);
            let size = scale.ratio(step, start, &trial.point, &trial.first);
            if size < CONVERGED || (size < STAGNANT && size >= 0.5 * previous) {
                return true;
            } else if size >= previous || size.is_nan() {
                return false;
            }
            previous = size;
        }
        false
    }

    /// Tries a step, and returns its error as a share of what is allowed.
    fn attempt(&mut self, time: f64, step: f64, scale: &mut ErrorScale) -> f64 {
        let nodes = self.constants.nodes;
        let reach = if self.size.last > 0.0 { (step / self.size.last).min(FURTHEST_GUESS) } else { 0.0 };
        let onward =
            Matrix3::from_columns(&nodes.map(|node| self.constants.weights(1.0 + node * reach) - Vector3::z()));
        for (guess, last) in self.trial.stages.iter_mut().zip(&self.stages) {
            *guess = onward.tr_mul(last);
        }
        if !(self.factor(step, scale) && self.solve_stages(time, step, scale)) {
            return FAILED_RATIO;
        }

        let Trial { linearization, weights, real, stages, point, first: errors, .. } = &mut self.trial;
        for (state, error) in errors.iter_mut().enumerate() {
            *error = (linearization[state] + stages[state].dot(&self.constants.error) / step) * weights[state];
        }
        real.solve(errors);
        // On a slow manifold the ends of a long step are right, but the cubic between them is not. Its
        // error is a known share of the error of carrying the last cubic on.
        if reach > 0.0 {
            let beyond = (1.0 + reach) * nodes.iter().map(|node| 1.0 + reach - node).product::<f64>();
            let share = WIDEST_MISS * reach.powi(4) / beyond;
            for ((error, stages), last) in errors.iter_mut().zip(&*stages).zip(&self.stages) {
                *error = error.abs().max(share * (stages[2] - onward.column(2).dot(last)).abs());
            }
        }
        scale.ratio(step, &self.start, point, errors)
    }
}

impl AdaptiveMethod for Radau {
    fn restart(&mut self, values: &[f64], interval: &Interval, _: f64) {
        self.readout.prepare(values, interval);
        self.start.copy_from_slice(&values[..self.pattern.len()]);
        self.stages.fill(Vector3::zeros());
        self.size.last = 0.0;
    }

    fn forget(&mut self) {
        self.size = StepSize::default();
    }

    fn step(&mut self, time: f64, limit: f64, scale: &mut ErrorScale) -> Result<f64, Singular> {
        self.start.iter_mut().zip(&self.stages).for_each(|(start, stages)| *start += stages[2]);
        self.readout.at_offset(time, &self.start).clone_into(&mut self.trial.linearization);
        loop {
            let step = self.size.trial(time, limit, scale);
            let ratio = self.attempt(time, step, scale);
            let proposal = step * (SAFETY / ratio.sqrt().sqrt()).clamp(LEAST_FACTOR, MOST_FACTOR);
            if ratio <= 1.0 {
                scale.accept(&self.trial.point);
                std::mem::swap(&mut self.stages, &mut self.trial.stages);
                return self.size.accept(step, proposal, time, limit, scale);
            }
            self.size.reject(proposal, time, scale)?;
        }
    }

    fn sample(&mut self, offset: f64, state: &mut [f64]) {
        let weights = self.constants.weights(offset / self.size.last);
        for ((value, start), stages) in state.iter_mut().zip(&self.start).zip(&self.stages) {
            *value = start + stages.dot(&weights);
        }
    }
}
