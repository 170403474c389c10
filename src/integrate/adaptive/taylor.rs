//! An adaptive Taylor method. One kernel gives every coefficient, and the series is its own dense output.
//!
//! The order is a little above −½ ln(tolerance), at which the work is least, and the step is the one that makes
//! the last terms well under the tolerance. No step is ever rejected.

use super::method::{AdaptiveMethod, ErrorScale, Singular};
use super::thresholds::TINY;
use crate::error::Result;
use crate::graph::{Binary, Node, Term, Tracer, Unary};
use crate::integrate::clock::Clock;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::kernel::{Assignments, Compiler, Kernel, Layout};
use std::ops::Range;

/// The last terms are this share of the tolerance, since the errors of many steps add up.
const MARGIN: f64 = 0.01;
/// A state that is only now leaving zero is measured against its terms this far into the interval.
const EARLY: f64 = 0.01;

#[derive(Clone)]
pub struct Taylor {
    /// Gives the coefficients, degree by degree, with time in units of the clock's step.
    expand: Kernel,
    /// Sets the states to the series' value at `reach`.
    sum: Kernel,
    frame: Vec<f64>,
    clock: Clock,
    series: Range<usize>,
    /// One over each state's size, and the sums over states of the last two coefficients in those units.
    weights: Range<usize>,
    tails: Range<usize>,
    reach: usize,
    /// That of the last step, whose end the states have yet to be set to.
    last_reach: Option<f64>,
    /// The time in which the first argument of a root would fall to 0 at its present rate.
    time_to_root: usize,
    order: usize,
    /// The logarithm of the step as a share of the radius of convergence.
    log_share: f64,
    /// Whether the series ends before the order does, as that of a falling body, so that any step is exact.
    is_exact: bool,
}

pub fn order(tolerance: f64) -> usize {
    (-0.5 * tolerance.ln()).ceil() as usize + 3
}

impl Taylor {
    /// About how many operations the kernel has.
    pub fn operations(equations: Equations, tolerance: f64) -> usize {
        equations.operations() * order(tolerance).pow(2) / 6
    }

    pub fn new(equations: Equations, tolerance: f64, compiler: &Compiler) -> Result<Taylor> {
        let definition = equations.definition;
        let order = order(tolerance);
        let mut layout = Layout::default();
        let tracer = Tracer::default();
        let states = definition.state_count();
        let unknowns = tracer.variables(layout.block(definition.unknowns.len()));
        let clock = Clock::new(&mut layout, definition);
        let series = layout.block((order + 1) * states);
        let weights = layout.block(states);
        let tails = layout.block(2);
        let reach = layout.slot();
        let time_to_root = layout.slot();

        let slopes = Term::nodes(&equations.slopes(&unknowns, &clock));
        let unit = tracer.variable(clock.step).node;
        let coefficients = tracer.graph().taylor_series(&slopes, clock.offset, unit, order);
        let of_degree = |degree: usize| tracer.terms(coefficients.iter().map(|series| series[degree]).collect());
        let mut expand = Assignments::of(&series, &(0..=order).flat_map(of_degree).collect::<Vec<_>>());
        let magnitudes = |degree: usize| {
            of_degree(degree).into_iter().map(|coefficient| coefficient.unary(Unary::Abs)).collect::<Vec<_>>()
        };
        expand.set_all(
            &tails,
            &[order - 1, order].map(|degree| tracer.dot(&magnitudes(degree), &tracer.variables(weights.clone()))),
        );
        expand.set(time_to_root, shortest_time_to_root(&tracer, &slopes, clock.offset));
        let value = |state: usize| {
            estrin(
                series.clone().skip(state).step_by(states).map(|slot| tracer.variable(slot)).collect(),
                tracer.variable(reach),
            )
        };
        let sum = Assignments::of(&(0..states), &(0..states).map(value).collect::<Vec<_>>());

        let expand = compiler.compile(&tracer, &expand)?;
        let sum = compiler.compile(&tracer, &sum)?;
        let log_share = (MARGIN * tolerance).log2() / order as f64;
        Ok(Taylor {
            expand,
            sum,
            frame: layout.frame(),
            clock,
            series,
            weights,
            tails,
            reach,
            last_reach: None,
            time_to_root,
            order,
            log_share,
            is_exact: coefficients.iter().all(|series| series[order / 2..].iter().all(|node| *node == Node::ZERO)),
        })
    }

