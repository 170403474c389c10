//! The implicit Radau IIA method of order 5, for stiff equations, on the exact Jacobian.
//!
//! The three stages Z solve A⁻¹Z/h = f(x + Z) by Newton's method. In the eigenvectors of A⁻¹ that is one real and
//! one complex system of the model's own size. The collocation cubic is the dense output, and the next step's guess.

use super::method::{AdaptiveMethod, ErrorScale, Singular, StepSize};
use crate::error::{Error, Result};
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::readout::{Pattern, Readout, append_jacobian};
use crate::kernel::Compiler;
use crate::statistics::first_positive;
use nalgebra::{Complex, DMatrix, DVector, Matrix3, Vector3};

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
    start: DVector<f64>,
    /// The last step's Z, a column for each stage.
    stages: DMatrix<f64>,
    size: StepSize,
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
            start: DVector::zeros(states),
            stages: DMatrix::zeros(states, 3),
            size: StepSize::default(),
        })
    }

    /// What the error estimate may be for an error of `tolerance`. It is of third order, and so far the larger.
    pub fn allowed_estimate(tolerance: f64) -> f64 {
        0.1 * tolerance.powf(2.0 / 3.0)
    }

    /// The stages and the error estimate of one step. `None` means that Newton's method failed.
    fn attempt(
        &mut self,
        time: f64,
        step: f64,
        (slope, jacobian): (&DVector<f64>, &DMatrix<f64>),
        guess: DMatrix<f64>,
        scale: &mut ErrorScale,
    ) -> Option<(DMatrix<f64>, DVector<f64>)> {
        let constants = &self.constants;
        let states = slope.len();
        let mut stages = guess;
        // Pivots are chosen with each equation in units of its own state, or a small one would be lost in a large one.
        let weights = DVector::from_fn(states, |state, _| {
            first_positive([scale.size(state, self.start[state]) + step * slope[state].abs()]).max(LEAST_SIZE).recip()
        });
        let entry = |eigenvalue: Complex<f64>, row: usize, column: usize| {
            (if row == column { eigenvalue / step } else { Complex::ZERO } - jacobian[(row, column)]) * weights[row]
        };
        let real = DMatrix::from_fn(states, states, |row, column| entry(constants.eigenvalues[0], row, column).re).lu();
        let complex = DMatrix::from_fn(states, states, |row, column| entry(constants.eigenvalues[1], row, column)).lu();
        let mut slopes = DMatrix::zeros(states, 3);
        let mut point = DVector::zeros(states);
        let mut first = DVector::zeros(states);
        let mut second = DVector::<Complex<f64>>::zeros(states);
        let [vectors, inverse_vectors] = &constants.vectors;
        let mut previous = f64::INFINITY;
        for _ in 0..MOST_ITERATIONS {
            for (stage, slope) in slopes.as_mut_slice().chunks_exact_mut(states).enumerate() {
                self.start.add_to(&stages.column(stage), &mut point);
                self.readout.evaluate(time + constants.nodes[stage] * step, point.as_slice(), slope);
            }
            for state in 0..states {
                let across = |matrix: &DMatrix<f64>| Vector3::from_fn(|stage, _| matrix[(state, stage)]);
                let residuals = (across(&slopes) - constants.inverse * across(&stages) / step) * weights[state];
                let transformed = |row: usize| {
                    (0..3).map(|stage| inverse_vectors[(row, stage)] * residuals[stage]).sum::<Complex<f64>>()
                };
                first[state] = transformed(0).re;
                second[state] = transformed(1);
            }
            if !(real.solve_mut(&mut first) && complex.solve_mut(&mut second)) {
                return None;
            }
            // The first vector then holds the size of each state's change.
            for state in 0..states {
                let changes = [0, 1, 2].map(|stage| {
                    vectors[(stage, 0)].re * first[state] + 2.0 * (vectors[(stage, 1)] * second[state]).re
                });
                for (stage, change) in changes.iter().enumerate() {
                    stages[(state, stage)] += change;
                }
                first[state] = changes.iter().map(|change| change.abs()).sum();
            }
            self.start.add_to(&stages.column(2), &mut point);
            let size = scale.ratio(step, self.start.as_slice(), point.as_slice(), first.as_slice());
            if size < CONVERGED || (size < STAGNANT && size >= 0.5 * previous) {
                let errors = real.solve(&(slope + &stages * constants.error / step).component_mul(&weights))?;
                return Some((stages, errors));
            } else if size >= previous || size.is_nan() {
                return None;
            }
            previous = size;
        }
        None
    }
}

