//! The forecast: moves chunks of members across an interval, and compares each with the sample that ends it.

use super::chunk::Chunk;
use super::cycle::Cycle;
use super::record::RecordShape;
use super::threads::Threads;
use super::thresholds::MOST_BYTES;
use crate::error::{Error, Result};
use crate::graph::Term;
use crate::integrate::{Clock, LaneFrame, LaneStepper, LaneWorkspace, OutputTerms};
use crate::kernel::{Noise, WIDTH, clamp, prefetch};
use crate::measurement::Distribution;
use crate::setup::{NoiseLevels, Setup};
use std::sync::{Mutex, PoisonError};

/// Records larger than this are fetched ahead of their use.
const CACHE_BYTES: usize = 2 << 20;

pub struct Propagator {
    /// Its readout fills a [record](super::record). Each output gives it two arguments: the cycle's reference, and 1
    /// if that was measured.
    stepper: LaneStepper,
    workspaces: Vec<Mutex<LaneWorkspace>>,
    pub shape: RecordShape,
    pub threads: Threads,
    /// The variables that have bounds.
    bounded: Vec<(usize, [f64; 2])>,
}

impl Propagator {
    /// `noise_floor` is the least measurement noise, as a share of each signal's standard deviation.
    pub fn new(setup: &Setup, members: usize, noise_floor: f64) -> Result<Propagator> {
        let shape = RecordShape {
            unknowns: setup.unknown_count(),
            events: setup.definition().events.len(),
            outputs: setup.output_count(),
        };
        let noise = setup.noise.clone().with_floor(noise_floor, &setup.signal);
        let results = shape.rows() - shape.carried();
        let stepper = LaneStepper::new(
            setup.equations(),
            setup.scheme(),
            setup.compiler(),
            2 * shape.outputs,
            results,
            |unknowns, clock, arguments| trace_record(setup, &noise, unknowns, clock, arguments),
        )?;
        let threads = Threads::new(members, stepper.step_operations());

        // Each member has a record and three weights, and resampling copies them all.
        let member_bytes = 2 * size_of::<f64>() * (shape.rows() + 3);
        let bytes = member_bytes as f64 * members.next_multiple_of(WIDTH) as f64
            + (threads.count * stepper.register_bytes()) as f64;
        if bytes > MOST_BYTES {
            let message = format!(
                "an ensemble of {members} with {} states and parameters needs {:.1} GB",
                shape.unknowns,
                bytes / 1e9
            );
            let help = "use fewer particles or members, as in `.observer(\"enkf(members=100)\")`";
            return Err(Error::option(message).with_help(help));
        }
        let workspaces = (0..threads.count).map(|_| Mutex::new(stepper.workspace())).collect();
        let bounds = setup.definition().unknowns.iter().map(|unknown| unknown.bounds).enumerate();
        let bounded = bounds.filter(|(_, bounds)| bounds.iter().any(|bound| bound.is_finite())).collect();
        Ok(Propagator { stepper, workspaces, shape, threads, bounded })
    }

    /// Lends a frame in this thread's workspace, ready for a cycle, with `count` lanes in use.
    pub fn with_frame<T>(&self, cycle: &Cycle, count: usize, work: impl FnOnce(&mut LaneFrame) -> T) -> T {
        let workspace = &self.workspaces[rayon::current_thread_index().unwrap_or(0) % self.workspaces.len()];
        let workspace = &mut *workspace.lock().unwrap_or_else(PoisonError::into_inner);
        let outputs = cycle.reference.iter().zip(cycle.measured);
        let arguments = outputs.flat_map(|(reference, measured)| [*reference, f64::from(!measured.is_nan())]);
        let mut frame = self.stepper.frame(workspace, &cycle.interval, arguments);
        frame.count = count;
        work(&mut frame)
    }

    /// Runs `work` on each chunk, with a frame to move it in, its number and its record.
    pub fn each_frame(
        &self,
        cycle: &Cycle,
        records: &mut [f64],
        chunks: &mut [Chunk],
        work: impl Fn(&mut LaneFrame, usize, &mut [f64], &mut Chunk) + Sync,
    ) {
        let is_beyond_cache = size_of_val(records) > CACHE_BYTES;
        self.threads.each_batch(records, chunks, |batch| {
            self.with_frame(cycle, 0, |frame| {
                let mut batch = batch.peekable();
                while let Some((index, (record, chunk))) = batch.next() {
                    if let Some((_, (next_record, next_chunk))) = batch.peek().filter(|_| is_beyond_cache) {
                        prefetch(*next_record);
                        prefetch(&*next_chunk.weights);
                    }
                    frame.count = chunk.count;
                    work(frame, index, record, chunk);
                }
            })
        });
    }

    /// Moves the frame's members across the interval with process noise, and fills in the rest of its record.
    pub fn forecast(&self, frame: &mut LaneFrame, cycle: &Cycle, noise: &mut Noise) {
        frame.cross_with_noise(&cycle.interval, cycle.process_variances, noise);
        for &(state, centre) in cycle.turns {
            for angle in &mut frame.values()[state * WIDTH..][..WIDTH] {
                *angle = centre + Distribution::WrappedNormal.residual(*angle, centre);
            }
        }
        frame.read_out();
    }

    /// Moves each member in the first rows of a record to the nearest point within the bounds.
    #[inline]
    pub fn confine(&self, record: &mut [f64]) {
        for (variable, [low, high]) in &self.bounded {
            clamp(&mut record[variable * WIDTH..][..WIDTH], *low, *high);
        }
    }

    pub fn has_process_noise(&self, cycle: &Cycle) -> bool {
        self.stepper.has_varying_noise() || cycle.process_variances.iter().any(|variance| *variance > 0.0)
    }
}

/// The rows of a record after those that are carried. The outputs are those of the nearest point within the bounds.
fn trace_record<'t>(
    setup: &Setup,
    noise: &NoiseLevels,
    unknowns: &[Term<'t>],
    clock: &Clock,
    arguments: &[Term<'t>],
) -> Vec<Term<'t>> {
    let definition = setup.definition();
    let confined: Vec<Term> =
        unknowns.iter().zip(&definition.unknowns).map(|(value, unknown)| value.clamp(unknown.bounds)).collect();
    let OutputTerms { values, varying_squared_levels } = setup.equations().outputs(&confined, clock);
    let mut innovations = Vec::new();
    let mut variances = Vec::new();
    let mut log_likelihood = unknowns[0].tracer().number(0.0);
    for (index, output) in definition.outputs.iter().enumerate() {
        let reference = arguments[2 * index];
        let is_measured = arguments[2 * index + 1];
        let distribution = Distribution::of(output);
        let fixed = noise.measurement[index] / setup.signal.outputs[index].unit_of_level;
        let moments = distribution.moments(values[index], varying_squared_levels[index] + fixed * fixed);
        innovations.push(distribution.traced_residual(reference, moments.value));
        variances.push(moments.variance);
        log_likelihood = distribution.add_log_density(log_likelihood, reference, moments, is_measured);
    }
    [innovations, variances, vec![log_likelihood]].concat()
}
