//! Reads a recording for a model, and puts it on the model's scale.
//!
//! A model has no units, so a column headed `ms` or `mV` can be meant either way. It stays as written unless the user
//! says otherwise, or the model at its guesses is plainly on the converted scale. `probe` runs the model through the
//! recording on each scale that it might be, `evidence` compares what it does with what the data do, and `choice`
//! decides. `read` has the public functions that do all this, and a [`Feed`] does it for a stream.

mod choice;
mod evidence;
mod feed;
mod probe;
mod read;
mod thresholds;

pub use feed::Feed;
