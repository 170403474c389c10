//! The particles that an adaptive filter draws its next cloud from, and the batches in which it takes them.

use super::cloud::Cloud;
use crate::kernel::WIDTH;

/// Up to a row of survivors, in turn.
pub struct Parents {
    /// Their numbers in the previous cloud.
    pub particles: [u32; WIDTH],
    pub log_weights: [f64; WIDTH],
    pub weights: [f64; WIDTH],
}

impl Parents {
    pub const NONE: Parents = Parents { particles: [0; WIDTH], log_weights: [0.0; WIDTH], weights: [0.0; WIDTH] };
}

/// Each list has room for the most particles, and the first `count` entries are in use.
pub struct Survivors {
    pub count: usize,
    particles: Vec<u32>,
    log_weights: Vec<f64>,
    weights: Vec<f64>,
}

impl Survivors {
    pub fn with_room_for(most: usize) -> Survivors {
        Survivors { count: 0, particles: vec![0; most], log_weights: vec![0.0; most], weights: vec![0.0; most] }
    }

    /// Those with more than this share of the weight. They keep their weights.
    pub fn keep_heavier(&mut self, cloud: &mut Cloud, least_weight: f64) {
        let room = self.particles.len();
        let (particles, log_weights, weights) =
            (&mut self.particles[..], &mut self.log_weights[..room], &mut self.weights[..room]);
        let mut count = 0;
        for (chunk, first) in cloud.chunks.iter_mut().zip((0..cloud.count as u32).step_by(WIDTH)) {
            chunk.carry_weights(cloud.last_weighing);
            let own = chunk.weights.values[..chunk.count].iter().zip(&chunk.weights.logarithms);
            for (particle, (weight, log_weight)) in (first..).zip(own) {
                // Each is written, and the next overwrites one that is too light. A branch would often be mispredicted.
                let weight = weight * chunk.scale;
                particles[count] = particle;
                log_weights[count] = *log_weight;
                weights[count] = weight;
                count += usize::from(weight > least_weight);
            }
        }
        self.count = count;
    }

    /// As many as there is room for, by systematic resampling. `offset` is in [0, 1).
    pub fn resample(&mut self, cloud: &Cloud, offset: f64) {
        let room = self.particles.len();
        let share = (room as f64).recip();
        self.log_weights.fill(share.ln());
        self.weights.fill(share);
        self.count = 0;
        let mut due = offset;
        for (chunk, first) in cloud.chunks.iter().zip((0..cloud.count as u32).step_by(WIDTH)) {
            for (particle, weight) in (first..).zip(&chunk.weights.values[..chunk.count]) {
                due += weight * chunk.scale / share;
                let end = room.min(self.count + due as usize);
                self.particles[self.count..end].fill(particle);
                self.count = end;
                due = due.fract();
            }
        }
    }

    /// Fills so many lanes, going round and round from the turn of this number. There must be some survivors.
    pub fn take_turns(&self, first_turn: usize, lanes: usize, parents: &mut Parents) {
        let mut filled = 0;
        while filled < lanes {
            let next = (first_turn + filled) % self.count;
            let length = (lanes - filled).min(self.count - next);
            parents.particles[filled..][..length].copy_from_slice(&self.particles[next..][..length]);
            parents.log_weights[filled..][..length].copy_from_slice(&self.log_weights[next..][..length]);
            parents.weights[filled..][..length].copy_from_slice(&self.weights[next..][..length]);
            filled += length;
        }
    }
}
