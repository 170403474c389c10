//! Wild values, which are set aside as if they had not been measured.
//!
//! It takes two steps, so that they spoil neither the inference of scales and noise levels nor the search.
//!
//! 1. `suspects` are the values that stand far from their neighbours. No model is needed to see that.
//! 2. Once a model has been run on the rest, a `review` takes back those that it explains, and sets aside any others that
//!    it shows to be wild. The run and the review are repeated until nothing changes.
//!
//! A [`Screen`] holds the recordings and the marks on them. A stream cannot wait for a review, and has a [`Lookout`].

mod lookout;
mod review;
mod screen;
mod suspects;
mod thresholds;

pub use lookout::Lookout;
pub use review::Expected;
pub use screen::{Screen, outlier_warning};
