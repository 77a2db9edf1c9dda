//! Which types apply to an entity, and by which attribute or relationship.

use std::sync::Arc;

use annex_ifc::{Relationship, type_applies};
use annex_schemas::{Layout, Reach};

use super::BindingEnds;
use crate::QueryContext;

/// One way in which the instances of an entity may be given a type.
pub(super) struct Fit {
    pub(super) binding: usize,
    /// The relationship's layout, or else the occurrence's own.
    pub(super) layout: Arc<Layout>,
    /// The place of the relationship's occurrences among its attributes, and what they may be.
    pub(super) occurrences: Option<(usize, Reach)>,
    /// The place of the attribute that holds the type.
    pub(super) definition: usize,
    types: Reach,
}

impl Fit {
    /// Whether this is a subtype of `general` that is meant for fewer occurrences.
    fn specialises(&self, general: &Self) -> bool {
        let reach = |it: &Self| it.occurrences.as_ref().map(|(_, reach)| reach.entities.clone());
        self.layout.is_of(&general.layout.entity) && reach(self) != reach(general)
    }
}

impl QueryContext<'_> {
    /// The ways in which instances with this layout can be given a type. A schema may narrow a
    /// relationship in subtypes, such as one for pumps alone. Then only the narrowest that admits
    /// the occurrence may be used, or a pump could be given a valve's type through the general one.
    pub(super) fn fits(&self, occurrence: &Arc<Layout>) -> Vec<Fit> {
        let dictionary = self.dictionary();
        let mut fits = Vec::new();
        for (number, binding) in self.bindings.iter().enumerate() {
            let layouts = match binding.occurrences {
                Some(_) => dictionary.family(&binding.entity),
                None => vec![occurrence.clone()],
            };
            let fit = |layout: Arc<Layout>| {
                let BindingEnds { occurrences, definition } = binding.ends_in(&layout)?;
                let reach = |place: usize| Reach::of(dictionary, &layout.attributes[place]);
                let occurrences = occurrences.map(|it| (it, reach(it)));
                let types = reach(definition);
                let is_admitted =
                    occurrences.as_ref().is_none_or(|(_, reach)| reach.admits(occurrence));
                is_admitted.then_some(Fit {
                    binding: number,
                    layout,
                    occurrences,
                    definition,
                    types,
                })
            };
            let all: Vec<_> = layouts.into_iter().filter_map(fit).collect();
            let is_usable = |fit: &Fit| {
                let is_abstract = fit.occurrences.is_some() && fit.layout.is_abstract;
                !is_abstract && !all.iter().any(|it| it.specialises(fit))
            };
            let usable: Vec<_> = all.iter().map(is_usable).collect();
            fits.extend(all.into_iter().zip(usable).filter(|it| it.1).map(|it| it.0));
        }
        fits
    }

    /// The way in which an occurrence takes a type, unless the type does not apply: the one that
    /// is most particular about the type, and else the plainest.
    pub(super) fn best_fit<'f>(
        &self,
        fits: &'f [Fit],
        occurrence: &Layout,
        definition: &Layout,
    ) -> Option<&'f Fit> {
        let applies = |fit: &&Fit| {
            let binding = &self.bindings[fit.binding];
            // IFC pairs occurrences with types in its rules, not by narrowing the relationship.
            let is_ifc =
                self.is_ifc() && binding.entity.is(None, Relationship::Type.spelling().entity);
            binding.is_type(definition)
                && fit.types.admits(definition)
                && (!is_ifc || type_applies(self.dictionary().base(), occurrence, definition))
        };
        fits.iter().filter(applies).reduce(|best, next| {
            let is_narrower = next.layout.is_of(&best.layout.entity) && next.types != best.types;
            if is_narrower && next.binding == best.binding { next } else { best }
        })
    }
}
