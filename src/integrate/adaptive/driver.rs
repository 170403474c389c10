//! One method, the error that its steps may have, and where it has got to.

use super::dips::Dips;
use super::dormand_prince::DormandPrince;
use super::equal::EqualSteps;
use super::method::{AdaptiveMethod, ErrorScale, Singular};
use super::radau::Radau;
use super::taylor::Taylor;
use super::thresholds::{FIRST_STEP, TIGHTEST_TOLERANCE};
use crate::error::Result;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::solving::{Purpose, Solving};
use crate::integrate::switching::Pieces;
use crate::integrate::tableau::Tableau;
use crate::kernel::Compiler;
use crate::options::Method;
use std::sync::Arc;

#[derive(Clone)]
enum AnyMethod {
    Equal(Box<EqualSteps>),
    DormandPrince(Box<DormandPrince>),
    Taylor(Box<Taylor>),
    Radau(Box<Radau>),
}

impl AnyMethod {
    #[inline(always)]
    fn get(&mut self) -> &mut dyn AdaptiveMethod {
        match self {
            AnyMethod::Equal(method) => &mut **method,
            AnyMethod::DormandPrince(method) => &mut **method,
            AnyMethod::Taylor(method) => &mut **method,
            AnyMethod::Radau(method) => &mut **method,
        }
    }
}

/// Whether small states are being kept to their relative accuracy.
#[derive(Clone, Copy, PartialEq)]
enum DipCare {
    Ready,
    Active,
    /// It has failed, as it must where a state reaches 0 in a finite time, and waits for the dip to end.
    Suspended,
    Never,
}

#[derive(Clone)]
pub struct Driver {
    pub kind: Method,
    method: AnyMethod,
    pub scale: ErrorScale,
    pieces: Arc<Pieces>,
    compiler: Compiler,
    first_share: f64,
    /// It is compiled at the first dip.
    dips: Option<Box<Dips>>,
    dip_care: DipCare,
    /// The start of the interval of the last restart, from which the two ends of the last step are counted.
    pub origin: f64,
    pub step_start: f64,
    pub step_end: f64,
    /// The length of the last step, before any cut. It is 0 after a restart.
    pub last_step: f64,
}

impl Driver {
    pub fn new(pieces: &Arc<Pieces>, kind: Method, solving: Solving, compiler: &Compiler) -> Result<Driver> {
        let equations = pieces.equations();
        let definition = equations.definition;
        let attainable = solving.tolerance.max(TIGHTEST_TOLERANCE);
        let (method, tolerance) = match kind {
            Method::Taylor => {
                let equations = pieces.purely_held.as_ref().map_or(equations, Equations::observed);
                (AnyMethod::Taylor(Box::new(Taylor::new(equations, solving.tolerance, compiler)?)), solving.tolerance)
            }
            Method::Stiff => {
                (AnyMethod::Radau(Box::new(Radau::new(equations, compiler)?)), Radau::allowed_estimate(attainable))
            }
            Method::Euler | Method::Rk4 => {
                let tableau = Tableau::of(kind, definition.is_map);
                (AnyMethod::Equal(Box::new(EqualSteps::new(equations, tableau, compiler)?)), attainable)
            }
            _ => (AnyMethod::DormandPrince(Box::new(DormandPrince::new(equations, compiler)?)), attainable),
        };
        let is_observing = solving.purpose == Purpose::Observing;
        Ok(Driver {
            kind,
            method,
            scale: ErrorScale::new(definition.state_count(), tolerance),
            pieces: pieces.clone(),
            compiler: compiler.clone(),
            first_share: if is_observing { 1.0 } else { FIRST_STEP },
            dips: None,
            // Each correction starts a fast decay afresh, which would then be followed all the way down.
            dip_care: if is_observing && kind == Method::Stiff { DipCare::Never } else { DipCare::Ready },
            origin: 0.0,
            step_start: 0.0,
            step_end: 0.0,
            last_step: 0.0,
        })
    }

    /// For a new run, whose steps must not depend on the last one's.
    pub fn forget(&mut self) {
        self.method.get().forget();
        self.scale.forget();
        if self.dip_care != DipCare::Never {
            self.dip_care = DipCare::Ready;
        }
    }

    #[inline]
    pub fn restart(&mut self, values: &[f64], interval: &Interval, offset: f64) {
        self.scale.interval = interval.length();
        self.scale.first_step = self.first_share * interval.step_length();
        self.scale.accept(values);
        self.method.get().restart(values, interval, offset);
        self.origin = interval.start();
        self.step_start = offset;
        self.step_end = offset;
        self.last_step = 0.0;
    }

    /// Takes one step, and none past `limit`.
    #[inline]
    pub fn step(&mut self, limit: f64) -> Result<(), Singular> {
        let start = self.step_end;
        self.last_step = self.method.get().step(start, limit, &mut self.scale)?;
        self.step_start = start;
        self.step_end = if self.last_step >= limit - start { limit } else { start + self.last_step };
        Ok(())
    }

    /// The state at a time from the start of the last step.
    #[inline]
    pub fn sample(&mut self, time: f64, state: &mut [f64]) {
        self.method.get().sample(time, state);
    }

    /// The end of the last step, as an offset into an interval.
    #[inline]
    pub fn offset_in(&self, interval: &Interval) -> f64 {
        self.step_end - (interval.start() - self.origin)
    }

    /// To be called before a step. `values` give the parameters, and after a restart the states too.
    #[inline]
    pub fn mind_dips(&mut self, values: &[f64], interval: &Interval) {
        self.scale.heeds_largest = self.scale.has_dip() || self.dip_care == DipCare::Never;
        if self.dip_care != DipCare::Never && (self.scale.has_dip() || self.dip_care != DipCare::Ready) {
            self.follow_dip(values, interval);
        }
    }

    #[inline(never)]
    fn follow_dip(&mut self, values: &[f64], interval: &Interval) {
        if !self.scale.has_dip() {
            self.scale.ceilings.fill(f64::INFINITY);
            self.dip_care = DipCare::Ready;
            return;
        }
        if self.dips.is_none() {
            self.dips = Dips::new(self.pieces.equations(), &self.compiler).ok().map(Box::new);
        }
        let offset = self.offset_in(interval);
        match &mut self.dips {
            None => self.dip_care = DipCare::Never,
            Some(_) if self.dip_care == DipCare::Suspended => {}
            Some(dips) => {
                if self.last_step > 0.0 {
                    self.method.get().sample(self.last_step, &mut dips.state);
                } else {
                    let states = dips.state.len();
                    dips.state.copy_from_slice(&values[..states]);
                }
                dips.set_ceilings(values, (interval, offset), self.last_step, &mut self.scale);
                self.dip_care = DipCare::Active;
            }
        }
    }

    /// After a step has failed: if a dip was being followed, gives that up, and returns the state before the step.
    #[cold]
    pub fn abandon_dip(&mut self) -> Option<&[f64]> {
        let dips = self.dips.as_ref().filter(|_| self.dip_care == DipCare::Active)?;
        self.dip_care = DipCare::Suspended;
        self.scale.ceilings.fill(f64::INFINITY);
        self.method.get().forget();
        Some(&dips.state)
    }
}
