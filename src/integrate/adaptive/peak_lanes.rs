//! The Taylor method for independent runs in lanes, each with its own steps, and the peaks of one state along them.
//!
//! A peak is where the series' own derivative turns from positive, so no samples are taken. A lane that meets anything unusual,
//! such as a singularity or stiffness, is given up, and its run is left to a solver.

use super::method::ErrorScale;
use super::series::{Series, estrin};
use super::thresholds::{FIRST_STEP, LARGEST_TAYLOR, SUSPICIOUS_STEPS, TINY};
use crate::error::Result;
use crate::graph::{Term, Tracer};
use crate::integrate::equations::Equations;
use crate::integrate::switching::Pieces;
use crate::integrate::thresholds::SIMULATION_TOLERANCE;
use crate::kernel::{LaneShape, Lanes, Layout, RUN_WIDTH, Registers};
use crate::model::Definition;
use crate::options::{Method, Options};

// The entries of the lane program.
const EXPAND: usize = 0;
const SUM: usize = 1;

/// The slope is looked at this far through each step, which is short beside any oscillation.
const PROBES: [f64; 2] = [0.5, 1.0];
/// A peak's height is of second order in the error of its time, so these leave only rounding error.
const NEWTON_STEPS: usize = 4;
/// Where the last terms vanish, as they do at rest, each step is this many times the last.
const BLIND_GROWTH: f64 = 2.0;
/// A wish to stop is noticed once in this many steps.
const STEPS_A_REPORT: usize = 4096;

pub struct PeakLanes {
    lanes: Lanes,
    registers: Registers,
    series: Series,
    /// The state whose peaks are wanted, and the slots of its slopes at the probes.
    watched: usize,
    slopes: [usize; PROBES.len()],
    start: f64,
    runs: Vec<Run>,
}

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Running,
    Finished,
    GivenUp,
}

/// Its times are counted from the start.
struct Run {
    status: Status,
    states: Vec<f64>,
    scale: ErrorScale,
    time: f64,
    step: f64,
    is_rising: bool,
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
        let by_degree = series.of_state(watched).enumerate().skip(1);
        let derivative: Vec<Term> = by_degree.map(|(degree, slot)| tracer.variable(slot) * degree as f64).collect();
        let slopes = PROBES.map(|share| {
            let slot = layout.slot();
            sum.set(slot, estrin(derivative.clone(), tracer.variable(series.reach) * share));
            slot
        });
        let length = layout.frame().len();
        let shape = LaneShape { width: RUN_WIDTH, varying: length, length };
        let lanes = options.compiler.compile_lanes(&tracer, &[expand, sum], shape)?;

        let mut registers = lanes.registers();
        let start = first.time_of(0);
        let mut scale = ErrorScale::new(first.state_count(), tolerance(options));
        scale.interval = first.sample_interval();
        let mut runs = Vec::new();
        for (lane, model) in models.iter().enumerate() {
            registers.set_lane(0..model.unknowns.len(), lane, model.declared_values());
            registers.set(series.clock.start, lane, start);
            registers.set(series.clock.step, lane, scale.interval);
            runs.push(Run {
                status: Status::Running,
                states: vec![0.0; first.state_count()],
                scale: scale.clone(),
                time: 0.0,
                step: FIRST_STEP * scale.interval,
                is_rising: false,
            });
        }
        Ok(PeakLanes { lanes, registers, series, watched, slopes, start, runs })
    }

    /// Runs to the second time, and hands `found` the lane and the height of each peak after the first. Returns the state's last
    /// value in each lane that was not given up.
    pub fn run(
        mut self,
        times: [f64; 2],
        options: &Options,
        mut found: impl FnMut(usize, f64),
    ) -> Result<Vec<Option<f64>>> {
        let [from, to] = times.map(|time| time - self.start);
        let count = self.runs.len();
        (0..count).for_each(|lane| self.weigh(lane));
        let mut steps = 0_usize;
        while self.runs.iter().any(|run| run.status == Status::Running) {
            if steps.is_multiple_of(STEPS_A_REPORT) {
                options.check_cancelled()?;
            }
            steps += 1;
            self.lanes.run(EXPAND, &mut self.registers, count);
            (0..count).for_each(|lane| self.choose_step(lane, steps, to));
            self.lanes.run(SUM, &mut self.registers, count);
            for lane in 0..count {
                if self.runs[lane].status == Status::Running {
                    self.look_for_peak(lane, from).into_iter().for_each(|height| found(lane, height));
                    self.end_step(lane, to);
                }
            }
        }
        let last = |run: &Run| (run.status == Status::Finished).then(|| run.states[self.watched]);
        Ok(self.runs.iter().map(last).collect())
    }

    /// Sets the sizes that the next step's error is measured against. In a dip each state is judged by itself alone.
    #[inline]
    fn weigh(&mut self, lane: usize) {
        let Run { states, scale, .. } = &mut self.runs[lane];
        for (state, value) in states.iter_mut().enumerate() {
            *value = self.registers.get(state, lane);
        }
        scale.accept(states);
        for (state, value) in states.iter().enumerate() {
            let size = if scale.has_dip() { value.abs() } else { scale.usual_size(state, *value) };
            self.registers.set(self.series.weights.start + state, lane, 1.0 / (size + TINY));
        }
    }

    #[inline]
    fn choose_step(&mut self, lane: usize, steps: usize, end: f64) {
        let run = &mut self.runs[lane];
        if run.status != Status::Running {
            return;
        }
        let unit = run.scale.interval;
        let tails = self.series.tails.map(|slot| self.registers.get(slot, lane));
        let tail = tails[0] + tails[1];
        let wanted = if tail < TINY { BLIND_GROWTH * run.step } else { self.series.reach_of(tails) * unit };
        let allowed = wanted.min(self.registers.get(self.series.time_to_root, lane)).min(run.scale.longest_step());
        let is_stiff = steps as f64 * unit > SUSPICIOUS_STEPS as f64 * (run.time + run.scale.longest_step());
        if !tail.is_finite() || is_stiff || run.scale.is_negligible(allowed, run.time) {
            run.status = Status::GivenUp;
        }
        run.step = allowed.min(end - run.time);
        self.registers.set(self.series.reach, lane, run.step / unit);
    }

    #[inline]
    fn look_for_peak(&mut self, lane: usize, from: f64) -> Option<f64> {
        let run = &mut self.runs[lane];
        let mut bracket = None;
        let mut before = 0.0;
        for (share, slot) in PROBES.into_iter().zip(self.slopes) {
            let is_rising = self.registers.get(slot, lane) > 0.0;
            if run.is_rising && !is_rising {
                bracket = Some([before, share]);
            }
            run.is_rising = is_rising;
            before = share;
        }
        bracket.filter(|_| run.time >= from).map(|bracket| self.top(lane, bracket))
    }

    /// The highest value between two shares of the step, by Newton's method on the slope, kept within that bracket.
    fn top(&self, lane: usize, shares: [f64; 2]) -> f64 {
        let slots = self.series.of_state(self.watched);
        let coefficients: Vec<f64> = slots.map(|slot| self.registers.get(slot, lane)).collect();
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

    #[inline]
    fn end_step(&mut self, lane: usize, end: f64) {
        self.weigh(lane);
        let run = &mut self.runs[lane];
        if run.step >= end - run.time {
            run.status = Status::Finished;
        }
        run.time += run.step;
        self.registers.set(self.series.clock.offset, lane, run.time);
    }
}
