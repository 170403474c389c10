//! Turns expressions into graph nodes, inlining functions and `let`s and unrolling sums.
//!
//! Each result carries its value at the declared point and what it depends on. That one mechanism
//! gives declared values, sizes, indices and the `if`s that are decided at compile time.

use super::changes::Changes;
use super::scope::{BuiltIn, Scope};
use crate::graph::{Binary, Graph, NODE_LIMIT, Node, Unary, combine};
use crate::syntax::*;
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

/// The most steps of lowering. Shared terms make no new nodes, so the node limit alone does not bound time.
const STEP_LIMIT: usize = 8 * NODE_LIMIT;
/// A call that took fewer steps is cheaper to repeat than to remember.
const WORTH_REMEMBERING: usize = 128;
const DEEPEST: usize = 400_000;

/// What an expression depends on, as a set of bits.
pub mod uses {
    pub const TIME: u8 = 1;
    pub const INPUT: u8 = 2;
    pub const STATE: u8 = 4;
    /// Something that observers estimate as a parameter.
    pub const UNKNOWN: u8 = 8;
    /// Something that the file declares as a `param`.
    pub const PARAM: u8 = 16;
    /// A const that was made unknown, if only through another const's value.
    pub const FREED: u8 = 32;
    pub const RUN_TIME: u8 = TIME | INPUT | STATE | UNKNOWN;
}

#[derive(Clone, Copy)]
pub struct Lowered {
    pub node: Node,
    pub value: f64,
    pub uses: u8,
    /// A constant part that is not finite, and that no condition guards.
    pub not_finite: Option<Span>,
}

impl Lowered {
    pub fn is_constant(&self) -> bool {
        self.uses & uses::RUN_TIME == 0
    }
}

/// The failure is already among the problems.
#[derive(Clone, Copy)]
pub struct Reported;

pub type Locals<'a> = Vec<(&'a str, Lowered)>;

/// An entry and one of its elements.
pub type Place = (usize, usize);

#[derive(Clone, Copy)]
pub enum Variable {
    Element(Place),
    /// By its place in [`Lowering::lags`].
    Lag(usize),
}

/// The past of an element, as it was first written.
#[derive(Clone, Copy)]
pub struct WrittenLag {
    pub value: Lowered,
    pub delay: Node,
    pub span: Span,
}

/// A function and its arguments.
type Call = (usize, Vec<(Node, u8)>);

#[derive(Clone, Copy, Default)]
pub enum Progress<T> {
    #[default]
    Waiting,
    /// Being worked out, at this place in `Lowering::pending`.
    Pending(usize),
    Done(Result<T, Reported>),
}

impl<T> Progress<T> {
    pub fn done(self) -> Option<T> {
        if let Progress::Done(outcome) = self { outcome.ok() } else { None }
    }
}

/// What is known so far of one declaration.
#[derive(Default)]
pub struct Entry {
    pub size: Progress<usize>,
    pub elements: Vec<Progress<Lowered>>,
    pub schedules: FxHashMap<usize, Node>,
    /// The starting values that name parameters or inputs.
    pub initials: FxHashMap<usize, Node>,
}

pub struct Lowering<'a> {
    pub scope: &'a Scope<'a>,
    pub changes: &'a Changes,
    pub graph: Graph,
    pub problems: Vec<Problem>,
    pub entries: Vec<Entry>,
    /// What each graph variable after the first, which is time, stands for.
    pub variables: Vec<Variable>,
    /// The lags, by their element and their time.
    pub lags: IndexMap<(Place, Node), WrittenLag>,
    /// The values being worked out, outermost first. `None` is an array's size.
    pub pending: Vec<(usize, Option<usize>)>,
    pub exhausted: bool,
    calls: FxHashMap<Call, Result<Lowered, Reported>>,
    reported: FxHashSet<usize>,
    steps: usize,
    depth: usize,
}

