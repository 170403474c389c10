//! Functions of confounded parameters that the outputs do reveal, such as `a*b`.
//!
//! Many are proposed, and the shortest are kept that no unseen change moves and that are independent of one another.

use super::unseen::{Group, Unseen};
use crate::graph::{Binary, Graph, Monomial, Node, Polynomial, Printer, SparseRow, Term, Tracer};
use crate::model::{Definition, Point};
use crate::random::random_stream;
use crate::structure::immersed::revealed_constants;
use crate::structure::is_small;
use nalgebra::DVector;
use num_traits::Signed;
use rand::RngExt;
use std::collections::{BTreeMap, BTreeSet};

/// No more than about these are proposed of each kind.
const MOST_PROPOSALS: usize = 3000;
/// A sum or a product has up to this many parameters.
const MOST_FACTORS: usize = 4;
/// A gradient is independent of others if they leave this share of it.
const INDEPENDENT: f64 = 1e-7;

/// At most as many as the group has.
pub fn combinations(definition: &Definition, group: &Group, unseen: &dyn Unseen) -> Vec<String> {
    if group.revealed == 0 {
        return Vec::new();
    }
    let parameters: Vec<usize> =
        group.members.iter().copied().filter(|place| *place >= definition.state_count()).collect();
    let (mut graph, proposals) = propose(definition, &parameters);
    let gradients = graph.jacobian(&proposals, Some);
    let is_member = |(place, _): &(usize, Node)| parameters.contains(place);
    let (proposals, gradients): (Vec<Node>, Vec<SparseRow>) =
        proposals.into_iter().zip(gradients).filter(|(_, gradient)| gradient.iter().any(is_member)).unzip();
    let name = |place: usize| definition.unknowns[place].name.clone();
    let written = |node: Node| Printer::in_full(&graph, &name, &[node])?.pop();
    let mut verified: Vec<(String, &SparseRow)> = (proposals.iter().zip(&gradients))
        .zip(unseen.spares(&graph, &gradients))
        .filter_map(|((node, gradient), is_spared)| Some((is_spared.then(|| written(*node))??, gradient)))
        .collect();
    verified.sort_by_key(|(formula, _)| formula.chars().filter(|letter| "+-*/^".contains(*letter)).count());

    // Independence is judged at a point where all values are near 1, so that units do not come into it.
    let mut random = random_stream(0, &[]);
    let point: Vec<f64> = definition.unknowns.iter().map(|_| random.random_range(0.5..1.0)).collect();
    let mut basis = Vec::<DVector<f64>>::new();
    let is_new = |(_, gradient): &(String, &SparseRow)| {
        let slope = |place: &usize| gradient.iter().find(|entry| entry.0 == *place).map_or(Node::ZERO, |entry| entry.1);
        let slopes: Vec<Node> = parameters.iter().map(slope).collect();
        let whole = DVector::from_vec(graph.evaluate(&slopes, |place| point[place])).normalize();
        let rest = basis.iter().fold(whole, |rest, unit| &rest - unit * unit.dot(&rest));
        rest.try_normalize(INDEPENDENT).filter(|unit| unit.norm().is_finite()).map(|unit| basis.push(unit)).is_some()
    };
    verified.into_iter().filter(is_new).take(group.revealed).map(|(formula, _)| formula).collect()
}

/// Functions of the parameters alone, in a graph whose variables are places among the unknowns.
fn propose(definition: &Definition, parameters: &[usize]) -> (Graph, Vec<Node>) {
    let size = definition.unknowns.len();
    let own = definition.state_count()..size;
    let tracer = Tracer::default();
    // Parameters get their nodes first, so that they print in order.
    tracer.variables(own.clone());
    let variables = tracer.variables(0..size + definition.inputs.len() + 1);
    let point =
        Point { unknowns: &variables[..size], inputs: &variables[size..], time: variables[variables.len() - 1] };
    let roots = [definition.dynamics_and_events(), definition.output_nodes()].concat();
    let roots = if is_small(definition) { Term::nodes(&definition.trace(&roots, point)) } else { Vec::new() };
    let mut graph = tracer.graph().clone();
    let is_constant = |graph: &Graph, node: Node| graph.variables(&[node]).iter().all(|place| own.contains(place));

    let members: Vec<Node> = parameters.iter().map(|place| variables[*place].node).collect();
    let mut proposals = products(&mut graph, &members);
    proposals.extend(sums(&mut graph, &members));
    let mut parts = coefficients(&mut graph, &roots, is_constant);
    if let Some((source, constants)) = revealed_constants(definition) {
        parts.extend(graph.import(&source, &constants, |graph, place| graph.variable(place)));
    }
    parts.extend(graph.reachable(&roots).into_iter().filter(|node| is_constant(&graph, *node)));
    let mut seen = BTreeSet::new();
    parts.retain(|part| graph.as_number(*part).is_none() && is_constant(&graph, *part) && seen.insert(*part));
    proposals.extend(&parts);
    proposals.extend(pairs(&mut graph, &parts));
    (graph, proposals)
}

