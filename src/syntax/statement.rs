//! Builds statements from pest's pairs.

use super::*;
use crate::text::excerpt;
use pest::iterators::Pairs;

impl Reader {
    pub(super) fn statement(&self, pair: Pair<Rule>) -> Result<Statement, Problem> {
        let rule = pair.as_rule();
        let span = self.span(&pair);
        let mut parts = pair.into_inner();
        let first = take(&mut parts);
        Ok(match rule {
            Rule::model => Statement::Model { title: self.name(&take(&mut parts)), start: span.start },
            Rule::setting => Statement::Setting { word: self.name(&first), value: self.number(take(&mut parts))? },
            Rule::observer => Statement::Observer(self.observer(take(&mut parts))?),
            Rule::declarations => {
                let kind = Kind::ALL.into_iter().find(|kind| kind.word() == first.as_str()).unwrap_or(Kind::Let);
                Statement::Declarations(parts.map(|part| self.declaration(kind, part)).collect::<Result<_, _>>()?)
            }
            Rule::function => {
                let name = self.name(&take(&mut parts));
                let body = self.number(take(&mut parts.by_ref().rev()))?;
                Statement::Function(Function { name, arguments: parts.map(|part| self.name(&part)).collect(), body })
            }
            Rule::event => Statement::Event(self.event(parts)?),
            Rule::map => Statement::Equation(self.equation(true, take(&mut parts), take(&mut parts))?),
            Rule::flow => {
                let value = take(&mut parts.by_ref().rev());
                let prime = take(&mut parts.clone().rev());
                if parts.count() > 1 || prime.as_str() == "″" {
                    let state = excerpt(first.as_str().trim_end());
                    let help = format!("add a velocity state: `state v = 0`, then `{state}' = v` and `v' = ...`");
                    let span = self.span(&first).to(self.span(&prime));
                    return Err(Problem::new(span, "an equation gives only a first derivative").help(help));
                }
                Statement::Equation(self.equation(false, first, value)?)
            }
            _ => {
                let state = excerpt(&first.as_str()[1..]);
                let problem = Problem::new(self.span(&first), "a derivative is written with a prime");
                return Err(problem.help(format!("write `{state}' = ...`")));
            }
        })
    }

    pub(super) fn observer(&self, pair: Pair<Rule>) -> Result<ObserverCall, Problem> {
        let mut parts = pair.into_inner();
        let name = self.name(&take(&mut parts));
        let key = |key: Pair<Rule>| {
            let mut parts = key.into_inner();
            Ok((self.name(&take(&mut parts)), self.number(take(&mut parts))?))
        };
        Ok(ObserverCall { name, keys: parts.map(key).collect::<Result<_, _>>()? })
    }

    pub(super) fn range(&self, pair: Pair<Rule>) -> Result<Range, Problem> {
        let mut parts = pair.into_inner();
        let last = self.number(take(&mut parts.by_ref().rev()))?;
        let first = self.number(take(&mut parts.by_ref().rev()))?;
        Ok(Range { index: parts.next().map(|name| self.name(&name)), first, last })
    }

    fn event(&self, parts: Pairs<Rule>) -> Result<When, Problem> {
        let mut parts = parts.peekable();
        let range = parts.next_if(|part| part.as_rule() == Rule::range).map(|range| self.range(range)).transpose()?;
        let condition = self.condition(take(&mut parts))?;
        let reset = |reset: Pair<Rule>| {
            let mut sides = reset.into_inner();
            self.equation(false, take(&mut sides), take(&mut sides))
        };
        let resets = parts.filter(|part| part.as_rule() == Rule::reset).map(reset).collect::<Result<_, _>>()?;
        Ok(When { range, condition, resets })
    }

    fn equation(&self, is_map: bool, target: Pair<Rule>, value: Pair<Rule>) -> Result<Equation, Problem> {
        let span = self.span(&target);
        let mut parts = target.into_inner();
        let state = self.name(&take(&mut parts));
        let elements = match parts.next() {
            None => Elements::Scalar,
            Some(part) if part.as_rule() == Rule::range => Elements::Range(self.range(part)?),
            Some(part) => Elements::One(self.number(part)?),
        };
        Ok(Equation { is_map, state, elements, target: span, value: self.number(value)? })
    }

    fn declaration(&self, kind: Kind, pair: Pair<Rule>) -> Result<Declaration, Problem> {
        let span = self.span(&pair);
        let mut parts = pair.into_inner();
        let name = self.name(&take(&mut parts));
        let mut declaration = Declaration { kind, name, range: None, value: None, clauses: Vec::new(), span };
        for part in parts {
            match part.as_rule() {
                Rule::range => declaration.range = Some(self.range(part)?),
                Rule::flag => declaration.clauses.push(Clause { word: self.name(&part), value: None }),
                rule @ (Rule::amount | Rule::bounds) => {
                    let span = self.span(&part);
                    let mut parts = part.into_inner();
                    let word = self.name(&take(&mut parts));
                    let value =
                        if rule == Rule::bounds { self.list(parts, span) } else { self.value(take(&mut parts)) };
                    declaration.clauses.push(Clause { word, value: Some(value?) });
                }
                _ => declaration.value = Some(self.value(part)?),
            }
        }
        Ok(declaration)
    }

    fn value(&self, pair: Pair<Rule>) -> Result<Value, Problem> {
        let span = self.span(&pair);
        if pair.as_rule() == Rule::list {
            self.list(pair.into_inner(), span)
        } else {
            self.number(pair).map(Value::Each)
        }
    }

    fn list<'a>(&self, items: impl Iterator<Item = Pair<'a, Rule>>, span: Span) -> Result<Value, Problem> {
        Ok(Value::List(items.map(|item| self.number(item)).collect::<Result<_, _>>()?, span))
    }
}
