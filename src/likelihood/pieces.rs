//! Cuts a free run into pieces along some reference states, and weighs the gaps between them.

use super::free_run::{Course, Excess, Piece, Shooter};
use super::hypothesis::{Hypothesis, InitialState, Node, Pieces};
use super::thresholds::*;
use crate::data::Recording;
use crate::error::Result;
use crate::statistics::{first_positive, root_mean_square, standard_deviation};

pub fn first_slack(start: &Hypothesis) -> f64 {
    start.setup.relative_noise().clamp(*FIRST_SLACKS.start(), *FIRST_SLACKS.end())
}

/// With its nodes on the reference. A state with a past of its own cannot start afresh, and gets no nodes.
pub fn cut(start: &Hypothesis, reference: &[Vec<f64>], data: &[Recording]) -> Hypothesis {
    let mut cut = start.as_free_run(InitialState::Fitted);
    let definition = start.definition();
    let signal = &start.setup.signal;
    let count = definition.state_count();
    let values =
        |state: usize| reference.iter().flat_map(move |states| states.iter().skip(state).step_by(count).copied());
    let size = |state: usize| {
        let floor = LEAST_STATE_SIZE * root_mean_square(values(state));
        first_positive([standard_deviation(values(state)).max(floor), start.setup.prior.sd[state]])
    };
    cut.pieces.sizes = (0..count).map(size).collect();
    // Coarse samples hide the signal's own rate, but not that of the states.
    let motion = |state: usize| {
        root_mean_square(values(state).zip(values(state).skip(1)).map(|(a, b)| a - b)) / cut.pieces.sizes[state]
    };
    let rate = (root_mean_square((0..count).map(motion)) / signal.interval).max(signal.rate);
    let length = if definition.remembered_states().is_empty() { PIECE_LENGTH / rate } else { f64::INFINITY };
    for (experiment, (states, recording)) in reference.iter().zip(data).enumerate() {
        let mut nodes = Vec::new();
        let mut last = recording.times[0];
        for (row, states) in states.chunks_exact(count).enumerate().skip(1) {
            let next = recording.times.get(row + 1).unwrap_or(&recording.times[row]);
            if next - last > length && recording.times[row] > last {
                // A piece that crosses a gap in the record ends on a state that the reference could only guess at.
                let follows_gap = recording.times[row] - last > GAP_IN_PIECES * length.max(signal.interval);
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

/// The sum of the squares of the gap between a piece and the node after it, as shares of the states' sizes.
fn squared_gap(piece: &Piece, node: &Node, sizes: &[f64]) -> f64 {
    node.states.iter().zip(&piece.end).zip(sizes).map(|((state, end), size)| ((state - end) / size).powi(2)).sum()
}

/// Before an observer has locked on, its states may be ones from which the model runs away. A piece that does so starts from
/// the last node instead, and each gap that is plainly a wrong turn is opened.
pub fn mend(hypothesis: &mut Hypothesis, data: &[Recording]) -> Result<()> {
    let mut shooter = Shooter::new(&hypothesis.setup)?;
    for (experiment, recording) in data.iter().enumerate() {
        let Some(last) = hypothesis.nodes(experiment).last().map(|node| node.states.clone()) else { continue };
        for _ in 0..MOST_MENDED {
            let course = shooter.run(hypothesis, experiment, recording)?;
            let Pieces { nodes, sizes, .. } = &mut hypothesis.pieces;
            let pairs = course.pieces.iter().zip(&nodes[experiment]);
            let gaps: Vec<f64> = pairs.map(|(piece, node)| squared_gap(piece, node, sizes).sqrt()).collect();
            let cut_short = (course.len() < recording.len()).then(|| course.pieces.len() - 1);
            match gaps.iter().position(|gap| *gap > RUNAWAY_GAP).or(cut_short) {
                Some(0) => {
                    hypothesis.pieces.anchors[experiment].clone_from(&last);
                    hypothesis.prior_mut(experiment).mean[..last.len()].copy_from_slice(&last);
                }
                Some(piece) => nodes[experiment][piece - 1].states.clone_from(&last),
                None => {
                    let wrong = nodes[experiment].iter_mut().zip(gaps).filter(|(_, gap)| *gap > WRONG_TURN);
                    wrong.for_each(|(node, gap)| node.slack = node.slack.max(gap));
                    break;
                }
            }
        }
    }
    Ok(())
}

/// How many gaps are far wider than their slack, and how many keep a slack of their own. Those after a gap in the record are
/// not counted.
#[derive(Default)]
pub struct Gaps {
    pub strained: usize,
    pub open: usize,
    pub is_chaotic: bool,
    /// How many times as hard as white noise the errors pull.
    pub excess: f64,
}

pub fn courses(hypothesis: &Hypothesis, data: &[Recording]) -> Result<Vec<Course>> {
    let mut shooter = Shooter::new(&hypothesis.setup)?;
    data.iter().enumerate().map(|(experiment, recording)| shooter.run(hypothesis, experiment, recording)).collect()
}

/// Moves the nodes on from one common slack q to the next.
///
/// Where neighbouring gaps are strained, the worst is opened. One that is open has the variance (ν q² + |d|²)/(ν + n), for n
/// states, which is a step of expectation and maximisation for Student's t. So it closes again if the data let it.
/// Errors that are larger or more lasting than the likelihood takes them to be pull harder, and |d|² is discounted for that.
pub fn reweigh_gaps(
    hypothesis: &mut Hypothesis,
    [slack, next_slack]: [f64; 2],
    data: &[Recording],
    courses: &[Course],
) -> Gaps {
    let excesses = Excess::of_each_output(hypothesis, data, courses);
    let longest = (LONGEST_COLOUR / hypothesis.setup.signal.rate_a_sample()).max(LONGEST_COLOUR_IN_ROWS);
    let of_noise = excesses.iter().filter(|excess| excess.persistence < longest);
    let excess = of_noise.map(|excess| excess.size.powi(2) * excess.persistence).fold(1.0, f64::max);
    let mut found = Gaps {
        is_chaotic: courses.iter().any(|course| course.is_chaotic(&hypothesis.setup)),
        excess,
        ..Gaps::default()
    };
    let Pieces { nodes, sizes, .. } = &mut hypothesis.pieces;
    let count = sizes.len() as f64;
    for (nodes, course) in nodes.iter_mut().zip(courses) {
        let strain = |(piece, node): (&Piece, &Node)| squared_gap(piece, node, sizes) / (excess * node.slack.powi(2));
        let strains: Vec<f64> = course.pieces.iter().zip(&*nodes).map(strain).collect();
        for (place, (node, strain)) in nodes.iter_mut().zip(&strains).enumerate() {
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
    found
}
