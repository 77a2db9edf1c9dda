//! What breaks the standard but can be kept, grouped by kind.

use std::collections::BTreeMap;

use crate::error::Place;

const PLACES_SHOWN: usize = 5;

/// The kinds of warning, in the order in which they are reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    UnsetInHeader,
    MissingKeyword,
    UnnamedSection,
    SkippedSection,
    OddLink,
    TrailingText,
    LineComment,
    RawText,
    Undecodable,
    ControlCharacter,
    LoneBackslash,
    LooseEscape,
    LoneApostrophe,
    LowerCase,
    OddWord,
    Punctuation,
    LooseReal,
    Numeral,
    RepeatedInstance,
    DanglingReference,
    RepeatedGlobalId,
    UnknownEntity,
    UnknownType,
    AttributeCount,
    UnknownWord,
    IntegerForReal,
}

impl Kind {
    fn summary(self) -> &'static str {
        match self {
            Self::UnsetInHeader => "header entities hold $ where a value is required; kept",
            Self::MissingKeyword => "section keywords are missing or out of place",
            Self::UnnamedSection => "there are several DATA sections, and some have no name; kept",
            Self::SkippedSection => {
                "entries of ANCHOR and REFERENCE sections are past the limit, and not kept"
            }
            Self::OddLink => {
                "entries of ANCHOR and REFERENCE sections are malformed, repeated or name no instance"
            }
            Self::LineComment => "comments start with //; read up to the end of the line",
            Self::TrailingText => "text after END-ISO-10303-21 is not kept",
            Self::RawText => "strings hold unescaped characters",
            Self::Undecodable => {
                "strings do not fit the encoding assumed; stray bytes were read as windows-1252"
            }
            Self::ControlCharacter => "strings hold unescaped control characters; kept",
            Self::LoneBackslash => "strings hold a backslash that starts no valid escape; kept",
            Self::LooseEscape => "strings hold empty or lower-case escapes; decoded",
            Self::LoneApostrophe => "strings hold an apostrophe that is not doubled; kept",
            Self::LowerCase => "names are not in upper case; read as if they were",
            Self::OddWord => "enumeration words or binaries are malformed; kept",
            Self::Punctuation => "punctuation is missing or surplus",
            Self::LooseReal => "reals are not spelled as the standard asks; read by value",
            Self::Numeral => "numbers are not finite or do not fit 64 bits; kept as spelled",
            Self::RepeatedInstance => "instances are repeated with the same content; kept once",
            Self::DanglingReference => "references name instances that the file lacks; kept",
            Self::RepeatedGlobalId => "instances repeat the GlobalId of another; all are kept",
            Self::UnknownEntity => "instances are of entities that the schema lacks; kept",
            Self::UnknownType => "values are of types that the schema lacks; kept",
            Self::AttributeCount => "instances have too few or too many attributes; kept",
            Self::UnknownWord => "enumeration words are not in the schema; kept",
            Self::IntegerForReal => "integers stand where reals belong; kept",
        }
    }
}

/// The warnings of a file or of a part of one. Their order of arrival makes no difference.
#[derive(Debug, Default)]
pub(crate) struct Warnings {
    about_file: Vec<String>,
    groups: BTreeMap<Kind, Group>,
}

#[derive(Debug, Default)]
struct Group {
    count: u64,
    /// The lowest places in order, each with a detail that may be empty.
    places: Vec<(Place, String)>,
    advice: Option<String>,
}

impl Group {
    fn show(&mut self, place: Place, detail: impl FnOnce() -> String) {
        if self.places.get(PLACES_SHOWN - 1).is_some_and(|(last, _)| *last < place) {
            return;
        }
        let entry = (place, detail());
        if let Err(at) = self.places.binary_search(&entry) {
            self.places.insert(at, entry);
            self.places.truncate(PLACES_SHOWN);
        }
    }

    fn message(&self, kind: Kind) -> String {
        let show = |(place, detail): &(Place, String)| match detail.as_str() {
            "" => place.to_string(),
            _ => format!("{place}: {detail}"),
        };
        let places = self.places.iter().map(show).collect::<Vec<_>>().join("; ");
        let advice = self.advice.as_ref().map(|it| format!("; {it}")).unwrap_or_default();
        let count = match self.count {
            1 => "once, at".to_owned(),
            count if count == self.places.len() as u64 => format!("{count} times, at"),
            count => format!("{count} times, first at"),
        };
        format!("{}{advice} ({count} {places})", kind.summary())
    }
}

impl Warnings {
    /// Counts one occurrence. `detail` is only called if the place might be shown.
    #[cold]
    pub(crate) fn add(&mut self, kind: Kind, place: Place, detail: impl FnOnce() -> String) {
        let group = self.groups.entry(kind).or_default();
        group.count += 1;
        group.show(place, detail);
    }

    /// Adds a warning that has no place.
    pub(crate) fn add_about_file(&mut self, message: String) {
        self.about_file.push(message);
    }

    /// Ends the summary of `kind` with `advice`, or withdraws the warning if there is none.
    pub(crate) fn conclude(&mut self, kind: Kind, advice: Option<String>) {
        if advice.is_none() {
            self.groups.remove(&kind);
        } else if let Some(group) = self.groups.get_mut(&kind) {
            group.advice = advice;
        }
    }

    pub(crate) fn has(&self, kind: Kind) -> bool {
        self.groups.contains_key(&kind)
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.about_file.extend(other.about_file);
        for (kind, theirs) in other.groups {
            let ours = self.groups.entry(kind).or_default();
            ours.count += theirs.count;
            for (place, detail) in theirs.places {
                ours.show(place, || detail);
            }
        }
    }

    /// One sentence for each kind.
    pub(crate) fn into_messages(self) -> Vec<String> {
        let grouped = self.groups.iter().map(|(kind, group)| group.message(*kind));
        self.about_file.into_iter().chain(grouped).collect()
    }
}
