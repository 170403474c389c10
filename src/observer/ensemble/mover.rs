//! Moves a chunk of up to `WIDTH` members across an interval and measures them, on the lane interpreter.
//!
//! A chunk's *record* is a row for each state and parameter, then for each output a row of innovations and a
//! row of noise variances, and last a row of log-likelihoods.

use super::chunk::Chunk;
use crate::error::{Error, Result};
use crate::graph::{Term, Tracer, Unary};
use crate::integrate::{Clock, Timeline};
use crate::kernel::{Assignments, Lanes, Layout, Noise, Registers, WIDTH, clamp, prefetch};
use crate::observer::{Setup, traced_difference};
use rayon::prelude::*;
use std::iter::Zip;
use std::ops::{Range, RangeFrom};
use std::slice::{ChunksMut, IterMut};
use std::sync::{Mutex, PoisonError};

const STEP: usize = 0;
const MEASURE: usize = 1;
const LEVELS: usize = 2;
/// The most memory that an ensemble may take.
const MOST_BYTES: f64 = 2e9;
/// Work is shared among threads if it is more than this many operations on single lanes.
const WORTH_SHARING: usize = 2_000_000;
/// Records larger than this are fetched ahead of their use.
const CACHE_BYTES: usize = 2 << 20;
/// With this many, a thread that is held up delays the others little.
const BATCHES_A_THREAD: usize = 128;

/// Some chunks in a row, each with its number and its record.
type Batch<'a, R, C> = Zip<RangeFrom<usize>, Zip<ChunksMut<'a, R>, IterMut<'a, C>>>;

/// One interval, and the sample that ends it.
#[derive(Clone, Copy)]
pub struct Leg<'a> {
    pub timeline: &'a Timeline,
    /// 0 at the first sample.
    pub substeps: usize,
    /// Whether half of each step's process noise comes before it.
    pub splits_noise: bool,
    /// NaN where an output is missing.
    pub measured: &'a [f64],
    /// The measurements, with the last prediction where one is missing. Innovations are taken from these.
    pub reference: &'a [f64],
    /// Each variable's fixed process variance, per unit time or per step of a map.
    pub process: &'a [f64],
}

pub struct Mover {
    lanes: Lanes,
    workspaces: Vec<Mutex<Registers>>,
    pub size: usize,
    pub outputs: usize,
    is_map: bool,
    /// The variables whose process noise depends on the state. Their variances follow the record.
    varying: Vec<usize>,
    /// The variables that have bounds.
    bounded: Vec<(usize, [f64; 2])>,
    clock: Clock,
    /// For each output: its reference, and 1 if it is present.
    samples: Range<usize>,
}

impl Mover {
    /// `least_noise` is a floor on the measurement noise, as a share of each signal's spread.
    pub fn new(setup: &Setup, members: usize, least_noise: f64) -> Result<Mover> {
        let definition = setup.definition();
        let equations = setup.equations();
        let size = setup.mean.len();
        let outputs = setup.noise.len();
        let mut layout = Layout::default();
        let tracer = Tracer::default();
        let values = layout.block(size);
        let innovations = layout.block(outputs);
        let variances = layout.block(outputs);
        let likelihood = layout.slot();
        let varies = |index: &usize| {
            definition.unknowns[*index].disturbances().any(|level| level.node() != crate::graph::Node::ZERO)
        };
        let varying: Vec<usize> = (0..size).filter(varies).collect();
        let levels = layout.block(varying.len());
        let clock = Clock::new(&mut layout, &Timeline::for_inputs(definition));
        let samples = layout.block(2 * outputs);

        let unknowns = tracer.variables(values.clone());
        let mut step = Assignments::of(&values, &equations.lean_step(setup.tableau(), &unknowns, &clock));
        step.set(clock.offset, clock.next_offset(&tracer));
        let process = equations.varying_process(&unknowns, &clock);
        let process = Assignments::of(&levels, &varying.iter().map(|index| process[*index]).collect::<Vec<_>>());

        let confined: Vec<Term> =
            unknowns.iter().zip(&definition.unknowns).map(|(value, unknown)| value.clamp(unknown.bounds)).collect();
        let [predicted, noise] = equations.outputs(&confined, &clock);
        let mut measure = Assignments::default();
        let mut total = tracer.number(0.0);
        for (index, output) in definition.outputs.iter().enumerate() {
            let [reference, present] = [0, 1].map(|part| tracer.variable(samples.start + 2 * index + part));
            let error = traced_difference(reference, predicted[index], output.is_angle);
            let variance =
                noise[index] + setup.noise[index].max(least_noise * setup.signal.channels[index].spread).powi(2);
            let weight = present * -0.5;
            total = total
                + error * error * (weight / variance)
                + weight * (variance * std::f64::consts::TAU).unary(Unary::Log);
            measure.set(innovations.start + index, error);
            measure.set(variances.start + index, variance);
        }
        measure.set(likelihood, total);

        let lanes = Lanes::compile(&tracer, &[step, measure, process], levels.end, samples.end)?;
        let threads = members.div_ceil(WIDTH).min(rayon::current_num_threads());
        let bytes = 16.0 * (likelihood + 4) as f64 * members.next_multiple_of(WIDTH) as f64
            + (threads * lanes.register_bytes()) as f64;
        if bytes > MOST_BYTES {
            let message =
                format!("an ensemble of {members} with {size} states and parameters needs {:.1} GB", bytes / 1e9);
            return Err(Error::option(message)
                .with_help("use fewer particles or members, as in `.observer(\"enkf(members=100)\")`"));
        }
        let workspaces = (0..threads).map(|_| Mutex::new(lanes.registers())).collect();
        let bounds = definition.unknowns.iter().map(|unknown| unknown.bounds).enumerate();
        let bounded = bounds.filter(|(_, bounds)| bounds.iter().any(|bound| bound.is_finite())).collect();
        Ok(Mover { lanes, workspaces, size, outputs, is_map: definition.is_map, varying, bounded, clock, samples })
    }

