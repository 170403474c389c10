//! A finished immersion: as formulas for people, and as a model of its own for observers.

use super::TOO_LARGE;
use super::immersion::Derivation;
use crate::graph::{Graph, Node, Polynomial, Printer};
use crate::model::{Definition, Model, Output, Symbol, Unknown};
use crate::text::{aligned, listing};
use serde::Serialize;
use std::sync::Arc;

/// One coordinate of an [`Immersion`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Coordinate {
    /// Its name: `z1`, `z2` and so on, or another letter if the model uses those.
    pub name: String,
    /// What it is, in the model's states and parameters.
    pub definition: String,
    /// Its rate of change, in the coordinates.
    pub derivative: String,
    /// How many derivatives of an output it takes to reach it, plus one.
    pub block: usize,
}

/// A change of coordinates that merges parameters with states, so that the equations become more nearly linear.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Immersion {
    /// `affine` if the equations are linear given the outputs, `triangular` if each block is linear in the
    /// next and uses no later one, or else `general`.
    pub class: String,
    /// The measured states come first.
    pub coordinates: Vec<Coordinate>,
    /// Each state and then each parameter, as a formula in the coordinates.
    pub inverse: Vec<String>,
    #[serde(skip)]
    names: Vec<String>,
}

impl std::fmt::Display for Immersion {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let row = |(Coordinate { name, definition, derivative, .. }, (original, inverse)): (
            &Coordinate,
            (&String, &String),
        )| {
            vec![
                format!("{name} = {definition}"),
                format!("  {name}' = {derivative}"),
                format!("  {original} = {inverse}"),
            ]
        };
        formatter.write_str(&aligned(
            &self.coordinates.iter().zip(self.names.iter().zip(&self.inverse)).map(row).collect::<Vec<_>>(),
        ))
    }
}

pub struct Immersed {
    pub description: Immersion,
    /// The moving coordinates are its states, and the constant ones its parameters.
    pub model: Model,
    /// For each of that model's states and parameters: its block, and its definition.
    pub blocks: Vec<usize>,
    forward: Vec<Node>,
    /// The original states and parameters, in that model's graph.
    pub inverse: Vec<Node>,
}

impl Immersed {
    /// The error says why there is none.
    pub fn of(definition: &Definition) -> Result<Immersed, String> {
        let mut derivation = Derivation::of(definition)?;
        let left_over: Vec<&str> = derivation.raw().map(|variable| &*definition.unknowns[variable].name).collect();
        if !left_over.is_empty() {
            return Err(format!("no derivative of the outputs reveals {}", listing(&left_over)));
        }
        let size = definition.unknowns.len();
        let first = derivation.first_coordinate;
        let class = classify(&mut derivation).ok_or(TOO_LARGE)?;
        let Derivation { graph, coordinates, rates, inverse, .. } = &mut derivation;
        let mut nodes = |polynomials: &mut dyn Iterator<Item = &Polynomial>| {
            polynomials.map(|polynomial| polynomial.node(graph)).collect::<Vec<_>>()
        };
        let forward = nodes(&mut coordinates.iter().map(|coordinate| &coordinate.definition));
        let rates = nodes(&mut rates.values());
        let inverse = nodes(&mut inverse.iter());

        let is_free = |letter: &&str| {
            definition.names().all(|name| name.strip_prefix(*letter).is_none_or(|rest| rest.parse::<u8>().is_err()))
        };
        let letter = ["z", "w", "s", "ζ"].into_iter().find(is_free).unwrap_or("coordinate_");
        let variable_name = |variable: usize| match variable.checked_sub(first) {
            Some(coordinate) => format!("{letter}{}", coordinate + 1),
            None => definition.symbol_name(symbol(definition, variable)).to_string(),
        };
        let print = |roots: &[Node]| Printer::in_full(graph, &variable_name, roots).ok_or(TOO_LARGE);
        let definitions = print(&forward)?;
        let derivatives = print(&rates)?;
        let coordinate = |index: usize| Coordinate {
            name: variable_name(first + index),
            definition: definitions[index].clone(),
            derivative: derivatives[index].clone(),
            block: coordinates[index].block,
        };
        let names = (0..size).map(variable_name).collect();
        let described = (0..size).map(coordinate).collect();
        let description = Immersion { class: class.into(), coordinates: described, inverse: print(&inverse)?, names };

        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by_key(|index| coordinates[*index].is_constant);
        let place = |coordinate: usize| order.iter().position(|index| *index == coordinate).unwrap_or(0);
        let unknown = |index: &usize| Unknown::plain(definitions[*index].clone());
        let output = |output: &Output| {
            let node = inverse[output.state.unwrap_or(0)];
            Output { node, noise: None, state: Some(place(graph.variables(&[node])[0] - first)), ..output.clone() }
        };
        let immersed = Definition {
            graph: graph.clone(),
            symbols: (0..first)
                .map(|variable| symbol(definition, variable))
                .chain((0..size).map(|index| Symbol::Unknown(place(index))))
                .collect(),
            unknowns: order.iter().map(unknown).collect(),
            dynamics: order
                .iter()
                .filter(|index| !coordinates[**index].is_constant)
                .map(|index| rates[*index])
                .collect(),
            outputs: definition.outputs.iter().map(output).collect(),
            labels: Vec::new(),
            ..definition.clone()
        };
        Ok(Immersed {
            description,
            model: Model { definition: Arc::new(immersed) },
            blocks: order.iter().map(|index| coordinates[*index].block).collect(),
            forward: order.iter().map(|index| forward[*index]).collect(),
            inverse,
        })
    }