/// The ways to give some of `count` things one of the `choices` each, with the fewest things first.
fn selections(count: usize, choices: &[i32]) -> Vec<Vec<(usize, i32)>> {
    let mut all = Vec::new();
    let mut last: Vec<Vec<(usize, i32)>> = vec![Vec::new()];
    for _ in 0..MOST_FACTORS {
        let longer = |chosen: &Vec<(usize, i32)>| {
            let next = chosen.last().map_or(0, |(thing, _)| thing + 1)..count;
            let picks = next.flat_map(|thing| choices.iter().map(move |choice| (thing, *choice)));
            // Its negative or its reciprocal would say no more.
            let picks = picks.filter(|(_, choice)| *choice > 0 || !chosen.is_empty());
            picks.map(|pick| [chosen, &[pick][..]].concat()).collect::<Vec<_>>()
        };
        last = last.iter().flat_map(longer).take(MOST_PROPOSALS).collect();
        all.extend(last.iter().cloned());
    }
    all
}

fn products(graph: &mut Graph, members: &[Node]) -> Vec<Node> {
    let product = |chosen: Vec<(usize, i32)>| {
        let powers: Monomial = chosen.into_iter().map(|(member, power)| (members[member], power)).collect();
        Polynomial::term(powers, num_traits::one()).node(graph)
    };
    [&[1, -1][..], &[1, -1, 2, -2]]
        .into_iter()
        .flat_map(|powers| selections(members.len(), powers))
        .map(product)
        .collect()
}

fn sums(graph: &mut Graph, members: &[Node]) -> Vec<Node> {
    let sum = |chosen: Vec<(usize, i32)>| {
        chosen.into_iter().fold(Node::ZERO, |sum, (member, sign)| {
            graph.binary(if sign > 0 { Binary::Add } else { Binary::Subtract }, sum, members[member])
        })
    };
    selections(members.len(), &[1, -1]).into_iter().map(sum).collect()
}

/// What multiplies each product of the states and inputs in each expression, up to a number.
fn coefficients(graph: &mut Graph, roots: &[Node], is_constant: impl Fn(&Graph, Node) -> bool) -> Vec<Node> {
    let mut all = Vec::new();
    for root in roots {
        let mut collected = BTreeMap::<Monomial, Polynomial>::new();
        for (monomial, number) in Polynomial::of(graph, *root).iter().flat_map(Polynomial::terms) {
            let (constant, moving) = monomial.iter().partition(|(factor, _)| is_constant(graph, **factor));
            collected.entry(moving).or_default().add_term(constant, number.clone());
        }
        for coefficient in collected.into_values() {
            let plain = match coefficient.single_term() {
                Some((monomial, _)) => Polynomial::term(monomial.clone(), num_traits::one()),
                None if coefficient.terms().all(|(_, number)| number.is_negative()) => coefficient.negated(),
                None => coefficient,
            };
            all.push(plain.node(graph));
        }
    }
    all
}

/// Sums, differences, products and ratios of two parts, multiplied out.
fn pairs(graph: &mut Graph, parts: &[Node]) -> Vec<Node> {
    let places = (0..parts.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
    let operations = [Binary::Add, Binary::Subtract, Binary::Multiply, Binary::Divide];
    let joined = |([first, second], operation): ([usize; 2], Binary)| {
        let node = graph.binary(operation, parts[first], parts[second]);
        Polynomial::of(graph, node).map(|polynomial| polynomial.node(graph))
    };
    places
        .flat_map(|pair| operations.map(|operation| (pair, operation)))
        .take(MOST_PROPOSALS)
        .filter_map(joined)
        .collect()
}
