//! Names the expression that makes a value or a slope infinite, or not a number, at some point.

use crate::error::Warning;
use crate::graph::{Binary, Graph, Node, Notation, Operation};
use crate::model::Definition;
use crate::text::excerpt;

/// The states and parameters, the inputs, and the time.
pub type Where<'a> = (&'a [f64], &'a [f64], f64);

/// Says so if f, h or one of their derivatives is not finite at a point. `place` is what the message calls that.
pub fn singularity(definition: &Definition, (values, inputs, time): Where, place: &str) -> Option<Warning> {
    let mut graph = definition.graph.clone();
    let roots = definition.dynamics_and_outputs();
    let rows = graph.jacobian(&roots, |variable| definition.value_index(variable));
    let with_slopes = |row: usize| std::iter::once(roots[row]).chain(rows[row].iter().map(|(_, entry)| *entry));
    let evaluate = |graph: &Graph, nodes: &[Node]| definition.evaluate_in(graph, nodes, values, inputs, time);
    let (owners, nodes): (Vec<usize>, Vec<Node>) =
        (0..roots.len()).flat_map(|row| with_slopes(row).map(move |node| (row, node))).unzip();
    let row = owners[evaluate(&graph, &nodes).iter().position(|value| !value.is_finite())?];

    let (culprit, lacks) = culprit(&mut graph, roots[row], evaluate);
    let written = excerpt(&definition.print(&graph, &[culprit], Notation::Text).formulas[0]);
    let message = format!(
        "`{written}` has no finite {lacks} {place}, in the equation for `{}`; move off that point, or add a small number \
         under the root or to the divisor",
        definition.row_name(row)
    );
    Some(Warning::new("singular", message))
}

/// The innermost part of `root`, on the branches that are taken, whose own value or slope is not finite, and which it is.
fn culprit(graph: &mut Graph, root: Node, evaluate: impl Fn(&Graph, &[Node]) -> Vec<f64>) -> (Node, &'static str) {
    let nodes = graph.reachable(&[root]);
    let triples: Vec<Node> =
        nodes.iter().flat_map(|node| [[*node].as_slice(), &graph.partials(*node)].concat()).collect();
    let numbers = evaluate(graph, &triples);
    let place = |node: Node| nodes.partition_point(|other| *other < node);
    let mut culprits: Vec<Option<(Node, &'static str)>> = Vec::new();
    for (node, own) in nodes.iter().zip(numbers.chunks_exact(3)) {
        let operation = graph.operation(*node);
        let inner = match operation {
            Operation::Select(condition, a, b) => {
                culprits[place(if numbers[3 * place(condition)] != 0.0 { a } else { b })]
            }
            _ => operation.operands().find_map(|operand| culprits[place(operand)]),
        };
        let mut slopes = operation.operands().zip(&own[1..]).filter(|(operand, _)| graph.as_number(*operand).is_none());
        // A whole power's partial derivative is written as a quotient, and is finite all the same.
        let is_whole_power =
            matches!(operation, Operation::Binary(Binary::Power, ..)) && graph.radicand(*node).is_none();
        let is_steep = !is_whole_power && slopes.any(|(_, slope)| !slope.is_finite());
        let lacks = if own[0].is_finite() { is_steep.then_some("slope") } else { Some("value") };
        culprits.push(inner.or(lacks.map(|lacks| (*node, lacks))));
    }
    culprits[nodes.len() - 1].unwrap_or((root, "slope"))
}
