//! The stages that lead to a maximum of a free run's likelihood.

use super::hypothesis::{Hypothesis, InitialState, Node, Pieces, Solution};
use super::optimizer::maximize;
use super::search::refine;
use super::thresholds::{
    BY_DECADES, CAREFUL, CHANGED_SIGN_PENALTY, Effort, FIRST_SLACKS, LAST_SLACK, LEAST_SLACK, LEAST_STATE_SIZE,
    OPEN_GAPS, PIECE_LENGTH, ROUGH, SEARCHING_LEVEL, SLACK_FACTOR, WHOLE_AS_GOOD,
};
use super::variable::{Variable, noise_variables, value_variables};
use crate::data::Recording;
use crate::error::Result;
use crate::likelihood::free_run::Shooter;
use crate::statistics::{first_positive, root_mean_square, standard_deviation};

pub struct Shadow {
    pub solution: Solution,
    /// How much more likely the data were with more slack, which is evidence of process noise.
    pub gain_from_slack: f64,
}

/// From values that may be decades off, with each parameter keeping the sign of its guess.
///
/// The outputs are first weighted by their spreads. A level that followed a poor fit would let one output be given up for
/// the sake of another.
pub fn approach(start: &Hypothesis, data: &[Recording]) -> Result<Option<Solution>> {
    let mut start = start.clone();
    for variable in noise_variables(start.definition()) {
        if let Variable::OutputNoise(outputs) = &variable {
            let level = SEARCHING_LEVEL * start.setup.signal.outputs[outputs.start].sd;
            variable.set(&mut start, level.ln());
        }
    }
    if start.setup.output_count() > 1 {
        let Some(weighted) = refine(start, data, Effort { holds_levels: true, ..BY_DECADES })? else { return Ok(None) };
        start = weighted.hypothesis;
    }
    refine(start, data, BY_DECADES)
}

/// To the very top. A parameter leaves the sign of its guess only if the data clearly prefer that.
pub fn polish(start: Hypothesis, data: &[Recording]) -> Result<Option<Solution>> {
    let Some(kept) = refine(start, data, Effort { keeps_signs: true, ..CAREFUL })? else { return Ok(None) };
    let Some(free) = refine(kept.hypothesis.clone(), data, CAREFUL)? else { return Ok(Some(kept)) };
    let parameters = kept.setup().definition().indexed_parameters();
    let crossed = parameters.filter(|(index, parameter)| {
        parameter.start() * kept.value(*index) > 0.0 && kept.value(*index) * free.value(*index) < 0.0
    });
    let cost = CHANGED_SIGN_PENALTY * crossed.count() as f64;
    Ok(Some(if cost > 0.0 && free.log_likelihood - cost < kept.log_likelihood { kept } else { free }))
}

/// The free run that stays closest to the data, by way of pieces that start on the `reference` states of each experiment.
///
/// The slack falls in stages, until the gaps are far too small for the data to show. The result is one whole run if that
/// does as well, which under chaos it cannot. There is none if the gaps will not close.
pub fn shadow(start: &Hypothesis, reference: &[Vec<f64>], data: &[Recording]) -> Result<Option<Shadow>> {
    let count = start.definition().state_count();
    let size = |state: usize| {
        let values = reference.iter().flat_map(|states| states.iter().skip(state).step_by(count).copied());
        let floor = LEAST_STATE_SIZE * root_mean_square(values.clone());
        first_positive([standard_deviation(values).max(floor), start.setup.prior.sd[state]])
    };
    let sizes: Vec<f64> = (0..count).map(size).collect();
    let mut here = cut(start, reference, data);
    let mut share = here.setup.relative_noise().clamp(*FIRST_SLACKS.start(), *FIRST_SLACKS.end());
    let mut highest = f64::NEG_INFINITY;
    loop {
        here.pieces.slack = sizes.iter().map(|size| share * size).collect();
        let Some(solution) = refine(here, data, ROUGH)? else { return Ok(None) };
        highest = highest.max(solution.log_likelihood);
        let is_tight = share <= (LAST_SLACK * solution.setup().relative_noise()).max(LEAST_SLACK);
        if is_tight || !solution.hypothesis.is_in_pieces() || mean_squared_gap(&solution.hypothesis, data)? > OPEN_GAPS
        {
            let is_closed = is_tight && mean_squared_gap(&solution.hypothesis, data)? < OPEN_GAPS;
            let found = joined(&solution, data, is_closed)?.or(is_closed.then_some(solution));
            return Ok(found.map(|solution| Shadow { gain_from_slack: highest - solution.log_likelihood, solution }));
        }
        here = solution.hypothesis;
        share *= SLACK_FACTOR;
    }
}

/// With its nodes on the reference. A state with a past of its own cannot start afresh, and gets no nodes.
pub fn cut(start: &Hypothesis, reference: &[Vec<f64>], data: &[Recording]) -> Hypothesis {
    let mut cut = start.as_free_run(InitialState::Fitted);
    let definition = start.definition();
    let count = definition.state_count();
    let length =
        if definition.remembered_states().is_empty() { PIECE_LENGTH / start.setup.signal.rate } else { f64::INFINITY };
    for (states, recording) in reference.iter().zip(data) {
        let mut nodes = Vec::new();
        let mut last = recording.times[0];
        for (row, states) in states.chunks_exact(count).enumerate().skip(1) {
            let next = recording.times.get(row + 1).unwrap_or(&recording.times[row]);
            if next - last > length && recording.times[row] > last {
                last = recording.times[row];
                nodes.push(Node { row, states: states.to_vec() });
            }
        }
        cut.pieces.nodes.push(nodes);
    }
    cut
}

/// The whole run from the same start, if it does as well. Beside pieces that are not closed, any whole run does.
fn joined(pieces: &Solution, data: &[Recording], is_closed: bool) -> Result<Option<Solution>> {
    let whole = Hypothesis { pieces: Pieces::default(), ..pieces.hypothesis.clone() };
    let first_look = maximize(whole.clone(), &[], data, ROUGH)?;
    let values = data.iter().map(Recording::value_count).sum::<usize>() as f64;
    if first_look.is_none_or(|first| is_closed && first.log_likelihood < pieces.log_likelihood - values) {
        return Ok(None);
    }
    let found = maximize(whole.clone(), &value_variables(&whole), data, ROUGH)?;
    Ok(found.filter(|found| !is_closed || found.log_likelihood > pieces.log_likelihood - WHOLE_AS_GOOD))
}

/// In units of the slack.
fn mean_squared_gap(hypothesis: &Hypothesis, data: &[Recording]) -> Result<f64> {
    let mut shooter = Shooter::new(&hypothesis.setup)?;
    let mut gaps = Vec::new();
    for (experiment, recording) in data.iter().enumerate() {
        for (piece, node) in
            shooter.run(hypothesis, experiment, recording)?.pieces.iter().zip(hypothesis.nodes(experiment))
        {
            gaps.extend(
                (0..node.states.len())
                    .map(|state| (node.states[state] - piece.end[state]) / hypothesis.pieces.slack[state]),
            );
        }
    }
    Ok(if gaps.is_empty() { 0.0 } else { root_mean_square(gaps).powi(2) })
}
