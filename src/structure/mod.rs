//! What the form of the equations says: how they split, what they can be immersed in, and which unknowns
//! the outputs can reveal.

mod immersed;
mod immersion;
mod observability;
mod singularity;
mod split;

pub use immersed::{Coordinate, Immersed, Immersion};
pub use observability::{Observability, caveats};
pub use singularity::singularity;
pub use split::Split;

/// Algebra is done only on models of up to this many states and parameters.
const LARGEST_FOR_ALGEBRA: usize = 24;
/// Nor is it done on larger graphs than this.
const MOST_NODES_FOR_ALGEBRA: usize = 5000;

fn is_small(definition: &crate::model::Definition) -> bool {
    definition.unknowns.len() <= LARGEST_FOR_ALGEBRA && definition.graph.len() <= MOST_NODES_FOR_ALGEBRA
}

const TOO_LARGE: &str = "the equations are too large to expand";
const WITHOUT_DELAYS: &str = "it is defined for equations with no delays";
