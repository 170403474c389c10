//! The equations and their derivatives as formulas.

use super::layout::{TITLES, latex_matrix, lay_out};
use crate::error::Result;
use crate::graph::{Node, Notation, latex_name};
use crate::kernel::too_large;
use crate::model::Model;
use crate::text::aligned;
use std::fmt::Write;

/// A larger matrix is written entry by entry, without its zeros.
const LARGEST_TYPESET: usize = 10;

impl Model {
    /// The equations. As LaTeX they are an `aligned` environment.
    pub fn equations(&self, notation: Notation) -> String {
        let definition = &*self.definition;
        let printed = definition.print(&definition.graph, &definition.dynamics_and_outputs(), notation);
        let left = |row: usize| match (row.checked_sub(definition.state_count()), notation) {
            (Some(output), Notation::Latex) => latex_name(&definition.outputs[output].name),
            (None, Notation::Latex) if definition.is_map => {
                format!("{{{}}}^{{+}}", latex_name(&definition.unknowns[row].name))
            }
            (None, Notation::Latex) => format!("\\dot{{{}}}", latex_name(&definition.unknowns[row].name)),
            _ => definition.row_name(row),
        };
        let lines = printed.formulas.into_iter().enumerate().map(|(row, formula)| (left(row), formula));
        lay_out(printed.definitions.into_iter().chain(lines), notation)
    }

    /// The formulas of F^x, F^θ, H and H's parameter columns, and of the derivatives by any delayed values.
    pub fn jacobians(&self, notation: Notation) -> Result<String> {
        let definition = &*self.definition;
        let mut graph = definition.graph.clone();
        let rows = graph.jacobian(&definition.dynamics_and_outputs(), |variable| definition.value_index(variable));
        if graph.overflowed() {
            return Err(too_large());
        }
        let nodes: Vec<Node> = rows.iter().flatten().map(|(_, entry)| *entry).collect();
        let printed = definition.print(&graph, &nodes, notation);
        let places =
            rows.iter().enumerate().flat_map(|(row, entries)| entries.iter().map(move |(column, _)| (row, *column)));
        let entries: Vec<((usize, usize), String)> = places.zip(printed.formulas).collect();

        let states = definition.state_count();
        let size = definition.unknowns.len();
        let mut text = String::new();
        let mut latex = printed.definitions.clone();
        printed.definitions.iter().for_each(|(name, formula)| text += &format!("let {name} = {formula}\n"));
        let blocks = [0..states, states..rows.len()].into_iter().flat_map(|rows| {
            [(rows.clone(), 0..states), (rows.clone(), states..size), (rows, size..size + definition.lags.len())]
        });
        for (titles, (rows, columns)) in TITLES.into_iter().zip(blocks) {
            if rows.is_empty() || columns.is_empty() {
                continue;
            }
            let block: Vec<_> =
                entries.iter().filter(|((row, column), _)| rows.contains(row) && columns.contains(column)).collect();
            let gap = if text.is_empty() { "" } else { "\n" };
            let _ = writeln!(text, "{gap}{}: {} × {}, {} not zero", titles[0], rows.len(), columns.len(), block.len());
            let line = |((row, column), formula): &&((usize, usize), String)| {
                vec![
                    format!("∂({})/∂{}", definition.row_name(*row), definition.value_name(*column)),
                    format!("= {formula}"),
                ]
            };
            text += &aligned(&block.iter().map(line).collect::<Vec<_>>());
            if rows.len().max(columns.len()) <= LARGEST_TYPESET {
                let entry = |place| block.iter().find(|entry| entry.0 == place).map_or("0", |entry| &entry.1);
                let cells: Vec<Vec<String>> =
                    rows.map(|row| columns.clone().map(|column| entry((row, column)).into()).collect()).collect();
                latex.push((titles[1].into(), latex_matrix(&cells)));
            } else {
                let name = |(row, column): (usize, usize)| {
                    format!("{}_{{{},{}}}", titles[1], row - rows.start + 1, column - columns.start + 1)
                };
                latex.extend(block.iter().map(|(place, formula)| (name(*place), formula.clone())));
            }
        }
        Ok(if notation == Notation::Latex { lay_out(latex.into_iter(), notation) } else { text })
    }
}
