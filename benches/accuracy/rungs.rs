//! The rungs of the ladder: each spoils the base in one way. A period is 2π/ω.

use crate::flow::{Flow, spread};
use crate::survey::{Miss, thirty_percent};
use chaosdsl::Simulation;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::f64::consts::TAU;

pub struct Rung {
    pub name: &'static str,
    unknowns: usize,
    miss: Miss,
    samples_a_period: usize,
    periods: usize,
    snr: f64,
    /// The correlation of the noise from row to row.
    colour: f64,
    /// The share of the samples that are off by 3 to 10 spreads.
    wild: f64,
    /// The periods that are absent in every ten.
    absent: usize,
    pub lacks_a_term: bool,
}

const BASE: Rung = Rung {
    name: "base",
    unknowns: 2,
    miss: thirty_percent,
    samples_a_period: 100,
    periods: 60,
    snr: 40.0,
    colour: 0.0,
    wild: 0.0,
    absent: 0,
    lacks_a_term: false,
};

pub const RUNGS: [Rung; 9] = [
    BASE,
    Rung { name: "six", unknowns: 6, miss: three_times, ..BASE },
    Rung { name: "noisy", snr: 10.0, ..BASE },
    Rung { name: "coarse", samples_a_period: 5, periods: 200, snr: 30.0, ..BASE },
    Rung { name: "short", samples_a_period: 20, periods: 5, snr: 30.0, ..BASE },
    Rung { name: "wild", wild: 0.02, ..BASE },
    Rung { name: "gaps", absent: 3, ..BASE },
    Rung { name: "coloured", snr: 25.0, colour: 0.9, ..BASE },
    Rung { name: "missing", lacks_a_term: true, ..BASE },
];

/// What `suggest` is tried on: a model that lacks a term, and the right one.
pub const TERMS: Rung = Rung { name: "lacking", samples_a_period: 50, periods: 40, lacks_a_term: true, ..BASE };
pub const NO_TERMS: Rung = Rung { name: "right", lacks_a_term: false, ..TERMS };

/// Three times too small or too large.
fn three_times(random: &mut Xoshiro256PlusPlus) -> f64 {
    if random.random_bool(0.5) { 1.0 / 3.0 } else { 3.0 }
}

/// What a user would bring, as the text of two files, and the answer.
pub struct Case {
    pub model: String,
    pub data: String,
    pub truth: Vec<(String, f64)>,
    pub hidden: Option<[String; 2]>,
}

impl Rung {
    pub fn case(&self, flow: &Flow, seed: u64) -> Case {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut flow = flow.with_unknowns(self.unknowns);
        if self.lacks_a_term {
            flow = flow.with_a_hidden_term(random.random_range(0..100));
        }
        let guess = |(name, value): &(String, f64)| (name.clone(), value * (self.miss)(&mut random));
        let model = flow.source(&flow.truth.iter().map(guess).collect::<Vec<_>>());

        let sender = flow.sender(TAU / self.samples_a_period as f64, TAU * self.periods as f64);
        let table = Simulation::new(&sender).run().unwrap().table;
        let [times, signal] = ["t", "v"].map(|name| table.column(name).unwrap());
        let spread = spread(&signal);
        let mut noise: f64 = random.sample(StandardNormal);
        let mut data = String::from("t,v\n");
        for (row, (time, clean)) in times.iter().zip(&signal).enumerate() {
            noise = self.colour * noise + (1.0 - self.colour.powi(2)).sqrt() * random.sample::<f64, _>(StandardNormal);
            let mut error = noise * 10_f64.powf(-self.snr / 20.0);
            if random.random_bool(self.wild) {
                error += random.random_range(3.0..10.0) * if random.random_bool(0.5) { 1.0 } else { -1.0 };
            }
            if !(4..4 + self.absent).contains(&(row / self.samples_a_period % 10)) {
                data += &format!("{time},{}\n", clean + spread * error);
            }
        }
        Case { model, data, truth: flow.truth, hidden: flow.hidden }
    }
}
