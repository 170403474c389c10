//! The sizes and values of declarations, worked out on first use so that their order does not matter.

use super::lower::{Locals, Lowered, Lowering, Place, Progress, Reported, Variable, uses};
use super::names::cycle_text;
use crate::graph::{Node, short_number};
use crate::syntax::*;
use crate::text::counted;
use rustc_hash::FxHashMap;

pub const STATE_LIMIT: usize = 100_000;
const ARRAY_LIMIT: usize = 1_000_000;

impl<'a> Lowering<'a> {
    /// A wrong name has been reported by the check of names.
    pub fn entry(&self, name: &str, indexed: bool) -> Result<usize, Reported> {
        let entry = self.scope.values.get(name).copied();
        entry.filter(|entry| self.scope.declarations[*entry].range.is_some() == indexed).ok_or(Reported)
    }

    pub fn element_name(&self, entry: usize, element: usize) -> String {
        let Declaration { name, range, .. } = self.scope.declarations[entry];
        if range.is_some() { format!("{}[{}]", name.text, element + 1) } else { name.text.clone() }
    }

    /// An element's kind, after the overrides `known` and `unknown`.
    pub fn kind(&self, entry: usize, element: usize) -> Kind {
        let Declaration { name, kind, .. } = self.scope.declarations[entry];
        match self.changes.find(&["known", "unknown"], &name.text, element).map(|change| change.action.as_str()) {
            Some("known") if *kind == Kind::Param => Kind::Const,
            Some("unknown") if *kind == Kind::Const => Kind::Param,
            _ => *kind,
        }
    }

    pub fn size(&mut self, entry: usize) -> Result<usize, Reported> {
        let declaration = self.scope.declarations[entry];
        match self.entries[entry].size {
            Progress::Done(size) => return size,
            Progress::Pending(start) => return self.cycle(start, declaration.name.span),
            Progress::Waiting => self.entries[entry].size = Progress::Pending(self.pending.len()),
        }
        self.pending.push((entry, None));
        let size = declaration.range.as_ref().map_or(Ok(1), |range| self.array_size(range, declaration.kind));
        self.pending.pop();
        self.entries[entry].size = Progress::Done(size);
        self.entries[entry].elements = vec![Progress::Waiting; size.unwrap_or(0)];
        size
    }

    fn array_size(&mut self, range: &'a Range, kind: Kind) -> Result<usize, Reported> {
        if self.whole_number(&range.first, &mut Locals::new(), "a size")? != 1 {
            return self.fail(range.first.span, "indices start at 1".into(), "declare the array over `1:N`");
        }
        let size = self.whole_number(&range.last, &mut Locals::new(), "a size")?;
        let (limit, items) = if kind == Kind::State { (STATE_LIMIT, "states") } else { (ARRAY_LIMIT, "elements") };
        if !(1..=limit as i64).contains(&size) {
            let message = format!("an array cannot have {} elements", short_number(size as f64));
            return self.fail(range.last.span, message, format!("use from 1 to {limit} {items}"));
        }
        self.spend(8 * size as usize, range.last.span).map(|()| size as usize)
    }

    /// The element, counted from 0, that an index counted from 1 picks.
    pub fn locate(&mut self, entry: usize, index: i64, span: Span) -> Result<usize, Reported> {
        let size = self.size(entry)? as i64;
        let declaration = self.scope.declarations[entry];
        if (1..=size).contains(&index) || declaration.clause("cyclic").is_some() {
            return Ok((index - 1).rem_euclid(size) as usize);
        }
        let message = format!("index {index} is out of range: `{}` runs from 1 to {size}", declaration.name.text);
        self.fail(span, message, "keep the index in range, or declare the array `cyclic` to make it wrap round")
    }

    /// What an element's name means in an expression. `span` is the place that asks.
    pub fn element(&mut self, entry: usize, element: usize, span: Span) -> Result<Lowered, Reported> {
        match self.entries[entry].elements[element] {
            Progress::Done(value) => return value,
            Progress::Pending(start) => return self.cycle(start, span),
            Progress::Waiting => self.entries[entry].elements[element] = Progress::Pending(self.pending.len()),
        }
        self.pending.push((entry, Some(element)));
        let value = self.work_out(entry, element);
        self.pending.pop();
        self.entries[entry].elements[element] = Progress::Done(value);
        value
    }

    fn cycle<T>(&mut self, start: usize, span: Span) -> Result<T, Reported> {
        let name = |&(entry, element): &(usize, Option<usize>)| match element {
            Some(element) => self.element_name(entry, element),
            None => format!("the size of {}", self.scope.declarations[entry].name.text),
        };
        let names: Vec<String> = self.pending[start..].iter().take(11).map(name).collect();
        self.fail(
            span,
            format!("these definitions form a cycle: {}", cycle_text(&names)),
            "give one of them a value of its own",
        )
    }

