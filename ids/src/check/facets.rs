//! Whether an instance has a facet, and what it has instead.

use annex_ifc::Relationship;
use annex_ifc::statements::{Datum, Filing, can_be_described, is_named_by_its_type};
use annex_schemas::{Attribute, Layout};

use super::Result;
use super::subject::Subject;
use crate::wording::{self, MISSING, listed, shown};
use crate::{Cardinality, Constraint, EntityFacet, Facet, Requirement};

/// How an instance stands to a facet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Standing {
    /// It has what is described.
    Met,
    /// It has something in that place, and that is not as described.
    Wrong,
    /// It has nothing there, or not in every place that the facet names.
    Absent,
}

impl Standing {
    fn of(is_there: bool, is_met: bool) -> Self {
        match (is_there, is_met) {
            (false, _) => Self::Absent,
            (true, true) => Self::Met,
            (true, false) => Self::Wrong,
        }
    }
}

fn attributes<'l>(layout: &'l Layout, name: &Constraint) -> impl Iterator<Item = &'l Attribute> {
    layout.attributes.iter().filter(|attribute| {
        attribute.is_explicit() && attribute.home.is_none() && name.admits_text(&attribute.name)
    })
}

fn admits_any(constraint: Option<&Constraint>, words: &[String]) -> bool {
    constraint.is_none_or(|constraint| words.iter().any(|word| constraint.admits_text(word)))
}

fn is_in(system: Option<&Constraint>, filing: &Filing) -> bool {
    admits_any(system, filing.system.as_slice())
}

impl EntityFacet {
    fn is_met_by(&self, subject: &Subject<'_, '_>) -> Result<bool> {
        Ok(admits_any(Some(&self.name), subject.classes()?)
            && (self.predefined_type.is_none()
                || admits_any(self.predefined_type.as_ref(), &subject.predefined_words()?)))
    }

    fn found_in(&self, subject: &Subject<'_, '_>) -> Result<String> {
        let class = subject.classes()?.last().cloned().unwrap_or_default();
        Ok(match subject.predefined_words()?.first() {
            _ if self.predefined_type.is_none() => class,
            Some(word) => format!("{class} of the predefined type {}", shown(word)),
            None => format!("{class} of no predefined type"),
        })
    }
}

impl Facet {
    /// Whether any instance with this layout could have it.
    pub(super) fn may_be_met_by(&self, layout: &Layout) -> bool {
        match self {
            Self::Entity(entity) => {
                entity.name.admits_text(&layout.entity.name.to_ascii_uppercase())
                    || is_named_by_its_type(layout)
            }
            Self::Attribute { name, .. } => attributes(layout, name).next().is_some(),
            _ => can_be_described(layout),
        }
    }

    pub(super) fn standing_of(&self, subject: &Subject<'_, '_>) -> Result<Standing> {
        Ok(match self {
            Self::Entity(entity) => Standing::of(
                admits_any(Some(&entity.name), subject.classes()?),
                entity.is_met_by(subject)?,
            ),
            Self::Attribute { name, value } => {
                let values = values_of(subject, name)?;
                let is_right = |datum: &Datum| {
                    *datum != Datum::Blank && value.as_ref().is_none_or(|value| value.admits(datum))
                };
                Standing::of(!values.is_empty(), values.iter().any(is_right))
            }
            Self::Property(property) => property.standing_in(subject.sets()?),
            Self::Classification { system, value } => {
                let filings = subject.filings()?;
                Standing::of(
                    !filings.is_empty(),
                    filings.iter().any(|filing| {
                        is_in(system.as_ref(), filing) && admits_any(value.as_ref(), &filing.codes)
                    }),
                )
            }
            Self::Material { value } => {
                let words = subject.materials()?;
                Standing::of(words.is_some(), admits_any(value.as_ref(), words.unwrap_or_default()))
            }
            Self::PartOf { whole, ways } => {
                let wholes = wholes_of(subject, ways)?;
                let mut is_met = false;
                for candidate in &wholes {
                    is_met = is_met || whole.is_met_by(candidate)?;
                }
                Standing::of(!wholes.is_empty(), is_met)
            }
        })
    }

    /// What an instance has in the place that this is about, in words.
    fn found_in(&self, subject: &Subject<'_, '_>) -> Result<String> {
        let found = match self {
            Self::Entity(entity) => entity.found_in(subject)?,
            Self::Attribute { name, .. }
                if attributes(&subject.instance.layout, name).next().is_none() =>
            {
                format!("no attribute that an {} stores", subject.instance.layout.entity.name)
            }
            Self::Attribute { name, .. } => {
                listed(values_of(subject, name)?.iter().map(wording::datum), "and")
            }
            Self::Property(property) => property.found_in(subject.sets()?),
            Self::Classification { system, .. } => {
                let in_words = |filing: &Filing| {
                    let code = filing
                        .codes
                        .first()
                        .map_or("no code".into(), |code| format!("'{}'", shown(code)));
                    format!(
                        "{code} in {}",
                        filing.system.as_deref().map_or("no system".into(), shown)
                    )
                };
                let (own, others): (Vec<_>, Vec<_>) =
                    subject.filings()?.iter().partition(|filing| is_in(system.as_ref(), filing));
                listed(if own.is_empty() { others } else { own }.into_iter().map(in_words), "and")
            }
            Self::Material { .. } => match subject.materials()? {
                Some([]) => "without a name".into(),
                words => listed(
                    words.unwrap_or_default().iter().map(|word| format!("'{}'", shown(word))),
                    "and",
                ),
            },
            Self::PartOf { whole, ways } => {
                let mut found = wholes_of(subject, ways)?
                    .iter()
                    .map(|candidate| whole.found_in(candidate))
                    .collect::<Result<Vec<_>>>()?;
                found.dedup();
                listed(found, "and")
            }
        };
        Ok(if found.is_empty() { MISSING.into() } else { found })
    }
}

fn values_of(subject: &Subject<'_, '_>, name: &Constraint) -> Result<Vec<Datum>> {
    attributes(&subject.instance.layout, name)
        .filter_map(|attribute| {
            subject.ifc.stated_attribute(&subject.instance, attribute).transpose()
        })
        .collect()
}

fn wholes_of<'s, 'a>(
    subject: &Subject<'s, 'a>,
    ways: &[Relationship],
) -> Result<Vec<Subject<'s, 'a>>> {
    let wholes = subject.ifc.wholes_of(subject.instance.id, ways)?;
    Ok(wholes
        .into_iter()
        .map(|whole| Subject::new(subject.ifc, whole, subject.is_wanted_set))
        .collect())
}

impl Requirement {
    /// What an instance has instead, unless it meets this.
    pub(super) fn failure_of(&self, subject: &Subject<'_, '_>) -> Result<Option<String>> {
        let passes = match (self.cardinality, &self.facet) {
            (Cardinality::Prohibited, Facet::Property(property)) => {
                !property.is_anywhere_in(subject.sets()?)
            }
            (Cardinality::Prohibited, facet) => facet.standing_of(subject)? != Standing::Met,
            (Cardinality::Optional, facet) => facet.standing_of(subject)? != Standing::Wrong,
            (Cardinality::Required, facet) => facet.standing_of(subject)? == Standing::Met,
        };
        if passes { Ok(None) } else { self.facet.found_in(subject).map(Some) }
    }
}
