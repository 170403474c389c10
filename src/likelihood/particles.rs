//! The likelihood from a bootstrap particle filter, for when a Kalman filter's Gaussians are poor, and its maximum.
//!
//! That likelihood is noisy, and has no gradient. So points are drawn from a Gaussian, which is moved to their weighted
//! mean and covariance until it covers the peak (population Monte Carlo). A quadratic through the last points then gives
//! the maximum and the information.

use super::hypothesis::{Hypothesis, Solution};
use super::thresholds::{
    EFFECTIVE_POINTS, EXPLORATION, MOST_PARTICLE_ROUNDS, MOST_PARTICLE_VARIABLES, MOST_PARTICLE_WORK, PARTICLE_COUNTS,
    PARTICLES_A_ROW, POINTS_A_COEFFICIENT, SETTLED_ROUNDS, SMALL_COUNTS,
};
use super::uncertainty::Uncertainty;
use super::variable::{Variable, all_variables};
use crate::data::Recording;
use crate::error::Result;
use crate::jobs::run_jobs;
use crate::model::{Definition, Family};
use crate::observer::{Observer, bootstrap_filter};
use crate::random::{purpose, random_stream, standard_normal, stream_seed};
use crate::statistics::mean;
use nalgebra::{DMatrix, DVector};

/// The power on the weights is cut by this factor until enough points are effective.
const TEMPERING: f64 = 0.8;
/// A quadratic whose top is further than this many deviations from the points' mean has not described them.
const FURTHEST_TOP: f64 = 2.0;

/// Whether many of the values are small counts.
pub fn has_small_counts(definition: &Definition, data: &[Recording]) -> bool {
    let counted = definition.outputs.iter().enumerate().filter(|(_, output)| output.family == Family::Counts);
    let counts = counted.flat_map(|(output, _)| data.iter().flat_map(move |recording| recording.channel(output)));
    mean(counts.filter(|count| !count.is_nan()).map(|count| f64::from(count < SMALL_COUNTS[1]))) > SMALL_COUNTS[0]
}

fn particle_count(recording: &Recording) -> usize {
    (PARTICLES_A_ROW * recording.len()).clamp(PARTICLE_COUNTS[0], PARTICLE_COUNTS[1])
}

/// The filter whose likelihood is an experiment's.
pub fn filter(hypothesis: &Hypothesis, experiment: usize, recording: &Recording) -> Result<Box<dyn Observer>> {
    let mut setup = hypothesis.filter_setup(experiment);
    let states = setup.definition().state_count();
    // A diffuse prior would waste the particles.
    setup.prior.sd[..states].copy_from_slice(&hypothesis.prior(experiment).sd[..states]);
    bootstrap_filter(&setup, particle_count(recording))
}

fn log_likelihood(hypothesis: &Hypothesis, data: &[Recording]) -> Result<f64> {
    let mut total = 0.0;
    for (experiment, recording) in data.iter().enumerate() {
        let mut filter = filter(hypothesis, experiment, recording)?;
        let is_finite = recording.samples().all(|sample| filter.observe(&sample).is_ok());
        total += filter.log_likelihood().filter(|own| is_finite && own.is_finite()).unwrap_or(f64::NEG_INFINITY);
    }
    Ok(total)
}

/// A Gaussian over the variables.
struct Proposal {
    centre: DVector<f64>,
    root: DMatrix<f64>,
}

/// A point, and its log-likelihood.
type Draw = (DVector<f64>, f64);

