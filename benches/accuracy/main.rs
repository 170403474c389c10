//! How often untuned estimates are right, and whether they say so when they are not.
//!
//! `cargo bench --bench accuracy -- [OBSERVER]...` surveys observers; the default is `auto`. `RUNS` sets the runs in each cell.
//!
//! `cargo bench --bench accuracy -- ladder [COMMAND | RUNG | FLOW]...` climbs the ladder, or only the parts of it that are
//! named. `SEED` draws other noise and guesses, and `KEEP` names a folder in which to save each model and recording.
//!
//! `cargo bench --bench accuracy -- terms [lacking | right | FLOW]...` tries `suggest` in the same way.

mod cases;
mod flow;
mod ladder;
mod rungs;
mod survey;
mod systems;
mod terms;

use cases::Chosen;

fn main() {
    let named: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    match named.split_first() {
        Some((first, parts)) if first == "ladder" => ladder::run(&Chosen(parts)),
        Some((first, parts)) if first == "terms" => terms::run(&Chosen(parts)),
        Some(_) => named.iter().for_each(|observer| survey::run(observer)),
        None => survey::run("auto"),
    }
}