impl<'a> Lowering<'a> {
    pub fn new(scope: &'a Scope<'a>, changes: &'a Changes, problems: Vec<Problem>) -> Self {
        Lowering {
            scope,
            changes,
            graph: Graph::default(),
            problems,
            entries: scope.declarations.iter().map(|_| Entry::default()).collect(),
            variables: Vec::new(),
            lags: IndexMap::new(),
            pending: Vec::new(),
            exhausted: false,
            calls: FxHashMap::default(),
            reported: FxHashSet::default(),
            steps: 0,
            depth: 0,
        }
    }

    /// Records a problem, once for each place however many elements share it.
    pub fn fail<T>(&mut self, span: Span, message: String, help: impl Into<String>) -> Result<T, Reported> {
        self.report(Problem::new(span, message).help(help))
    }

    pub fn report<T>(&mut self, problem: Problem) -> Result<T, Reported> {
        if self.reported.insert(problem.span.start) {
            self.problems.push(problem);
        }
        Err(Reported)
    }

    /// Counts `steps` of work against the limits.
    pub fn spend(&mut self, steps: usize, span: Span) -> Result<(), Reported> {
        self.steps = self.steps.saturating_add(steps);
        if self.exhausted {
            return Err(Reported);
        }
        self.exhausted = self.steps > STEP_LIMIT || self.graph.overflowed() || self.depth > DEEPEST;
        if !self.exhausted {
            return Ok(());
        }
        let message = if self.depth > DEEPEST {
            "definitions depend on each other in too long a chain"
        } else {
            "the model grows past 5 million graph nodes once its arrays, sums and functions are written out"
        };
        self.fail(span, message.into(), "use smaller arrays and sums, or nest functions less deeply")
    }

    pub fn literal(&mut self, value: f64) -> Lowered {
        Lowered { node: self.graph.number(value), value, uses: 0, not_finite: None }
    }

    pub fn lower(&mut self, expression: &'a Expression, locals: &mut Locals<'a>) -> Result<Lowered, Reported> {
        self.spend(1, expression.span)?;
        self.depth += 1;
        let lowered = deeper(|| self.lower_form(expression, locals));
        self.depth -= 1;
        lowered.map(|mut lowered| {
            if lowered.is_constant() {
                lowered.not_finite =
                    lowered.not_finite.or(Some(expression.span)).filter(|_| !lowered.value.is_finite());
            }
            lowered
        })
    }

    fn lower_form(&mut self, expression: &'a Expression, locals: &mut Locals<'a>) -> Result<Lowered, Reported> {
        match &expression.form {
            Form::Number(value) => Ok(self.literal(*value)),
            Form::Name(name) => match (locals.iter().rev().find(|local| local.0 == name), name.as_str()) {
                (Some(local), _) => Ok(local.1),
                (_, "pi") => Ok(self.literal(std::f64::consts::PI)),
                (_, "inf") => Ok(self.literal(f64::INFINITY)),
                (_, "t") => {
                    Ok(Lowered { node: self.graph.variable(0), value: 0.0, uses: uses::TIME, not_finite: None })
                }
                _ => {
                    let entry = self.entry(name, false)?;
                    self.size(entry)?;
                    self.element(entry, 0, expression.span)
                }
            },
            Form::Element(name, index) => {
                let entry = self.entry(&name.text, true)?;
                let position = self.whole_number(index, locals, "an index")?;
                let element = self.locate(entry, position, index.span)?;
                self.element(entry, element, expression.span)
            }
            Form::Call(name, arguments) if self.scope.is_interp(name) => self.interp(arguments, locals),
            Form::Past(name, parts) => {
                let entry = self.entry(&name.text, true)?;
                let position = self.whole_number(&parts[0], locals, "an index")?;
                let element = self.locate(entry, position, parts[0].span)?;
                self.past((entry, element), &parts[1], expression.span, locals)
            }
            Form::Call(name, arguments) if self.scope.is_past(name) => {
                let [time] = arguments.as_slice() else { return Err(Reported) };
                let entry = self.entry(&name.text, false)?;
                self.size(entry)?;
                self.past((entry, 0), time, expression.span, locals)
            }
            Form::Call(name, arguments) => self.call(name, arguments, locals),
            Form::Sum(range, term) => {
                let mut terms = Vec::new();
                self.for_each(range, locals, |lowering, _, locals| {
                    lowering.lower(term, locals).map(|term| terms.push(term))
                })?;
                Ok(combine(&terms, &mut |a, b| self.binary(Binary::Add, a, b)).unwrap_or_else(|| self.literal(0.0)))
            }
            Form::Negate(inner) => self.lower(inner, locals).map(|inner| self.unary(Unary::Negate, inner)),
            Form::Not(inner) => self.lower(inner, locals).map(|inner| self.unary(Unary::Not, inner)),
            Form::Chain(first, rest) => self.chain(first, rest, locals),
            Form::If(parts) => self.choice(parts, locals),
        }
    }

