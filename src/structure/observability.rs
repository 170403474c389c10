//! Which states and parameters the outputs can reveal.
//!
//! The sensitivities ∂y/∂(x₀, θ) along a run form a matrix. With its columns scaled to unit length, a
//! singular value below 10⁻¹⁰ of the largest marks a change of the unknowns that leaves the outputs as they
//! were. Several runs are tried from near the declared values, and one good run settles it. The test is
//! local: it does not see a mirror symmetry, nor data that happen to say little.

use super::immersed::revealed_constants;
use super::sensitivity::{Course, Sensitivity};
use crate::error::{Result, Warning};
use crate::graph::Operation;
use crate::integrate::Equations;
use crate::kernel::Compiler;
use crate::model::Definition;
use crate::random::{random_stream, standard_normal};
use crate::statistics::first_positive;
use crate::text::listing;
use nalgebra::DMatrix;

/// A singular value below this share of the largest is zero: far above rounding, and far below any real effect.
const CUT: f64 = 1e-10;
/// A larger model is only checked for unknowns that have no path to an output.
const LARGEST_TESTED: usize = 150;
/// An unknown lies in the null space if its own entry in the projection on to it is above the first, and is coupled to
/// another by an entry above the second. Smaller ones are rounding error.
const IN_NULL_SPACE: f64 = 1e-9;
const COUPLED: f64 = 1e-7;
/// Two parameters' invisible changes fit a formula, such as their product, if they miss it by less than this.
const FITS_FORMULA: f64 = 1e-6;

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
        parameter_move: 0.0,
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

#[derive(Clone, Debug, Default)]
pub struct Observability {
    /// Places in the model's `unknowns`.
    pub hidden: Vec<usize>,
    /// What cannot be found and why, in plain words.
    pub reasons: Vec<String>,
    /// Limits of the test, and parameters that it leaves out.
    pub remarks: Vec<String>,
}

impl Observability {
    pub fn of(definition: &Definition, compiler: &Compiler) -> Result<Observability> {
        let names = |indices: &[usize]| {
            listing(&indices.iter().map(|index| &definition.unknowns[*index].name).collect::<Vec<_>>())
        };
        let outputs = listing(&definition.outputs.iter().map(|output| &output.name).collect::<Vec<_>>());
        let reaches = reaches_an_output(definition);
        let in_noise = in_noise_levels(definition);
        let whole_steps = definition.whole_step_parameters();
        let is_tested = |index: &usize| {
            let unknown = &definition.unknowns[*index];
            let follows = unknown.followed().is_some() && unknown.sd.is_none();
            unknown.sd != Some(0.0) && !follows && !whole_steps.contains(index)
        };
        let uncertain = (0..definition.unknowns.len()).filter(is_tested);
        let (connected, cut_off): (Vec<usize>, Vec<usize>) = uncertain.partition(|index| reaches[*index]);
        let (noise_only, hidden): (Vec<usize>, Vec<usize>) =
            cut_off.iter().partition(|index| in_noise[**index] && **index >= definition.state_count());

        let mut result = Observability { hidden, ..Observability::default() };
        if definition.outputs.is_empty() {
            result.reasons.push("nothing can be found, because the model has no output".into());
        } else if !result.hidden.is_empty() {
            let verb = if result.hidden.len() == 1 { "has" } else { "have" };
            result
                .reasons
                .push(format!("{} {verb} no effect on {outputs}, and so cannot be found", names(&result.hidden)));
        }
        if !noise_only.is_empty() {
            result.remarks.push(format!(
                "only the noise levels use {}, which `fit` can find and an observer cannot",
                names(&noise_only)
            ));
        }
        if !whole_steps.is_empty() {
            result
                .remarks
                .push(format!("a map's delay moves in whole steps, so the test leaves out {}", names(&whole_steps)));
        }
        if definition.unknowns.len() > LARGEST_TESTED {
            result
                .remarks
                .push("the model is too large for the numerical test, so only its connections were checked".into());
            return Ok(result);
        }
        for group in confounded_groups(definition, &connected, compiler)? {
            let indices: Vec<usize> = group.iter().map(|(index, _)| *index).collect();
            let cause = match indices.as_slice() {
                [_] => format!(
                    "{} has no effect on {outputs} near the declared values, and so cannot be found",
                    names(&indices)
                ),
                _ => format!("{} cannot be separated from {outputs}; {}", names(&indices), remedy(definition, &group)),
            };
            result.reasons.push(cause);
            result.hidden.extend(indices);
        }
        if !result.hidden.is_empty() && !definition.is_map && Equations::observed(definition).is_broken() {
            result.remarks.push(
                "the test meets only the switches and events that come within about the model's `duration`".into(),
            );
        }
        result.hidden.sort_unstable();
        Ok(result)
    }
}

