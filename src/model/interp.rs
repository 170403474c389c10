//! `interp(x, xs, ys)`: straight lines through points, and level beyond the ends.
//!
//! ```text
//! uᵢ = (min(x, xᵢ₊₁) − min(x, xᵢ))/(xᵢ₊₁ − xᵢ)        interp = Σ yᵢ (uᵢ₋₁ − uᵢ)        u₀ = 1, uₙ = 0
//! ```
//!
//! Each u is exactly 0 or 1 outside its own segment, so the result is exact at the points. Its corners are those of
//! `min`, which the rest of the compiler already knows.

use super::lower::{Locals, Lowered, Lowering, Reported, uses};
use crate::graph::{Binary, combine, short_number};
use crate::syntax::{Expression, Form};

impl<'a> Lowering<'a> {
    /// A wrong form of argument has been reported by the check of names.
    pub fn interp(&mut self, arguments: &'a [Expression], locals: &mut Locals<'a>) -> Result<Lowered, Reported> {
        let [place, across, up] = arguments else { return Err(Reported) };
        let place = self.lower(place, locals)?;
        let knots = self.whole_array(across)?;
        let heights = self.whole_array(up)?;
        self.check_knots(&knots, across)?;
        if heights.len() != knots.len() {
            let message = format!("`interp` has {} places and {} values", knots.len(), heights.len());
            return self.fail(up.span, message, "give both arrays the same size");
        }

        let clamped: Vec<Lowered> = knots.iter().map(|knot| self.binary(Binary::Min, place, *knot)).collect();
        let mut shares = vec![self.literal(1.0)];
        for (clamped, knots) in clamped.windows(2).zip(knots.windows(2)) {
            let covered = self.binary(Binary::Subtract, clamped[1], clamped[0]);
            let width = self.binary(Binary::Subtract, knots[1], knots[0]);
            shares.push(self.binary(Binary::Divide, covered, width));
        }
        shares.push(self.literal(0.0));
        let mut terms = Vec::new();
        for (shares, height) in shares.windows(2).zip(heights) {
            let weight = self.binary(Binary::Subtract, shares[0], shares[1]);
            terms.push(self.binary(Binary::Multiply, height, weight));
        }
        let sum = combine(&terms, &mut |a, b| self.binary(Binary::Add, a, b)).ok_or(Reported)?;

        // `min` would hide a NaN.
        let is_number = self.binary(Binary::Equal, place, place);
        Ok(Lowered {
            node: self.graph.select(is_number.node, sum.node, place.node),
            value: if place.value.is_nan() { place.value } else { sum.value },
            uses: sum.uses | place.uses,
            not_finite: place.not_finite,
        })
    }

    fn whole_array(&mut self, argument: &Expression) -> Result<Vec<Lowered>, Reported> {
        let Form::Name(name) = &argument.form else { return Err(Reported) };
        let entry = self.entry(name, true)?;
        let size = self.size(entry)?;
        self.spend(size, argument.span)?;
        (0..size).map(|element| self.element(entry, element, argument.span)).collect()
    }

    fn check_knots(&mut self, knots: &[Lowered], argument: &Expression) -> Result<(), Reported> {
        if knots.iter().any(|knot| knot.uses & uses::RUN_TIME != 0) {
            let message = "the places of `interp` must be known at compile time".into();
            return self.fail(argument.span, message, "declare them with `const`; only the values may be params");
        }
        match knots.windows(2).find(|pair| pair[1].value <= pair[0].value) {
            Some(pair) => {
                let [earlier, later] = [pair[0].value, pair[1].value].map(short_number);
                let message = format!("the places of `interp` must rise, and {later} follows {earlier}");
                self.fail(argument.span, message, "sort the points; for a jump, use `if` or `step`")
            }
            None => Ok(()),
        }
    }
}
