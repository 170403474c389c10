//! The rank test for a rational model, with no rounding (Sedoglavic, 2002).
//!
//! At a random point modulo a prime, the states x and their sensitivities S to the unknowns are expanded in time:
//!
//! ```text
//! x′ = f(x, θ, u, t),   S′ = F·S,   ∂y = H·S
//! ```
//!
//! where each input is a random series. Every coefficient of ∂y is a row of the matrix. A map is iterated instead. Full rank
//! is a proof, and the chance that a lower one is wrong is below 10⁻¹².

use super::expansion::Expansion;
use super::field::{Residue, Span, add_multiple};
use super::unseen::{Group, Unseen, connected};
use crate::graph::{Graph, Node, SparseRow, Term, Tracer};
use crate::model::{Definition, Point};
use crate::random::random_stream;

/// From a random start, n coefficients say all that can be said of n unknowns. A known start may be a special point, at which
/// the first ones vanish, and so gets this many times as many, and these more.
const ORDERS_FROM_A_KNOWN_START: [usize; 2] = [3, 16];
/// The test gives up after about this many products, which take a second.
const MOST_WORK: usize = 100_000_000;

pub struct Exact {
    states: usize,
    point: Vec<Residue>,
    /// Each vector has an entry for every unknown.
    null_space: Vec<Vec<Residue>>,
}

impl Exact {
    /// `tested` are places among the unknowns; a known one has its declared value. There is no result if the model is not
    /// rational, is too large, or divides by zero at a known start.
    pub fn of(definition: &Definition, tested: &[usize]) -> Option<Exact> {
        if !definition.events.is_empty() || definition.has_delays() {
            return None;
        }
        let mut run = Run::new(definition, tested)?;
        let point = run.values[0][..definition.unknowns.len()].to_vec();
        let [factor, more] = if run.has_known_start { ORDERS_FROM_A_KNOWN_START } else { [1, 1] };
        let mut span = Span::empty(tested.len());
        for _ in 0..factor * definition.unknowns.len() + more {
            run.advance()?.into_iter().for_each(|row| span.add(row));
            if span.is_full() {
                break;
            }
        }
        let widened = |vector: Vec<Residue>| {
            let mut whole = vec![Residue::ZERO; point.len()];
            tested.iter().zip(vector).for_each(|(place, entry)| whole[*place] = entry);
            whole
        };
        let null_space = span.null_space().into_iter().map(widened).collect();
        Some(Exact { states: definition.state_count(), point, null_space })
    }
}

impl Unseen for Exact {
    fn groups(&self) -> Vec<Group> {
        let moving = |place: usize| self.null_space.iter().filter(move |vector| vector[place] != Residue::ZERO);
        let hidden = (0..self.point.len()).filter(|place| moving(*place).next().is_some());
        let group = |members: Vec<usize>| {
            let parameters: Vec<usize> = members.iter().copied().filter(|place| *place >= self.states).collect();
            let mut changes = Span::empty(parameters.len());
            for vector in &self.null_space {
                changes.add(parameters.iter().map(|place| vector[*place]).collect());
            }
            Group { members, revealed: changes.null_space().len() }
        };
        connected(hidden, |a, b| moving(a).any(|vector| vector[b] != Residue::ZERO)).into_iter().map(group).collect()
    }

    fn spares(&self, graph: &Graph, gradients: &[SparseRow]) -> Vec<bool> {
        let mut graph = graph.clone();
        let slopes: Vec<Node> = gradients.iter().flatten().map(|(_, slope)| *slope).collect();
        let slopes = graph.without_powers(&slopes);
        let mut expansion = Expansion::new(&graph, &slopes);
        if expansion.extend(|place| self.point[place]).is_none() {
            return vec![false; gradients.len()];
        }
        let mut values = slopes.iter().map(|slope| expansion.series(*slope)[0]);
        let is_spared = |gradient: &SparseRow| {
            let own: Vec<(usize, Residue)> = gradient.iter().map(|(place, _)| *place).zip(&mut values).collect();
            let change =
                |vector: &Vec<Residue>| own.iter().map(|(place, slope)| *slope * vector[*place]).sum::<Residue>();
            self.null_space.iter().all(|vector| change(vector) == Residue::ZERO)
        };
        gradients.iter().map(is_spared).collect()
    }
}

/// A flow's series so far, or a map's present values. The variables are the unknowns, the inputs and the time.
struct Run<'a> {
    definition: &'a Definition,
    has_known_start: bool,
    /// f and then h, and their Jacobian by the unknowns.
    rows: Vec<Node>,
    jacobian: Vec<SparseRow>,
    expansion: Expansion,
    /// For each degree, the variables' coefficients, and the rows of S for the unknowns.
    values: Vec<Vec<Residue>>,
    sensitivities: Vec<Vec<Vec<Residue>>>,
    steps: u64,
    work: usize,
}

