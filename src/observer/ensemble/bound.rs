//! When an adaptive filter has drawn enough particles. With m bins occupied, that is at the KLD bound
//!
//! ```text
//! N = (m − 1)/(2ε) · (1 − a + z √a)³        a = 2/(9(m − 1))
//! ```
//!
//! where z is the normal quantile at 1 − δ. The revised bound multiplies N by n Σw²/(Σw)².

use crate::kernel::{WIDTH, mix_bins};
use crate::observer::Setup;
use crate::observer::catalogue::Choice;
use rustc_hash::FxHashSet;

pub struct Bound {
    limits: [usize; 2],
    epsilon: f64,
    quantile: f64,
    is_revised: bool,
    /// For each variable, the low edge of the region and the bins in one unit.
    grid: Vec<[f64; 2]>,
    occupied: FxHashSet<u64>,
    /// Some of those, by their top bits. Most particles fall in a bin that has just been seen.
    recent: [Option<u64>; 64],
    plain: f64,
    /// The largest log weight so far, and Σw and Σw² relative to it.
    top: f64,
    totals: [f64; 2],
}

impl Bound {
    /// `limits` are the fewest particles and the most.
    pub fn new(setup: &Setup, choice: &Choice, limits: [usize; 2]) -> Bound {
        let key = |name, default| choice.number(name).unwrap_or(default);
        Bound {
            limits,
            epsilon: key("epsilon", 0.03),
            quantile: upper_quantile(key("delta", 0.03)),
            is_revised: key("revised", 1.0) == 1.0,
            grid: (0..setup.mean.len())
                .map(|index| setup.region(index))
                .map(|[low, high]| [low, key("bins", 10.0) / (high - low)])
                .collect(),
            occupied: FxHashSet::with_capacity_and_hasher(limits[1], Default::default()),
            recent: [None; 64],
            plain: 0.0,
            top: 0.0,
            totals: [0.0; 2],
        }
    }

    pub fn clear(&mut self) {
        self.occupied.clear();
        self.recent.fill(None);
        self.plain = 0.0;
        self.top = f64::MIN;
        self.totals = [0.0; 2];
    }

    /// The bin of each of the first `count` lanes.
    pub fn bins(&self, values: &[f64], count: usize) -> [u64; WIDTH] {
        let mut bins = [0; WIDTH];
        for (row, [low, density]) in values.chunks_exact(WIDTH).zip(&self.grid) {
            mix_bins(&mut bins[..count], row, *low, *density);
        }
        bins
    }

    /// Takes in particle number `count`, and says whether it is the last.
    #[inline]
    pub fn is_met(&mut self, count: usize, bin: u64, log_weight: f64) -> bool {
        let is_recent = self.recent[(bin >> 58) as usize].replace(bin) == Some(bin);
        if !is_recent && self.occupied.insert(bin) && self.occupied.len() > 1 {
            let freedom = (self.occupied.len() - 1) as f64;
            let share = 2.0 / (9.0 * freedom);
            self.plain = freedom / (2.0 * self.epsilon) * (1.0 - share + self.quantile * share.sqrt()).powi(3);
        }
        if self.is_revised && log_weight > self.top - 40.0 {
            let ratio = (-(log_weight - self.top).abs()).exp();
            let [sum, squares] = self.totals;
            self.totals = if log_weight > self.top {
                [sum * ratio + 1.0, squares * ratio * ratio + 1.0]
            } else {
                [sum + ratio, squares + ratio * ratio]
            };
            self.top = self.top.max(log_weight);
        }
        let is_enough = if self.is_revised {
            self.totals[0].powi(2) >= self.plain * self.totals[1]
        } else {
            count as f64 >= self.plain
        };
        count >= self.limits[1] || (count >= self.limits[0] && is_enough)
    }
}

/// The z that a standard normal variate exceeds with this chance, by bisection on the density's series.
fn upper_quantile(chance: f64) -> f64 {
    let tail = |z: f64| {
        let terms =
            (1..200).scan(z, |term, index| Some(std::mem::replace(term, *term * z * z / f64::from(2 * index + 1))));
        0.5 - terms.sum::<f64>() * (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt()
    };
    (0..50).fold(0.0, |z, halvings| z + 4.0 * 0.5_f64.powi(halvings) * (tail(z) - chance).signum())
}

#[test]
fn the_quantile_is_the_tabulated_one() {
    assert!((upper_quantile(0.03) - 1.8808).abs() < 1e-4 && (upper_quantile(0.975) + 1.96).abs() < 1e-4);
}
