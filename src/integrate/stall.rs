//! Why an integration could not go on, in the user's words.

use crate::error::{Error, ErrorKind};
use crate::graph::short_number;
use crate::model::Definition;

#[derive(Clone, Debug)]
pub struct Stall {
    pub cause: StallCause,
    pub time: f64,
}

#[derive(Clone, Debug)]
pub enum StallCause {
    /// No step is short enough for this state, or it is no longer a number.
    Singular(usize),
    /// This state has used up the steps that a run may take.
    TooManySteps(usize),
    /// This event fires ever more often.
    PilesUp(usize),
    /// The switch that is written so turns ever more often.
    Chatters(String),
    /// The lag that is written so looks into the future, needs more of the past than fits in memory, or needs more than
    /// has been kept.
    NegativeDelay(String),
    LongPast(String),
    ForgottenPast(String),
}

impl Stall {
    #[cold]
    pub fn explain(&self, definition: &Definition) -> Error {
        let time = short_number(self.time);
        let (message, help) = match &self.cause {
            StallCause::Singular(state) => (
                format!(
                    "`{}` blows up or stops being a number at t = {time}, in the equation for `{}`",
                    definition.unknowns[*state].name,
                    definition.equation_name(*state)
                ),
                "check that equation's signs, the starting values, and any division, log or root; with a fixed step, \
                 try more `.substeps(..)`",
            ),
            StallCause::TooManySteps(state) => (
                format!("the equation for `{}` needs too many steps, at t = {time}", definition.equation_name(*state)),
                "the model is stiff, is running away, or is sampled far too coarsely; try `.method(Method::Stiff)`, \
                 a shorter `.sample(..)`, or `.method(Method::Rk4)` with `.substeps(100)`",
            ),
            StallCause::PilesUp(event) => (
                format!("{} piles up at t = {time}: it fires ever more often", definition.events[*event].name),
                "end the run sooner, or give the model a way to come to rest, such as a stiff spring in place of an \
                 impact, or an `if` in the equation in place of a reset to the threshold",
            ),
            StallCause::Chatters(switch) => (
                format!("the switch `{switch}` turns too often to be followed, at t = {time}"),
                "if it turns ever faster, end the run sooner or smooth it, as with `tanh(x/width)` for `sign(x)`; if it \
                 is merely quick, use a shorter `.sample(..)`",
            ),
            StallCause::NegativeDelay(lag) => (
                format!("the delay in `{lag}` is negative or not finite, at t = {time}"),
                "keep its params within bounds, with `in [LOW, HIGH]`",
            ),
            StallCause::LongPast(lag) => (
                format!("the past that `{lag}` needs has grown to the limit of 1 GiB, at t = {time}"),
                "use a longer `.sample(..)`, a looser tolerance or a shorter delay",
            ),
            StallCause::ForgottenPast(lag) => (
                format!("`{lag}` looks further back than the past that was kept, at t = {time}"),
                "the delay has grown far beyond its guess, or events have reset the state too often within it",
            ),
        };
        Error::new(ErrorKind::Diverged, message).with_help(help)
    }
}
