//! A fitted free run, and the standard errors that it has from those of the fit.

use super::course::Shooter;
use super::elimination::Elimination;
use crate::data::Recording;
use crate::error::Result;
use crate::likelihood::hypothesis::Hypothesis;
use crate::likelihood::objective::triangular;
use crate::likelihood::variable::{Variable, chain_rule};
use crate::measurement::Distribution;
use nalgebra::DMatrix;

/// The lists are row by row, for as long as the run stayed finite.
#[derive(Clone, Default)]
pub struct FittedRun {
    pub states: Vec<f64>,
    pub state_sds: Vec<f64>,
    pub outputs: Vec<f64>,
    /// The variance of each of those, and of its noise. Both are on the working scale.
    pub output_variances: Vec<f64>,
    pub noise_variances: Vec<f64>,
    pub is_chaotic: bool,
}

impl FittedRun {
    /// The variables have the covariance `root` `root`ᵀ.
    pub fn of(
        hypothesis: &Hypothesis,
        experiment: usize,
        recording: &Recording,
        (variables, root): (&[Variable], &DMatrix<f64>),
    ) -> Result<FittedRun> {
        let setup = &hypothesis.setup;
        let states = setup.definition().state_count();
        let columns = setup.unknown_count();
        let mut shooter = Shooter::new(setup)?;
        shooter.keeps_state_slopes = true;
        let course = shooter.run(hypothesis, experiment, recording)?;
        let links = if hypothesis.is_in_pieces() && !variables.is_empty() {
            Elimination::of(hypothesis, experiment, recording, &course).links
        } else {
            Vec::new()
        };

        let mut run = FittedRun { is_chaotic: course.is_chaotic(setup), ..FittedRun::default() };
        // A root of the covariance of a piece's start and the parameters.
        let mut spread = squared_off(chain_rule(hypothesis, experiment, variables) * root);
        for (index, piece) in course.pieces.iter().enumerate() {
            let variance = |slopes: &[f64]| -> f64 {
                let along = |column: &[f64]| {
                    slopes
                        .iter()
                        .zip(column)
                        .filter(|pair| *pair.1 != 0.0)
                        .map(|(slope, entry)| slope * entry)
                        .sum::<f64>()
                };
                spread.as_slice().chunks_exact(columns).map(|column| along(column).powi(2)).sum()
            };
            let mut slopes = Vec::new();
            for row in piece.rows.clone() {
                let of_states = course.state_slopes[row * states * columns..].chunks_exact(columns).take(states);
                run.state_sds.extend(of_states.map(|slopes| variance(slopes).sqrt()));
                for (place, output) in setup.definition().outputs.iter().enumerate() {
                    let family = Distribution::of(output);
                    let level = setup.working_level(place);
                    slopes.clear();
                    slopes.extend(course.innovation_slopes((row, place), family, level).map(|slope| slope.error));
                    run.outputs.push(course.output(row, place));
                    run.output_variances.push(variance(&slopes));
                    run.noise_variances.push(course.innovation((row, place), family, 1.0, level).variance);
                }
            }
            if let Some(link) = links.get(index) {
                let mut wider = spread.clone().resize_horizontally(columns + states, 0.0);
                wider.view_mut((0, 0), (states, columns)).copy_from(&link.follow(&spread, 0.0));
                wider
                    .view_mut((0, columns), (states, states))
                    .copy_from(&link.solve(DMatrix::identity(states, states)));
                spread = squared_off(wider);
            }
        }
        Ok(FittedRun { states: course.states, ..run })
    }
}

/// A square root of the same covariance.
fn squared_off(root: DMatrix<f64>) -> DMatrix<f64> {
    let size = root.nrows();
    if root.ncols() <= size { root.resize_horizontally(size, 0.0) } else { triangular(root.transpose()).transpose() }
}
