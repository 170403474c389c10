//! Chaotic and oscillating systems, each with some unknown parameters and one measured state.

use chaosdsl::{Estimate, Estimation, Model, Options, Overrides, Recording, Simulation};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// A name; the right-hand sides for x, y, z and w; the unknowns; the measured state; and a start.
pub struct System(pub &'static str, pub &'static str, pub &'static str, pub &'static str, pub &'static [f64]);

const CHUA: &str = "a*(y - x + 5/7*x + 3/14*(abs(x + 1) - abs(x - 1))); x - y + z; -b*y";
const UNIFIED: &str = "(25*a + 10)*(y - x); (28 - 35*a)*x - x*z + (29*a - 1)*y; x*y - (a + 8)*z/3";
const HALVORSEN: &str = "-a*x - 4*y - 4*z - y^2; -a*y - 4*z - 4*x - z^2; -a*z - 4*x - 4*y - x^2";
const ONES: &[f64] = &[1.0, 1.0, 1.0];

/// The systems on which the defaults were chosen.
#[rustfmt::skip]
pub const TUNING: [System; 17] = [
    System("unified", UNIFIED, "a = 0.8", "x", ONES),
    System("Lorenz c", "16*(y - x); 45.6*x - y - x*z; x*y - c*z", "c = 4", "x", ONES),
    System("Lorenz a b", "a*(y - x); b*x - y - x*z; x*y - 4*z", "a = 16, b = 45.6", "x", ONES),
    System("Lorenz a b c", "a*(y - x); b*x - y - x*z; x*y - c*z", "a = 16, b = 45.6, c = 4", "x", ONES),
    System("Lorenz b from z", "16*(y - x); b*x - y - x*z; x*y - 4*z", "b = 45.6", "z", ONES),
    System("Rössler a b", "-y - z; x + a*y; b + z*(x - 14)", "a = 0.1, b = 0.1", "y", &[4.0, 4.0, 0.1]),
    System("Rössler a b c", "-y - z; x + a*y; b + z*(x - c)", "a = 0.2, b = 0.2, c = 5.7", "y", &[4.0, 4.0, 0.1]),
    System("Chua", CHUA, "a = 15.6, b = 28", "x", &[0.7, 0.0, 0.0]),
    System("Chen", "a*(y - x); (c - a)*x - x*z + c*y; x*y - b*z", "a = 35, b = 3, c = 28", "x", ONES),
    System("Sprott B", "y*z; x - y; b - x*y", "b = 1", "y", &[0.5, 0.1, 0.1]),
    System("Sprott C", "y*z; a*(x - y); b - x^2", "a = 1, b = 1", "x", &[0.5, 0.1, 0.1]),
    System("Thomas", "sin(y) - b*x; sin(z) - b*y; sin(x) - b*z", "b = 0.18", "x", &[1.0, 0.0, 0.1]),
    System("Duffing", "y; -a*y + b*x - x^3 + c*cos(1.2*t)", "a = 0.3, b = 1, c = 0.5", "x", &[1.0, 0.0]),
    System("van der Pol", "y; a*(1 - x^2)*y - b*x", "a = 2, b = 1", "x", &[1.0, 0.0]),
    System("Hindmarsh-Rose a b", "y - a*x^3 + b*x^2 - z + 3.25; 1 - 5*x^2 - y; 0.006*(4*(x + 1.6) - z)", "a = 1, b = 3", "x", &[-1.0, -5.0, 3.0]),
    System("Hindmarsh-Rose a b c", "y - a*x^3 + b*x^2 - z + c; 1 - 5*x^2 - y; 0.006*(4*(x + 1.6) - z)", "a = 1, b = 3, c = 3.25", "x", &[-1.0, -5.0, 3.0]),
    System("Halvorsen", HALVORSEN, "a = 1.4", "x", &[-5.0, 0.0, 0.0]),
];

/// Published chaotic systems that played no part in choosing the defaults, but for the preference for a guess's sign.
#[rustfmt::skip]
pub const HELD_OUT: [System; 20] = [
    System("Rucklidge", "-a*x + b*y - y*z; x; -z + y^2", "a = 2, b = 6.7", "x", &[1.0, 0.0, 4.5]),
    System("Shimizu-Morioka", "y; x - a*y - x*z; -b*z + x^2", "a = 0.75, b = 0.45", "x", &[0.1, 0.1, 0.1]),
    System("Burke-Shaw", "-a*(x + y); -y - a*x*z; a*x*y + b", "a = 10, b = 13", "x", &[0.6, 0.0, 0.0]),
    System("Moore-Spiegel", "y; z; -z - (a - b + b*x^2)*y - a*x", "a = 6, b = 20", "x", &[0.1, 0.0, 0.0]),
    System("Genesio-Tesi", "y; z; -6*x - b*y - a*z + x^2", "a = 1.2, b = 2.92", "x", &[0.2, -0.3, 0.1]),
    System("Arneodo", "y; z; a*x - b*y - z - x^3", "a = 5.5, b = 3.5", "x", &[0.2, 0.2, -0.75]),
    System("Lorenz-84", "-y^2 - z^2 - a*x + 2; x*y - b*x*z - y + 1; b*x*y + x*z - z", "a = 0.25, b = 4", "x", &[0.0, 0.0, 1.3]),
    System("Rikitake", "-a*x + z*y; -a*y + (z - b)*x; 1 - x*y", "a = 2, b = 5", "x", &[1.0, 0.0, 0.5]),
    System("Newton-Leipnik", "-a*x + y + 10*y*z; -x - 0.4*y + 5*x*z; b*z - 5*x*y", "a = 0.4, b = 0.175", "x", &[0.349, 0.0, -0.16]),
    System("Dadras", "y - a*x + 2.7*y*z; b*y - x*z + z; 2*x*y - 9*z", "a = 3, b = 1.7", "x", &[1.1, 2.1, -2.0]),
    System("Langford", "(z - 0.7)*x - b*y; b*x + (z - 0.7)*y; 0.6 + a*z - z^3/3 - (x^2 + y^2)*(1 + 0.25*z) + 0.1*z*x^3", "a = 0.95, b = 3.5", "x", &[0.1, 0.0, 0.0]),
    System("Ma-Chen finance", "z + (y - a)*x; 1 - 0.2*y - x^2; -x - b*z", "a = 0.9, b = 1.2", "x", &[1.0, 3.0, 2.0]),
    System("Chen-Lee", "a*x - y*z; -b*y + x*z; -3.8*z + x*y/3", "a = 5, b = 10", "x", &[0.2, 0.2, 0.2]),
    System("Ueda", "y; -a*y - x^3 + b*sin(t)", "a = 0.05, b = 7.5", "x", &[2.5, 0.0]),
    System("Vallis", "a*y - b*x; x*z - y; 1 - x*y - z", "a = 102, b = 3", "x", &[1.0, 0.1, 0.5]),
    System("Sprott F", "y + z; -x + a*y; x^2 - b*z", "a = 0.5, b = 1", "x", &[0.05, 0.05, 0.05]),
    System("Sprott J", "a*z; -b*y + z; -x + y + y^2", "a = 2, b = 2", "x", &[0.05, 0.05, 0.05]),
    System("Sprott M", "-z; -x^2 - y; a + b*x + y", "a = 1.7, b = 1.7", "x", &[1.0, -0.8, 0.0]),
    System("Linz-Sprott", "y; z; -a*z - b*y + abs(x) - 1", "a = 0.6, b = 1", "x", &[0.0, 0.0, 0.0]),
    System("hyperchaotic Lorenz", "10*(y - x) + w; a*x - y - x*z; x*y - b*z; -y*z - w", "a = 28, b = 2.667", "x", &[1.0, 1.0, 1.0, 1.0]),
];

/// A system on its attractor, sampled at 0.05/ω.
pub struct Experiment {
    /// Its declared start is the system's own, which is not where the recording begins. It declares no noise.
    pub model: Model,
    sender: Model,
    truth: Vec<(String, f64)>,
}

impl Experiment {
    pub fn new(System(_, slopes, unknowns, measured, start): &System) -> Experiment {
        let equations = ["x", "y", "z", "w"].into_iter().zip(slopes.split(';')).zip(*start);
        let equations: String =
            equations.map(|((name, slope), start)| format!("state {name} = {start}\n{name}' = {slope}\n")).collect();
        let model = Model::parse(&format!("param {unknowns}\n{equations}output v = {measured}")).unwrap();
        let run = |overrides: Overrides| Simulation::new(&model.with(&overrides).unwrap()).run().unwrap();
        let mut rate = 1.0;
        for _ in 0..3 {
            let signal = run(Overrides::new().sample(0.02 / rate).duration(600.0 / rate))
                .table
                .column("v")
                .unwrap()
                .split_off(10_000);
            let centre = signal.iter().sum::<f64>() / signal.len() as f64;
            let changes: f64 = signal.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
            rate *= (changes / signal.iter().map(|value| (value - centre).powi(2)).sum::<f64>()).sqrt() / 0.02;
        }
        let settled = run(Overrides::new().sample(1.0 / rate).duration(200.0 / rate)).last;
        let overrides = settled.iter().fold(Overrides::new(), |overrides, (name, value)| overrides.set(name, value));
        let sender = model.with(&overrides.sample(0.05 / rate).duration(300.0 / rate)).unwrap();
        let pair = |text: &str| {
            text.split_once('=').map(|(name, value)| (name.trim().to_string(), value.trim().parse().unwrap()))
        };
        Experiment { model, sender, truth: unknowns.split(',').filter_map(pair).collect() }
    }

    pub fn record(&self, snr: f64, seed: u64) -> Recording {
        Simulation::new(&self.sender).options(Options::new().seed(seed)).snr(snr).run().unwrap().recording()
    }

    /// Estimates from guesses that are off by the factors that `miss` draws. Returns the worst relative error too.
    pub fn attempt(
        &self,
        observer: &str,
        snr: f64,
        seed: u64,
        miss: fn(&mut Xoshiro256PlusPlus) -> f64,
    ) -> (f64, Estimate) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let guesses = self
            .truth
            .iter()
            .fold(Overrides::new(), |overrides, (name, value)| overrides.set(name, value * miss(&mut random)));
        let estimation = Estimation::new(&self.model.with(&guesses).unwrap()).observer(observer).without_table();
        let estimate = estimation.run(&self.record(snr, seed)).unwrap();
        let errors = self.truth.iter().map(|(name, value)| (estimate.parameters[name].value / value - 1.0).abs());
        (errors.map(|error| if error.is_nan() { f64::INFINITY } else { error }).fold(0.0, f64::max), estimate)
    }
}

/// A factor that is log-uniform between 1/3 and 3.
pub fn within_three_times(random: &mut Xoshiro256PlusPlus) -> f64 {
    3_f64.powf(random.random_range(-1.0..1.0))
}

/// 30% too small or too large.
pub fn thirty_percent(random: &mut Xoshiro256PlusPlus) -> f64 {
    if random.random_bool(0.5) { 0.7 } else { 1.3 }
}
