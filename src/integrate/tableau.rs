//! Explicit Runge-Kutta methods, and a step of one: traced for a small model, in loops for a large one.

use crate::graph::Term;
use crate::options::Method;

/// A Butcher tableau. Stage `s` is evaluated at `nodes[s]` of the way through the step, and `rows[s]`
/// combines the slopes so far into the next stage's state. The last row gives the result.
#[derive(Debug, PartialEq)]
pub struct Tableau {
    pub order: i32,
    pub nodes: &'static [f64],
    pub rows: &'static [&'static [f64]],
}

impl Tableau {
    /// One application of a map, whose "slope" is the next state itself.
    pub const MAP: Tableau = Tableau { order: 0, nodes: &[0.0], rows: &[&[1.0]] };
    pub const EULER: Tableau = Tableau { order: 1, nodes: &[0.0], rows: &[&[1.0]] };
    pub const RK4: Tableau = Tableau {
        order: 4,
        nodes: &[0.0, 0.5, 0.5, 1.0],
        rows: &[&[0.5], &[0.0, 0.5], &[0.0, 0.0, 1.0], &[1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0]],
    };
    pub const DORMAND_PRINCE: Tableau = Tableau {
        order: 5,
        nodes: &[0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0],
        rows: &[
            &[0.2],
            &[3.0 / 40.0, 9.0 / 40.0],
            &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
            &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
            &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
            &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
        ],
    };

    /// The difference between that pair's two orders, by slope. The seventh slope is the one at the result.
    pub const DORMAND_PRINCE_ERROR: [f64; 7] =
        [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];

