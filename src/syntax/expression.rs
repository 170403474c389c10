//! Gives a flat run of operands and operators its shape, and keeps conditions and numbers apart.

use super::*;
use pest::iterators::Pairs;
use std::iter::Peekable;

/// The deepest nesting of signs, powers and `if`s. The tree is dropped by recursion, so it must be shallow.
const DEEPEST: usize = 2000;

/// Precedence, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
    Power,
}

/// An infix operator, its own level, and the level of its right operand.
fn infix(rule: Rule) -> Option<(Operator, Level, Level)> {
    let comparison = |operator| (operator, Level::Comparison, Level::Sum);
    Some(match rule {
        Rule::or_word => (Operator::Or, Level::Or, Level::And),
        Rule::and_word => (Operator::And, Level::And, Level::Not),
        Rule::less => comparison(Operator::Less),
        Rule::at_most => comparison(Operator::AtMost),
        Rule::greater => comparison(Operator::Greater),
        Rule::at_least => comparison(Operator::AtLeast),
        Rule::equal => comparison(Operator::Equal),
        Rule::unequal => comparison(Operator::Unequal),
        Rule::plus => (Operator::Add, Level::Sum, Level::Product),
        Rule::minus => (Operator::Subtract, Level::Sum, Level::Product),
        Rule::times => (Operator::Multiply, Level::Product, Level::Sign),
        Rule::divide => (Operator::Divide, Level::Product, Level::Sign),
        Rule::power => (Operator::Power, Level::Power, Level::Sign),
        _ => return None,
    })
}

impl Reader {
    /// An expression that must be a number.
    pub(super) fn number(&self, pair: Pair<Rule>) -> Result<Expression, Problem> {
        number(self.expression(pair, 0)?)
    }

    /// An expression that must be a condition.
    pub(super) fn condition(&self, pair: Pair<Rule>) -> Result<Expression, Problem> {
        condition(self.expression(pair, 0)?)
    }

    fn expression(&self, pair: Pair<Rule>, depth: usize) -> Result<Expression, Problem> {
        let mut run = Run { reader: self, tokens: pair.into_inner().peekable() };
        let expression = run.at_level(Level::Or, depth)?;
        match run.tokens.next() {
            None => Ok(expression),
            Some(stray) => {
                Err(Problem::new(self.span(&stray), format!("this `{}` belongs to no `if`", stray.as_str()))
                    .help("write `if CONDITION then A else B`"))
            }
        }
    }
}

struct Run<'r, 'a> {
    reader: &'r Reader,
    tokens: Peekable<Pairs<'a, Rule>>,
}

impl Run<'_, '_> {
    /// Reads as far as the operators are no looser than `loosest`.
    fn at_level(&mut self, loosest: Level, depth: usize) -> Result<Expression, Problem> {
        let mut left = deeper(|| self.operand(depth + 1))?;
        while let Some((_, level, _)) = self.next_operator().filter(|(_, level, _)| *level >= loosest) {
            let check = if level <= Level::And { condition } else { number };
            let first = check(left)?;
            let mut rest = Vec::new();
            let mut span = first.span;
            while let Some((operator, _, right)) = self.next_operator().filter(|next| next.1 == level) {
                let token = take(&mut self.tokens);
                if level == Level::Comparison && !rest.is_empty() {
                    let problem = Problem::new(self.reader.span(&token), "comparisons cannot be chained");
                    return Err(problem.help("write `a < b and b < c`"));
                }
                let operand = check(self.at_level(right, depth + 1)?)?;
                span = span.to(operand.span);
                rest.push((operator, operand));
            }
            left = Expression { form: Form::Chain(Box::new(first), rest), span };
        }
        Ok(left)
    }

    fn next_operator(&mut self) -> Option<(Operator, Level, Level)> {
        infix(self.tokens.peek()?.as_rule())
    }

    fn operand(&mut self, depth: usize) -> Result<Expression, Problem> {
        let token = take(&mut self.tokens);
        let reader = self.reader;
        let mut span = reader.span(&token);
        if depth > DEEPEST {
            let problem = Problem::new(span, format!("operators are nested more than {DEEPEST} deep"));
            return Err(problem.help("name the inner parts with `let`"));
        }
        let mut rest = |run: &mut Self, level| run.at_level(level, depth).inspect(|inner| span = span.to(inner.span));
        let inner = |pair| number(reader.expression(pair, depth)?);
        let form = match token.as_rule() {
            Rule::plus => number(rest(self, Level::Sign)?)?.form,
            Rule::minus => Form::Negate(Box::new(number(rest(self, Level::Sign)?)?)),
            Rule::not_word => Form::Not(Box::new(condition(rest(self, Level::Not)?)?)),
            Rule::if_word => {
                let test = condition(rest(self, Level::Or)?)?;
                self.expect(Rule::then_word, "then", reader.span(&token))?;
                let then = number(rest(self, Level::Or)?)?;
                self.expect(Rule::else_word, "else", reader.span(&token))?;
                Form::If(Box::new([test, then, number(rest(self, Level::Or)?)?]))
            }
            Rule::number => match token.as_str().replace('−', "-").parse::<f64>() {
                Ok(value) if value.is_finite() => Form::Number(value),
                _ => return Err(Problem::new(span, "this number is not finite").help("the largest is about 1.8e308")),
            },
            Rule::name => Form::Name(normalize(token.as_str())),
            rule => {
                let mut parts = token.into_inner();
                let first = take(&mut parts);
                match rule {
                    Rule::group => reader.expression(first, depth)?.form,
                    Rule::sum => Form::Sum(Box::new(reader.range(first)?), Box::new(inner(take(&mut parts))?)),
                    Rule::element => match (inner(take(&mut parts))?, parts.next()) {
                        (index, None) => Form::Element(reader.name(&first), Box::new(index)),
                        (index, Some(time)) => Form::Past(reader.name(&first), Box::new([index, inner(time)?])),
                    },
                    _ => Form::Call(reader.name(&first), parts.map(inner).collect::<Result<_, _>>()?),
                }
            }
        };
        Ok(Expression { form, span })
    }

    fn expect(&mut self, rule: Rule, word: &str, opening: Span) -> Result<(), Problem> {
        let missing =
            || Problem::new(opening, format!("this `if` has no `{word}`")).help("write `if CONDITION then A else B`");
        self.tokens.next_if(|token| token.as_rule() == rule).map(drop).ok_or_else(missing)
    }
}

fn is_condition(expression: &Expression) -> bool {
    use Operator::*;
    match &expression.form {
        Form::Not(_) => true,
        Form::Chain(_, rest) => !matches!(rest[0].0, Add | Subtract | Multiply | Divide | Power),
        _ => false,
    }
}

fn number(expression: Expression) -> Result<Expression, Problem> {
    if is_condition(&expression) {
        let problem = Problem::new(expression.span, "this is a condition, but a number is needed here");
        return Err(problem.help("write `if CONDITION then 1 else 0`"));
    }
    Ok(expression)
}

fn condition(expression: Expression) -> Result<Expression, Problem> {
    if !is_condition(&expression) {
        let problem = Problem::new(expression.span, "this is a number, but a condition is needed here");
        return Err(problem.help("compare it with something, as in `x > 0`"));
    }
    Ok(expression)
}
