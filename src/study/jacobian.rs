//! F^x, F^θ and H: as formulas, and as numbers.

use crate::error::{Error, Result};
use crate::graph::{Node, Notation, latex_name, short_number};
use crate::integrate::{Equations, Readout, Timeline};
use crate::kernel::too_large;
use crate::model::{Definition, Model};
use crate::options::Options;
use crate::text::{aligned, suggest};
use nalgebra::{DMatrix, DVector};
use serde::{Serialize, Serializer};
use std::fmt::Write;

/// The four matrices' names, as text and as LaTeX.
const TITLES: [[&str; 2]; 4] = [["F^x", "F^{x}"], ["F^θ", "F^{\\theta}"], ["H", "H"], ["H^θ", "H^{\\theta}"]];
const MOST_ENTRIES: usize = 50_000_000;
/// A larger matrix is written entry by entry, without its zeros.
const LARGEST_TYPESET: usize = 10;

/// A model's equations and their exact derivatives at one point.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Linearization {
    /// The right-hand sides: a flow's rates of change, or a map's next state.
    #[serde(serialize_with = "as_list")]
    pub f: DVector<f64>,
    /// The outputs.
    #[serde(serialize_with = "as_list")]
    pub h: DVector<f64>,
    /// F^x = ∂f/∂x.
    #[serde(serialize_with = "as_rows")]
    pub fx: DMatrix<f64>,
    /// F^θ = ∂f/∂θ.
    #[serde(serialize_with = "as_rows")]
    pub ftheta: DMatrix<f64>,
    /// H = ∂h/∂x.
    #[serde(serialize_with = "as_rows")]
    pub hx: DMatrix<f64>,
    /// ∂h/∂θ.
    #[serde(serialize_with = "as_rows")]
    pub htheta: DMatrix<f64>,
}

fn as_list<S: Serializer>(vector: &DVector<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(vector.iter())
}

fn as_rows<S: Serializer>(matrix: &DMatrix<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(matrix.row_iter().map(|row| row.iter().copied().collect::<Vec<f64>>()))
}

impl Linearization {
    /// The numbers, laid out for reading.
    pub fn formatted(&self, notation: Notation) -> String {
        let [f, h] = [&self.f, &self.h].map(|vector| DMatrix::from_row_slice(1, vector.len(), vector.as_slice()));
        let titles = [["f", "f"], ["h", "h"]].into_iter().chain(TITLES);
        let matrices = titles
            .zip([&f, &h, &self.fx, &self.ftheta, &self.hx, &self.htheta])
            .filter(|(_, matrix)| !matrix.is_empty());
        let cells = |matrix: &DMatrix<f64>| -> Vec<Vec<String>> {
            matrix.row_iter().map(|row| row.iter().map(|entry| short_number(*entry)).collect()).collect()
        };
        if notation == Notation::Latex {
            lay_out(matrices.map(|(titles, matrix)| (titles[1].into(), latex_matrix(&cells(matrix)))), notation)
        } else {
            matrices.map(|(titles, matrix)| format!("{}\n{}", titles[0], aligned(&cells(matrix)))).collect()
        }
    }
}

fn latex_matrix(rows: &[Vec<String>]) -> String {
    let lines: Vec<String> = rows.iter().map(|row| row.join(" & ")).collect();
    format!("\\begin{{pmatrix}} {} \\end{{pmatrix}}", lines.join(" \\\\ "))
}

/// A model's equations and derivatives, compiled. One may be used from many threads at once.
///
/// ```
/// # use chaosdsl::{Evaluator, Model, Options};
/// let evaluator = Evaluator::new(&Model::load("lorenz")?, &Options::new())?;
/// let at = evaluator.evaluate(&[1.0, 2.0, 3.0], &[10.0, 28.0, 8.0 / 3.0], &[], 0.0)?;
/// assert_eq!(at.fx[(1, 0)], 28.0 - 3.0);
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone)]
pub struct Evaluator {
    model: Model,
    /// f, then h, then the entries at `places`.
    readout: Readout,
    places: Vec<(usize, usize)>,
}

impl Evaluator {
    /// Differentiates and compiles the model.
    pub fn new(model: &Model, options: &Options) -> Result<Evaluator> {
        let definition = &*model.definition;
        let roots = roots(definition);
        let size = definition.unknowns.len();
        if roots.len() * size > MOST_ENTRIES {
            let message = format!("dense Jacobians of {} rows and {size} columns are too large", roots.len());
            return Err(Error::option(message).with_help("print the formulas, which leave out the zeros"));
        }
        let (readout, pattern) = Readout::with_jacobian(Equations::observed(definition), &roots, &options.compiler)?;
        let places = pattern
            .iter()
            .enumerate()
            .flat_map(|(row, columns)| columns.iter().map(move |column| (row, *column)))
            .collect();
        Ok(Evaluator { model: model.clone(), readout, places })
    }

