//! The Taylor method for independent runs in lanes, each with its own steps, and the peaks of one state along them.
//!
//! A peak is where the series' own derivative turns from positive, so no samples are taken. A lane that meets anything unusual,
//! such as a singularity or stiffness, is given up, and its run is left to a solver.

use super::lane_steps::{FINISHED, LaneSteps, RUNNING};
use super::series::{Series, estrin};
use super::thresholds::{FIRST_STEP, LARGEST_TAYLOR};
use crate::error::Result;
use crate::graph::{Binary, Term, Tracer, Unary};
use crate::integrate::equations::Equations;
use crate::integrate::switching::Pieces;
use crate::integrate::thresholds::SIMULATION_TOLERANCE;
use crate::kernel::{Assignments, LaneShape, Lanes, Layout, RUN_WIDTH, Registers};
use crate::model::Definition;
use crate::options::{Method, Options};

// The entries of the lane program.
const WEIGH: usize = 0;
const EXPAND: usize = 1;
const CHOOSE: usize = 2;
const SUM: usize = 3;

/// The slope is looked at this many times in each step, which is short beside any oscillation.
const PROBES: usize = 2;
/// A peak's height is of second order in the error of its time, so these leave only rounding error.
const NEWTON_STEPS: usize = 4;
/// A wish to stop is noticed once in this many steps.
const STEPS_A_REPORT: usize = 4096;

pub struct PeakLanes {
    lanes: Lanes,
    registers: Registers,
    series: Series,
    steps: LaneSteps,
    watch: Watch,
    start: f64,
    count: usize,
    /// Those of the watched state in one lane.
    coefficients: Vec<f64>,
}

/// The state whose peaks are wanted, and the slots that look for them.
struct Watch {
    state: usize,
    /// The time before which they do not count.
    from: usize,
    last_slope: usize,
    /// The number of the probe that the last step's peak came before, from 1. It is 0 if there was none.
    probe: usize,
}

impl Watch {
    /// Adds its part to the assignments that sum the series.
    fn trace(&self, tracer: &Tracer, series: &Series, steps: &LaneSteps, sum: &mut Assignments) {
        let by_degree = series.of_state(self.state).enumerate().skip(1);
        let derivative: Vec<Term> = by_degree.map(|(degree, slot)| tracer.variable(slot) * degree as f64).collect();
        let mut before = tracer.variable(self.last_slope);
        let mut found = tracer.number(0.0);
        for probe in 1..=PROBES {
            let slope = estrin(derivative.clone(), tracer.variable(series.reach) * (probe as f64 / PROBES as f64));
            let has_turned = before.is_positive().binary(Binary::And, slope.is_positive().unary(Unary::Not));
            found = has_turned.select(tracer.number(probe as f64), found);
            before = slope;
        }
        let is_late = tracer.variable(self.from).binary(Binary::LessOrEqual, tracer.variable(series.clock.offset));
        sum.set(self.last_slope, before);
        sum.set(self.probe, steps.is_running(tracer).binary(Binary::And, is_late).select(found, tracer.number(0.0)));
    }
}

fn tolerance(options: &Options) -> f64 {
    options.tolerance.unwrap_or(SIMULATION_TOLERANCE)
}

impl PeakLanes {
    /// Whether a simulation would take Taylor steps, and nothing else.
    pub fn suit(definition: &Definition, options: &Options) -> bool {
        let equations = Equations::simulated(definition);
        matches!(options.method, Method::Auto | Method::Taylor)
            && options.substeps.is_none()
            && !definition.is_map
            && !equations.needs_solver()
            && Pieces::of(equations).is_one_piece()
            && Series::operations(equations, tolerance(options)) <= LARGEST_TAYLOR
    }

