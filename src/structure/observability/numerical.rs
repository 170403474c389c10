//! The rank test for any model, in floating point.
//!
//! The sensitivities ∂y/∂(x₀, θ) along a run form a matrix. With its columns scaled to unit length, a
//! singular value below 10⁻¹⁰ of the largest marks a change of the unknowns that leaves the outputs as they
//! were. Several runs are tried from near the declared values, and one good run settles it.

use super::sensitivity::{Course, Sensitivity};
use super::unseen::{Group, Unseen, connected};
use crate::error::Result;
use crate::graph::{Graph, Node, SparseRow};
use crate::kernel::Compiler;
use crate::model::{Definition, Unknown};
use crate::random::{Random, random_stream, standard_normal};
use crate::statistics::first_positive;
use nalgebra::DMatrix;

/// A singular value below this share of the largest is zero: far above rounding, and far below any real effect.
const CUT: f64 = 1e-10;
/// An unknown lies in the null space if its own entry in the projection on to it is above the first, and is coupled to
/// another by an entry above the second. Smaller ones are rounding error.
const IN_NULL_SPACE: f64 = 1e-9;
const COUPLED: f64 = 1e-7;
/// An unseen change spares a function if its effects through the unknowns cancel to this share.
const CANCELS: f64 = 1e-6;

/// A run lasts for at least this many delays, but in a map that adds no more steps than the most.
const TELLING_DELAYS: f64 = 4.0;
const MOST_DELAYED_STEPS: f64 = 10_000.0;

/// One run from near the declared values. A value is moved by a share of itself or, if it is zero, of a typical size.
struct TrialRun {
    state_move: f64,
    zero_state_move: f64,
    parameter_move: f64,
    zero_parameter_move: f64,
    steps: usize,
    /// For a model with switches, events or delays, the length of the run in durations of the model.
    durations: f64,
}

/// Near and far, short and long, since a run may sit on a fixed point, or blow up, or be swamped by chaos.
const TRIAL_RUNS: [TrialRun; 4] = [
    TrialRun {
        state_move: 0.03,
        zero_state_move: 0.0,
        parameter_move: 0.01,
        zero_parameter_move: 0.0,
        steps: 200,
        durations: 1.0,
    },
    TrialRun {
        state_move: 0.1,
        zero_state_move: 0.1,
        parameter_move: 0.02,
        zero_parameter_move: 0.0,
        steps: 1500,
        durations: 50.0,
    },
    TrialRun {
        state_move: 0.1,
        zero_state_move: 1e-4,
        parameter_move: 0.05,
        zero_parameter_move: 0.05,
        steps: 60,
        durations: 0.02,
    },
    TrialRun {
        state_move: 0.5,
        zero_state_move: 0.5,
        parameter_move: 0.05,
        zero_parameter_move: 0.05,
        steps: 400,
        durations: 1e-4,
    },
];
/// Each move varies by this share of itself, so that it keeps no symmetry between the unknowns.
const MOVE_SCATTER: f64 = 0.3;

impl TrialRun {
    fn start(&self, definition: &Definition, random: &mut Random) -> Vec<f64> {
        let typical = first_positive([definition.states().iter().map(|state| state.value.abs()).fold(0.0, f64::max)]);
        let moved = |(index, unknown): (usize, &Unknown)| {
            let size = match (index < definition.state_count(), unknown.value == 0.0) {
                _ if unknown.sd == Some(0.0) => 0.0,
                (true, false) => unknown.value * self.state_move,
                (true, true) => typical * self.zero_state_move,
                (false, false) => unknown.value * self.parameter_move,
                (false, true) => self.zero_parameter_move,
            };
            unknown.clamp(unknown.value + size * (1.0 + MOVE_SCATTER * standard_normal(random)))
        };
        definition.unknowns.iter().enumerate().map(moved).collect()
    }

    fn course(&self, definition: &Definition, start: &[f64], tested: usize) -> Course {
        let enough = 3 * tested.div_ceil(definition.outputs.len()) + 12;
        let delays = TELLING_DELAYS * definition.longest_delay(start);
        let span = self.durations * definition.run_length().max(delays);
        if definition.is_map {
            let delayed_steps = (delays / definition.sample_interval()).min(MOST_DELAYED_STEPS) as usize;
            return Course { times: enough + self.steps / 50 + delayed_steps, stride: 1, span };
        }
        let times = enough.max(200 / definition.outputs.len());
        Course { times, stride: self.steps.div_ceil(times), span }
    }
}