/// What is known to be wrong before any data are seen: a warning for each set of unknowns that cannot be found.
pub fn caveats(definition: &Definition, compiler: &Compiler) -> Vec<Warning> {
    match Observability::of(definition, compiler) {
        Ok(Observability { reasons, .. }) if !definition.outputs.is_empty() => {
            reasons.into_iter().map(|reason| Warning::new("unobservable", reason)).collect()
        }
        // Whatever runs the model will report a lack of outputs, or a failure to compile.
        _ => Vec::new(),
    }
}

/// Follows the equations backward from the outputs.
fn reaches_an_output(definition: &Definition) -> Vec<bool> {
    let graph = &definition.graph;
    let mut reaches = vec![false; definition.unknowns.len()];
    let mut seen = vec![false; graph.len()];
    let mut pending = definition.output_nodes();
    while let Some(node) = pending.pop() {
        if std::mem::replace(&mut seen[node.index()], true) {
            continue;
        }
        pending.extend(graph.operation(node).operands());
        let Operation::Variable(variable) = graph.operation(node) else { continue };
        let lag = definition.lag_index(variable as usize);
        pending.extend(lag.into_iter().flat_map(|lag| definition.behind_lag(lag)));
        if let Some(index) = definition.unknown_index(variable as usize).or_else(|| definition.lags[lag?].state()) {
            reaches[index] = true;
            pending.extend(definition.dynamics.get(index));
            pending.extend(definition.unknowns[index].followed().map(|initial| initial.value));
            for event in &definition.events {
                let resets = event.resets.iter().filter(|(state, _)| *state == index);
                pending.extend(resets.flat_map(|(_, value)| [*value, event.condition]));
            }
        }
    }
    reaches
}

fn in_noise_levels(definition: &Definition) -> Vec<bool> {
    let levels = definition
        .unknowns
        .iter()
        .flat_map(|unknown| unknown.disturbances())
        .chain(definition.outputs.iter().filter_map(|output| output.noise));
    let mut used = vec![false; definition.unknowns.len()];
    let variables = definition.graph.variables(&levels.map(|level| level.node()).collect::<Vec<_>>());
    variables
        .into_iter()
        .filter_map(|variable| definition.unknown_index(variable))
        .for_each(|index| used[index] = true);
    used
}

/// An unknown, and its value and change along an invisible direction.
type Member = (usize, [f64; 2]);

