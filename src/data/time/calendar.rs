//! Turns dates and clock times into seconds since the first.
//!
//! `01/02/03` can be read in three orders. Each is kept for as long as every row gives a real date in it, and time
//! does not run backwards. Those that remain at the end must agree, or one must be evident.

use crate::data::reading::TimeFormat;
use crate::data::remarks::Remarks;
use crate::data::stamp::{Form, NANOSECONDS_A_DAY, NANOSECONDS_A_SECOND, ORDERS, Order, Stamp};
use crate::error::{Error, Result};
use crate::text::{counted, excerpt};

const DAY: i128 = NANOSECONDS_A_DAY as i128;
const MINUTE: i128 = 60 * NANOSECONDS_A_SECOND as i128;

/// The rows so far, in one order.
#[derive(Clone, Copy)]
struct Interpretation {
    order: Order,
    first: i128,
    before_last: i128,
    last: i128,
    longest_step: i128,
}

impl Interpretation {
    fn seconds(&self, moment: i128) -> f64 {
        (moment - self.first) as f64 / NANOSECONDS_A_SECOND as f64
    }
}

pub struct Calendar {
    order: Option<Order>,
    is_minutes_first: Option<bool>,
    is_live: bool,
    interpretations: Vec<Interpretation>,
    first: Option<(Stamp, String)>,
    /// Whether the interpretations have given different times.
    is_disputed: bool,
    /// Every stamp, if the times may have to be made again.
    stamps: Vec<Stamp>,
    /// What has been added to a clock that has gone round, and how often it has.
    carried: i128,
    rounds: usize,
    remarks: Remarks,
}

fn spelled(order: Order) -> (&'static str, &'static str) {
    match order {
        Order::DayMonthYear => ("day first", "`.time_format(\"dmy\")`"),
        Order::MonthDayYear => ("month first", "`.time_format(\"mdy\")`"),
        Order::YearMonthDay => ("year first", "`.time_format(\"ymd\")`"),
    }
}

impl Calendar {
    /// With `is_live`, a time cannot be changed once it has been given.
    pub fn new(format: Option<TimeFormat>, is_minutes_first: Option<bool>, is_live: bool) -> Calendar {
        let (order, is_minutes_first) = match format {
            Some(TimeFormat::Dates(order)) => (Some(order), is_minutes_first),
            Some(clock) => (None, Some(clock == TimeFormat::MinutesAndSeconds)),
            None => (None, is_minutes_first),
        };
        Calendar {
            order,
            is_minutes_first,
            is_live,
            interpretations: Vec::new(),
            first: None,
            is_disputed: false,
            stamps: Vec::new(),
            carried: 0,
            rounds: 0,
            remarks: Remarks::default(),
        }
    }

    /// The time of the row before, and of this one. `text` gives the stamp as it is written.
    pub fn push(&mut self, mut stamp: Stamp, text: impl Fn() -> String) -> Result<[f64; 2]> {
        if stamp.form == Form::TwoFields && self.is_minutes_first == Some(true) {
            stamp = Stamp::of_clock(Form::Minutes, stamp.nanoseconds / 60);
        }
        match &self.first {
            None => self.begin(stamp, &text()),
            Some((first, _)) if first.has_date() != stamp.has_date() => {
                let message = format!("`{}` is not written as the first time is", excerpt(&text()));
                return Err(Error::data(message).with_help("give every row a date, or none"));
            }
            Some((first, _))
                if first.form == Form::TwoFields && stamp.form == Form::Clock && self.is_minutes_first.is_none() =>
            {
                let message = format!("`{}` has three fields, and the first time has two", excerpt(&text()));
                let help = "say what two fields are, with `.time_format(\"m:s\")` or `.time_format(\"h:m\")`";
                return Err(Error::data(message).with_help(help));
            }
            Some(_) if !stamp.has_date() => self.carry(stamp),
            Some(_) => {}
        }

        let carried = self.carried;
        let moment = |interpretation: &Interpretation| Some(stamp.moment(interpretation.order)? + carried);
        if !self.interpretations.iter().any(|interpretation| moment(interpretation).is_some()) {
            let order = self.interpretations.first().map(|known| known.order).or(self.order).unwrap_or(ORDERS[0]);
            let message = format!("`{}` is not a date if it is written {}", excerpt(&text()), spelled(order).0);
            return Err(
                Error::data(message).with_help("write every date in one order, and name it with `.time_format(..)`")
            );
        }
        let goes_on = |interpretation: &Interpretation| moment(interpretation) >= Some(interpretation.last);
        let must_go_on = self.interpretations.iter().any(goes_on);
        self.interpretations.retain(|known| if must_go_on { goes_on(known) } else { moment(known).is_some() });
        for known in &mut self.interpretations {
            known.before_last = known.last;
            known.last = moment(known).unwrap_or(known.last);
            known.longest_step = known.longest_step.max(known.last - known.before_last);
        }

        let elapsed = |known: &Interpretation| known.last - known.first;
        self.is_disputed |=
            self.interpretations.iter().any(|known| elapsed(known) != elapsed(&self.interpretations[0]));
        if self.is_live {
            self.settle()?;
        } else if self.interpretations.len() > 1 || !self.stamps.is_empty() {
            self.stamps.push(stamp);
        }
        let chosen = &self.interpretations[0];
        Ok([chosen.before_last, chosen.last].map(|moment| chosen.seconds(moment)))
    }