pub struct Numerical {
    states: usize,
    point: Vec<f64>,
    /// Orthonormal rows, with a column for every unknown, in units of the reciprocal of its scale.
    null_space: DMatrix<f64>,
    scales: Vec<f64>,
}

impl Numerical {
    /// `tested` are places among the unknowns. There is no result if every run fails too soon.
    pub fn of(definition: &Definition, tested: &[usize], compiler: &Compiler) -> Result<Option<Numerical>> {
        let mut sensitivity = Sensitivity::new(definition, compiler)?;
        let mut random = random_stream(0, &[]);
        let mut best: Option<Numerical> = None;
        for trial in TRIAL_RUNS {
            let point = trial.start(definition, &mut random);
            let blocks = sensitivity.along(&point, trial.course(definition, &point, tested.len()), &mut random);
            let blocks = blocks.iter().map(|block| block.select_columns(tested)).collect();
            let Some((null, own_scales)) = null_space(blocks) else { continue };
            if best.as_ref().is_some_and(|best| best.null_space.nrows() < null.nrows()) {
                continue;
            }
            let mut null_space = DMatrix::zeros(null.nrows(), point.len());
            let mut scales = vec![1.0; point.len()];
            for (column, place) in tested.iter().enumerate() {
                null_space.set_column(*place, &null.column(column));
                scales[*place] = own_scales[column];
            }
            best = Some(Numerical { states: definition.state_count(), point, null_space, scales });
            if null.nrows() == 0 {
                break;
            }
        }
        Ok(best)
    }
}

impl Unseen for Numerical {
    fn groups(&self) -> Vec<Group> {
        let projection = self.null_space.tr_mul(&self.null_space);
        let hidden = (0..self.point.len()).filter(|place| projection[(*place, *place)] > IN_NULL_SPACE);
        let group = |members: Vec<usize>| {
            let parameters: Vec<usize> = members.iter().copied().filter(|place| *place >= self.states).collect();
            let changes = projection.select_rows(&parameters).select_columns(&parameters);
            let free = if parameters.is_empty() { 0 } else { changes.rank(IN_NULL_SPACE) };
            Group { members, revealed: parameters.len() - free }
        };
        connected(hidden, |a, b| projection[(a, b)].abs() > COUPLED).into_iter().map(group).collect()
    }

    fn spares(&self, graph: &Graph, gradients: &[SparseRow]) -> Vec<bool> {
        let slopes: Vec<Node> = gradients.iter().flatten().map(|(_, slope)| *slope).collect();
        let mut values = graph.evaluate(&slopes, |place| self.point[place]).into_iter();
        let is_spared = |gradient: &SparseRow| {
            let effect = |((place, _), slope): (&(usize, Node), f64)| {
                self.null_space.column(*place) * slope / self.scales[*place]
            };
            let effects = DMatrix::from_columns(&gradient.iter().zip(&mut values).map(effect).collect::<Vec<_>>());
            effects.column_sum().norm() < CANCELS * effects.norm()
        };
        gradients.iter().map(is_spared).collect()
    }
}

/// The null vectors as rows, in columns that were divided by the scales. `None` if the run was too short.
fn null_space(mut blocks: Vec<DMatrix<f64>>) -> Option<(DMatrix<f64>, Vec<f64>)> {
    let (times, size) = blocks[0].shape();
    if times * blocks.len() < size + 2 {
        return None;
    }
    let mut scales = vec![1.0; size];
    for _ in 0..3 {
        for (column, scale) in scales.iter_mut().enumerate() {
            let norm = first_positive([blocks.iter().map(|block| block.column(column).amax()).fold(0.0, f64::max)]);
            blocks.iter_mut().for_each(|block| block.column_mut(column).unscale_mut(norm));
            *scale *= norm;
        }
        // Chaos makes late rows huge, so rows are shrunk. None is enlarged, which would enlarge its rounding error.
        for block in &mut blocks {
            let mut largest: f64 = 0.0;
            for mut row in block.row_iter_mut() {
                largest = largest.max(row.amax());
                row.unscale_mut(first_positive([largest]));
            }
        }
    }
    let whole = DMatrix::from_fn(times * blocks.len(), size, |row, column| blocks[row / times][(row % times, column)]);
    let decomposition = whole.qr().r().try_svd(false, true, f64::EPSILON, 100_000)?;
    let values = &decomposition.singular_values;
    let null: Vec<usize> = (0..size).filter(|index| values[*index] <= CUT * values.max()).collect();
    Some((decomposition.v_t?.select_rows(&null), scales))
}
