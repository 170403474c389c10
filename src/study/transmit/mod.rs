//! `transmit`: text carried on a parameter of a chaotic sender, through a noisy channel, to an observer.

mod builder;
mod figure;
mod result;

pub use builder::Transmission;
pub use result::Reception;