    /// The logarithm of the radius of convergence in the cases that the kernel's own sums do not cover, and the
    /// state that limits it. It is NaN if a coefficient is not finite.
    #[cold]
    fn careful_radius(&self, scale: &ErrorScale) -> (f64, usize) {
        let series = &self.frame[self.series.clone()];
        let count = self.weights.len();
        let radius = |state: usize| {
            let magnitude = |degree: usize| series[degree * count + state].abs();
            let early =
                (1..=self.order / 2).map(|degree| magnitude(degree) * EARLY.powi(degree as i32)).fold(0.0, f64::max);
            // Symmetry can make the last terms vanish, and then the last that does not stands in for them. That is only a
            // precaution, and must not keep a state that moves steadily from ever passing 0.
            let last = (1..=self.order).rev().find(|degree| magnitude(*degree) != 0.0);
            let has_ended = last.is_some_and(|degree| degree <= self.order / 2);
            let size =
                if has_ended { scale.usual_size(state, series[state]) } else { scale.size(state, series[state]) };
            let size = if size > TINY { size } else { early };
            let logarithm = last
                .filter(|_| size > 0.0)
                .map_or(f64::INFINITY, |degree| (size.log2() - magnitude(degree).log2()) / degree as f64);
            if (0..=self.order).all(|degree| magnitude(degree).is_finite()) { logarithm } else { -f64::NAN }
        };
        (0..count).map(|state| (radius(state), state)).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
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
fn estrin<'t>(mut terms: Vec<Term<'t>>, at: Term<'t>) -> Term<'t> {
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

impl AdaptiveMethod for Taylor {
    fn restart(&mut self, values: &[f64], interval: &Interval, _: f64) {
        self.last_reach = None;
        self.frame[..values.len()].copy_from_slice(values);
        self.clock.load(&mut self.frame, interval);
    }

    fn step(&mut self, time: f64, limit: f64, scale: &mut ErrorScale) -> Result<f64, Singular> {
        if let Some(reach) = self.last_reach.take() {
            self.frame[self.reach] = reach;
            self.sum.run(&mut self.frame);
        }
        let (states, weights) = self.frame.split_at_mut(self.weights.start);
        scale.accept(states);
        weights[..self.weights.len()]
            .iter_mut()
            .zip(states)
            .enumerate()
            .for_each(|(state, (weight, value))| *weight = 1.0 / scale.size(state, *value));
        self.frame[self.clock.offset] = time;
        self.expand.run(&mut self.frame);

        let unit = self.frame[self.clock.step];
        let [lower, higher] = [0, 1].map(|index| self.frame[self.tails.start + index]);
        let radii =
            [rough_log2(lower) * (-1.0 / (self.order - 1) as f64), rough_log2(higher) * (-1.0 / self.order as f64)];
        let mut reach = rough_exp2(self.log_share + if radii[0] < radii[1] { radii[0] } else { radii[1] });
        if self.is_exact {
            reach = f64::INFINITY;
        } else if !(TINY..f64::INFINITY).contains(&(lower + higher)) || scale.is_negligible(reach * unit, time) {
            let (radius, state) = self.careful_radius(scale);
            reach = (self.log_share + radius).exp2();
            scale.worst = state;
            if scale.is_negligible(reach * unit, time) {
                return Err(Singular(state));
            }
        }
        let mut step = reach * unit;
        let time_to_root = self.frame[self.time_to_root];
        if time_to_root < step && scale.is_negligible(time_to_root, time) {
            return Err(Singular(scale.worst));
        }
        let longest = scale.longest_step().min(limit - time).min(time_to_root);
        if step > longest {
            step = longest;
            reach = longest / unit;
        }
        self.last_reach = Some(reach);
        Ok(step)
    }

    fn sample(&mut self, offset: f64, state: &mut [f64]) {
        self.frame[self.reach] = offset / self.frame[self.clock.step];
        self.sum.run(&mut self.frame);
        state.iter_mut().zip(&self.frame).for_each(|(value, sampled)| *value = *sampled);
    }
}