    fn work_out(&mut self, entry: usize, element: usize) -> Result<Lowered, Reported> {
        let declared = self.scope.declarations[entry].kind;
        let kind = self.kind(entry, element);
        let (value, uses) = if kind == Kind::Input {
            (0.0, uses::INPUT)
        } else {
            let (lowered, span) = self.written(entry, element, "set")?.ok_or(Reported)?;
            if matches!(kind, Kind::Let | Kind::Output) {
                return Ok(lowered);
            }
            let mut allowed = lowered;
            if kind == Kind::Param && lowered.uses & uses::TIME != 0 && self.is_changed(entry, element, "set") {
                self.entries[entry].schedules.insert(element, lowered.node);
                allowed.uses &= !uses::TIME;
            }
            if kind == Kind::State && lowered.uses & uses::TIME == 0 {
                self.keep_initial((entry, element), lowered);
                // No input has a value yet, so the number is only a stand-in.
                if lowered.uses & uses::INPUT != 0 && !allowed.value.is_finite() {
                    allowed.value = 0.0;
                }
                allowed.uses &= !uses::INPUT;
            }
            if declared == Kind::Const && lowered.uses & (uses::STATE | uses::PARAM) != 0 {
                return self.fail(
                    span,
                    "a const can use only numbers and other consts".into(),
                    "declare it with `let` or `param`",
                );
            }
            let value = self.fixed(allowed, span, &format!("the value of `{}`", self.element_name(entry, element)))?;
            let as_written = if declared == Kind::Param { uses::PARAM } else { 0 };
            match (kind, declared) {
                (Kind::State, _) => (value, uses::STATE),
                (Kind::Param, Kind::Const) => (value, uses::UNKNOWN | uses::FREED),
                (Kind::Param, _) => (value, uses::UNKNOWN | as_written),
                _ => (value, as_written | lowered.uses & uses::FREED),
            }
        };
        self.variables.push(Variable::Element((entry, element)));
        Ok(Lowered { node: self.graph.variable(self.variables.len()), value, uses, not_finite: None })
    }

    fn is_changed(&self, entry: usize, element: usize, action: &str) -> bool {
        self.changes.find(&[action], &self.scope.declarations[entry].name.text, element).is_some()
    }

    /// An element's value (`set`) or one of its clauses, from the overrides or else from the file.
    pub fn written(&mut self, entry: usize, element: usize, word: &str) -> Result<Option<(Lowered, Span)>, Reported> {
        let declaration = self.scope.declarations[entry];
        let in_file =
            if word == "set" { Some(&declaration.value) } else { declaration.clause(word).map(|clause| &clause.value) };
        let changed =
            self.changes.find(&[word], &declaration.name.text, element).and_then(|change| change.value.as_ref());
        let expression = match (changed, in_file.and_then(Option::as_ref)) {
            (Some(expression), _) | (None, Some(Value::Each(expression))) => expression,
            (None, None) => return Ok(None),
            (None, Some(Value::List(items, span))) => {
                let size = self.size(entry)?;
                let name = &declaration.name.text;
                if declaration.range.is_none() {
                    let help = format!("declare it as `{name}[1:{}]`", items.len());
                    return self.fail(*span, format!("`{name}` is not an array, so it takes no list"), help);
                } else if items.len() != size {
                    let message = format!("this list has {}, but `{name}` has {size}", counted(items.len(), "value"));
                    return self.fail(*span, message, "give one value for each element");
                }
                &items[element]
            }
        };
        Ok(Some((self.lower_for(entry, element, expression)?, expression.span)))
    }

    /// Adds to `given` the value of each element that an equation or a reset covers. `twice` is said of one that has two.
    pub fn equation(
        &mut self,
        equation: &'a Equation,
        twice: &str,
        locals: &mut Locals<'a>,
        given: &mut FxHashMap<Place, (Node, Span)>,
    ) -> Result<(), Reported> {
        let entry = self.entry(&equation.state.text, !matches!(equation.elements, Elements::Scalar))?;
        let mut define = |lowering: &mut Self, index: i64, locals: &mut Locals<'a>| {
            let place = (entry, lowering.locate(entry, index, equation.target)?);
            let lowered = lowering.lower(&equation.value, locals)?;
            let Some((_, first)) = given.insert(place, (lowering.running(lowered)?, equation.target)) else {
                return Ok(());
            };
            let problem = Problem::new(equation.target, format!("`{}` {twice}", lowering.element_name(entry, place.1)));
            lowering.report(problem.also(first, "the first is here").help("keep one"))
        };
        match &equation.elements {
            Elements::Scalar => define(self, 1, locals),
            Elements::Range(range) => self.for_each(range, locals, define),
            Elements::One(index) => {
                let index = self.whole_number(index, locals, "an index")?;
                define(self, index, locals)
            }
        }
    }

    /// Lowers a part of a declaration, with its index bound to the element.
    pub fn lower_for(&mut self, entry: usize, element: usize, expression: &'a Expression) -> Result<Lowered, Reported> {
        let index = self.scope.declarations[entry].range.as_ref().and_then(|range| range.index.as_ref());
        let mut locals = index.map(|index| (&*index.text, self.literal((element + 1) as f64))).into_iter().collect();
        self.lower(expression, &mut locals)
    }

    /// The number of an expression that is evaluated once. It may be infinite.
    pub fn evaluated(&mut self, lowered: Lowered, span: Span, subject: &str) -> Result<f64, Reported> {
        if lowered.uses & (uses::TIME | uses::INPUT) != 0 {
            let message = format!("{subject} is evaluated once, so it cannot use `t` or an input");
            return self.fail(span, message, "a quantity that changes with time is a `let`");
        }
        Ok(lowered.value)
    }

    /// The finite number of an expression that is evaluated once.
    pub fn fixed(&mut self, lowered: Lowered, span: Span, subject: &str) -> Result<f64, Reported> {
        match self.evaluated(lowered, span, subject)? {
            value if value.is_finite() => Ok(value),
            value => self.fail(span, format!("{subject} is not finite: it comes to {value}"), NOT_FINITE_HELP),
        }
    }

    /// The node of an expression that is evaluated as the model runs.
    pub fn running(&mut self, lowered: Lowered) -> Result<Node, Reported> {
        match lowered.not_finite {
            None => Ok(lowered.node),
            Some(span) => self.fail(span, "this constant is not finite".into(), NOT_FINITE_HELP),
        }
    }
}

const NOT_FINITE_HELP: &str = "look for a division by zero, an overflow, or the log or root of a negative number";
