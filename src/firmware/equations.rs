//! The bodies of the functions that give the model's equations and their Jacobians, in the user's own names.

use super::names::Names;
use super::statements::{Source, Statements, literal};
use crate::graph::{Graph, Node};
use crate::model::{Definition, Symbol};

pub struct Equations<'a> {
    pub definition: &'a Definition,
    pub names: &'a Names,
}

impl Equations<'_> {
    /// Sets `result`. Each of `rows` has the place of the same number.
    pub fn values(&self, rows: &[Node], places: &[String]) -> String {
        let targets: Vec<_> = places.iter().map(|place| format!("result[{place}]")).zip(rows.iter().copied()).collect();
        self.body(self.definition.graph.clone(), &targets)
    }

    /// Sets the entries of `jacobian` that are not always zero.
    pub fn jacobian(&self, rows: &[Node], places: &[String]) -> String {
        let mut graph = self.definition.graph.clone();
        let entries = graph.jacobian(rows, |variable| self.definition.unknown_index(variable));
        let mut targets = Vec::new();
        for (row, entries) in places.iter().zip(entries) {
            let target = |column: usize| format!("jacobian[{row}][{}]", self.names.unknown_places[column]);
            targets.extend(entries.into_iter().map(|(column, entry)| (target(column), entry)));
        }
        self.body(graph, &targets)
    }

    fn body(&self, mut graph: Graph, targets: &[(String, Node)]) -> String {
        let Equations { definition, names } = self;
        let named = |name: &String, place: String| Source { name: Some(name.clone()), place };
        let source = |variable: usize| match definition.symbols[variable] {
            Symbol::Unknown(index) => named(&names.unknowns[index], format!("values[{}]", names.unknown_places[index])),
            Symbol::Input(index) => named(&names.inputs[index], format!("inputs[{}]", names.input_places[index])),
            Symbol::Constant(index) => named(&names.constants[index], literal(definition.constants[index].1)),
            Symbol::Time => Source { name: None, place: "t".into() },
            Symbol::Lag(_) => unreachable!("a model with delays is refused"),
        };
        let labels = names.labels.iter().cloned().zip(definition.labels.iter().map(|(_, node)| *node)).collect();
        let parameters = &["values", "t", "inputs"];
        Statements { graph: &mut graph, source: &source, labels, taken: names.taken.clone(), parameters }
            .assigning(targets)
    }
}