    /// The numbers in one chunk's record.
    pub fn record_length(&self) -> usize {
        (self.likelihood_row() + 1) * WIDTH
    }

    pub fn likelihood_row(&self) -> usize {
        self.size + 2 * self.outputs
    }

    /// Whether this many chunks are enough work for more than one thread.
    pub fn shares(&self, chunks: usize) -> bool {
        self.workspaces.len() > 1 && chunks * WIDTH * (self.lanes.instructions(STEP) + 40) > WORTH_SHARING
    }

    /// Runs `work` on each chunk's number, its record and its state, on all threads if there is enough to do.
    pub fn each_chunk<R: Send, C: Send>(
        &self,
        records: &mut [R],
        chunks: &mut [C],
        work: impl Fn(usize, &mut [R], &mut C) + Sync,
    ) {
        self.each_batch(records, chunks, |batch| batch.for_each(|(index, (record, chunk))| work(index, record, chunk)));
    }

    /// The same, with a frame to move each chunk in.
    pub fn each_frame(
        &self,
        leg: &Leg,
        records: &mut [f64],
        chunks: &mut [Chunk],
        work: impl Fn(&mut Frame, usize, &mut [f64], &mut Chunk) + Sync,
    ) {
        let is_beyond_cache = size_of_val(records) > CACHE_BYTES;
        self.each_batch(records, chunks, |batch| {
            self.with_frame(leg, 0, |frame| {
                let mut batch = batch.peekable();
                while let Some((index, (record, chunk))) = batch.next() {
                    if let Some((_, (record, chunk))) = batch.peek().filter(|_| is_beyond_cache) {
                        prefetch(*record);
                        prefetch(&*chunk.weights);
                    }
                    frame.registers.set_uniform(self.clock.offset, 0.0);
                    frame.count = chunk.count;
                    work(frame, index, record, chunk);
                }
            })
        });
    }

    fn each_batch<R: Send, C: Send>(&self, records: &mut [R], chunks: &mut [C], work: impl Fn(Batch<R, C>) + Sync) {
        let length = records.len() / chunks.len();
        if !self.shares(chunks.len()) {
            return work((0..).zip(records.chunks_mut(length).zip(chunks)));
        }
        let size = chunks.len().div_ceil(BATCHES_A_THREAD * self.workspaces.len());
        let batches =
            records.par_chunks_mut(size * length).zip(chunks.par_chunks_mut(size)).with_max_len(1).enumerate();
        batches
            .for_each(|(batch, (records, chunks))| work((batch * size..).zip(records.chunks_mut(length).zip(chunks))));
    }

