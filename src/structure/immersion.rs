//! Derives the immersion: coordinates z in which the measured states come first, and each later block is
//! what the derivative of the one before it reveals.
//!
//! A state or parameter is *raw* until a coordinate replaces it. The derivative of each coordinate is
//! written as a sum of signal × cofactor, where a signal is measured or already a moving coordinate. The
//! simplest cofactor that holds a raw variable becomes the next coordinate, and is solved for that
//! variable. So there are at most n + p coordinates, and the inverse is explicit and divides only by
//! constants. Strict triangular form is given up rather than divide by a signal that may cross zero.

use super::{TOO_LARGE, is_small};
use crate::graph::{Graph, Monomial, Node, Operation, Polynomial, Term, Tracer};
use crate::model::{Definition, Point};
use num_rational::BigRational;
use std::collections::BTreeMap;

/// One coordinate. Its definition is in the model's own variables.
pub struct Derived {
    pub definition: Polynomial,
    pub block: usize,
    pub is_constant: bool,
}

/// The graph's variables are the model's states and parameters, its inputs, time, and then the coordinates.
pub struct Derivation {
    pub graph: Graph,
    pub coordinates: Vec<Derived>,
    /// The derivative of each variable that is raw or a coordinate, in such variables.
    pub rates: BTreeMap<usize, Polynomial>,
    /// Each of the model's states and parameters in the same terms.
    pub inverse: Vec<Polynomial>,
    pub first_coordinate: usize,
    states: usize,
    /// Whether constant coordinates count as signals, which makes longer blocks but never divides.
    is_cautious: bool,
}

impl Derivation {
    /// The error says why there is none. Raw variables may be left over, if the model is not observable.
    pub fn of(definition: &Definition) -> Result<Derivation, String> {
        if definition.is_map {
            return Err("it is defined for flows, and this is a map".into());
        } else if definition.has_delays() {
            return Err(super::WITHOUT_DELAYS.into());
        } else if !definition.events.is_empty() {
            return Err("it is defined for flows with no events".into());
        } else if definition.outputs.is_empty() || definition.outputs.iter().any(|output| output.state.is_none()) {
            return Err("it needs every output to be just a state".into());
        }
        let derive = |is_cautious| {
            Derivation::derive(definition, is_cautious).filter(|derivation| !derivation.graph.overflowed())
        };
        let bold = is_small(definition).then(|| derive(false)).flatten().ok_or(TOO_LARGE)?;
        Ok(if bold.divides() { derive(true).filter(|cautious| !cautious.divides()).unwrap_or(bold) } else { bold })
    }

    /// The states and parameters that no coordinate has replaced.
    pub fn raw(&self) -> impl Iterator<Item = usize> {
        self.rates.keys().copied().take_while(|variable| *variable < self.first_coordinate)
    }

    fn divides(&self) -> bool {
        self.rates.values().flat_map(Polynomial::terms).any(|(monomial, _)| monomial.values().any(|power| *power < 0))
    }

    fn derive(definition: &Definition, is_cautious: bool) -> Option<Derivation> {
        let tracer = Tracer::default();
        let size = definition.unknowns.len();
        let states = definition.state_count();
        let first_coordinate = size + definition.inputs.len() + 1;
        // Parameters get their nodes first, so that they print first in a product.
        tracer.variables(states..size);
        let variables = tracer.variables(0..first_coordinate);
        let point =
            Point { unknowns: &variables[..size], inputs: &variables[size..], time: variables[first_coordinate - 1] };
        let slopes = Term::nodes(&definition.trace(&definition.dynamics, point));
        let mut graph = tracer.graph().clone();
        let mut rates: BTreeMap<usize, Polynomial> =
            (states..size).map(|parameter| (parameter, Polynomial::default())).collect();
        for (state, slope) in slopes.into_iter().enumerate() {
            rates.insert(state, Polynomial::of(&mut graph, slope)?);
        }
        let inverse = variables[..size].iter().map(|variable| Polynomial::generator(variable.node)).collect();
        let mut derivation =
            Derivation { graph, coordinates: Vec::new(), rates, inverse, first_coordinate, states, is_cautious };
        for state in definition.outputs.iter().filter_map(|output| output.state) {
            if derivation.is_raw(state) {
                derivation.promote(state, 1)?;
            }
        }
        let mut current = 0;
        while current < derivation.coordinates.len() {
            current += usize::from(!derivation.reveal(current)?);
        }
        Some(derivation)
    }

    fn is_raw(&self, variable: usize) -> bool {
        variable < self.first_coordinate && self.rates.contains_key(&variable)
    }

    fn is_constant(&self, variable: usize) -> bool {
        match variable.checked_sub(self.first_coordinate) {
            Some(coordinate) => self.coordinates[coordinate].is_constant,
            None => variable >= self.states && self.is_raw(variable),
        }
    }

    fn variables(&self, polynomial: &Polynomial) -> Vec<usize> {
        let mut variables = self.graph.variables(&polynomial.generators().collect::<Vec<_>>());
        variables.sort_unstable();
        variables
    }

    fn holds_raw(&self, generator: Node) -> bool {
        self.graph.variables(&[generator]).into_iter().any(|variable| self.is_raw(variable))
    }