    /// Evaluates at a point. Each slice is in the model's order.
    pub fn evaluate(&self, states: &[f64], parameters: &[f64], inputs: &[f64], time: f64) -> Result<Linearization> {
        let definition = &*self.model.definition;
        let wanted = [definition.state_count(), definition.parameters().len(), definition.inputs.len()];
        let given = [states.len(), parameters.len(), inputs.len()];
        if given != wanted {
            return Err(Error::option(format!(
                "the numbers of states, parameters and inputs must be {wanted:?}, not {given:?}"
            )));
        }
        let mut readout = self.readout.clone();
        let mut timeline = Timeline::for_inputs(definition);
        timeline.advance(time, inputs, None);
        let (f, rest) = readout.read(&[states, parameters].concat(), &timeline).split_at(states.len());
        let (h, entries) = rest.split_at(definition.outputs.len());
        let mut whole = DMatrix::zeros(f.len() + h.len(), states.len() + parameters.len());
        self.places.iter().zip(entries).for_each(|(place, entry)| whole[*place] = *entry);
        let n = states.len();
        let p = parameters.len();
        let m = h.len();
        Ok(Linearization {
            f: DVector::from_column_slice(f),
            h: DVector::from_column_slice(h),
            fx: whole.view((0, 0), (n, n)).into(),
            ftheta: whole.view((0, n), (n, p)).into(),
            hx: whole.view((n, 0), (m, n)).into(),
            htheta: whole.view((n, n), (m, p)).into(),
        })
    }

    /// Evaluates at the declared values, with inputs and `t` at 0, but for those that `changes` names.
    /// An array's name means all its elements.
    pub fn evaluate_at(&self, changes: &[(&str, f64)]) -> Result<Linearization> {
        let model = &self.model;
        let names = [model.states(), model.parameters(), model.inputs(), vec!["t"]].concat();
        let mut values = model.definition.declared_values();
        values.resize(names.len(), 0.0);
        for (name, value) in changes {
            let name = crate::syntax::normalize(name);
            let is_named = |known: &str| known == name || known.split_once('[').is_some_and(|(array, _)| array == name);
            if !names.iter().any(|known| is_named(known)) {
                let help = format!("{}; a const is changed with `.set(..)`", suggest(&name, &names));
                return Err(Error::option(format!("the model has no state, param or input `{name}`")).with_help(help));
            }
            names.iter().zip(&mut values).filter(|(known, _)| is_named(known)).for_each(|(_, slot)| *slot = *value);
        }
        let (states, rest) = values.split_at(model.states().len());
        let (parameters, rest) = rest.split_at(model.parameters().len());
        self.evaluate(states, parameters, &rest[..rest.len() - 1], rest[rest.len() - 1])
    }
}

fn roots(definition: &Definition) -> Vec<Node> {
    [definition.dynamics.clone(), definition.output_nodes()].concat()
}

impl Model {
    /// The equations. As LaTeX they are an `aligned` environment.
    pub fn equations(&self, notation: Notation) -> String {
        let definition = &*self.definition;
        let printed = definition.print(&definition.graph, &roots(definition), notation);
        let left = |row: usize| match (row.checked_sub(definition.state_count()), notation) {
            (Some(output), Notation::Latex) => latex_name(&definition.outputs[output].name),
            (None, Notation::Latex) if definition.is_map => {
                format!("{{{}}}^{{+}}", latex_name(&definition.unknowns[row].name))
            }
            (None, Notation::Latex) => format!("\\dot{{{}}}", latex_name(&definition.unknowns[row].name)),
            _ => row_name(definition, row),
        };
        let lines = printed.formulas.into_iter().enumerate().map(|(row, formula)| (left(row), formula));
        lay_out(printed.definitions.into_iter().chain(lines), notation)
    }

    /// The formulas of F^x, F^θ, H and H's parameter columns.
    pub fn jacobians(&self, notation: Notation) -> Result<String> {
        let definition = &*self.definition;
        let mut graph = definition.graph.clone();
        let rows = graph.jacobian(&roots(definition), |variable| definition.unknown_index(variable));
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
        let blocks = [0..states, states..rows.len()]
            .into_iter()
            .flat_map(|rows| [(rows.clone(), 0..states), (rows, states..size)]);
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
                    format!("∂({})/∂{}", row_name(definition, *row), definition.unknowns[*column].name),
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

fn row_name(definition: &Definition, row: usize) -> String {
    match row.checked_sub(definition.state_count()) {
        Some(output) => definition.outputs[output].name.clone(),
        None => definition.equation_name(row),
    }
}

fn lay_out(equations: impl Iterator<Item = (String, String)>, notation: Notation) -> String {
    if notation == Notation::Latex {
        let lines: Vec<String> = equations.map(|(left, right)| format!("{left} &= {right}")).collect();
        format!("\\begin{{aligned}}\n{}\n\\end{{aligned}}\n", lines.join(" \\\\\n"))
    } else {
        equations.map(|(left, right)| format!("{left} = {right}\n")).collect()
    }
}