impl<'a> Run<'a> {
    fn new(definition: &'a Definition, tested: &[usize]) -> Option<Run<'a>> {
        let size = definition.unknowns.len();
        let time = size + definition.inputs.len();
        let tracer = Tracer::default();
        let variables = tracer.variables(0..time + 1);
        let point = Point { unknowns: &variables[..size], inputs: &variables[size..time], time: variables[time] };
        let is_known = |place: usize| definition.unknowns[place].sd == Some(0.0);
        let is_fixed = |place: usize| is_known(place) || definition.unknowns[place].followed().is_some();
        let start_of = |place: usize| match definition.unknowns[place].followed() {
            Some(initial) if !tested.contains(&place) => definition.trace(&[initial.value], point)[0].node,
            _ => variables[place].node,
        };
        let starts: Vec<Node> = (0..size).map(start_of).collect();
        let rows = Term::nodes(&definition.trace(&definition.dynamics_and_outputs(), point));
        let mut graph = tracer.graph().clone();
        let [starts, rows] = [starts, rows].map(|roots| graph.without_powers(&roots));
        let start_slopes = graph.jacobian(&starts, |variable| tested.iter().position(|place| *place == variable));
        let jacobian = graph.jacobian(&rows, |variable| (variable < size).then_some(variable));
        if graph.overflowed() {
            return None;
        }
        let expansion_of = |roots: &[Node], slopes: &[SparseRow]| {
            let all: Vec<Node> =
                slopes.iter().flatten().map(|(_, slope)| *slope).chain(roots.iter().copied()).collect();
            Expansion::new(&graph, &all)
        };

        let has_known_start = (0..definition.state_count()).any(|place| !tested.contains(&place) && is_fixed(place));
        let mut random = random_stream(0, &[]);
        let mut values: Vec<Residue> = (0..=time).map(|_| Residue::random(&mut random)).collect();
        for place in (0..size).filter(|place| is_known(*place)) {
            values[place] = Residue::of(definition.unknowns[place].value)?;
        }
        if has_known_start {
            values[time] = Residue::of(definition.time_of(0))?;
        }
        let mut at_start = expansion_of(&starts, &start_slopes);
        at_start.extend(|variable| values[variable])?;
        let mut sensitivities = vec![vec![Residue::ZERO; tested.len()]; size];
        for place in 0..size {
            values[place] = at_start.series(starts[place])[0];
            for (column, slope) in &start_slopes[place] {
                sensitivities[place][*column] = at_start.series(*slope)[0];
            }
        }
        Some(Run {
            definition,
            has_known_start,
            expansion: expansion_of(&rows, &jacobian),
            rows,
            jacobian,
            values: vec![values],
            sensitivities: vec![sensitivities],
            steps: 0,
            work: 0,
        })
    }

    /// The next coefficient of ∂y, or its next value, as a row for each output.
    fn advance(&mut self) -> Option<Vec<Vec<Residue>>> {
        let degree = self.values.len() - 1;
        let columns = self.sensitivities[0][0].len();
        let entries: usize = self.jacobian.iter().map(Vec::len).sum();
        self.work += (degree + 1) * (self.expansion.len() + entries * columns);
        if self.work > MOST_WORK {
            return None;
        }
        self.expansion.extend(|variable| self.values[degree][variable])?;
        let times_sensitivities = |slopes: &SparseRow| {
            let mut row = vec![Residue::ZERO; columns];
            for (place, slope) in slopes {
                for (coefficient, own) in self.expansion.series(*slope).iter().zip(self.sensitivities.iter().rev()) {
                    add_multiple(&mut row, *coefficient, &own[*place]);
                }
            }
            row
        };
        let mut of_states: Vec<Vec<Residue>> = self.jacobian.iter().map(times_sensitivities).collect();
        let of_outputs = of_states.split_off(self.definition.state_count());
        self.move_on(of_states)?;
        Some(of_outputs)
    }

    /// Takes the states from f, and their sensitivities from F·S.
    fn move_on(&mut self, of_states: Vec<Vec<Residue>>) -> Option<()> {
        let degree = self.values.len() - 1;
        let size = self.definition.unknowns.len();
        let time = size + self.definition.inputs.len();
        let is_map = self.definition.is_map;
        // What stays the same keeps its value in a map, and has no more coefficients in a flow.
        let kept = Residue::from(usize::from(is_map));
        let scaled = |row: &[Residue], factor: Residue| row.iter().map(|entry| *entry * factor).collect::<Vec<_>>();
        let mut values = scaled(&self.values[0], kept);
        let mut sensitivities: Vec<_> = self.sensitivities[0].iter().map(|row| scaled(row, kept)).collect();
        let integrating = Residue::from(degree + 1).inverse()?;
        for (state, row) in of_states.iter().enumerate() {
            values[state] = integrating * self.expansion.series(self.rows[state])[degree];
            sensitivities[state] = scaled(row, integrating);
        }
        self.steps += 1;
        let mut random = random_stream(0, &[self.steps]);
        values[size..time].fill_with(|| Residue::random(&mut random));
        if is_map {
            values[time] = values[time] + Residue::of(self.definition.sample_interval())?;
            self.expansion.clear();
            self.values.clear();
            self.sensitivities.clear();
        } else {
            values[time] = Residue::from(usize::from(degree == 0));
        }
        self.values.push(values);
        self.sensitivities.push(sensitivities);
        Some(())
    }
}
