//! The `chaosdsl` command: a thin layer over the public library, with one file for each command.

mod bifurcation;
mod check;
mod completions;
mod estimate;
mod export;
mod fit;
mod flags;
mod interrupt;
mod jacobian;
mod lsp;
mod lyapunov;
mod models;
mod output;
mod predict;
mod progress;
mod simulate;
mod spelling;
mod suggest;
mod sync;
mod transmit;

use chaosdsl::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};
use output::Outcome;
use std::io::Write;
use std::process::ExitCode;

#[derive(Parser)]
#[command(
    version,
    about = "Find the hidden states and parameters of a chaotic system from its equations and a noisy signal"
)]
#[command(
    max_term_width = 110,
    after_help = "Exit status: 0 done; 1 a fault in the model, the data or an option's value; \
2 wrong usage; 3 it ran, but diverged or did not lock.\n\nExample:\n  chaosdsl simulate lorenz -o run.csv\n  chaosdsl estimate lorenz run.csv --guess rho=20"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Check(check::Arguments),
    Jacobian(jacobian::Arguments),
    Simulate(simulate::Arguments),
    Estimate(estimate::Arguments),
    Fit(fit::Arguments),
    Predict(predict::Arguments),
    Suggest(suggest::Arguments),
    Export(export::Arguments),
    Sync(sync::Arguments),
    Transmit(transmit::Arguments),
    Lyapunov(lyapunov::Arguments),
    Bifurcation(bifurcation::Arguments),
    Models(models::Arguments),
    Lsp(lsp::Arguments),
    Completions(completions::Arguments),
}

fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Check(arguments) => arguments.run(),
        Command::Jacobian(arguments) => arguments.run(),
        Command::Simulate(arguments) => arguments.run(),
        Command::Estimate(arguments) => arguments.run(),
        Command::Fit(arguments) => arguments.run(),
        Command::Predict(arguments) => arguments.run(),
        Command::Suggest(arguments) => arguments.run(),
        Command::Export(arguments) => arguments.run(),
        Command::Sync(arguments) => arguments.run(),
        Command::Transmit(arguments) => arguments.run(),
        Command::Lyapunov(arguments) => arguments.run(),
        Command::Bifurcation(arguments) => arguments.run(),
        Command::Models(arguments) => arguments.run(),
        Command::Lsp(arguments) => arguments.run(),
        Command::Completions(arguments) => arguments.run(Arguments::command()),
    };
    ExitCode::from(match outcome {
        Ok(outcome) => outcome as u8,
        Err(error) => {
            let _ = write!(std::io::stderr(), "{}", spelling::with_flags(&error.report()));
            if error.kind() == ErrorKind::Diverged { Outcome::Unsuccessful as u8 } else { 1 }
        }
    })
}