impl AdaptiveMethod for Radau {
    fn restart(&mut self, values: &[f64], interval: &Interval, _: f64) {
        self.readout.prepare(values, interval);
        self.start.copy_from_slice(&values[..self.pattern.len()]);
        self.stages.fill(0.0);
        self.size.last = 0.0;
    }

    fn forget(&mut self) {
        self.size = StepSize::default();
    }

    fn step(&mut self, time: f64, limit: f64, scale: &mut ErrorScale) -> Result<f64, Singular> {
        let states = self.pattern.len();
        self.start += self.stages.column(2);
        let mut slope = DVector::zeros(states);
        let mut jacobian = DMatrix::zeros(states, states);
        self.readout.evaluate(time, self.start.as_slice(), slope.as_mut_slice());
        let places =
            self.pattern.iter().enumerate().flat_map(|(row, columns)| columns.iter().map(move |column| (row, *column)));
        places
            .zip(&self.readout.results()[states..])
            .filter(|(_, entry)| entry.is_finite())
            .for_each(|(place, entry)| jacobian[place] = *entry);
        loop {
            let step = self.size.trial(time, limit, scale);
            let reach = if self.size.last > 0.0 { (step / self.size.last).min(FURTHEST_GUESS) } else { 0.0 };
            let onward = Matrix3::from_columns(
                &self.constants.nodes.map(|node| self.constants.weights(1.0 + node * reach) - Vector3::z()),
            );
            let guess = DMatrix::from_column_slice(states, 3, (&self.stages * onward).as_slice());
            let extrapolated = guess.column(2).clone_owned();
            let mut outcome = self.attempt(time, step, (&slope, &jacobian), guess, scale);
            // On a slow manifold the ends of a long step are right, but the cubic between them is not. Its
            // error is a known share of the error of carrying the last cubic on.
            if let Some((stages, errors)) = outcome.as_mut().filter(|_| reach > 0.0) {
                let beyond =
                    (1.0 + reach) * self.constants.nodes.iter().map(|node| 1.0 + reach - node).product::<f64>();
                errors.zip_apply(
                    &((stages.column(2) - extrapolated) * (WIDEST_MISS * reach.powi(4) / beyond)),
                    |error, miss| *error = error.abs().max(miss.abs()),
                );
            }
            let ratio = |(stages, errors): &(DMatrix<f64>, DVector<f64>)| {
                scale.ratio(step, self.start.as_slice(), (&self.start + stages.column(2)).as_slice(), errors.as_slice())
            };
            let ratio = outcome.as_ref().map_or(FAILED_RATIO, ratio);
            let proposal = step * (SAFETY * ratio.powf(-1.0 / 4.0)).clamp(LEAST_FACTOR, MOST_FACTOR);
            if let Some((stages, _)) = outcome.filter(|_| ratio <= 1.0) {
                scale.accept((&self.start + stages.column(2)).as_slice());
                self.stages = stages;
                return self.size.accept(step, proposal, time, limit, scale);
            }
            self.size.reject(proposal, time, scale)?;
        }
    }

    fn sample(&mut self, offset: f64, state: &mut [f64]) {
        state
            .copy_from_slice((&self.start + &self.stages * self.constants.weights(offset / self.size.last)).as_slice());
    }
}