/// The sets of unknowns that can change together unseen.
fn confounded_groups(definition: &Definition, columns: &[usize], compiler: &Compiler) -> Result<Vec<Vec<Member>>> {
    if columns.is_empty() {
        return Ok(Vec::new());
    }
    let mut sensitivity = Sensitivity::new(definition, compiler)?;
    let mut random = random_stream(0, &[]);
    let enough = 3 * columns.len().div_ceil(definition.outputs.len()) + 12;
    let times = if definition.is_map { enough } else { enough.max(200 / definition.outputs.len()) };
    let typical = first_positive([definition.states().iter().map(|state| state.value.abs()).fold(0.0, f64::max)]);
    let mut best: Option<(Vec<f64>, DMatrix<f64>, Vec<f64>)> = None;
    for trial in TRIAL_RUNS {
        let steps = trial.steps;
        let moved = |(index, unknown): (usize, &crate::model::Unknown)| {
            let size = match (index < definition.state_count(), unknown.value == 0.0) {
                _ if unknown.sd == Some(0.0) => 0.0,
                (true, false) => unknown.value * trial.state_move,
                (true, true) => typical * trial.zero_state_move,
                (false, false) => unknown.value * trial.parameter_move,
                (false, true) => trial.zero_parameter_move,
            };
            unknown.clamp(unknown.value + size * (1.0 + MOVE_SCATTER * standard_normal(&mut random)))
        };
        let start: Vec<f64> = definition.unknowns.iter().enumerate().map(moved).collect();
        let delays = TELLING_DELAYS * definition.longest_delay(&start);
        let of_map = times + steps / 50 + (delays / definition.sample_interval()).min(MOST_DELAYED_STEPS) as usize;
        let (times, stride) = if definition.is_map { (of_map, 1) } else { (times, steps.div_ceil(times)) };
        let course = Course { times, stride, span: trial.durations * definition.run_length().max(delays) };
        let blocks = sensitivity.along(&start, course, &mut random);
        let Some((null, scales)) = null_space(blocks.iter().map(|block| block.select_columns(columns)).collect())
        else {
            continue;
        };
        if null.nrows() == 0 {
            return Ok(Vec::new());
        } else if best.as_ref().is_none_or(|(_, known, _)| null.nrows() <= known.nrows()) {
            best = Some((start, null, scales));
        }
    }
    let Some((start, null, scales)) = best else { return Ok(Vec::new()) };
    // Two unknowns belong together if the projection on to the null space couples them.
    let projection = null.tr_mul(&null);
    let mut groups = Vec::<Vec<usize>>::new();
    for column in (0..columns.len()).filter(|column| projection[(*column, *column)] > IN_NULL_SPACE) {
        let (linked, rest): (Vec<_>, Vec<_>) = groups
            .into_iter()
            .partition(|group| group.iter().any(|other| projection[(column, *other)].abs() > COUPLED));
        groups = rest;
        groups.push([linked.concat(), vec![column]].concat());
    }
    let members = |mut group: Vec<usize>| {
        group.sort_unstable();
        group
            .iter()
            .map(|column| {
                (columns[*column], [start[columns[*column]], projection[(*column, group[0])] / scales[*column]])
            })
            .collect()
    };
    Ok(groups.into_iter().map(members).collect())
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

/// Which combination of a group can be found, or else what to do about it.
fn remedy(definition: &Definition, group: &[Member]) -> String {
    let is_member = |index: &usize| group.iter().any(|member| member.0 == *index);
    let mut found: Vec<String> = revealed_constants(definition)
        .into_iter()
        .filter(|(_, used)| used.iter().filter(|index| is_member(index)).count() > 1)
        .map(|(formula, _)| formula)
        .collect();
    let parameters: Vec<&Member> = group.iter().filter(|member| member.0 >= definition.state_count()).collect();
    if let ([(first, [a, change_a]), (second, [b, change_b])], true) = (parameters.as_slice(), found.is_empty()) {
        let first = &definition.unknowns[*first].name;
        let second = &definition.unknowns[*second].name;
        let ratio = change_a / change_b;
        let relative = change_a / change_b * b / a;
        let forms = [
            (relative + 1.0, format!("{first}*{second}")),
            (relative - 1.0, format!("{first}/{second}")),
            (ratio + 1.0, format!("{first} + {second}")),
            (ratio - 1.0, format!("{first} - {second}")),
            (relative + 2.0, format!("{first}*{second}^2")),
            (relative + 0.5, format!("{first}^2*{second}")),
        ];
        found.extend(forms.into_iter().find(|(mismatch, _)| mismatch.abs() < FITS_FORMULA).map(|(_, formula)| formula));
    }
    match (found.as_slice(), parameters.first()) {
        ([], Some((index, _))) => format!(
            "a change in one is hidden by the others, so measure more, or fix one with `.known(\"{}\")`",
            definition.unknowns[*index].name
        ),
        ([], None) => {
            "a change in one is hidden by the others, so measure more, or give one a known start with `sd 0`".into()
        }
        _ => format!("only {} can be found", listing(&found)),
    }
}
