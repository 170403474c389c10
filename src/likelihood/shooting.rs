//! The stages that lead to a maximum of a free run's likelihood.

use super::free_run::{FreeRun, Piece, Shooter};
use super::hypothesis::{Hypothesis, InitialState, Node, Pieces, Solution};
use super::objective::{Height, Objective};
use super::optimizer::maximize;
use super::search::refine;
use super::thresholds::*;
use super::variable::{Variable, noise_variables, value_variables};
use crate::data::Recording;
use crate::error::Result;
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
/// The slack falls in stages, until the gaps are far too small for the data to show. A gap that resists keeps a slack of
/// its own, so that one wrong turn spoils no more than its own piece. The result is one whole run if that does as well,
/// which under chaos it cannot. There is none if the run is chaotic and many gaps will not close.
pub fn shadow(start: &Hypothesis, reference: &[Vec<f64>], data: &[Recording]) -> Result<Option<Shadow>> {
    let mut here = cut(start, reference, data);
    let count = here.pieces.nodes.iter().map(Vec::len).sum::<usize>() as f64;
    let mut slack = first_slack(start);
    let mut highest = f64::NEG_INFINITY;
    let mut last_rounds = 0..LAST_ROUNDS;
    for stage in 0.. {
        // While the nodes are nearly free they could pass through the data, and leave no noise at all.
        let effort = Effort { holds_levels: stage < LOOSE_STAGES, ..ROUGH };
        let Some(mut solution) = refine(here, data, effort)? else { break };
        highest = highest.max(solution.log_likelihood);
        let is_tight =
            stage >= LOOSE_STAGES && slack <= (LAST_SLACK * solution.setup().relative_noise()).max(LEAST_SLACK);
        here = solution.hypothesis.clone();
        let next_slack = if is_tight { slack } else { (SLACK_FACTOR * slack).max(LEAST_SLACK) };
        let Gaps { strained, open, is_chaotic } = reweigh_gaps(&mut here, [slack, next_slack], data)?;
        if std::env::var("TRACE").is_ok() {
            eprintln!(
                "0.0 stage slack {slack:.1e} ll {:.1} strained {strained} open {open}/{count} R {:.4?} {:.5?}",
                solution.log_likelihood,
                solution.setup().noise.measurement,
                solution.setup().prior.mean
            );
        }
        let has_ended = is_tight && (strained + open == 0 || last_rounds.next().is_none());
        let is_hopeless = stage > 0 && (strained + open) as f64 > MOSTLY_OPEN * count + MOST_BREAKS.1 as f64;
        if has_ended || is_hopeless || count == 0.0 {
            let most_breaks = if is_chaotic { MOST_BREAKS.1.max((MOST_BREAKS.0 * count) as usize) } else { 0 };
            let is_closed = has_ended && strained == 0 && open <= most_breaks;
            solution.hypothesis.pieces.breaks = open;
            let whole = if is_closed || !is_chaotic { joined(&solution, data, is_closed)? } else { None };
            let found = whole.or(is_closed.then_some(solution));
            return Ok(found.map(|solution| Shadow { gain_from_slack: highest - solution.log_likelihood, solution }));
        }
        slack = next_slack;
    }
    Ok(None)
}

/// The log-likelihood that a run is forgiven for its breaks, which are the search's fault and not the model's.
pub fn allowance(hypothesis: &Hypothesis) -> f64 {
    BREAK_ALLOWANCE * (hypothesis.pieces.breaks * hypothesis.definition().state_count()) as f64
}

fn first_slack(start: &Hypothesis) -> f64 {
    start.setup.relative_noise().clamp(*FIRST_SLACKS.start(), *FIRST_SLACKS.end())
}

/// With its nodes on the reference. A state with a past of its own cannot start afresh, and gets no nodes.
pub fn cut(start: &Hypothesis, reference: &[Vec<f64>], data: &[Recording]) -> Hypothesis {
    let mut cut = start.as_free_run(InitialState::Fitted);
    let definition = start.definition();
    let count = definition.state_count();
    let size = |state: usize| {
        let values = reference.iter().flat_map(|states| states.iter().skip(state).step_by(count).copied());
        let floor = LEAST_STATE_SIZE * root_mean_square(values.clone());
        first_positive([standard_deviation(values).max(floor), start.setup.prior.sd[state]])
    };
    cut.pieces.sizes = (0..count).map(size).collect();
    let length =
        if definition.remembered_states().is_empty() { PIECE_LENGTH / start.setup.signal.rate } else { f64::INFINITY };
    for (experiment, (states, recording)) in reference.iter().zip(data).enumerate() {
        let mut nodes = Vec::new();
        let mut last = recording.times[0];
        for (row, states) in states.chunks_exact(count).enumerate().skip(1) {
            let next = recording.times.get(row + 1).unwrap_or(&recording.times[row]);
            if next - last > length && recording.times[row] > last {
                // A piece that crosses a gap in the record ends on a state that the reference could only guess at.
                let follows_gap = recording.times[row] - last > GAP_IN_PIECES * length.max(start.setup.signal.interval);
                nodes.push(Node {
                    row,
                    states: states.to_vec(),
                    slack: if follows_gap { 1.0 } else { first_slack(start) },
                    follows_gap,
                });
                last = recording.times[row];
            }
        }
        cut.pieces.nodes.push(nodes);
        cut.pieces.anchors.push(start.values(experiment)[..count].to_vec());
    }
    cut
}

