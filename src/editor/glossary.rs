//! The language's own words, each with a line on what it does.

pub type Word = (&'static str, &'static str);

/// Those that begin a statement.
pub const STATEMENTS: [Word; 14] = [
    ("model", "`model NAME`: the model's name"),
    ("const", "`const g = EXPR`: a number that is known"),
    ("param", "`param k = EXPR`: a number to estimate"),
    ("state", "`state x = EXPR`: a state, with its starting value"),
    ("input", "`input u`: a signal that drives the system, from a column of data"),
    ("let", "`let h = EXPR`: shorthand for an expression"),
    ("output", "`output y = EXPR`: a measurement"),
    ("fn", "`fn f(a, b) = EXPR`: a function"),
    ("next", "`next x = EXPR`: a state's value one step on, in a map"),
    ("when", "`when COND then x = EXPR`: an event, at the instant that COND turns true"),
    ("start", "`start EXPR`: the time at which the states have their declared values"),
    ("duration", "`duration EXPR`: the length of a run"),
    ("sample", "`sample EXPR`: the time from one sample to the next"),
    ("observer", "`observer NAME(key = VALUE, ...)`: the observer that commands use"),
];

pub const CLAUSES: [Word; 14] = [
    ("guess", "`guess X`: where an observer starts"),
    ("sd", "`sd X`: the standard deviation of that guess"),
    ("in", "`in [LOW, HIGH]`: the range that estimates stay in"),
    ("noise", "`noise X`: an output's measurement noise or a state's process noise, as a standard deviation"),
    ("drift", "`drift X`: process noise that observers allow for and simulations omit"),
    ("history", "`history X`: the value before the start"),
    ("angle", "The output is in radians, and its errors are wrapped"),
    ("lognormal", "The measurement's logarithm is Gaussian"),
    ("counts", "Whole numbers: Poisson at `noise 0`, and otherwise negative binomial"),
    ("each", "The param has a value of its own in each experiment"),
    ("hold", "The input keeps its last value between samples"),
    ("linear", "The input is a straight line between samples"),
    ("cubic", "The input is a cubic through four samples"),
    ("cyclic", "An index past one end of the array comes back in at the other"),
];

/// Those that can stand in an expression, beside the functions.
pub const IN_EXPRESSIONS: [Word; 10] = [
    ("t", "The time"),
    ("pi", "π"),
    ("inf", "Infinity, for a bound"),
    ("sum", "`sum(j in 1:N, EXPR)`"),
    ("if", "`if COND then A else B`"),
    ("then", "`if COND then A else B`"),
    ("else", "`if COND then A else B`"),
    ("and", "Both conditions hold"),
    ("or", "Either condition holds"),
    ("not", "The condition does not hold"),
];
