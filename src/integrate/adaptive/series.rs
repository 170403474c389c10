//! The Taylor series of a step, as assignments on a frame, and how far it reaches.
//!
//! The order is a little above −½ ln(tolerance), at which the work is least, and the step is the one that makes
//! the last terms well under the tolerance. No step is ever rejected.

use crate::graph::{Binary, Node, Term, Tracer, Unary};
use crate::integrate::clock::Clock;
use crate::integrate::equations::Equations;
use crate::kernel::{Assignments, Layout};
use std::ops::Range;

/// The last terms are this share of the tolerance, since the errors of many steps add up.
const MARGIN: f64 = 0.01;

/// The slots of a frame that begins with the states and parameters. Time is in units of the clock's step.
#[derive(Clone)]
pub struct Series {
    pub clock: Clock,
    /// Degree by degree.
    pub coefficients: Range<usize>,
    /// One over each state's size, and the sums over states of the last two coefficients in those units.
    pub weights: Range<usize>,
    pub tails: [usize; 2],
    /// Where the series is summed.
    pub reach: usize,
    /// The time in which the first argument of a root would fall to 0 at its present rate.
    pub time_to_root: usize,
    pub order: usize,
    /// The logarithm of the step as a share of the radius of convergence.
    pub log_share: f64,
    /// Whether the series ends before the order does, as that of a falling body, so that any step is exact.
    pub is_exact: bool,
}

pub fn order(tolerance: f64) -> usize {
    (-0.5 * tolerance.ln()).ceil() as usize + 3
}

impl Series {
    /// About how many operations it takes.
    pub fn operations(equations: Equations, tolerance: f64) -> usize {
        equations.operations() * order(tolerance).pow(2) / 6
    }

    /// The first assignments give the coefficients, and the second set the states to the series' value at the reach.
    pub fn trace(
        tracer: &Tracer,
        layout: &mut Layout,
        equations: Equations,
        tolerance: f64,
    ) -> (Series, [Assignments; 2]) {
        let definition = equations.definition;
        let order = order(tolerance);
        let states = definition.state_count();
        let unknowns = tracer.variables(layout.block(definition.unknowns.len()));
        let clock = Clock::new(layout, definition);
        let slopes = Term::nodes(&equations.slopes(&unknowns, &clock));
        let unit = tracer.variable(clock.step).node;
        let by_state = tracer.graph().taylor_series(&slopes, clock.offset, unit, order);
        let series = Series {
            clock,
            coefficients: layout.block((order + 1) * states),
            weights: layout.block(states),
            tails: [layout.slot(), layout.slot()],
            reach: layout.slot(),
            time_to_root: layout.slot(),
            order,
            log_share: (MARGIN * tolerance).log2() / order as f64,
            is_exact: by_state.iter().all(|own| own[order / 2..].iter().all(|node| *node == Node::ZERO)),
        };

        let of_degree = |degree: usize| tracer.terms(by_state.iter().map(|own| own[degree]).collect());
        let mut expand = Assignments::of(&series.coefficients, &(0..=order).flat_map(of_degree).collect::<Vec<_>>());
        for (slot, degree) in series.tails.into_iter().zip([order - 1, order]) {
            let magnitudes: Vec<Term> = of_degree(degree).into_iter().map(|own| own.unary(Unary::Abs)).collect();
            expand.set(slot, tracer.dot(&magnitudes, &tracer.variables(series.weights.clone())));
        }
        expand.set(series.time_to_root, shortest_time_to_root(tracer, &slopes, series.clock.offset));
        let value = |state: usize| {
            estrin(series.of_state(state).map(|slot| tracer.variable(slot)).collect(), tracer.variable(series.reach))
        };
        let sum = Assignments::of(&(0..states), &(0..states).map(value).collect::<Vec<_>>());
        (series, [expand, sum])
    }

    /// The slots of one state's coefficients.
    pub fn of_state(&self, state: usize) -> impl Iterator<Item = usize> + use<> {
        self.coefficients.clone().skip(state).step_by(self.weights.len())
    }

    /// The step that these tails allow. They must be finite, and not both 0.
    #[inline]
    pub fn reach_of(&self, [lower, higher]: [f64; 2]) -> f64 {
        let radii =
            [rough_log2(lower) * (-1.0 / (self.order - 1) as f64), rough_log2(higher) * (-1.0 / self.order as f64)];
        rough_exp2(self.log_share + if radii[0] < radii[1] { radii[0] } else { radii[1] })
    }
}

/// Where `h′ = −√h` reaches 0 the series of √h goes smoothly on to negative values, so its terms give no warning.
fn shortest_time_to_root<'t>(tracer: &'t Tracer, slopes: &[Node], time: usize) -> Term<'t> {
    let mut graph = tracer.graph();
    let radicands: Vec<Node> = graph.reachable(slopes).into_iter().filter_map(|node| graph.radicand(node)).collect();
    let speed = |variable: usize| slopes.get(variable).copied().or((variable == time).then_some(Node::ONE));
    let rates = graph.tangents(&radicands, |variable| speed(variable).map(|speed| (0, speed)).into_iter().collect());
    drop(graph);
    let mut shortest = tracer.number(f64::INFINITY);
    for (radicand, rate) in tracer.terms(radicands).into_iter().zip(rates) {
        let Some((_, rate)) = rate.first() else { continue };
        let time = -radicand / tracer.term(*rate);
        shortest = time.is_positive().binary(Binary::And, time.less(shortest)).select(time, shortest);
    }
    shortest
}

/// A polynomial as a tree of pairs, whose branches a processor can work on at once. The constant is added
/// last, so that it is rounded once.
pub fn estrin<'t>(mut terms: Vec<Term<'t>>, at: Term<'t>) -> Term<'t> {
    let constant = terms.remove(0);
    let mut power = at;
    while terms.len() > 1 {
        terms = terms.chunks(2).map(|pair| pair.get(1).map_or(pair[0], |higher| pair[0] + *higher * power)).collect();
        power = power * power;
    }
    constant + terms[0] * at
}

/// log₂ to within 0.09, and its inverse to within 6%, which is all that a step size needs.
#[inline]
fn rough_log2(value: f64) -> f64 {
    value.to_bits() as i64 as f64 / (1_u64 << 52) as f64 - 1023.0
}

#[inline]
fn rough_exp2(power: f64) -> f64 {
    f64::from_bits(((power + 1023.0) * (1_u64 << 52) as f64) as i64 as u64)
}