/// From a Kalman filter's maximum. There is none if it would take too long, or if no particles follow the data.
pub fn maximize(start: &Hypothesis, data: &[Recording]) -> Result<Option<(Solution, Uncertainty)>> {
    let mut variables = all_variables(start);
    variables.retain(|variable| variable.is_noise() || variable.parameter(start.definition()).is_some());
    let size = variables.len();
    let points = POINTS_A_COEFFICIENT * (size + 1) * (size + 2) / 2;
    let work: usize = data.iter().map(|recording| recording.len() * particle_count(recording)).sum();
    if size > MOST_PARTICLE_VARIABLES || (points * work) as f64 > MOST_PARTICLE_WORK || start.definition().has_delays()
    {
        return Ok(None);
    }
    let options = &start.setup.options;
    let at = |values: &DVector<f64>, seed: u64| {
        let mut hypothesis = start.clone();
        variables.iter().zip(values).for_each(|(variable, value)| variable.move_to(&mut hypothesis, *value));
        hypothesis.setup.options = options.for_job(seed);
        hypothesis
    };
    let of_each = |part: fn(&Variable, &Hypothesis) -> f64| {
        DVector::from_iterator(size, variables.iter().map(|variable| part(variable, start)))
    };
    let mut proposal =
        Proposal { centre: of_each(Variable::get), root: DMatrix::from_diagonal(&of_each(Variable::scale)) };
    let mut settled: Vec<Draw> = Vec::new();
    for round in 0..if size > 0 { MOST_PARTICLE_ROUNDS as u64 } else { 0 } {
        let draws = run_jobs(0..points, options, |point| {
            let path = [purpose::PARTICLE_SEARCH, round, point as u64];
            let mut random = random_stream(options.seed, &path);
            let normal = DVector::from_fn(size, |_, _| standard_normal(&mut random));
            let values = &proposal.centre + &proposal.root * &normal * EXPLORATION;
            let hypothesis = at(&values, stream_seed(options.seed, &path));
            let is_inside = variables.iter().zip(&values).all(|(variable, value)| {
                let [low, high] = variable.bounds(start);
                // Only the square of a level counts, so its mirror image is no other answer.
                let is_level =
                    variable.parameter(start.definition()).is_some_and(|index| !start.definition().in_equations(index));
                (low..=high).contains(value) && !(is_level && value * variable.get(start) < 0.0)
            });
            let height = if is_inside { log_likelihood(&hypothesis, data)? } else { f64::NEG_INFINITY };
            Ok(((values, height), 0.5 * normal.norm_squared()))
        })?;
        let (draws, rarities): (Vec<Draw>, Vec<f64>) = draws.into_iter().unzip();
        let Some((moved, is_tempered)) = reweighted(&draws, &rarities) else { return Ok(None) };
        proposal = moved;
        if is_tempered {
            settled.clear();
        }
        settled.extend(draws);
        if settled.len() > SETTLED_ROUNDS * points {
            break;
        }
    }
    let Proposal { centre, root } = top_of_quadratic(&settled, &proposal).unwrap_or(proposal);
    let hypothesis = at(&centre, options.seed);
    let log_likelihood = log_likelihood(&hypothesis, data)?;
    Ok(log_likelihood.is_finite().then_some((Solution { hypothesis, log_likelihood }, Uncertainty { variables, root })))
}

/// The weighted mean and covariance, and whether the weights had to be tempered. `rarities` are −ln of the proposal's density.
fn reweighted(draws: &[Draw], rarities: &[f64]) -> Option<(Proposal, bool)> {
    let logarithms = DVector::from_fn(draws.len(), |point, _| draws[point].1 + rarities[point]);
    let finite = logarithms.iter().filter(|logarithm| logarithm.is_finite()).count();
    let weights_at = |power: f64| {
        let weights = logarithms.add_scalar(-logarithms.max()).map(|logarithm| (power * logarithm).exp());
        &weights / weights.sum()
    };
    let mut power = 1.0;
    while finite > 0 && weights_at(power).norm_squared().recip() < EFFECTIVE_POINTS * finite as f64 {
        power *= TEMPERING;
    }
    let weights = weights_at(power);
    let points = DMatrix::from_columns(&draws.iter().map(|(values, _)| values.clone()).collect::<Vec<_>>());
    let centre = &points * &weights;
    let offsets = DMatrix::from_fn(centre.len(), draws.len(), |row, point| {
        (points[(row, point)] - centre[row]) * weights[point].sqrt()
    });
    let root = (&offsets * offsets.transpose()).cholesky()?.l();
    (finite > 0).then_some((Proposal { centre, root }, power < 1.0))
}

/// Least squares in the proposal's own units, weighted towards the top.
fn top_of_quadratic(draws: &[Draw], proposal: &Proposal) -> Option<Proposal> {
    let size = proposal.centre.len();
    let highest = draws.iter().map(|(_, height)| *height).reduce(f64::max)?;
    let pairs: Vec<(usize, usize)> = (0..size).flat_map(|row| (0..=row).map(move |column| (row, column))).collect();
    let mut design = DMatrix::zeros(draws.len(), 1 + size + pairs.len());
    let mut heights = DVector::zeros(draws.len());
    for (point, (values, height)) in draws.iter().enumerate().filter(|(_, draw)| draw.1.is_finite()) {
        let offset = proposal.root.solve_lower_triangular(&(values - &proposal.centre))?;
        let weight = (0.25 * (height - highest)).exp();
        let terms = [1.0]
            .into_iter()
            .chain(offset.iter().copied())
            .chain(pairs.iter().map(|(row, column)| offset[*row] * offset[*column]));
        terms.enumerate().for_each(|(column, term)| design[(point, column)] = weight * term);
        heights[point] = weight * (height - highest);
    }
    let coefficients = design.tr_mul(&design).cholesky()?.solve(&design.tr_mul(&heights));
    let mut information = DMatrix::zeros(size, size);
    for (&(row, column), coefficient) in pairs.iter().zip(coefficients.iter().skip(1 + size)) {
        information[(row, column)] -= coefficient;
        information[(column, row)] -= coefficient;
    }
    let covariance = information.cholesky()?.inverse();
    let top = &covariance * coefficients.rows(1, size);
    let root = &proposal.root * covariance.cholesky()?.l();
    (top.norm() < FURTHEST_TOP).then(|| Proposal { centre: &proposal.centre + &proposal.root * top, root })
}
