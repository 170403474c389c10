//! How often an untuned observer finds the parameters, and whether it says so when it does not.
//!
//! `cargo bench --bench accuracy -- OBSERVER`

mod systems;

use chaosdsl::Status;
use rayon::prelude::*;
use systems::*;

fn main() {
    let runs: u64 = std::env::var("RUNS").map_or(20, |runs| runs.parse().unwrap());
    for observer in std::env::args().skip(1).filter(|argument| !argument.starts_with("--")) {
        let start = std::time::Instant::now();
        println!(
            "{observer}: successes of {runs}, clean / 40 dB / 20 dB (! locked while 20% wrong, ? right but not locked)"
        );
        let mut totals = [[0; 3]; 3];
        for system in &TUNING {
            let experiment = Experiment::new(system);
            print!("  {:<22}", system.0);
            for ((snr, allowed), total) in
                [(f64::INFINITY, 1e-4), (40.0, 0.02), (20.0, 0.2)].into_iter().zip(&mut totals)
            {
                let attempt = |seed| {
                    let (error, estimate) = experiment.attempt(&observer, snr, seed, within_three_times);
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
        println!("  total of {}: {totals:?} in {:.1?}", 17 * runs, start.elapsed());
    }
}