    fn begin(&mut self, stamp: Stamp, text: &str) {
        let is_day_first = stamp.form == Form::Dotted && stamp.moment(Order::DayMonthYear).is_some();
        let only = self.order.or((is_day_first || !stamp.has_order).then_some(Order::DayMonthYear));
        let start = |order: Order| {
            let moment = stamp.moment(order)?;
            let first = if stamp.form == Form::Elapsed { 0 } else { moment };
            Some(Interpretation { order, first, before_last: moment, last: moment, longest_step: 0 })
        };
        self.interpretations =
            ORDERS.into_iter().filter(|order| only.is_none_or(|only| only == *order)).filter_map(start).collect();
        self.first = Some((stamp, excerpt(text)));
    }

    /// A clock with no date has gone round if it falls back by half a day or more; one of minutes, by 59 of them.
    fn carry(&mut self, stamp: Stamp) {
        let (round, longest_step) = if stamp.form == Form::Minutes { (60 * MINUTE, MINUTE) } else { (DAY, DAY / 2) };
        let Some(known) = self.interpretations.first() else { return };
        let step = i128::from(stamp.nanoseconds) + self.carried + round - known.last;
        if (0..=longest_step).contains(&step) {
            self.carried += round;
            self.rounds += 1;
        }
    }

    /// Leaves one interpretation, if they differ. One is evident if rows are hours apart in it, and in no other.
    fn settle(&mut self) -> Result<()> {
        let Some((_, text)) = self.first.as_ref().filter(|_| self.is_disputed && self.interpretations.len() > 1) else {
            return Ok(());
        };
        let (orders, options): (Vec<&str>, Vec<&str>) =
            self.interpretations.iter().map(|known| spelled(known.order)).unzip();
        self.interpretations.retain(|known| known.longest_step < DAY);
        let [evident] = self.interpretations[..] else {
            let message = format!("dates such as `{text}` could be written {}", orders.join(" or "));
            return Err(Error::data(message).with_help(format!("say which, with {}", options.join(" or "))));
        };
        let (order, option) = spelled(evident.order);
        let message = format!(
            "dates such as `{text}` were taken as written {order}, since any other order leaves a long gap at \
             midnight; give {option} to confirm it, or another order"
        );
        self.remarks.warn("time", message);
        Ok(())
    }

    /// `times` are those of the last rows, and are made again if the order was in doubt.
    pub fn finish(&mut self, times: &mut [f64], remarks: &mut Remarks) -> Result<()> {
        self.settle()?;
        let (Some((first, text)), Some(chosen)) = (&self.first, self.interpretations.first()) else { return Ok(()) };
        for (time, stamp) in times.iter_mut().rev().zip(self.stamps.iter().rev()) {
            *time = stamp.moment(chosen.order).map_or(*time, |moment| chosen.seconds(moment));
        }
        if first.form != Form::Elapsed {
            remarks.note(format!("counted the time from `{text}`"));
        }
        if first.has_order && self.interpretations.len() == 1 && self.order.is_none() {
            remarks.note(format!("took the dates as written {}", spelled(chosen.order).0));
        }
        if self.rounds > 0 {
            let mark = if first.form == Form::Minutes { "the hour" } else { "midnight" };
            remarks.note(format!("took the clock as passing {mark} {}", counted(self.rounds, "time")));
        }
        if first.form == Form::TwoFields && self.is_minutes_first.is_none() {
            let message = format!(
                "times such as `{text}` were taken as hours and minutes; give `.time_format(\"m:s\")` if they are \
                 minutes and seconds, or `.time_format(\"h:m\")` to confirm it"
            );
            remarks.warn("time", message);
        }
        remarks.append(std::mem::take(&mut self.remarks));
        Ok(())
    }
}
