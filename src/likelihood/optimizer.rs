//! Maximises a likelihood by Fisher scoring within a trust region, which for a free run is Gauss and Newton's method.
//!
//! Each step minimises |J δ + r| over |δ| ≤ the radius, with δ in units of the variables' scales (Moré, 1978).

use super::filtered::Filtered;
use super::free_run::FreeRun;
use super::hypothesis::{Hypothesis, Solution};
use super::objective::{Height, Objective, Quadratic};
use super::thresholds::{
    Effort, FIRST_TRUST_RADIUS, GOOD_STEP, MOST_CORRECTIONS, MOST_ROUNDS, NOISE_DAMPING, ON_BOUND, POOR_STEP,
    SCALED_RIDGE, SHRINK, WORTH_A_ROUND,
};
use super::variable::Variable;
use crate::data::Recording;
use crate::error::Result;
use nalgebra::{DMatrix, DVector};

/// The decomposition gives up after this many iterations, and the radius is met to this many halvings.
const MOST_SVD_ITERATIONS: usize = 10_000;
const BISECTIONS: usize = 50;

/// The likelihood that a hypothesis is of.
pub fn objective<'a>(
    hypothesis: &Hypothesis,
    data: &'a [Recording],
    effort: Effort,
) -> Result<Box<dyn Objective + 'a>> {
    if hypothesis.is_free_run() {
        Ok(Box::new(FreeRun::new(hypothesis, data, effort.holds_levels)?))
    } else {
        Ok(Box::new(Filtered::new(hypothesis, data)?))
    }
}

/// The best point that is found by moving these variables. `None` means that the model diverges at the start.
pub fn maximize(
    mut start: Hypothesis,
    variables: &[Variable],
    data: &[Recording],
    effort: Effort,
) -> Result<Option<Solution>> {
    if !start.is_free_run() || start.definition().has_delays() {
        start.setup.reconsider_steps(&data[0])?;
    }
    let mut objective = objective(&start, data, effort)?;
    let mut search = Search { objective: &mut *objective, variables, effort, evaluations_left: effort.evaluations };
    let mut reached = None;
    for _ in 0..MOST_ROUNDS {
        let Some(first) = search.objective.settle(&mut start)? else { break };
        let top = search.climb(Point { hypothesis: start, height: first })?;
        start = top.hypothesis;
        reached = Some(top.height.log_likelihood);
        if top.height.merit - first.merit < WORTH_A_ROUND * effort.negligible || search.evaluations_left == 0 {
            break;
        }
    }
    Ok(reached.map(|log_likelihood| Solution { hypothesis: start, log_likelihood }))
}

struct Point {
    hypothesis: Hypothesis,
    height: Height,
}

struct Search<'a> {
    objective: &'a mut dyn Objective,
    variables: &'a [Variable],
    effort: Effort,
    evaluations_left: usize,
}

impl Search<'_> {
    fn climb(&mut self, mut here: Point) -> Result<Point> {
        let negligible = self.effort.negligible;
        let mut radius = FIRST_TRUST_RADIUS;
        // The share of their own step that the nodes take.
        let mut share: f64 = 1.0;
        while let Some(mut region) = self.region(&here.hypothesis)? {
            loop {
                let step = region.step(radius);
                let expected = region.gain(&step) + region.node_gain * share * (2.0 - share);
                if self.evaluations_left == 0 || expected < 0.1 * negligible {
                    return Ok(here);
                }
                let mut trial = self.try_step(&here.hypothesis, &region, &step, share)?;
                let mut is_stale = false;
                // The gaps between pieces grow as the square of a step, so a good one may look bad until they are closed.
                for _ in 0..if here.hypothesis.is_in_pieces() { MOST_CORRECTIONS } else { 0 } {
                    let Some(poor) = trial.take_if(|trial| trial.height.merit < here.height.merit) else { break };
                    is_stale = true;
                    if let Some(closing) = self.region(&poor.hypothesis)? {
                        trial = self.try_step(&poor.hypothesis, &closing, &closing.step(SHRINK * step.norm()), 1.0)?;
                    }
                }
                let gain = trial.as_ref().map_or(f64::NEG_INFINITY, |trial| trial.height.merit - here.height.merit);
                if gain < POOR_STEP * expected {
                    radius = SHRINK * step.norm().min(radius);
                    share *= SHRINK;
                } else if gain > GOOD_STEP * expected {
                    radius = radius.max(2.0 * step.norm());
                    share = (share / SHRINK).min(1.0);
                }
                let is_better = gain > 0.0;
                here = trial.filter(|_| is_better).unwrap_or(here);
                if gain.abs() < negligible && expected < negligible {
                    return Ok(here);
                } else if is_better {
                    break;
                } else if is_stale {
                    self.objective.height(&mut here.hypothesis)?;
                    let Some(fresh) = self.region(&here.hypothesis)? else { return Ok(here) };
                    region = fresh;
                }
            }
        }
        Ok(here)
    }

    fn region(&mut self, at: &Hypothesis) -> Result<Option<Region>> {
        if self.variables.is_empty() && !at.is_in_pieces() {
            return Ok(None);
        }
        let quadratic = self.objective.quadratic(at, self.variables)?;
        Ok(quadratic.and_then(|quadratic| Region::new(quadratic, at, self.variables, self.effort)))
    }

    fn try_step(
        &mut self,
        from: &Hypothesis,
        region: &Region,
        step: &DVector<f64>,
        share: f64,
    ) -> Result<Option<Point>> {
        self.evaluations_left = self.evaluations_left.saturating_sub(1);
        let mut hypothesis = from.clone();
        for ((variable, axis), length) in self.variables.iter().zip(&region.axes).zip(step) {
            let value = variable.get(from);
            let moved =
                if axis.is_logarithmic { value * (length * value.signum()).exp() } else { value + length * axis.scale };
            variable.move_to(&mut hypothesis, moved);
        }
        self.objective.move_nodes(from, &mut hypothesis, share);
        Ok(self.objective.height(&mut hypothesis)?.map(|height| Point { hypothesis, height }))
    }
}