    /// Lends this thread's registers, loaded for a leg. The frame begins with a record.
    pub fn with_frame<T>(&self, leg: &Leg, count: usize, work: impl FnOnce(&mut Frame) -> T) -> T {
        let workspace = &self.workspaces[rayon::current_thread_index().unwrap_or(0) % self.workspaces.len()];
        let registers = &mut *workspace.lock().unwrap_or_else(PoisonError::into_inner);
        self.clock.set(leg.timeline, leg.substeps.max(1), |slot, value| registers.set_uniform(slot, value));
        for (index, (reference, measured)) in leg.reference.iter().zip(leg.measured).enumerate() {
            registers.set_uniform(self.samples.start + 2 * index, *reference);
            registers.set_uniform(self.samples.start + 2 * index + 1, f64::from(!measured.is_nan()));
        }
        work(&mut Frame { mover: self, registers, count })
    }

    /// Moves each member in the first rows of a record to the nearest point within the bounds.
    #[inline]
    pub fn confine(&self, record: &mut [f64]) {
        for (variable, [low, high]) in &self.bounded {
            clamp(&mut record[variable * WIDTH..][..WIDTH], *low, *high);
        }
    }

    pub fn is_disturbed(&self, leg: &Leg) -> bool {
        !self.varying.is_empty() || leg.process.iter().any(|variance| *variance > 0.0)
    }

    /// The time that one step's process variance is multiplied by.
    pub fn step_duration(&self, leg: &Leg) -> f64 {
        if self.is_map { 1.0 } else { leg.timeline.length() / leg.substeps.max(1) as f64 }
    }
}

pub struct Frame<'a> {
    mover: &'a Mover,
    registers: &'a mut Registers,
    count: usize,
}

impl Frame<'_> {
    /// The rows of the states and parameters.
    pub fn values(&mut self) -> &mut [f64] {
        self.registers.rows(0..self.mover.size)
    }

    pub fn record(&mut self) -> &mut [f64] {
        self.registers.rows(0..self.mover.likelihood_row() + 1)
    }

    /// Moves the clock on, and not the members.
    pub fn skip_steps(&mut self, leg: &Leg, steps: usize) {
        self.registers.set_uniform(self.mover.clock.offset, steps as f64 * leg.timeline.length() / leg.substeps as f64);
    }

    pub fn step(&mut self) {
        self.mover.lanes.run(STEP, self.registers, self.count);
    }

    /// Fills the rest of the record. The outputs are those of the nearest point within the bounds.
    pub fn measure(&mut self) {
        self.mover.lanes.run(MEASURE, self.registers, self.count);
    }

    /// Each variable whose process variance depends on the state, with that variance in one lane.
    pub fn varying_process(&mut self, lane: usize) -> impl Iterator<Item = (usize, f64)> {
        self.mover.lanes.run(LEVELS, self.registers, self.count);
        let first = self.mover.likelihood_row() + 1;
        let rows = self.registers.rows(first..first + self.mover.varying.len());
        self.mover.varying.iter().copied().zip(rows.chunks_exact(WIDTH).map(move |row| row[lane]))
    }

    /// Crosses the leg with process noise, and measures.
    pub fn cross(&mut self, leg: &Leg, noise: &mut Noise) {
        let duration = self.mover.step_duration(leg);
        let before = if leg.splits_noise && leg.substeps > 0 { 0.5 * duration } else { 0.0 };
        self.disturb(leg, before, noise);
        for substep in 1..=leg.substeps {
            self.step();
            self.disturb(leg, if substep == leg.substeps { duration - before } else { duration }, noise);
        }
        self.measure();
    }

    fn disturb(&mut self, leg: &Leg, duration: f64, noise: &mut Noise) {
        if duration == 0.0 {
            return;
        }
        let mover = self.mover;
        let count = self.count;
        let first = self.mover.likelihood_row() + 1;
        mover.lanes.run(LEVELS, self.registers, count);
        for (place, variable) in mover.varying.iter().enumerate() {
            let mut kicks = [0.0; WIDTH];
            noise.fill(&mut kicks[..count]);
            kicks
                .iter_mut()
                .zip(self.registers.rows(first + place..first + place + 1))
                .for_each(|(kick, variance)| *kick *= (*variance * duration).sqrt());
            self.values()[variable * WIDTH..][..count].iter_mut().zip(kicks).for_each(|(value, kick)| *value += kick);
        }
        for (row, variance) in
            self.values().chunks_exact_mut(WIDTH).zip(leg.process).filter(|(_, variance)| **variance > 0.0)
        {
            noise.add_to(&mut row[..count], (variance * duration).sqrt());
        }
    }
}
