//! Expressions as text that parses back to the same values, or as LaTeX.
//!
//! A graph can stand for an exponentially long formula, so a long expression that is used twice gets
//! a name and is printed once.

use super::{Binary, Graph, Node, Operation, Unary};
use rustc_hash::FxHashMap;

/// How formulas are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notation {
    /// The `.chaos` language.
    Text,
    /// LaTeX, for use with `amsmath`.
    Latex,
}

/// How tightly a printed expression holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    If,
    Or,
    And,
    Comparison,
    Sum,
    /// Begins with a minus sign, which may stand before a product but not after an operator.
    Negated,
    Product,
    Power,
    Atom,
}

const SHARED_LENGTH: usize = 60;
const LONGEST: usize = 2000;

/// Prints nodes of one graph.
pub struct Printer<'a> {
    pub graph: &'a Graph,
    pub notation: Notation,
    pub variable_name: &'a dyn Fn(usize) -> String,
    /// The names that the user gave to subexpressions.
    pub labels: &'a [(String, Node)],
    /// Whether a name is in use, and so cannot be given to a subexpression.
    pub is_taken: &'a dyn Fn(&str) -> bool,
}

/// Formulas, and the named subexpressions that they use, each defined before its first use.
pub struct Printed {
    pub formulas: Vec<String>,
    pub definitions: Vec<(String, String)>,
}

type Pieces = FxHashMap<Node, (String, Binding)>;