    /// The tableau for equal steps under `method`.
    pub fn of(method: Method, is_map: bool) -> &'static Tableau {
        match method {
            _ if is_map => &Tableau::MAP,
            Method::Euler => &Tableau::EULER,
            Method::Rk45 => &Tableau::DORMAND_PRINCE,
            _ => &Tableau::RK4,
        }
    }

    pub fn is_map(&self) -> bool {
        self.order == 0
    }

    /// Each row as weights on the states of the stages so far. With the row's last term, which is still on a slope,
    /// they give the next state.
    pub fn rows_over_states(&self) -> Vec<Vec<f64>> {
        // The step times each slope, as weights on the states.
        let mut rows = Vec::new();
        let mut slopes = Vec::<Vec<f64>>::new();
        for (stage, row) in self.rows.iter().enumerate() {
            let earlier = |state: usize| {
                row.iter().zip(&slopes).map(|(weight, slope)| weight * slope.get(state).unwrap_or(&0.0)).sum::<f64>()
            };
            let weights: Vec<f64> =
                (0..=stage).map(|state| f64::from(state == 0 && !self.is_map()) + earlier(state)).collect();
            slopes.push(weights.iter().map(|weight| -weight).chain([1.0]).map(|weight| weight / row[stage]).collect());
            rows.push(weights);
        }
        rows
    }

    /// Traces one step. `slope` gets the fraction of the step and the stage's state. Entries of `state`
    /// past the end of the slope are constants, and pass through.
    pub fn trace<'t>(
        &self,
        state: &[Term<'t>],
        step: Term<'t>,
        mut slope: impl FnMut(f64, &[Term<'t>]) -> Vec<Term<'t>>,
    ) -> Vec<Term<'t>> {
        let mut stage = state.to_vec();
        let mut slopes = Vec::new();
        for (node, row) in self.nodes.iter().zip(self.rows) {
            slopes.push(slope(*node, &stage));
            for index in 0..slopes[0].len() {
                let terms = row.iter().zip(&slopes).map(|(weight, slope)| step * *weight * slope[index]);
                stage[index] =
                    if self.is_map() { slopes[0][index] } else { terms.fold(state[index], |sum, term| sum + term) };
            }
        }
        stage
    }

    /// The same step, in which no slope outlives its stage, so that half as many numbers are stored. Its rounding
    /// error is a few times as large, which matters to a simulation and not to a filter.
    pub fn trace_lean<'t>(
        &self,
        state: &[Term<'t>],
        step: Term<'t>,
        mut slope: impl FnMut(f64, &[Term<'t>]) -> Vec<Term<'t>>,
    ) -> Vec<Term<'t>> {
        let mut stages = vec![state.to_vec()];
        for (stage, weights) in self.rows_over_states().into_iter().enumerate() {
            let mut next = state.to_vec();
            let factor = if self.is_map() { step.tracer().number(1.0) } else { step * self.rows[stage][stage] };
            for (index, slope) in slope(self.nodes[stage], &stages[stage]).into_iter().enumerate() {
                let earlier = weights.iter().zip(&stages).map(|(weight, stage)| stage[index] * *weight);
                next[index] = earlier.fold(factor * slope, |sum, term| sum + term);
            }
            stages.push(next);
        }
        stages.swap_remove(self.nodes.len())
    }

    /// The states' rows of a step's Jacobian, from the Jacobian [F^x F^θ] of the slopes at each stage. With the weights w of
    /// [`Tableau::rows_over_states`] and the row's last entry a, each stage gives
    ///
    /// ```text
    /// Dₛ₊₁ = Σⱼ wⱼ Dⱼ + h a (F^x Dₛ + F^θ)
    /// ```
    ///
    /// The factors are applied to F once, and not to each column.
    pub fn trace_jacobian<'t>(&self, step: Term<'t>, slopes: &[Vec<Vec<Term<'t>>>]) -> Vec<Vec<Term<'t>>> {
        let tracer = step.tracer();
        let (states, size) = (slopes[0].len(), slopes[0][0].len());
        let unit = |column: usize| (0..states).map(|row| tracer.number(f64::from(row == column))).collect();
        // Each Dₛ, as columns.
        let mut stages: Vec<Vec<Vec<Term>>> = vec![(0..size).map(unit).collect()];
        for (stage, weights) in self.rows_over_states().into_iter().enumerate() {
            let factor = if self.is_map() { tracer.number(1.0) } else { step * self.rows[stage][stage] };
            let mut scaled: Vec<Vec<Term>> =
                slopes[stage].iter().map(|row| row.iter().map(|entry| factor * *entry).collect()).collect();
            (0..states).for_each(|state| scaled[state][state] = scaled[state][state] + weights[stage]);
            let entry = |row: usize, column: usize| {
                let forcing = if column < states { tracer.number(0.0) } else { scaled[row][column] };
                let earlier = weights[..stage].iter().zip(&stages).map(|(weight, own)| own[column][row] * *weight);
                let carried = scaled[row].iter().zip(&stages[stage][column]).map(|(entry, own)| *entry * *own);
                earlier.chain(carried).fold(forcing, |sum, term| sum + term)
            };
            let next = (0..size).map(|column| (0..states).map(|row| entry(row, column)).collect()).collect();
            stages.push(next);
        }
        let last = &stages[self.nodes.len()];
        (0..states).map(|row| last.iter().map(|column| column[row]).collect()).collect()
    }
}

/// The working space for a step that is taken in loops.
#[derive(Clone)]
pub struct Stages {
    pub slopes: Vec<Vec<f64>>,
    /// The state of the current stage, and after a step its result.
    pub state: Vec<f64>,
}

impl Stages {
    pub fn new(tableau: &Tableau, states: usize) -> Self {
        Stages { slopes: vec![vec![0.0; states]; tableau.nodes.len()], state: vec![0.0; states] }
    }

    /// Takes a step from `start`. `slope` gets the stage's number and state, and fills in its slope.
    #[inline]
    pub fn step(
        &mut self,
        tableau: &Tableau,
        start: &[f64],
        length: f64,
        slope: impl FnMut(usize, &[f64], &mut [f64]),
    ) {
        self.step_from_stage(0, tableau, start, length, slope);
    }

    /// The same when the slopes before stage `first` are already in place. It is inlined so that a constant tableau
    /// is unrolled.
    #[inline(always)]
    pub fn step_from_stage(
        &mut self,
        first: usize,
        tableau: &Tableau,
        start: &[f64],
        length: f64,
        mut slope: impl FnMut(usize, &[f64], &mut [f64]),
    ) {
        self.state.copy_from_slice(start);
        for (stage, row) in tableau.rows.iter().enumerate() {
            if stage >= first {
                slope(stage, &self.state, &mut self.slopes[stage]);
            }
            if tableau.is_map() {
                return self.state.copy_from_slice(&self.slopes[0]);
            }
            self.state.copy_from_slice(start);
            for (weight, slopes) in row.iter().zip(&self.slopes).filter(|(weight, _)| **weight != 0.0) {
                self.state.iter_mut().zip(slopes).for_each(|(value, slope)| *value += length * weight * slope);
            }
        }
    }
}
