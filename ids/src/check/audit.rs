//! Notes on specifications that may not mean for this model what their authors think.

use std::collections::BTreeSet;

use annex_schemas::builtin;
use annex_schemas::text::{excerpt, some_of};
use annex_snapshot::View;

use crate::report::Outcome;
use crate::{Document, Facet, Specification};

const MAX_NOTES: usize = 20;

pub(super) fn notes(document: &Document, view: &View, outcomes: &[Outcome]) -> Vec<String> {
    let mut notes = Vec::new();
    let release = builtin::nearest(view.schema()).unwrap_or(view.schema());
    let is_for_another = |specification: &&Specification| {
        !specification.releases.is_empty()
            && specification.releases.iter().all(|name| builtin::nearest(name) != Some(release))
    };
    let others = some_of(
        document
            .specifications
            .iter()
            .filter(is_for_another)
            .map(|specification| excerpt(&specification.name)),
        3,
    );
    if !others.is_empty() {
        notes.push(format!("these are written for another release of IFC than {release}, and are checked all the same: {others}"));
    }
    let idle =
        document.specifications.iter().zip(outcomes).filter(|(_, outcome)| outcome.applicable == 0);
    notes.extend(
        idle.filter_map(|(specification, _)| why_idle(specification, view)).take(MAX_NOTES),
    );
    let facets = document.specifications.iter().flat_map(Specification::facets);
    let misspelt: BTreeSet<_> = facets.filter_map(|facet| misspelling(facet, view)).collect();
    notes.extend(misspelt.into_iter().take(MAX_NOTES));
    notes
}

/// What a facet names that the model's schema does not have, so that it can never be met.
fn misspelling(facet: &Facet, view: &View) -> Option<String> {
    let schema = view.dictionary().base();
    match facet {
        Facet::Property(property) => {
            let data_type =
                property.data_type.as_ref().filter(|name| schema.defined_type(name).is_none())?;
            Some(format!("{} has no data type {}", schema.name(), excerpt(data_type)))
        }
        Facet::Attribute { name, .. } => {
            let name = name.only().filter(|name| !name.starts_with(char::is_uppercase))?;
            Some(format!(
                "no attribute is called {}: their names start with a capital",
                excerpt(name)
            ))
        }
        _ => None,
    }
}

/// Why a specification could not apply to anything, if its class says why.
fn why_idle(specification: &Specification, view: &View) -> Option<String> {
    let class = specification.applicability.iter().find_map(|facet| {
        if let Facet::Entity(entity) = facet { entity.name.only() } else { None }
    })?;
    let schema = view.dictionary().base();
    let has_subtypes_in_use = || {
        view.first_of(&|layout| {
            layout.is_a(None, class) && !layout.entity.name.eq_ignore_ascii_case(class)
        })
        .is_ok_and(|found| found.is_some())
    };
    let why = match schema.entity(class) {
        // IFC2X3 has the pump only as a type.
        None if schema.entity(&format!("{class}TYPE")).is_none() => {
            format!("{} has no class {}", schema.name(), excerpt(class))
        }
        Some(_) if has_subtypes_in_use() => format!(
            "the model has subclasses of {class}, which count in IDS only if they are listed"
        ),
        _ => return None,
    };
    Some(format!("'{}' applies to nothing: {why}", excerpt(&specification.name)))
}
