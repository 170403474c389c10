//! Takes the lanes that are well clear of every switch and event across a step together, so that only the others need a solver.
//!
//! Each lane holds its switches on their present branches, and takes steps of Dormand and Prince's pair. It is *clear* if no
//! event's condition holds, the error is within the solver's tolerance, and each switch's argument stays further from its
//! surface than it moves in a step.

use crate::error::Result;
use crate::graph::{Binary, Cells, Term, Tracer, Unary};
use crate::integrate::clock::Clock;
use crate::integrate::interval::Interval;
use crate::integrate::solving::Solving;
use crate::integrate::switching::Pieces;
use crate::integrate::tableau::Tableau;
use crate::integrate::thresholds::LARGEST_TRACED;
use crate::kernel::{Assignments, Compiler, LaneShape, Lanes, Layout, Registers, WIDTH};
use crate::options::Method;

const TABLEAU: &Tableau = &Tableau::DORMAND_PRINCE;
/// A solver's crossing of one lane costs about as much as this many steps in a lane.
const STEPS_A_SOLVE: usize = 40;

pub struct ClearSteps {
    lanes: Lanes,
    clock: Clock,
    /// The rows of the states and parameters come first, and then two that are 0 until a lane has failed in that way.
    size: usize,
    is_blocked: usize,
    is_inexact: usize,
}

impl ClearSteps {
    /// There are none where the solver would take other steps. Nor where a switch turns with time alone, since only the
    /// solver can be sure of seeing a brief pulse.
    pub fn new(pieces: &Pieces, solving: Solving, compiler: &Compiler) -> Result<Option<ClearSteps>> {
        let definition = &pieces.definition;
        let is_small = pieces.equations().operations() * TABLEAU.nodes.len() <= LARGEST_TRACED;
        if solving.method != Method::Rk45 || !is_small || pieces.surfaces.iter().any(|surface| surface.is_timed) {
            return Ok(None);
        }
        let mut layout = Layout::default();
        let value_rows = layout.block(pieces.size);
        let [is_blocked, is_inexact] = [layout.slot(), layout.slot()];
        let clock = Clock::new(&mut layout, definition);
        let tracer = Tracer::default();
        let step = HeldStep::trace(pieces, &clock, tracer.variables(value_rows));

        let mut assignments = Assignments::of(&(0..definition.state_count()), step.end());
        assignments.set(clock.offset, clock.next_offset(&tracer));
        for (row, is_well) in [(is_blocked, step.is_unobstructed()), (is_inexact, step.is_within(solving.tolerance))] {
            assignments.set(row, is_well.select(tracer.variable(row), tracer.number(1.0)));
        }
        let shape = LaneShape { width: WIDTH, varying: is_inexact + 1, length: layout.frame().len() };
        let lanes = compiler.compile_lanes(&tracer, &[assignments], shape)?;
        Ok(Some(ClearSteps { lanes, clock, size: pieces.size, is_blocked, is_inexact }))
    }

    pub fn registers(&self) -> Registers {
        self.lanes.registers()
    }

    /// Moves those of the first `count` lanes that are clear, and says which they are. The steps are halved for as long as that
    /// is cheaper than solving the lanes that were inexact.
    pub fn cross(
        &self,
        registers: &mut Registers,
        rows: &mut [f64],
        count: usize,
        interval: &Interval,
    ) -> [bool; WIDTH] {
        let mut is_clear = [false; WIDTH];
        let mut steps = 1;
        loop {
            self.clock.set(interval, |slot, value| registers.set_uniform(slot, value));
            registers.set_uniform(self.clock.step, (interval.end_offset() - interval.offset()) / steps as f64);
            registers.rows(0..self.size).copy_from_slice(rows);
            registers.rows(self.is_blocked..self.is_inexact + 1).fill(0.0);
            (0..steps).for_each(|_| self.lanes.run(0, registers, count));

            let moved = registers.rows(0..self.is_inexact + 1).as_chunks::<WIDTH>().0;
            let mut inexact = 0;
            for (lane, is_clear) in is_clear[..count].iter_mut().enumerate().filter(|(_, is_clear)| !**is_clear) {
                if moved[self.is_inexact][lane] != 0.0 {
                    inexact += 1;
                } else if moved[self.is_blocked][lane] == 0.0 {
                    *is_clear = true;
                    rows.chunks_exact_mut(WIDTH).zip(moved).for_each(|(row, moved)| row[lane] = moved[lane]);
                }
            }
            steps *= 2;
            if inexact * STEPS_A_SOLVE <= steps * count {
                return is_clear;
            }
        }
    }
}

