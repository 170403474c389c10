//! What either rank test finds: the changes of the unknowns that leave the outputs as they were.

use crate::graph::{Graph, SparseRow};

/// Unknowns that change together unseen, and apart from all others.
pub struct Group {
    /// Places among the model's unknowns, in order.
    pub members: Vec<usize>,
    /// How many independent functions of the parameters among them can be found.
    pub revealed: usize,
}

/// The null space of the outputs' sensitivities, at one point.
pub trait Unseen {
    fn groups(&self) -> Vec<Group>;

    /// For each function of the unknowns, given by its gradient, whether every unseen change leaves it as it was.
    /// The graph's variables and the gradients' columns are places among the unknowns.
    fn spares(&self, graph: &Graph, gradients: &[SparseRow]) -> Vec<bool>;
}

/// The connected sets among some places.
pub fn connected(places: impl Iterator<Item = usize>, are_linked: impl Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
    let mut sets = Vec::<Vec<usize>>::new();
    for place in places {
        let (linked, rest): (Vec<_>, Vec<_>) =
            sets.into_iter().partition(|set| set.iter().any(|other| are_linked(place, *other)));
        sets = rest;
        sets.push([linked.concat(), vec![place]].concat());
    }
    sets.iter_mut().for_each(|set| set.sort_unstable());
    sets
}
