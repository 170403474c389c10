//! Shares an ensemble's chunks among threads, when there is enough to do.

use crate::kernel::WIDTH;
use rayon::prelude::*;
use std::iter::Zip;
use std::ops::RangeFrom;
use std::slice::{ChunksMut, IterMut};

/// Waking the threads pays for more than this many operations on single lanes.
const WORTH_SHARING: usize = 2_000_000;
/// The operations that a member costs beside its integration step: noise, weights and sums.
const OTHER_OPERATIONS: usize = 40;
/// With this many, a thread that is held up delays the others little.
const BATCHES_A_THREAD: usize = 128;

/// Some chunks in a row, each with its number and its record.
pub type Batch<'a, R, C> = Zip<RangeFrom<usize>, Zip<ChunksMut<'a, R>, IterMut<'a, C>>>;

#[derive(Clone, Copy)]
pub struct Threads {
    pub count: usize,
    step_operations: usize,
}

impl Threads {
    pub fn new(members: usize, step_operations: usize) -> Threads {
        Threads { count: members.div_ceil(WIDTH).min(rayon::current_num_threads()), step_operations }
    }

    /// Whether this many chunks are enough work for more than one thread.
    pub fn are_worthwhile(self, chunks: usize) -> bool {
        self.count > 1 && chunks * WIDTH * (self.step_operations + OTHER_OPERATIONS) > WORTH_SHARING
    }

    /// Runs `work` on each chunk's number, its equal part of `records`, and the chunk itself.
    pub fn each_chunk<R: Send, C: Send>(
        self,
        records: &mut [R],
        chunks: &mut [C],
        work: impl Fn(usize, &mut [R], &mut C) + Sync,
    ) {
        self.each_batch(records, chunks, |batch| batch.for_each(|(index, (record, chunk))| work(index, record, chunk)));
    }

    pub fn each_batch<R: Send, C: Send>(self, records: &mut [R], chunks: &mut [C], work: impl Fn(Batch<R, C>) + Sync) {
        let length = records.len() / chunks.len();
        if !self.are_worthwhile(chunks.len()) {
            return work((0..).zip(records.chunks_mut(length).zip(chunks)));
        }
        let size = chunks.len().div_ceil(BATCHES_A_THREAD * self.count);
        let batches =
            records.par_chunks_mut(size * length).zip(chunks.par_chunks_mut(size)).with_max_len(1).enumerate();
        batches
            .for_each(|(batch, (records, chunks))| work((batch * size..).zip(records.chunks_mut(length).zip(chunks))));
    }
}