/// One step with every switch held.
struct HeldStep<'a, 't> {
    pieces: &'a Pieces,
    clock: &'a Clock,
    /// At each stage and then at the end: the fraction of the step, the pieces' values, and the slopes.
    stages: Vec<(f64, Vec<Term<'t>>, Vec<Term<'t>>)>,
}

impl<'a, 't> HeldStep<'a, 't> {
    /// `values` are the model's own.
    fn trace(pieces: &'a Pieces, clock: &'a Clock, mut values: Vec<Term<'t>>) -> Self {
        let tracer = values[0].tracer();
        let equations = pieces.equations();
        // Nothing slides.
        values.resize(pieces.definition.unknowns.len(), tracer.number(0.0));
        for (index, surface) in pieces.surfaces.iter().enumerate() {
            let argument = equations.at_step(&[surface.switch.argument], &values, clock)[0];
            let cell = if surface.switch.cells == Cells::Whole { Unary::Floor } else { Unary::Sign };
            values[pieces.mode(index)] = argument.unary(cell);
        }
        let mut stages = Vec::new();
        let mut slopes_at = |fraction: f64, stage: &[Term<'t>]| {
            let slopes = equations.trace(&pieces.definition.dynamics, stage, &clock.during(tracer, fraction));
            stages.push((fraction, stage.to_vec(), slopes.clone()));
            slopes
        };
        let end = TABLEAU.trace(&values, tracer.variable(clock.step), &mut slopes_at);
        slopes_at(1.0, &end);
        HeldStep { pieces, clock, stages }
    }

    fn start(&self) -> &[Term<'t>] {
        &self.stages[0].1
    }

    fn end(&self) -> &[Term<'t>] {
        &self.stages[TABLEAU.nodes.len()].1
    }

    fn all(&self, conditions: impl Iterator<Item = Term<'t>>) -> Term<'t> {
        conditions.fold(self.start()[0].tracer().number(1.0), |all, own| all.binary(Binary::And, own))
    }

    fn is_within(&self, tolerance: f64) -> Term<'t> {
        let tracer = self.start()[0].tracer();
        self.all((0..self.pieces.definition.state_count()).map(|state| {
            let weighted = self.stages.iter().zip(Tableau::DORMAND_PRINCE_ERROR);
            let error = tracer.sum(weighted.map(|((_, _, slopes), weight)| slopes[state] * weight));
            let size = (self.start()[state].unary(Unary::Abs) + self.end()[state].unary(Unary::Abs)) * 0.5;
            // As a difference, an error and a size that have both overflowed do not pass.
            let excess = (error * tracer.variable(self.clock.step)).unary(Unary::Abs) - size * tolerance;
            excess.binary(Binary::LessOrEqual, tracer.number(0.0))
        }))
    }

    fn is_unobstructed(&self) -> Term<'t> {
        let tracer = self.start()[0].tracer();
        let equations = self.pieces.equations();
        let stays_away = self.pieces.surfaces.iter().enumerate().map(|(index, surface)| {
            let argument = |(fraction, values, _): &(f64, Vec<Term<'t>>, _)| {
                equations.trace(&[surface.switch.argument], values, &self.clock.during(tracer, *fraction))[0]
            };
            let first = argument(&self.stages[0]);
            let moves = self.stages[1..].iter().map(|stage| (argument(stage) - first).unary(Unary::Abs));
            let within_cell = first - self.start()[self.pieces.mode(index)];
            let distance = match surface.switch.cells {
                Cells::Sides => first.unary(Unary::Abs),
                Cells::Whole => within_cell.binary(Binary::Min, -within_cell + 1.0),
            };
            self.all(moves.map(|own| (own * 2.0).less(distance)))
        });
        let conditions: Vec<_> = self.pieces.definition.events.iter().map(|event| event.condition).collect();
        let are_false = equations.at_step(&conditions, self.start(), self.clock).into_iter();
        self.all(stays_away.chain(are_false.map(|condition| condition.unary(Unary::Not))))
    }
}
