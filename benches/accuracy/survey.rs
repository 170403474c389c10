//! How often one observer finds the parameters at each level of noise, and whether it says so when it does not.

use crate::flow::Flow;
use crate::systems::{HELD_OUT, System, TUNING};
use chaosdsl::{Estimation, Options, Overrides, Simulation, Status};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

/// Draws the factor by which a guess is off.
pub type Miss = fn(&mut Xoshiro256PlusPlus) -> f64;

/// A factor that is log-uniform between 1/3 and 3.
fn within_three_times(random: &mut Xoshiro256PlusPlus) -> f64 {
    3_f64.powf(random.random_range(-1.0..1.0))
}

/// 30% too small or too large.
pub fn thirty_percent(random: &mut Xoshiro256PlusPlus) -> f64 {
    if random.random_bool(0.5) { 0.7 } else { 1.3 }
}

pub fn run(observer: &str) {
    survey(observer, &TUNING, &[(f64::INFINITY, 1e-4), (40.0, 0.02), (20.0, 0.2)], within_three_times);
    survey(observer, &HELD_OUT, &[(40.0, 0.02)], thirty_percent);
}

/// The worst relative error and the status, on a record of length 300/ω that is sampled at 0.05/ω.
fn attempt(flow: &Flow, observer: &str, (snr, seed): (f64, u64), miss: Miss) -> (f64, Status) {
    let sender = flow.sender(0.05, 300.0);
    let recording = Simulation::new(&sender).options(Options::new().seed(seed)).snr(snr).run().unwrap().recording();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let guesses =
        flow.truth.iter().fold(Overrides::new(), |all, (name, value)| all.set(name, value * miss(&mut random)));
    let estimation = Estimation::new(&flow.model.with(&guesses).unwrap()).observer(observer).without_table();
    let estimate = estimation.run(&recording).unwrap();
    let errors = flow.truth.iter().map(|(name, value)| (estimate.parameters[name].value / value - 1.0).abs());
    (errors.map(|error| if error.is_nan() { f64::INFINITY } else { error }).fold(0.0, f64::max), estimate.status)
}

/// Each level is a signal-to-noise ratio, and the relative error that counts as a success there.
fn survey(observer: &str, systems: &[System], levels: &[(f64, f64)], miss: Miss) {
    let runs = std::env::var("RUNS").map_or(20, |runs| runs.parse::<u64>().unwrap());
    let start = std::time::Instant::now();
    println!(
        "{observer}: successes of {runs} at (dB, error) {levels:?}; ! is locked while 20% wrong, ? is right but not locked"
    );
    let mut totals = vec![[0; 3]; levels.len()];
    for system in systems {
        let flow = Flow::of(system);
        print!("  {:<22}", system.0);
        for (&(snr, allowed), total) in levels.iter().zip(&mut totals) {
            let outcome = |seed| {
                let (error, status) = attempt(&flow, observer, (snr, seed), miss);
                let is_locked = status == Status::Locked;
                [error < allowed, is_locked && error > 0.2, !is_locked && error < allowed.min(0.02)]
            };
            let outcomes: Vec<[bool; 3]> = (0..runs).into_par_iter().map(outcome).collect();
            let counts = [0, 1, 2].map(|kind| outcomes.iter().filter(|outcome| outcome[kind]).count());
            print!(" {:>3} {:<10}", counts[0], "!".repeat(counts[1]) + &"?".repeat(counts[2]));
            total.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        }
        println!();
    }
    println!("  [successes, !, ?] of {}: {totals:?}, in {:.1?}\n", systems.len() as u64 * runs, start.elapsed());
}
