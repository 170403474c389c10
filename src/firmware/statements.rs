//! Assignments of graph nodes, as the body of a C function.
//!
//! Each node that is used twice, has a name or grows long becomes a constant, in the graph's order. Sums and products keep
//! their brackets, so C rounds them as the library does.

use super::names::Namespace;
use crate::graph::{Binary, Graph, Node, Operation, Unary};
use rustc_hash::FxHashMap;
use std::fmt::Write;

/// A longer expression gets a name.
const LONGEST: usize = 70;

/// Where a variable's value is found. If it has a name, it is first read into a constant of that name.
pub struct Source {
    pub name: Option<String>,
    pub place: String,
}

pub struct Statements<'a> {
    pub graph: &'a mut Graph,
    pub source: &'a dyn Fn(usize) -> Source,
    /// The names that some nodes should have, which are in `taken`.
    pub labels: Vec<(String, Node)>,
    pub taken: Namespace,
    /// The function's parameters, each of which must be used.
    pub parameters: &'a [&'a str],
}

/// How tightly an expression holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Loose,
    Sum,
    Negated,
    Product,
    Atom,
}

type Piece = (String, Binding);

impl Statements<'_> {
    /// Every value is computed before any target is written, so a target may also be a source.
    pub fn assigning(mut self, targets: &[(String, Node)]) -> String {
        let all: Vec<Node> = targets.iter().chain(&self.labels).map(|(_, node)| *node).collect();
        let all = self.graph.rewrite(&all, in_terms_of_c);
        let (roots, labelled) = all.split_at(targets.len());
        let labels: FxHashMap<Node, &String> =
            labelled.iter().copied().zip(self.labels.iter().map(|label| &label.0)).collect();
        let graph = &*self.graph;
        let nodes = graph.reachable(roots);
        let mut uses = vec![0; graph.len()];
        nodes.iter().flat_map(|node| graph.operation(*node).operands()).for_each(|node| uses[node.index()] += 1);
        let overwrites = |node: &Node| match graph.operation(*node) {
            Operation::Variable(variable) => {
                let place = (self.source)(variable as usize).place;
                targets.iter().any(|(target, _)| *target == place)
            }
            _ => false,
        };
        // A root that counts as used twice is computed ahead of the assignments.
        let weight = if nodes.iter().any(overwrites) { 2 } else { 1 };
        roots.iter().for_each(|root| uses[root.index()] += weight);

        let mut reads = String::new();
        let mut body = String::new();
        let mut pieces: FxHashMap<Node, Piece> = FxHashMap::default();
        let mut count = 0;
        for node in nodes {
            let operation = graph.operation(node);
            let (name, piece) = match operation {
                Operation::Number(bits) => (None, number(f64::from_bits(bits))),
                Operation::Variable(variable) => {
                    let Source { name, place } = (self.source)(variable as usize);
                    if let Some(name) = &name {
                        let _ = writeln!(reads, "    const double {name} = {place};");
                    }
                    let is_copied = name.is_none() && weight > 1 && roots.contains(&node);
                    (is_copied.then(|| self.taken.claim("copy")), (name.unwrap_or(place), Binding::Atom))
                }
                _ => {
                    let piece = expression(operation, &pieces);
                    let fresh = || {
                        count += 1;
                        self.taken.claim(&format!("w{count}"))
                    };
                    let needs_name = uses[node.index()] > 1 || piece.0.len() > LONGEST;
                    (labels.get(&node).map(|label| label.to_string()).or_else(|| needs_name.then(fresh)), piece)
                }
            };
            if let Some(name) = &name {
                let kind = if operation.is_condition() { "int" } else { "double" };
                let _ = writeln!(body, "    const {kind} {name} = {};", piece.0);
            }
            pieces.insert(node, name.map_or(piece, |name| (name, Binding::Atom)));
        }
        for ((target, _), root) in targets.iter().zip(roots) {
            let _ = writeln!(body, "    {target} = {};", pieces[root].0);
        }
        let text = reads + &body;
        let is_used =
            |name: &&&str| text.split(|letter| !super::names::is_identifier_part(letter)).any(|word| word == **name);
        let unused = self.parameters.iter().filter(|name| !is_used(name)).map(|name| format!("    (void){name};\n"));
        (unused.collect::<String>() + &text).trim_end().to_string()
    }
}

/// Replaces the operations that C has no spelling for.
fn in_terms_of_c(graph: &mut Graph, operation: Operation) -> Option<Node> {
    match operation {
        Operation::Binary(Binary::Power, base, exponent) => Some(graph.expanded_power(base, exponent)),
        Operation::Unary(unary @ (Unary::Sign | Unary::Step), argument) => Some(graph.expanded_jump(unary, argument)),
        _ => None,
    }
}

/// A `double` that reads back to the same bits.
pub fn literal(value: f64) -> String {
    match value {
        _ if value.is_nan() => "NAN".into(),
        f64::INFINITY => "INFINITY".into(),
        f64::NEG_INFINITY => "-INFINITY".into(),
        _ => format!("{value:?}"),
    }
}

fn number(value: f64) -> Piece {
    (literal(value), if value < 0.0 { Binding::Negated } else { Binding::Atom })
}

fn expression(operation: Operation, pieces: &FxHashMap<Node, Piece>) -> Piece {
    let at_least = |node: Node, binding: Binding| match &pieces[&node] {
        (text, own) if *own >= binding => text.clone(),
        (text, _) => format!("({text})"),
    };
    let plain = |node: Node| &pieces[&node].0;
    let call = |function: &str| {
        let arguments: Vec<&str> = operation.operands().map(|node| plain(node).as_str()).collect();
        (format!("{function}({})", arguments.join(", ")), Binding::Atom)
    };
    let infix = |a: Node, operator: &str, b: Node, [left, right, own]: [Binding; 3]| {
        (format!("{} {operator} {}", at_least(a, left), at_least(b, right)), own)
    };
    use Binding::*;
    match operation {
        Operation::Unary(Unary::Negate, a) => (format!("-{}", at_least(a, Product)), Negated),
        Operation::Unary(Unary::Not, a) => (format!("!{}", at_least(a, Atom)), Loose),
        Operation::Unary(Unary::Abs, _) => call("fabs"),
        Operation::Unary(unary, _) => call(unary.name()),
        Operation::Select(condition, a, b) => {
            (format!("{} ? {} : {}", at_least(condition, Atom), at_least(a, Sum), at_least(b, Sum)), Loose)
        }
        Operation::Binary(Binary::Equal, a, b) if a == b => (format!("!isnan({})", plain(a)), Loose),
        Operation::Binary(Binary::NotEqual, a, b) if a == b => (format!("isnan({})", plain(a)), Atom),
        Operation::Binary(binary, a, b) => match binary {
            Binary::Add | Binary::Subtract => infix(a, binary.name(), b, [Sum, Product, Sum]),
            Binary::Multiply | Binary::Divide => infix(a, binary.name(), b, [Product, Atom, Product]),
            Binary::Power => call("pow"),
            Binary::Atan2 => call("atan2"),
            Binary::Min => call("fmin"),
            Binary::Max => call("fmax"),
            Binary::Mod => call("modulo"),
            Binary::And => infix(a, "&&", b, [Atom, Atom, Loose]),
            Binary::Or => infix(a, "||", b, [Atom, Atom, Loose]),
            _ => infix(a, binary.name(), b, [Sum, Sum, Loose]),
        },
        Operation::Number(_) | Operation::Variable(_) => unreachable!("a leaf has no operands"),
    }
}
