//! Compiles and drops 50,000 different models, and shows the memory in use. It needs Linux.

use chaosdsl::{Evaluator, Model, Options};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for cycle in 1..=50_000 {
        let model = Model::parse(&format!("param a = 1\nstate x = 1\nx' = {cycle}.5 * sin(a * x)\noutput v = x"))?;
        Evaluator::new(&model, &Options::new())?.evaluate_at(&[])?;
        if cycle == 1000 || cycle % 10_000 == 0 {
            let status = std::fs::read_to_string("/proc/self/status")?;
            let sizes = status.lines().filter(|line| line.starts_with("VmSize") || line.starts_with("VmRSS"));
            println!("{cycle:6} cycles: {}", sizes.collect::<Vec<_>>().join("  "));
        }
    }
    Ok(())
}
