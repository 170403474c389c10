//! The syntax tree.

use crate::error::Fix;

/// A range of bytes in the source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }
}

/// Something wrong with the source, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
    /// A second place that matters, and what to say of it.
    pub also: Option<(Span, &'static str)>,
    pub fixes: Vec<Fix>,
}

impl Problem {
    pub fn new(span: Span, message: impl Into<String>) -> Self {
        Problem { span, message: message.into(), help: None, also: None, fixes: Vec::new() }
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    pub fn fixed_by(mut self, fixes: impl IntoIterator<Item = Fix>) -> Self {
        self.fixes.extend(fixes);
        self
    }

    pub fn also(mut self, span: Span, remark: &'static str) -> Self {
        self.also = Some((span, remark));
        self
    }
}

#[derive(Debug, Default)]
pub struct File {
    pub statements: Vec<Statement>,
    pub problems: Vec<Problem>,
    /// The statements that did not parse.
    pub unparsed: Vec<Span>,
    /// Their words. Any of them may be a name that was being declared.
    pub unparsed_words: Vec<String>,
}

#[derive(Debug)]
pub enum Statement {
    Model { title: Name, start: usize },
    Declarations(Vec<Declaration>),
    Function(Function),
    Equation(Equation),
    Event(When),
    Setting { word: Name, value: Expression },
    Observer(ObserverCall),
}

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Const,
    Param,
    State,
    Input,
    Let,
    Output,
}

impl Kind {
    pub const ALL: [Kind; 6] = [Kind::Const, Kind::Param, Kind::State, Kind::Input, Kind::Let, Kind::Output];

    pub fn word(self) -> &'static str {
        ["const", "param", "state", "input", "let", "output"][self as usize]
    }

    /// "a state", "an input".
    pub fn described(self) -> String {
        format!("{} {}", if matches!(self, Kind::Input | Kind::Output) { "an" } else { "a" }, self.word())
    }
}

#[derive(Debug)]
pub struct Declaration {
    pub kind: Kind,
    pub name: Name,
    pub range: Option<Range>,
    pub value: Option<Value>,
    pub clauses: Vec<Clause>,
    pub span: Span,
}

impl Declaration {
    pub fn clause(&self, word: &str) -> Option<&Clause> {
        self.clauses.iter().find(|clause| clause.word.text == word)
    }
}

/// `i in 1:N`, or just `1:N`.
#[derive(Debug)]
pub struct Range {
    pub index: Option<Name>,
    pub first: Expression,
    pub last: Expression,
}

/// One expression for every element, or a list with one for each.
#[derive(Debug)]
pub enum Value {
    Each(Expression),
    List(Vec<Expression>, Span),
}

impl Value {
    pub fn expressions(&self) -> &[Expression] {
        match self {
            Value::Each(expression) => std::slice::from_ref(expression),
            Value::List(expressions, _) => expressions,
        }
    }

    pub fn span(&self) -> Span {
        match self {
            Value::Each(expression) => expression.span,
            Value::List(_, span) => *span,
        }
    }
}

/// `guess 5`, `angle`, or `in [0, 1]`, whose bounds are held as a list.
#[derive(Debug)]
pub struct Clause {
    pub word: Name,
    pub value: Option<Value>,
}

#[derive(Debug)]
pub struct Function {
    pub name: Name,
    pub arguments: Vec<Name>,
    pub body: Expression,
}

#[derive(Debug)]
pub struct Equation {
    pub is_map: bool,
    pub state: Name,
    pub elements: Elements,
    pub target: Span,
    pub value: Expression,
}

/// `when CONDITION then x = ...`, perhaps once for each index of a range.
#[derive(Debug)]
pub struct When {
    pub range: Option<Range>,
    pub condition: Expression,
    pub resets: Vec<Equation>,
}

/// The elements of its state that an equation covers.
#[derive(Debug)]
pub enum Elements {
    Scalar,
    One(Expression),
    Range(Range),
}

#[derive(Debug)]
pub struct ObserverCall {
    pub name: Name,
    pub keys: Vec<(Name, Expression)>,
}

#[derive(Debug)]
pub struct Expression {
    pub form: Form,
    pub span: Span,
}

#[derive(Debug)]
pub enum Form {
    Number(f64),
    Name(String),
    Element(Name, Box<Expression>),
    /// An element's index, and then a time in its past.
    Past(Name, Box<[Expression; 2]>),
    /// Or, if there is no such function, a scalar's past.
    Call(Name, Vec<Expression>),
    Sum(Box<Range>, Box<Expression>),
    Negate(Box<Expression>),
    Not(Box<Expression>),
    /// Operators of one precedence, applied from left to right. A long sum is wide, not deep.
    Chain(Box<Expression>, Vec<(Operator, Expression)>),
    If(Box<[Expression; 3]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}