    /// Runs `body` with the range's index bound to each of its values.
    pub fn for_each(
        &mut self,
        range: &'a Range,
        locals: &mut Locals<'a>,
        mut body: impl FnMut(&mut Self, i64, &mut Locals<'a>) -> Result<(), Reported>,
    ) -> Result<(), Reported> {
        let first = self.whole_number(&range.first, locals, "the start of a range")?;
        let last = self.whole_number(&range.last, locals, "the end of a range")?;
        let count = (last - first + 1).max(0) as usize;
        self.spend(if count > NODE_LIMIT { usize::MAX } else { count }, range.first.span.to(range.last.span))?;
        for position in first..=last {
            let outer = locals.len();
            locals.extend(range.index.as_ref().map(|index| (&*index.text, self.literal(position as f64))));
            let outcome = body(self, position, locals);
            locals.truncate(outer);
            outcome?;
        }
        Ok(())
    }

    pub fn whole_number(
        &mut self,
        expression: &'a Expression,
        locals: &mut Locals<'a>,
        role: &str,
    ) -> Result<i64, Reported> {
        let Lowered { value, uses, .. } = self.lower(expression, locals)?;
        if uses & uses::FREED != 0 {
            let message = format!("a const that sets {role} cannot be made unknown");
            self.fail(expression.span, message, "leave it known")
        } else if uses & uses::RUN_TIME != 0 {
            self.fail(
                expression.span,
                format!("{role} must be known at compile time"),
                "use only numbers and consts here",
            )
        } else if value.fract() != 0.0 {
            self.fail(
                expression.span,
                format!("{role} must be a whole number, but this is {value}"),
                "round it with `floor`",
            )
        } else {
            Ok(value.clamp(-1e18, 1e18) as i64)
        }
    }

    fn chain(
        &mut self,
        first: &'a Expression,
        rest: &'a [(Operator, Expression)],
        locals: &mut Locals<'a>,
    ) -> Result<Lowered, Reported> {
        let mut total = self.lower(first, locals)?;
        if rest.len() > 32 && matches!(rest[0].0, Operator::Add | Operator::Subtract) {
            let mut terms = vec![total];
            for (operator, operand) in rest {
                let term = self.lower(operand, locals)?;
                terms.push(if *operator == Operator::Add { term } else { self.unary(Unary::Negate, term) });
            }
            return combine(&terms, &mut |a, b| self.binary(Binary::Add, a, b)).ok_or(Reported);
        }
        for (operator, operand) in rest {
            // A condition that is already settled drops the rest, as in `i > 1 and x[i-1] > 0`.
            if total.is_constant() && matches!((operator, total.value), (Operator::And, 0.0) | (Operator::Or, 1.0)) {
                break;
            }
            let mut right = self.lower(operand, locals)?;
            if *operator == Operator::Power && right.is_constant() {
                right.node = self.graph.number(right.value);
            }
            total = match operator {
                Operator::Or => self.binary(Binary::Or, total, right),
                Operator::And => self.binary(Binary::And, total, right),
                Operator::Less => self.binary(Binary::Less, total, right),
                Operator::AtMost => self.binary(Binary::LessOrEqual, total, right),
                Operator::Greater => self.binary(Binary::Less, right, total),
                Operator::AtLeast => self.binary(Binary::LessOrEqual, right, total),
                Operator::Equal => self.binary(Binary::Equal, total, right),
                Operator::Unequal => self.binary(Binary::NotEqual, total, right),
                Operator::Add => self.binary(Binary::Add, total, right),
                Operator::Subtract => self.binary(Binary::Subtract, total, right),
                Operator::Multiply => self.binary(Binary::Multiply, total, right),
                Operator::Divide => self.binary(Binary::Divide, total, right),
                Operator::Power => self.binary(Binary::Power, total, right),
            };
        }
        Ok(total)
    }

    fn choice(
        &mut self,
        [test, then, otherwise]: &'a [Expression; 3],
        locals: &mut Locals<'a>,
    ) -> Result<Lowered, Reported> {
        let test = self.lower(test, locals)?;
        if test.is_constant() {
            let taken = self.lower(if test.value != 0.0 { then } else { otherwise }, locals)?;
            return Ok(Lowered { uses: taken.uses | test.uses, ..taken });
        }
        let then = self.lower(then, locals);
        let otherwise = self.lower(otherwise, locals);
        let then = then?;
        let otherwise = otherwise?;
        Ok(Lowered {
            node: self.graph.select(test.node, then.node, otherwise.node),
            value: if test.value != 0.0 { then.value } else { otherwise.value },
            uses: test.uses | then.uses | otherwise.uses,
            not_finite: None,
        })
    }

    fn call(&mut self, name: &Name, arguments: &'a [Expression], locals: &mut Locals<'a>) -> Result<Lowered, Reported> {
        let values: Vec<Lowered> =
            arguments.iter().map(|argument| self.lower(argument, locals)).collect::<Result<_, _>>()?;
        let Some(&index) = self.scope.function_names.get(&*name.text) else {
            return match (BuiltIn::named(&name.text), values.as_slice()) {
                (Some(BuiltIn::Unary(unary)), [value]) => Ok(self.unary(unary, *value)),
                (Some(BuiltIn::Binary(binary)), _) => {
                    combine(&values, &mut |a, b| self.binary(binary, a, b)).ok_or(Reported)
                }
                _ => Err(Reported),
            };
        };
        let function = self.scope.functions[index];
        if function.arguments.len() != values.len() || self.scope.recursive.contains(&index) {
            return Err(Reported);
        }
        let key = (index, values.iter().map(|value| (value.node, value.uses)).collect());
        if let Some(known) = self.calls.get(&key) {
            return *known;
        }
        let steps_before = self.steps;
        self.spend(8, name.span)?;
        let mut bound = function.arguments.iter().map(|argument| &*argument.text).zip(values).collect();
        let result = self.lower(&function.body, &mut bound);
        if result.is_err() || self.steps - steps_before > WORTH_REMEMBERING {
            self.calls.insert(key, result);
        }
        result
    }

    fn unary(&mut self, unary: Unary, a: Lowered) -> Lowered {
        Lowered { node: self.graph.unary(unary, a.node), value: unary.apply(a.value), ..a }
    }

    pub fn binary(&mut self, binary: Binary, a: Lowered, b: Lowered) -> Lowered {
        let guards = matches!(binary, Binary::Min | Binary::Max) || binary >= Binary::Less;
        Lowered {
            node: self.graph.binary(binary, a.node, b.node),
            value: binary.apply(a.value, b.value),
            uses: a.uses | b.uses,
            not_finite: a.not_finite.or(b.not_finite).filter(|_| !guards),
        }
    }
}