    /// The models must be [alike](crate::integrate::Likeness), and no more than a row holds.
    pub fn new(models: &[&Definition], watched: usize, options: &Options) -> Result<PeakLanes> {
        options.check()?;
        let first = models[0];
        let mut layout = Layout::default();
        let tracer = Tracer::default();
        let (series, [expand, mut sum]) =
            Series::trace(&tracer, &mut layout, Equations::simulated(first), tolerance(options));
        let steps = LaneSteps::new(&mut layout, first.state_count());
        let watch = Watch { state: watched, from: layout.slot(), last_slope: layout.slot(), probe: layout.slot() };
        steps.advance(&tracer, &series, &mut sum);
        watch.trace(&tracer, &series, &steps, &mut sum);
        let entries = [steps.weigh(&tracer, &series), expand, steps.choose(&tracer, &series), sum];
        let length = layout.frame().len();
        let shape = LaneShape { width: RUN_WIDTH, varying: length, length };
        let lanes = options.compiler.compile_lanes(&tracer, &entries, shape)?;

        let mut registers = lanes.registers();
        let start = first.time_of(0);
        for (lane, model) in models.iter().enumerate() {
            registers.set_lane(0..model.unknowns.len(), lane, model.declared_values());
        }
        registers.set_all(series.clock.start, start);
        registers.set_all(series.clock.step, first.sample_interval());
        registers.set_all(steps.step, FIRST_STEP * first.sample_interval());
        Ok(PeakLanes { lanes, registers, series, steps, watch, start, count: models.len(), coefficients: Vec::new() })
    }

    /// Runs to the second time, and hands `found` the lane and the height of each peak after the first. Returns the state's last
    /// value in each lane that was not given up.
    pub fn run(
        mut self,
        times: [f64; 2],
        options: &Options,
        mut found: impl FnMut(usize, f64),
    ) -> Result<Vec<Option<f64>>> {
        self.registers.set_all(self.watch.from, times[0] - self.start);
        self.registers.set_all(self.steps.end, times[1] - self.start);
        let status = self.steps.status..self.steps.status + 1;
        let mut steps = 0_usize;
        let mut lasts = vec![None; self.count];
        while self.registers.rows(status.clone())[..self.count].contains(&RUNNING) {
            if steps.is_multiple_of(STEPS_A_REPORT) {
                options.check_cancelled()?;
            }
            steps += 1;
            for entry in [WEIGH, EXPAND, CHOOSE, SUM] {
                self.lanes.run(entry, &mut self.registers, self.count);
            }
            for (lane, last) in lasts.iter_mut().enumerate() {
                if last.is_none() && self.registers.get(self.steps.status, lane) == FINISHED {
                    *last = Some(self.registers.get(self.watch.state, lane));
                }
                let probe = self.registers.get(self.watch.probe, lane);
                if probe > 0.0 {
                    found(lane, self.top(lane, [probe - 1.0, probe].map(|probe| probe / PROBES as f64)));
                }
            }
        }
        Ok(lasts)
    }

    /// The highest value between two shares of the step, by Newton's method on the slope, kept within that bracket.
    fn top(&mut self, lane: usize, shares: [f64; 2]) -> f64 {
        let coefficients = &mut self.coefficients;
        coefficients.clear();
        coefficients.extend(self.series.of_state(self.watch.state).map(|slot| self.registers.get(slot, lane)));
        // The value, the slope, and half the second derivative.
        let horner = |at: f64| {
            coefficients.iter().rev().fold([0.0; 3], |[value, slope, bend], coefficient| {
                [value * at + coefficient, slope * at + value, bend * at + slope]
            })
        };
        let [mut low, mut high] = shares.map(|share| share * self.registers.get(self.series.reach, lane));
        let mut at = 0.5 * (low + high);
        for _ in 0..NEWTON_STEPS {
            let [_, slope, bend] = horner(at);
            *if slope > 0.0 { &mut low } else { &mut high } = at;
            let next = at - 0.5 * slope / bend;
            at = if bend < 0.0 { next.max(low).min(high) } else { 0.5 * (low + high) };
        }
        horner(at)[0]
    }
}
