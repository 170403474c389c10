//! A system on its attractor, and its variants: with more unknowns, and with a term that its model lacks.

use crate::systems::System;
use chaosdsl::{Estimation, Model, Overrides, Simulation};

const STATES: [&str; 4] = ["x", "y", "z", "w"];

#[derive(Clone)]
pub struct Flow {
    /// Its declared start is the system's own, which is not where a recording begins. It declares no noise.
    pub model: Model,
    pub truth: Vec<(String, f64)>,
    /// The state and the product, if the true system has one that the model lacks.
    pub hidden: Option<[String; 2]>,
    /// The parameters that are taken as known.
    known: Vec<(String, f64)>,
    slopes: Vec<String>,
    measured: &'static str,
    start: &'static [f64],
    /// The true system, from a point on its attractor, and ω, which is its signal's rms slope over its spread.
    settled: Model,
    rate: f64,
}

impl Flow {
    pub fn of(System(_, slopes, unknowns, measured, start): &System) -> Flow {
        let pair = |text: &str| {
            text.split_once('=').map(|(name, value)| (name.trim().to_string(), value.trim().parse().unwrap()))
        };
        let truth: Vec<(String, f64)> = unknowns.split(',').filter_map(pair).collect();
        let slopes: Vec<String> = slopes.split(';').map(|slope| slope.trim().to_string()).collect();
        let model = Model::parse(&source(&truth, &[], &slopes, (measured, start))).unwrap();
        let (settled, rate) = settle(&model, 1.0).unwrap();
        Flow { model, truth, hidden: None, known: Vec::new(), slopes, measured, start, settled, rate }
    }

    /// The true system. The interval and the length are in units of 1/ω.
    pub fn sender(&self, interval: f64, length: f64) -> Model {
        self.settled.with(&Overrides::new().sample(interval / self.rate).duration(length / self.rate)).unwrap()
    }

    /// The model's text, with these guesses.
    pub fn source(&self, guesses: &[(String, f64)]) -> String {
        source(guesses, &self.known, &self.slopes, (self.measured, self.start))
    }

    /// With up to this many unknowns. A term that has no parameter gets a factor of 1, if the signal can reveal that.
    pub fn with_unknowns(&self, most: usize) -> Flow {
        let mut flow = self.clone();
        flow.known = flow.truth.split_off(most.min(flow.truth.len()));
        for equation in 0..self.slopes.len() {
            for place in 0..terms(&self.slopes[equation]).len() {
                let mut own = terms(&flow.slopes[equation]);
                let is_named = |word: &str| flow.truth.iter().any(|(name, _)| name == word);
                if flow.truth.len() == most || own[place].split(|letter: char| !letter.is_alphanumeric()).any(is_named)
                {
                    continue;
                }
                let mut more = flow.clone();
                let name = format!("k{}", more.truth.len());
                own[place] = format!("+ {name}*(0 {})", own[place]);
                more.slopes[equation] = own.join(" ").trim_start_matches("+ ").to_string();
                more.truth.push((name, 1.0));
                if Estimation::new(&Model::parse(&more.source(&more.truth)).unwrap()).caveats().is_empty() {
                    flow = more;
                }
            }
        }
        Flow { model: Model::parse(&flow.source(&flow.truth)).unwrap(), ..flow }
    }

    /// The true system gains a product of two states, with a tenth of its equation's rms. The first that leaves it
    /// oscillating about as widely is taken, counting from `first`.
    pub fn with_a_hidden_term(&self, first: usize) -> Flow {
        let count = self.slopes.len();
        let table = Simulation::new(&self.sender(0.05, 400.0)).run().unwrap().table;
        let column = |name: &str| table.column(name).unwrap();
        let pairs = (0..count).flat_map(|one| (0..one).map(move |other| [STATES[other], STATES[one]]));
        let choices: Vec<_> =
            pairs.flat_map(|pair| (0..2 * count).map(move |way| (pair, way / 2, [0.1, -0.1][way % 2]))).collect();
        let with_term = |&([one, other], equation, share): &([&str; 2], usize, f64)| {
            let product = format!("{one}*{other}");
            let slope = rms(column(STATES[equation]).windows(2).map(|pair| (pair[1] - pair[0]) * self.rate / 0.05));
            let size = rms(column(one).iter().zip(column(other)).map(|(a, b)| a * b));
            let mut slopes = self.slopes.clone();
            slopes[equation] += &format!(" + {:e}*{product}", share * slope / size);
            let model = Model::parse(&source(&self.truth, &self.known, &slopes, (self.measured, self.start))).unwrap();
            let (settled, rate) = settle(&model, self.rate).filter(|_| !self.slopes[equation].contains(&product))?;
            let flow = Flow { settled, rate, hidden: Some([STATES[equation].into(), product]), ..self.clone() };
            let signal = Simulation::new(&flow.sender(0.05, 400.0)).run().ok()?.table.column("v")?;
            (0.5..2.0).contains(&(spread(&signal[signal.len() / 2..]) / spread(&column("v")))).then_some(flow)
        };
        choices
            .iter()
            .cycle()
            .skip(first)
            .take(choices.len())
            .find_map(with_term)
            .expect("some term leaves it oscillating")
    }
}

fn source(
    unknown: &[(String, f64)],
    known: &[(String, f64)],
    slopes: &[String],
    (measured, start): (&str, &[f64]),
) -> String {
    let declared = |kind: &str, values: &[(String, f64)]| -> String {
        values.iter().map(|(name, value)| format!("{kind} {name} = {value}\n")).collect()
    };
    let equations = STATES.into_iter().zip(slopes).zip(start);
    let equations: String =
        equations.map(|((name, slope), start)| format!("state {name} = {start}\n{name}' = {slope}\n")).collect();
    format!("{}{}{equations}output v = {measured}\n", declared("param", unknown), declared("const", known))
}

/// The model from a point on its attractor, and ω, unless it blows up or comes to rest. `rate` is a guess at ω.
fn settle(model: &Model, mut rate: f64) -> Option<(Model, f64)> {
    let run = |interval: f64, length: f64| {
        let run = Simulation::new(&model.with(&Overrides::new().sample(interval).duration(length)).ok()?).run().ok()?;
        chaosdsl::Report::is_success(&run).then_some(run)
    };
    for _ in 0..3 {
        let signal = run(0.02 / rate, 600.0 / rate)?.table.column("v")?.split_off(10_000);
        let spread = Some(spread(&signal)).filter(|spread| *spread > 1e-3)?;
        rate *= rms(signal.windows(2).map(|pair| pair[1] - pair[0])) / spread / 0.02;
    }
    let last = run(1.0 / rate, 200.0 / rate)?.last;
    Some((model.with(&last.iter().fold(Overrides::new(), |all, (name, value)| all.set(name, value))).ok()?, rate))
}

/// The terms of a sum, each with its sign in front.
fn terms(sum: &str) -> Vec<String> {
    let mut terms: Vec<String> = Vec::new();
    let mut depth = 0;
    for word in sum.split(' ') {
        match terms.last_mut() {
            None => terms.push(format!("+ {word}")),
            Some(term) if depth > 0 || !["+", "-"].contains(&word) => *term += &format!(" {word}"),
            Some(_) => terms.push(word.into()),
        }
        depth += word.matches('(').count();
        depth -= word.matches(')').count();
    }
    terms
}

fn rms(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

pub fn spread(values: &[f64]) -> f64 {
    let centre = values.iter().sum::<f64>() / values.len() as f64;
    rms(values.iter().map(|value| value - centre))
}