    /// The coordinates of a point, and their Jacobian there, row by row.
    pub fn coordinates_at(&self, point: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut graph, size): (Graph, _) = (self.model.definition.graph.clone(), point.len());
        let mut entries = vec![Node::ZERO; size * size];
        for (row, sparse) in graph.jacobian(&self.forward, Some).into_iter().enumerate() {
            sparse.into_iter().for_each(|(column, entry)| entries[row * size + column] = entry);
        }
        let [values, slopes] = [&self.forward, &entries].map(|roots| graph.evaluate(roots, |variable| point[variable]));
        (values, slopes)
    }
}

/// The constant coordinates, in a graph whose first variables are the unknowns. They are combinations of parameters that the
/// outputs may reveal.
pub fn revealed_constants(definition: &Definition) -> Option<(Graph, Vec<Node>)> {
    let Derivation { mut graph, coordinates, .. } = Derivation::of(definition).ok()?;
    let constants = coordinates.iter().filter(|coordinate| coordinate.is_constant);
    let nodes = constants.map(|constant| constant.definition.node(&mut graph)).collect();
    Some((graph, nodes))
}

/// What a variable of the derivation is, if it is not a coordinate.
fn symbol(definition: &Definition, variable: usize) -> Symbol {
    match variable.checked_sub(definition.unknowns.len()) {
        None => Symbol::Unknown(variable),
        Some(input) if input < definition.inputs.len() => Symbol::Input(input),
        Some(_) => Symbol::Time,
    }
}

fn classify(derivation: &mut Derivation) -> Option<&'static str> {
    let Derivation { graph, coordinates, rates, first_coordinate: first, .. } = derivation;
    let block = |variable: usize| variable.checked_sub(*first).map_or(0, |coordinate| coordinates[coordinate].block);
    let mut is_affine = true;
    let mut is_triangular = true;
    for (row, rate) in rates.iter() {
        let used = graph.variables(&rate.generators().collect::<Vec<_>>());
        for column in used.into_iter().filter(|column| block(*column) > 1) {
            let slope = rate.derivative(graph, column)?;
            let is_known = graph
                .variables(&slope.generators().collect::<Vec<_>>())
                .into_iter()
                .all(|variable| block(variable) <= 1);
            is_affine &= is_known;
            is_triangular &= block(column) <= block(*row) || (block(column) == block(*row) + 1 && is_known);
        }
    }
    Some(if is_affine {
        "affine"
    } else if is_triangular {
        "triangular"
    } else {
        "general"
    })
}
