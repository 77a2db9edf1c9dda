//! Dates and times as people and spreadsheets write them, and comparing stored ones with them.

use std::cmp::Ordering;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// A date taken apart, before the order of day and month is settled.
pub struct WrittenDate<'a> {
    /// The date, if `01/02/2026` is in February.
    pub day_first: Option<Date>,
    /// The date, if `01/02/2026` is in January.
    pub month_first: Option<Date>,
    /// The time of day, if one is written.
    pub time: Option<Time>,
    /// The offset from UTC, as it is written.
    pub offset: Option<&'a str>,
}

impl<'a> WrittenDate<'a> {
    /// Reads a date with a four-digit year, and perhaps a time.
    pub fn parse(text: &'a str) -> Option<Self> {
        let Some(colon) = text.find(':') else { return Self::of_day(text) };
        let (day, time) =
            text.split_at(text[..colon].trim_end_matches(|it: char| it.is_ascii_digit()).len());
        let (time, offset) = time.split_at(time.find(['Z', 'z', '+', '-']).unwrap_or(time.len()));
        let time = time.trim().replace('\u{202f}', " ");
        let formats = ["%H:%M", "%H:%M:%S%.f", "%I:%M %p", "%I:%M:%S %p"];
        let time = formats.into_iter().find_map(|format| Time::strptime(format, &time).ok())?;
        let day = Self::of_day(day.trim_end_matches(['T', 't', ' ', ',']))?;
        Some(Self { time: Some(time), offset: Some(offset).filter(|it| !it.is_empty()), ..day })
    }

    fn of_day(text: &str) -> Option<Self> {
        let fields: Vec<_> =
            text.split(['-', '/', '.', ' ', ',']).filter(|it| !it.is_empty()).collect();
        let [first, second, third] = fields[..] else { return None };
        let make = |year: &str, month: &str, day: &str| {
            let lower = month.to_lowercase();
            let named =
                (1..).zip(MONTHS).find(|(_, name)| lower.len() >= 3 && name.starts_with(&lower));
            let month = month.parse().ok().or(named.map(|(number, _)| number))?;
            Date::new(year.parse().ok().filter(|_| year.len() == 4)?, month, day.parse().ok()?).ok()
        };
        let (day_first, month_first) = match make(first, second, third) {
            Some(date) => (Some(date), Some(date)),
            // Nobody writes the month first with points.
            None if text.contains('.') && first.parse::<u8>().is_ok() => {
                (make(third, second, first), make(third, second, first))
            }
            None if first.parse::<u8>().is_err() || second.parse::<u8>().is_err() => {
                let only = make(third, second, first).or(make(third, first, second));
                (only, only)
            }
            None => (make(third, second, first), make(third, first, second)),
        };
        Some(Self { day_first, month_first, time: None, offset: None })
    }

    /// The date, if it can be read in only one way.
    pub fn only_day(&self) -> Option<Date> {
        let day = self.day_first.or(self.month_first)?;
        self.month_first.is_none_or(|other| other == day).then_some(day)
    }
}

/// What a selector means by a date: a year, a month or a day, or one moment in it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Period {
    first: Date,
    last: Date,
    time: Option<Time>,
    /// The moment, if an offset was given too.
    instant: Option<Timestamp>,
}

impl Period {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let days = |first, last| Self { first, last, time: None, instant: None };
        if text.len() == 4
            && let Ok(first) = format!("{text}-01-01").parse::<Date>()
        {
            return Some(days(first, first.last_of_year()));
        }
        if text.len() == 7
            && let Ok(first) = format!("{text}-01").parse::<Date>()
        {
            return Some(days(first, first.last_of_month()));
        }
        let written = WrittenDate::parse(text)?;
        let day = written.only_day()?;
        let instant = match written.time.zip(written.offset) {
            Some((time, offset)) => {
                Some(format!("{}{offset}", DateTime::from_parts(day, time)).parse().ok()?)
            }
            None => None,
        };
        Some(Self { time: written.time, instant, ..days(day, day) })
    }

    /// Whether a stored date lies before, within or after this. Days and times of day are those of
    /// the place where it was written, unless both state an offset.
    pub(crate) fn locate(&self, stored: &str) -> Option<Ordering> {
        let stored = Self::parse(stored)?;
        Some(match (stored.instant.zip(self.instant), stored.time.zip(self.time)) {
            (Some((own, other)), _) => own.cmp(&other),
            _ if stored.first < self.first => Ordering::Less,
            _ if stored.first > self.last => Ordering::Greater,
            (_, times) => times.map_or(Ordering::Equal, |(own, other)| own.cmp(&other)),
        })
    }
}