/// How a variable is stepped. A variable that presses on a bound has the scale 0.
struct Axis {
    scale: f64,
    is_logarithmic: bool,
}

/// A quadratic in scaled variables, along its principal axes: J = U S Vᵀ.
struct Region {
    axes: Vec<Axis>,
    /// Vᵀ, the diagonal of S, and Uᵀr.
    directions: DMatrix<f64>,
    strengths: DVector<f64>,
    residuals: DVector<f64>,
    node_gain: f64,
}

impl Region {
    fn new(
        Quadratic { root, node_gain }: Quadratic,
        at: &Hypothesis,
        variables: &[Variable],
        effort: Effort,
    ) -> Option<Region> {
        let count = variables.len();
        let mut scaled = root.clone().resize_vertically(root.nrows() + count, 0.0);
        let mut axes = Vec::new();
        for (place, variable) in variables.iter().enumerate() {
            let gradient = root.column(place).dot(&root.column(count));
            let value = variable.get(at);
            let [low, high] = variable.bounds(at);
            let margin = if variable.is_noise() { ON_BOUND } else { 0.0 };
            let is_pressing = (value <= low + margin && gradient > 0.0) || (value >= high - margin && gradient < 0.0);
            let guess =
                variable.parameter(at.definition()).map_or(0.0, |index| at.definition().unknowns[index].start());
            let is_logarithmic = effort.keeps_signs && !is_pressing && guess * value > 0.0;
            let scale = match () {
                () if is_pressing => 0.0,
                () if is_logarithmic => value.abs(),
                () => variable.scale(at),
            };
            scaled.column_mut(place).scale_mut(scale);
            if variable.is_noise() {
                scaled[(root.nrows() + place, place)] = (NOISE_DAMPING * gradient.abs()).sqrt();
            }
            axes.push(Axis { scale, is_logarithmic });
        }
        if count == 0 {
            let none = DVector::zeros(0);
            return Some(Region {
                axes,
                directions: DMatrix::zeros(0, 0),
                strengths: none.clone(),
                residuals: none,
                node_gain,
            });
        }
        let parts = scaled.columns(0, count).into_owned().try_svd(true, true, f64::EPSILON, MOST_SVD_ITERATIONS)?;
        let residuals = parts.u?.tr_mul(&scaled.column(count));
        Some(Region { axes, directions: parts.v_t?, strengths: parts.singular_values, residuals, node_gain })
    }

    /// δ = −V (S² + λ)⁻¹ S Uᵀr, with the least λ that keeps it within the radius.
    fn step(&self, radius: f64) -> DVector<f64> {
        let damped = |damping: f64| {
            self.strengths
                .zip_map(&self.residuals, |strength, residual| -strength * residual / (strength * strength + damping))
        };
        let mut enough = SCALED_RIDGE;
        if damped(enough).norm() > radius {
            let mut too_little = enough;
            enough = self.strengths.component_mul(&self.residuals).norm() / radius;
            for _ in 0..BISECTIONS {
                let middle = too_little.sqrt() * enough.sqrt();
                *if damped(middle).norm() > radius { &mut too_little } else { &mut enough } = middle;
            }
        }
        self.directions.tr_mul(&damped(enough))
    }

    /// The rise in log-likelihood that the quadratic expects of a step.
    fn gain(&self, step: &DVector<f64>) -> f64 {
        let change = self.strengths.component_mul(&(&self.directions * step));
        -change.dot(&self.residuals) - 0.5 * change.norm_squared()
    }
}