    /// Makes one more coordinate from the derivative of this one. `false` means that it holds nothing raw.
    fn reveal(&mut self, current: usize) -> Option<bool> {
        let (mut cofactors, mut numbers) =
            (BTreeMap::<Monomial, Polynomial>::new(), BTreeMap::<Monomial, BigRational>::new());
        for (monomial, coefficient) in self.rates[&(self.first_coordinate + current)].terms() {
            let is_constant = |generator: Node| {
                self.graph.variables(&[generator]).into_iter().all(|variable| self.is_constant(variable))
            };
            let (cofactor, signal): (Monomial, Monomial) = monomial.iter().partition(|(generator, _)| {
                self.holds_raw(**generator) || (!self.is_cautious && is_constant(**generator))
            });
            if cofactor.keys().any(|generator| self.holds_raw(*generator)) {
                cofactors.entry(signal).or_default().add_term(cofactor, coefficient.clone());
            } else if cofactor.is_empty() {
                numbers.insert(signal, coefficient.clone());
            }
        }
        let raw_states = |sum: &Polynomial| {
            self.variables(sum).into_iter().filter(|variable| *variable < self.states).collect::<Vec<_>>()
        };
        let raw_factors = |monomial: &Monomial| {
            monomial
                .iter()
                .filter(|(generator, _)| self.holds_raw(**generator))
                .map(|(_, power)| power.abs())
                .sum::<i32>()
        };
        let simplicity = |sum: &Polynomial| {
            (
                sum.terms().map(|(monomial, _)| raw_factors(monomial)).max(),
                !raw_states(sum).is_empty(),
                sum.terms().len(),
            )
        };
        let Some((signal, chosen)) = cofactors.iter().min_by_key(|(_, sum)| simplicity(sum)) else {
            return Some(false);
        };

        let mut candidates = raw_states(chosen);
        if candidates.is_empty() {
            candidates = self.variables(chosen).into_iter().filter(|variable| self.is_raw(*variable)).collect();
        }
        let with_states: Vec<usize> =
            cofactors.values().filter(|sum| !raw_states(sum).is_empty()).flat_map(|sum| self.variables(sum)).collect();
        let mut chosen = chosen.clone();
        let block = self.coordinates[current].block + 1;
        let Some((variable, slope)) =
            candidates.iter().find_map(|variable| Some((*variable, self.pivot(&chosen, *variable)?)))
        else {
            return self.promote(candidates[0], block).map(|()| true);
        };
        // 25α beside (25α + 10)·x is taken as 25α + 10, which the next coordinate can then absorb whole.
        if let Some(number) = numbers.get(signal).filter(|_| variable >= self.states && with_states.contains(&variable))
        {
            chosen.add_term(Monomial::new(), number.clone());
        }
        let unit = Polynomial::term(Monomial::new(), slope.single_term()?.1.recip());
        self.introduce(chosen.times(&unit)?, variable, slope.times(&unit)?, block).map(|()| true)
    }

    /// The slope of `sum` in `variable`, if it is one monomial of constants, so that the sum can be solved.
    fn pivot(&mut self, sum: &Polynomial, variable: usize) -> Option<Polynomial> {
        let is_known_signal = |other: usize| (self.inverse.len()..self.first_coordinate).contains(&other);
        let is_plain = |graph: &Graph, generator: Node| matches!(graph.operation(generator), Operation::Variable(_));
        let in_atom = sum.generators().any(|generator| {
            !is_plain(&self.graph, generator) && self.graph.variables(&[generator]).contains(&variable)
        });
        if in_atom || self.variables(sum).into_iter().any(is_known_signal) {
            return None;
        }
        let slope = sum.derivative(&mut self.graph, variable)?;
        let is_allowed = |other: usize| other != variable && self.is_constant(other) && !self.is_cautious;
        let is_simple =
            slope.single_term().is_some() && slope.generators().all(|generator| is_plain(&self.graph, generator));
        (is_simple && self.variables(&slope).into_iter().all(is_allowed)).then_some(slope)
    }

    /// Makes a raw variable a coordinate as it is.
    fn promote(&mut self, variable: usize, block: usize) -> Option<()> {
        let itself = Polynomial::generator(self.graph.variable(variable));
        let one = itself.power(0, &mut self.graph)?;
        self.introduce(itself, variable, one, block)
    }

    /// Adds the coordinate `sum`, which is `slope`·`variable` plus terms without it, in that variable's place.
    fn introduce(&mut self, sum: Polynomial, variable: usize, slope: Polynomial, block: usize) -> Option<()> {
        let index = self.first_coordinate + self.coordinates.len();
        let used = self.variables(&sum);
        let mut rate = Polynomial::default();
        for other in &used {
            rate = rate.plus(&sum.derivative(&mut self.graph, *other)?.times(&self.rates[other])?)?;
        }
        let known: Vec<(Node, Polynomial)> = self
            .coordinates
            .iter()
            .enumerate()
            .map(|(place, known)| (self.graph.variable(self.first_coordinate + place), known.definition.clone()))
            .collect();
        let definition = sum.substitute(&mut self.graph, &|node| {
            known.iter().find(|known| known.0 == node).map(|known| known.1.clone())
        })?;
        let is_constant = used.iter().all(|other| self.is_constant(*other));
        self.coordinates.push(Derived { definition, block, is_constant });

        let old = self.graph.variable(variable);
        let new = Polynomial::generator(self.graph.variable(index));
        let difference = slope.times(&Polynomial::generator(old))?.plus(&sum.negated())?.plus(&new)?;
        let solved = difference.times(&slope.power(-1, &mut self.graph)?)?;
        self.rates.remove(&variable);
        self.rates.insert(index, rate);
        for polynomial in self.rates.values_mut().chain(&mut self.inverse) {
            *polynomial = polynomial.substitute(&mut self.graph, &|node| (node == old).then(|| solved.clone()))?;
        }
        Some(())
    }
}
