//! How often an untuned observer finds the parameters, and whether it says so when it does not.
//!
//! `cargo bench --bench accuracy -- [OBSERVER]...`; the default is `auto`. `RUNS` sets the runs in each cell.

mod systems;

use chaosdsl::Status;
use rand::rngs::Xoshiro256PlusPlus;
use rayon::prelude::*;
use systems::*;

/// Each level is a signal-to-noise ratio, and the relative error that counts as a success there.
fn survey(observer: &str, systems: &[System], levels: &[(f64, f64)], miss: fn(&mut Xoshiro256PlusPlus) -> f64) {
    let runs = std::env::var("RUNS").map_or(20, |runs| runs.parse::<u64>().unwrap());
    let start = std::time::Instant::now();
    println!(
        "{observer}: successes of {runs} at (dB, error) {levels:?}; ! is locked while 20% wrong, ? is right but not locked"
    );
    let mut totals = vec![[0; 3]; levels.len()];
    for system in systems {
        let experiment = Experiment::new(system);
        print!("  {:<22}", system.0);
        for (&(snr, allowed), total) in levels.iter().zip(&mut totals) {
            let attempt = |seed| {
                let (error, estimate) = experiment.attempt(observer, snr, seed, miss);
                let is_locked = estimate.status == Status::Locked;
                [error < allowed, is_locked && error > 0.2, !is_locked && error < allowed.min(0.02)]
            };
            let outcomes: Vec<[bool; 3]> = (0..runs).into_par_iter().map(attempt).collect();
            let counts = [0, 1, 2].map(|kind| outcomes.iter().filter(|outcome| outcome[kind]).count());
            print!(" {:>3} {:<10}", counts[0], "!".repeat(counts[1]) + &"?".repeat(counts[2]));
            total.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        }
        println!();
    }
    println!("  [successes, !, ?] of {}: {totals:?}, in {:.1?}\n", systems.len() as u64 * runs, start.elapsed());
}

fn main() {
    let named: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    for observer in if named.is_empty() { vec!["auto".into()] } else { named } {
        survey(&observer, &TUNING, &[(f64::INFINITY, 1e-4), (40.0, 0.02), (20.0, 0.2)], within_three_times);
        survey(&observer, &HELD_OUT, &[(40.0, 0.02)], thirty_percent);
    }
}
