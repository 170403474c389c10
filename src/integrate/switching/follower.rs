//! What a solver tells whoever carries tangents along with its state.

use crate::integrate::interval::Interval;

/// An instant of a run.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    /// Those of the model's [pieces](super::Pieces).
    pub values: &'a [f64],
    pub interval: &'a Interval<'a>,
    pub offset: f64,
}

/// A step along one piece.
pub struct Stretch<'a> {
    /// Where it starts, though only the parameters and modes among the values are up to date.
    pub start: Place<'a>,
    pub length: f64,
    /// Whether it begins one of the interval's equal steps.
    pub begins_step: bool,
    /// Whether the method is implicit.
    pub is_stiff: bool,
    /// Gives the states at a time from the start.
    pub dense_output: &'a mut dyn FnMut(f64, &mut [f64]),
}

/// One of the things that happen at an instant, in their order.
#[derive(Clone, Copy)]
pub enum Happening {
    /// The state has come to a switch's surface, whose argument has this rate, and the switch is about to turn.
    Meets { switch: usize, rate: f64 },
    /// What has just changed has made an event due.
    Triggers(usize),
    /// An event is about to reset the states.
    Fires(usize),
    /// The switch has turned or the event has fired, and the modes are up to date.
    Leaves,
    /// Nothing more happens at this instant.
    Settled,
}

pub trait Follower {
    fn stretch(&mut self, stretch: Stretch);

    fn note(&mut self, happening: Happening, place: Place);
}

/// For a state with no tangents.
impl Follower for () {
    #[inline]
    fn stretch(&mut self, _: Stretch) {}

    #[inline]
    fn note(&mut self, _: Happening, _: Place) {}
}