impl Printer<'_> {
    /// Formulas as text with no named parts, or `None` if they would be too long for that.
    pub fn in_full(graph: &Graph, variable_name: &dyn Fn(usize) -> String, roots: &[Node]) -> Option<Vec<String>> {
        let printer = Printer { graph, notation: Notation::Text, variable_name, labels: &[], is_taken: &|_| false };
        let printed = printer.print_within(roots, LONGEST);
        printed.definitions.is_empty().then_some(printed.formulas)
    }

    pub fn print(&self, roots: &[Node]) -> Printed {
        self.print_within(roots, SHARED_LENGTH)
    }

    fn print_within(&self, roots: &[Node], shared_length: usize) -> Printed {
        let nodes = self.graph.reachable(roots);
        let mut uses = vec![0_u32; self.graph.len()];
        let operands = nodes.iter().flat_map(|node| self.graph.operation(*node).operands());
        operands.chain(roots.iter().copied()).for_each(|node| uses[node.index()] += 1);
        let labels: FxHashMap<Node, &String> = self.labels.iter().map(|(name, node)| (*node, name)).collect();
        let mut fresh_names = (1..).map(|count| format!("w{count}")).filter(|name| !(self.is_taken)(name));

        let mut pieces = Pieces::default();
        let mut definitions = Vec::new();
        for node in nodes {
            let operation = self.graph.operation(node);
            let (text, binding) = self.piece(operation, &pieces);
            let nameable = operation.operands().next().is_some() && !operation.is_condition();
            let unwieldy = text.len() > if uses[node.index()] > 1 { shared_length } else { LONGEST };
            let name = match labels.get(&node) {
                Some(label) if nameable => Some(label.to_string()),
                _ if nameable && unwieldy => fresh_names.next(),
                _ => None,
            };
            for operand in operation.operands() {
                uses[operand.index()] -= 1;
                if uses[operand.index()] == 0 {
                    pieces.remove(&operand);
                }
            }
            let piece = match name.map(|name| self.name(&name)) {
                Some(name) => {
                    definitions.push((name.clone(), text));
                    (name, Binding::Atom)
                }
                None => (text, binding),
            };
            pieces.insert(node, piece);
        }
        Printed { formulas: roots.iter().map(|root| pieces[root].0.clone()).collect(), definitions }
    }

    fn name(&self, name: &str) -> String {
        if self.notation == Notation::Latex { latex_name(name) } else { name.to_string() }
    }

    fn bracket(&self, text: &str) -> String {
        if self.notation == Notation::Latex { format!("\\left({text}\\right)") } else { format!("({text})") }
    }

    fn call(&self, function: &str, arguments: &str) -> (String, Binding) {
        let text = match (self.notation, function) {
            (Notation::Text, _) => format!("{function}({arguments})"),
            (_, "sqrt") => format!("\\sqrt{{{arguments}}}"),
            (_, "abs") => format!("\\left|{arguments}\\right|"),
            (_, "floor") => format!("\\left\\lfloor {arguments}\\right\\rfloor"),
            _ => format!("\\operatorname{{{function}}}{}", self.bracket(arguments)),
        };
        (text, Binding::Atom)
    }

    fn piece(&self, operation: Operation, pieces: &Pieces) -> (String, Binding) {
        let latex = self.notation == Notation::Latex;
        let plain = |node: Node| pieces[&node].0.as_str();
        let at_least = |node: Node, binding: Binding| {
            if pieces[&node].1 >= binding { plain(node).to_string() } else { self.bracket(plain(node)) }
        };
        match operation {
            Operation::Number(bits) => self.number(f64::from_bits(bits)),
            Operation::Variable(variable) => (self.name(&(self.variable_name)(variable as usize)), Binding::Atom),
            Operation::Unary(Unary::Negate, a) => (format!("-{}", at_least(a, Binding::Product)), Binding::Negated),
            Operation::Unary(Unary::Not, a) => {
                (format!("{} {}", if latex { "\\lnot" } else { "not" }, self.bracket(plain(a))), Binding::And)
            }
            Operation::Unary(unary, a) => self.call(unary.name(), plain(a)),
            Operation::Select(condition, a, b) if latex => {
                let condition = plain(condition);
                let a = plain(a);
                let b = plain(b);
                let cases = format!("{a} & \\text{{if }} {condition} \\\\ {b} & \\text{{otherwise}}");
                (format!("\\begin{{cases}} {cases} \\end{{cases}}"), Binding::If)
            }
            Operation::Select(condition, a, b) => {
                (format!("if {} then {} else {}", plain(condition), at_least(a, Binding::Or), plain(b)), Binding::If)
            }
            Operation::Binary(binary, a, b) => {
                let (binding, left, right) = match binary {
                    Binary::Divide if latex => {
                        return (format!("\\frac{{{}}}{{{}}}", plain(a), plain(b)), Binding::Power);
                    }
                    Binary::Power if latex => {
                        return (format!("{{{}}}^{{{}}}", at_least(a, Binding::Atom), plain(b)), Binding::Power);
                    }
                    Binary::Atan2 | Binary::Min | Binary::Max | Binary::Mod => {
                        return self.call(binary.name(), &format!("{}, {}", plain(a), plain(b)));
                    }
                    Binary::Add | Binary::Subtract => (Binding::Sum, Binding::Sum, Binding::Product),
                    Binary::Multiply | Binary::Divide => (Binding::Product, Binding::Product, Binding::Power),
                    Binary::Power => (Binding::Power, Binding::Atom, Binding::Atom),
                    Binary::And => (Binding::And, Binding::And, Binding::Comparison),
                    Binary::Or => (Binding::Or, Binding::Or, Binding::And),
                    _ => (Binding::Comparison, Binding::Sum, Binding::Sum),
                };
                (format!("{}{}{}", at_least(a, left), self.operator(binary), at_least(b, right)), binding)
            }
        }
    }

    fn operator(&self, binary: Binary) -> String {
        match (self.notation, binary) {
            (Notation::Latex, Binary::Multiply) => " \\cdot ".into(),
            (Notation::Latex, Binary::LessOrEqual) => " \\le ".into(),
            (Notation::Latex, Binary::Equal) => " = ".into(),
            (Notation::Latex, Binary::NotEqual) => " \\ne ".into(),
            (Notation::Latex, Binary::And) => " \\land ".into(),
            (Notation::Latex, Binary::Or) => " \\lor ".into(),
            (_, Binary::Multiply | Binary::Divide | Binary::Power) => binary.name().into(),
            _ => format!(" {} ", binary.name()),
        }
    }

    fn number(&self, value: f64) -> (String, Binding) {
        let latex = self.notation == Notation::Latex;
        let magnitude = value.abs();
        let digits = match magnitude {
            _ if value.is_nan() => return ("0/0".into(), Binding::Product),
            std::f64::consts::PI => if latex { "\\pi" } else { "pi" }.to_string(),
            _ if latex => latex_number(magnitude),
            0.0 | 1e-4..1e15 => magnitude.to_string(),
            _ => format!("{magnitude:e}"),
        };
        let binding = if digits.contains("\\times") { Binding::Product } else { Binding::Atom };
        if value < 0.0 { (format!("-{digits}"), Binding::Negated) } else { (digits, binding) }
    }
}

