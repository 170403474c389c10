//! An adaptive Taylor method. One kernel gives every coefficient, and the series is its own dense output.

use super::method::{AdaptiveMethod, ErrorScale, Singular};
use super::series::Series;
use super::thresholds::TINY;
use crate::error::Result;
use crate::graph::Tracer;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::kernel::{Compiler, Kernel, Layout};

/// A state that is only now leaving zero is measured against its terms this far into the interval.
const EARLY: f64 = 0.01;

#[derive(Clone)]
pub struct Taylor {
    series: Series,
    expand: Kernel,
    sum: Kernel,
    frame: Vec<f64>,
    /// That of the last step, whose end the states have yet to be set to.
    last_reach: Option<f64>,
}

impl Taylor {
    pub fn new(equations: Equations, tolerance: f64, compiler: &Compiler) -> Result<Taylor> {
        let mut layout = Layout::default();
        let tracer = Tracer::default();
        let (series, [expand, sum]) = Series::trace(&tracer, &mut layout, equations, tolerance);
        Ok(Taylor {
            series,
            expand: compiler.compile(&tracer, &expand)?,
            sum: compiler.compile(&tracer, &sum)?,
            frame: layout.frame(),
            last_reach: None,
        })
    }

    /// The logarithm of the radius of convergence in the cases that the kernel's own sums do not cover, and the
    /// state that limits it. It is NaN if a coefficient is not finite.
    #[cold]
    fn careful_radius(&self, scale: &ErrorScale) -> (f64, usize) {
        let series = &self.frame[self.series.coefficients.clone()];
        let count = self.series.weights.len();
        let radius = |state: usize| {
            let magnitude = |degree: usize| series[degree * count + state].abs();
            let early = (1..=self.series.order / 2)
                .map(|degree| magnitude(degree) * EARLY.powi(degree as i32))
                .fold(0.0, f64::max);
            // Symmetry can make the last terms vanish, and then the last that does not stands in for them. That is only a
            // precaution, and must not keep a state that moves steadily from ever passing 0.
            let last = (1..=self.series.order).rev().find(|degree| magnitude(*degree) != 0.0);
            let has_ended = last.is_some_and(|degree| degree <= self.series.order / 2);
            let size =
                if has_ended { scale.usual_size(state, series[state]) } else { scale.size(state, series[state]) };
            let size = if size > TINY { size } else { early };
            let logarithm = last
                .filter(|_| size > 0.0)
                .map_or(f64::INFINITY, |degree| (size.log2() - magnitude(degree).log2()) / degree as f64);
            if (0..=self.series.order).all(|degree| magnitude(degree).is_finite()) { logarithm } else { -f64::NAN }
        };
        (0..count).map(|state| (radius(state), state)).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
    }
}

impl AdaptiveMethod for Taylor {
    fn restart(&mut self, values: &[f64], interval: &Interval, _: f64) {
        self.last_reach = None;
        self.frame[..values.len()].copy_from_slice(values);
        self.series.clock.load(&mut self.frame, interval);
    }

    fn step(&mut self, time: f64, limit: f64, scale: &mut ErrorScale) -> Result<f64, Singular> {
        if let Some(reach) = self.last_reach.take() {
            self.frame[self.series.reach] = reach;
            self.sum.run(&mut self.frame);
        }
        let (states, weights) = self.frame.split_at_mut(self.series.weights.start);
        scale.accept(states);
        weights[..self.series.weights.len()]
            .iter_mut()
            .zip(states)
            .enumerate()
            .for_each(|(state, (weight, value))| *weight = 1.0 / scale.size(state, *value));
        self.frame[self.series.clock.offset] = time;
        self.expand.run(&mut self.frame);

        let unit = self.frame[self.series.clock.step];
        let [lower, higher] = self.series.tails.map(|slot| self.frame[slot]);
        let mut reach = self.series.reach_of([lower, higher]);
        if self.series.is_exact {
            reach = f64::INFINITY;
        } else if !(TINY..f64::INFINITY).contains(&(lower + higher)) || scale.is_negligible(reach * unit, time) {
            let (radius, state) = self.careful_radius(scale);
            reach = (self.series.log_share + radius).exp2();
            scale.worst = state;
            if scale.is_negligible(reach * unit, time) {
                return Err(Singular(state));
            }
        }
        let mut step = reach * unit;
        let time_to_root = self.frame[self.series.time_to_root];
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
        self.frame[self.series.reach] = offset / self.frame[self.series.clock.step];
        self.sum.run(&mut self.frame);
        state.iter_mut().zip(&self.frame).for_each(|(value, sampled)| *value = *sampled);
    }
}
