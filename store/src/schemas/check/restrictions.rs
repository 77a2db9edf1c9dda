//! What IFC's defined types ask of a value beyond its simple type.

use annex_ifc::rules::{TimeFormat, unmet_by};
use annex_query::WrittenDate;
use annex_schemas::Value;
use annex_schemas::descriptor::TypeDescriptor;

use super::input::Input;
use super::scalar::is_rfc_3339;
use super::{Checker, mismatch};
use crate::Result;

impl Checker<'_> {
    /// A new value, if its type allows it. A date comes back in the form that IFC prescribes.
    pub(super) fn restricted(&self, defined: &TypeDescriptor, mut value: Value) -> Result<Value> {
        if self.is_lenient() {
            return Ok(value);
        }
        for name in self.aliases(defined).map(|alias| alias.name.as_str()) {
            let requirement = match (TimeFormat::of(name), &value) {
                (Some(format), Value::Text(text))
                    if let Some(standard) = in_format(format, text.trim()) =>
                {
                    value = Value::Text(standard);
                    None
                }
                (Some(format), _) => Some(example_of(format)),
                (None, _) => unmet_by(name, &value),
            };
            if let Some(requirement) =
                requirement.filter(|_| annex_ifc::is_ifc(self.view.dictionary()))
            {
                return Err(mismatch(requirement, &Input::Value(value)));
            }
        }
        Ok(value)
    }
}

fn example_of(format: TimeFormat) -> &'static str {
    match format {
        TimeFormat::Date => "a date, such as 2026-03-01",
        TimeFormat::DateTime => "a date and time, such as 2026-03-01T09:00:00",
        TimeFormat::Time => "a time, such as 09:00:00",
        TimeFormat::Duration => "a duration, such as P2Y or PT30M",
    }
}

fn in_format(format: TimeFormat, text: &str) -> Option<String> {
    let with_time = |text: &str| {
        let written = WrittenDate::parse(text)?;
        let local = format!("{}T{}", written.only_day()?, written.time.unwrap_or_default());
        let whole = local + written.offset.unwrap_or_default();
        (written.offset.is_none() || is_rfc_3339(&whole)).then_some(whole)
    };
    match format {
        TimeFormat::Date => {
            let written = WrittenDate::parse(text)?;
            // A spreadsheet may print a day as its midnight.
            let is_a_day = written.time.unwrap_or_default() == jiff::civil::Time::midnight();
            Some(written.only_day().filter(|_| is_a_day)?.to_string())
        }
        TimeFormat::DateTime => with_time(text),
        TimeFormat::Time => {
            Some(with_time(&format!("2000-01-01T{text}"))?.split_once('T')?.1.to_owned())
        }
        TimeFormat::Duration => {
            let is_one =
                text.trim_start_matches('-').starts_with('P') && text.parse::<jiff::Span>().is_ok();
            is_one.then(|| text.to_owned())
        }
    }
}
