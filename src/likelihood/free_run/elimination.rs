//! Takes the nodes out of one experiment's linearised problem, from the last to the first.
//!
//! With x a piece's start, x⁺ the next node and W = 1/slack, the rows that hold x⁺ are
//!
//! ```text
//! W (δx⁺ − G δx − Γ δθ + x⁺ − end)        and those left by the later pieces
//! ```
//!
//! Orthogonal reflections turn them into R δx⁺ + A δx + B δθ + r, which any δx and δθ can make zero, and rows without x⁺.
//! This is Bierman's square-root information smoother. It stays accurate under chaos, where a product of the G would not.

use super::course::{Course, Piece};
use crate::data::Recording;
use crate::likelihood::hypothesis::Hypothesis;
use crate::likelihood::objective::{stacked, triangular};
use crate::measurement::Distribution;
use nalgebra::{DMatrix, DVector};

/// A long piece is reduced this many rows at a time, which keeps the work in cache.
const BLOCK: usize = 256;

/// [R A B r] for one node.
pub struct Link(DMatrix<f64>);

impl Link {
    /// δx⁺ for each column of [δx; δθ], when r is weighted by `share`.
    pub fn follow(&self, changes: &DMatrix<f64>, share: f64) -> DMatrix<f64> {
        let states = self.0.nrows();
        let mut right = self.0.columns(states, changes.nrows()) * changes;
        right.column_iter_mut().for_each(|mut column| column += share * self.residuals());
        -self.solve(right)
    }

    /// R⁻¹ M. R⁻¹ itself is a root of the node's covariance, given x and θ.
    pub fn solve(&self, mut matrix: DMatrix<f64>) -> DMatrix<f64> {
        self.0.columns(0, self.0.nrows()).solve_upper_triangular_mut(&mut matrix);
        matrix
    }

    fn residuals(&self) -> DVector<f64> {
        self.0.column(self.0.ncols() - 1).into()
    }
}

pub struct Elimination {
    /// [J r] in the run's own start and the parameters.
    pub root: DMatrix<f64>,
    /// For each node, in order.
    pub links: Vec<Link>,
    /// Σ ln p(y | h) − ½ Σ (d/q)².
    pub merit: f64,
    /// Σ ln(det W/det R): the share of the nodes' prior volume that the data leave. Under chaos it is about minus the
    /// entropy of the run, and otherwise about 0.
    pub log_volume: f64,
    pub node_gain: f64,
}

impl Elimination {
    pub fn of(hypothesis: &Hypothesis, experiment: usize, recording: &Recording, course: &Course) -> Elimination {
        let width = hypothesis.setup.unknown_count() + 1;
        let mut whole = Elimination {
            root: DMatrix::zeros(0, width),
            links: Vec::new(),
            merit: 0.0,
            log_volume: 0.0,
            node_gain: 0.0,
        };
        let nodes = hypothesis.nodes(experiment);
        for (index, piece) in course.pieces.iter().enumerate().rev() {
            if let Some(node) = nodes.get(index) {
                let slack: Vec<f64> = hypothesis.pieces.sizes.iter().map(|size| node.slack * size).collect();
                whole.cross_gap(piece, &node.states, &slack);
            }
            for first in piece.rows.clone().step_by(BLOCK) {
                whole.add_rows(hypothesis, recording, course, first..piece.rows.end.min(first + BLOCK));
            }
        }
        whole.links.reverse();
        whole
    }

    /// Turns the root from one in a node to one in the start of the piece that ends there.
    fn cross_gap(&mut self, piece: &Piece, node: &[f64], slack: &[f64]) {
        let states = node.len();
        let width = self.root.ncols();
        let mut rows = DMatrix::zeros(states + self.root.nrows(), states + width);
        for state in 0..states {
            let weight = slack[state].recip();
            let gap = weight * (node[state] - piece.end[state]);
            rows[(state, state)] = weight;
            rows.view_mut((state, states), (1, width - 1)).copy_from(&(piece.transition.row(state) * -weight));
            rows[(state, states + width - 1)] = gap;
            self.merit -= 0.5 * gap * gap;
        }
        let mut later = rows.rows_mut(states, self.root.nrows());
        later.columns_mut(0, states).copy_from(&self.root.columns(0, states));
        later.columns_mut(2 * states, width - states).copy_from(&self.root.columns(states, width - states));

        let rows = triangular(rows);
        let link = Link(rows.rows(0, states).into_owned());
        self.log_volume -= (0..states).map(|state| (rows[(state, state)] * slack[state]).abs().ln()).sum::<f64>();
        self.node_gain += 0.5 * link.residuals().norm_squared();
        self.root = rows.view((states, states), (width, width)).into_owned();
        self.links.push(link);
    }

    fn add_rows(
        &mut self,
        hypothesis: &Hypothesis,
        recording: &Recording,
        course: &Course,
        rows: std::ops::Range<usize>,
    ) {
        let setup = &hypothesis.setup;
        // A fixed level's row of Fisher scoring is all zero.
        let height = if course.has_varying_levels() { 2 } else { 1 };
        let mut next = self.root.nrows();
        let mut all =
            stacked(&self.root, &DMatrix::zeros(height * rows.len() * setup.output_count(), self.root.ncols()));
        for (index, output) in setup.definition().outputs.iter().enumerate() {
            let family = Distribution::of(output);
            let level = setup.working_level(index);
            for row in rows.clone() {
                let measured = recording.outputs_at(row)[index];
                let innovation = course.innovation((row, index), family, measured, level);
                if measured.is_nan() || !innovation.is_used() {
                    continue;
                }
                self.merit += family.log_density(measured, innovation);
                let scoring = family.scoring(measured, innovation);
                let entries = course.innovation_slopes((row, index), family, level).map(|slope| scoring.entries(slope));
                for (column, entries) in entries.chain([scoring.residuals]).enumerate() {
                    (0..height).for_each(|part| all[(next + part, column)] = entries[part]);
                }
                next += height;
            }
        }
        self.root = triangular(all);
    }
}