/// The whole run from the same start, if it does as well. Beside pieces that are not closed, any whole run does.
fn joined(pieces: &Solution, data: &[Recording], is_closed: bool) -> Result<Option<Solution>> {
    let whole = Hypothesis { pieces: Pieces::default(), ..pieces.hypothesis.clone() };
    let first_look = maximize(whole.clone(), &[], data, ROUGH)?;
    let values = data.iter().map(Recording::value_count).sum::<usize>() as f64;
    if first_look.is_none_or(|first| is_closed && first.log_likelihood < pieces.log_likelihood - 0.5 * values) {
        return Ok(None);
    }
    let found = maximize(whole.clone(), &value_variables(&whole), data, ROUGH)?;
    Ok(found.filter(|found| !is_closed || found.log_likelihood > pieces.log_likelihood - WHOLE_AS_GOOD))
}

/// How many gaps are far wider than their slack, and how many keep a slack of their own. Those after a gap in the record are
/// not counted.
#[derive(Default)]
struct Gaps {
    strained: usize,
    open: usize,
    is_chaotic: bool,
}

/// Moves the nodes on from one common slack q to the next.
///
/// Where neighbouring gaps are strained, the worst is opened. One that is open has the variance (ν q² + |d|²)/(ν + n), for n
/// states, which is a step of expectation and maximisation for Student's t. So it closes again if the data let it.
fn reweigh_gaps(hypothesis: &mut Hypothesis, [slack, next_slack]: [f64; 2], data: &[Recording]) -> Result<Gaps> {
    let mut shooter = Shooter::new(&hypothesis.setup)?;
    let mut found = Gaps::default();
    for (experiment, recording) in data.iter().enumerate() {
        let course = shooter.run(hypothesis, experiment, recording)?;
        found.is_chaotic |= course.is_chaotic(&hypothesis.setup);
        let Pieces { nodes, sizes, .. } = &mut hypothesis.pieces;
        let count = sizes.len() as f64;
        let strain = |(piece, node): (&Piece, &Node)| -> f64 {
            let gaps = node.states.iter().zip(&piece.end).zip(&*sizes).map(|((state, end), size)| (state - end) / size);
            gaps.map(|gap| (gap / node.slack).powi(2)).sum()
        };
        let strains: Vec<f64> = course.pieces.iter().zip(&nodes[experiment]).map(strain).collect();
        for (place, (node, strain)) in nodes[experiment].iter_mut().zip(&strains).enumerate() {
            let is_open = node.slack > OPEN_GAP * slack;
            let is_strained = *strain > STRAINED[0] + STRAINED[1] * count;
            let neighbours = &strains[place.saturating_sub(1)..(place + 2).min(strains.len())];
            let square = strain * node.slack.powi(2);
            node.slack = match () {
                () if is_strained && neighbours.iter().all(|other| other <= strain) => OPEN_GAP * square.sqrt(),
                () if is_open => ((GAP_FREEDOM * next_slack.powi(2) + square) / (GAP_FREEDOM + count)).sqrt(),
                () => next_slack,
            };
            found.strained += usize::from(is_strained && !is_open && !node.follows_gap);
            found.open += usize::from(is_open && !node.follows_gap);
        }
    }
    Ok(found)
}

/// The likeliest of some whole runs, but for any that takes far more steps than the `usual` one.
pub fn likeliest(
    usual: &Hypothesis,
    others: impl Iterator<Item = Hypothesis>,
    data: &[Recording],
) -> Result<Option<Hypothesis>> {
    let mut likelihood = FreeRun::new(usual, data, false)?;
    likelihood.settle(&mut usual.clone())?;
    let mut best: Option<Solution> = None;
    for mut hypothesis in others {
        let Some(Height { log_likelihood, .. }) = likelihood.height(&mut hypothesis)? else { continue };
        best =
            best.filter(|best| best.log_likelihood > log_likelihood).or(Some(Solution { hypothesis, log_likelihood }));
    }
    Ok(best.map(|best| best.hypothesis))
}
