//! The split of the right-hand sides into A(y,t)·x + Ψ·θ + B.
//!
//! Each monomial with one parameter, to the first power, goes to Ψ. One that is linear in a state, with a
//! coefficient that is measured or known, goes to A. The rest go to B.

use super::{TOO_LARGE, WITHOUT_DELAYS, is_small};
use crate::graph::{Node, Notation, Operation, Polynomial, Printer};
use crate::model::Definition;
use crate::text::aligned;
use serde::Serialize;

/// The right-hand sides as A(y,t)·x + Ψ·θ + B. Each entry is a formula, in which an output's name stands
/// for the state that it measures.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Split {
    /// A, with a row and a column for each state.
    pub a: Vec<Vec<String>>,
    /// Ψ, with a row for each state and a column for each parameter.
    pub psi: Vec<Vec<String>>,
    /// B, with an entry for each state.
    pub b: Vec<String>,
    #[serde(skip)]
    equations: Vec<Vec<String>>,
}

impl Split {
    /// The error says why there is none.
    pub(crate) fn of(definition: &Definition) -> Result<Split, String> {
        if !is_small(definition) {
            return Err(TOO_LARGE.into());
        } else if definition.has_delays() {
            return Err(WITHOUT_DELAYS.into());
        }
        let mut graph = definition.graph.clone();
        let states = definition.state_count();
        let size = definition.unknowns.len();
        let measured_by = |state: usize| definition.outputs.iter().find(|output| output.state == Some(state));
        let mut entries: Vec<Node> = Vec::new();
        for (state, root) in definition.dynamics.iter().enumerate() {
            let mut row = vec![Polynomial::default(); size + 1];
            for (monomial, coefficient) in Polynomial::of(&mut graph, *root).ok_or(TOO_LARGE)?.terms() {
                // Each appearance of a state or parameter, with its generator if it is a plain factor.
                let mut factors: Vec<(usize, Option<Node>)> = Vec::new();
                for (generator, power) in monomial {
                    let plain = (*power == 1 && matches!(graph.operation(*generator), Operation::Variable(_)))
                        .then_some(*generator);
                    factors.extend(
                        graph
                            .variables(&[*generator])
                            .into_iter()
                            .filter_map(|variable| Some((definition.unknown_index(variable)?, plain))),
                    );
                }
                factors.sort();
                let parameters: Vec<_> = factors.iter().filter(|factor| factor.0 >= states).collect();
                let hidden: Vec<_> =
                    factors.iter().filter(|factor| factor.0 < states && measured_by(factor.0).is_none()).collect();
                let only_once =
                    |factor: &&(usize, Option<Node>)| factors.iter().filter(|other| other.0 == factor.0).count() == 1;
                let column = match (parameters.as_slice(), hidden.as_slice()) {
                    ([parameter @ (_, Some(_))], _) => Some(*parameter),
                    ([], [state]) => Some(*state),
                    ([], []) => factors.first().filter(only_once),
                    ([], _) => None,
                    _ => {
                        let term = Polynomial::term(monomial.clone(), coefficient.clone()).node(&mut graph);
                        let term = crate::text::excerpt(&definition.print(&graph, &[term], Notation::Text).formulas[0]);
                        return Err(format!(
                            "the term {term} in {} is not affine in the parameters",
                            definition.equation_name(state)
                        ));
                    }
                };
                let mut rest = monomial.clone();
                let column = column.and_then(|(column, generator)| rest.remove(generator.as_ref()?).map(|_| *column));
                row[column.unwrap_or(size)].add_term(rest, coefficient.clone());
            }
            entries.extend(row.iter().map(|entry| entry.node(&mut graph)));
        }
        let variable_name = |variable: usize| {
            let output = definition.unknown_index(variable).and_then(measured_by);
            output.map_or(definition.symbol_name(definition.symbols[variable]), |output| &output.name).to_string()
        };
        let formulas = Printer::in_full(&graph, &variable_name, &entries).ok_or(TOO_LARGE)?;
        let rows = || formulas.chunks(size + 1);
        let equation = |(state, row): (usize, &[String])| {
            let part = |columns: std::ops::Range<usize>| {
                let terms = columns
                    .filter(|column| row[*column] != "0")
                    .map(|column| format!("({})·{}", row[column], definition.unknowns[column].name));
                Some(terms.collect::<Vec<_>>().join(" + ")).filter(|sum| !sum.is_empty()).unwrap_or("0".into())
            };
            vec![
                format!("{} =", definition.equation_name(state)),
                part(0..states),
                format!("+  {}", part(states..size)),
                format!("+  {}", row[size]),
            ]
        };
        Ok(Split {
            a: rows().map(|row| row[..states].to_vec()).collect(),
            psi: rows().map(|row| row[states..size].to_vec()).collect(),
            b: rows().map(|row| row[size].clone()).collect(),
            equations: rows().enumerate().map(equation).collect(),
        })
    }
}

impl std::fmt::Display for Split {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let titles = ["", "A(y,t)·x", "+  Ψ·θ", "+  B"].map(String::from).to_vec();
        formatter.write_str(&aligned(&[&[titles], &self.equations[..]].concat()))
    }
}