/// A number to six significant digits, for people to read.
pub fn short_number(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    match rounded.abs() {
        0.0 | 1e-4..1e7 => (rounded + 0.0).to_string(),
        _ => format!("{rounded:e}"),
    }
}

/// A [`short_number`] as mathematics.
pub fn latex_number(value: f64) -> String {
    let digits = short_number(value);
    match digits.split_once('e') {
        Some((mantissa, exponent)) => format!("{mantissa} \\times 10^{{{exponent}}}"),
        None if value.is_nan() => "\\mathrm{NaN}".into(),
        None => digits.replace("inf", "\\infty"),
    }
}

const GREEK: &str = "αalpha βbeta γgamma δdelta εepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu µmu νnu ξxi πpi \
    ρrho σsigma τtau υupsilon φphi ϕphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΦPhi ΨPsi ΩOmega";

/// `theta` for θ.
pub fn greek_name(letter: char) -> Option<&'static str> {
    GREEK.split_whitespace().find_map(|entry| entry.strip_prefix(letter))
}

/// A name as mathematics: `theta1` is θ₁, `V_C1` has the subscript C1, and `x[3]` is x₃. In `x(t - tau)` each name is set so.
pub fn latex_name(name: &str) -> String {
    let is_apart = |letter: char| "()+-*/^, ".contains(letter);
    if name.contains('(') {
        let typeset = |part: &str| {
            let word = part.trim_end_matches(is_apart);
            let is_name = word.starts_with(|letter: char| !letter.is_ascii_digit());
            (if is_name { latex_name(word) } else { word.into() }) + &part[word.len()..].replace('*', " \\cdot ")
        };
        return name.split_inclusive(is_apart).map(typeset).collect();
    }
    let (name, index) = name.split_once('[').map_or((name, ""), |(name, rest)| (name, rest.trim_end_matches(']')));
    let (stem, subscript) = match name.split_once('_') {
        Some((stem, subscript)) if !stem.is_empty() && !subscript.is_empty() => (stem, subscript),
        _ => name.split_at(name.trim_end_matches(|letter: char| letter.is_ascii_digit()).len()),
    };
    let parts: Vec<String> = [subscript, index].into_iter().filter(|part| !part.is_empty()).map(latex_word).collect();
    if parts.is_empty() { latex_word(stem) } else { format!("{}_{{{}}}", latex_word(stem), parts.join(",")) }
}

fn latex_word(word: &str) -> String {
    let mut letters = GREEK.split_whitespace().map(|entry| entry.split_at(2));
    match letters.find(|(letter, spelled)| word == *letter || word == *spelled) {
        Some((_, spelled)) => format!("\\{spelled}"),
        None if word.bytes().all(|byte| byte.is_ascii_digit()) || (word.len() == 1 && word != "_") => word.to_string(),
        None if word.is_ascii() => format!("\\mathit{{{}}}", word.replace('_', "\\_")),
        None => format!("\\text{{{}}}", word.replace('_', "\\_")),
    }
}
