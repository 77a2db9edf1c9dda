//! Whether a name can mean anything for the instances that a question is about.

use std::sync::Arc;

use annex_schemas::text::excerpt;
use annex_schemas::{EntityName, Layout, NameError, Role, nearest};

use crate::effective::attribute_named;

use crate::{Lack, QueryContext, QueryError, Result};

/// How many entities an error names as lacking an attribute.
const ENTITIES_NAMED: usize = 3;

/// The instances that a question is about.
#[derive(Clone, Debug)]
pub(crate) enum Candidates {
    Everything,
    /// The instances of these entities and of their subtypes.
    Entities(Vec<EntityName>),
    /// Those with exactly this layout.
    Layout(Arc<Layout>),
}

impl Candidates {
    fn holds(&self, layout: &Layout) -> bool {
        match self {
            Self::Everything => true,
            Self::Entities(entities) => entities.iter().any(|entity| layout.is_of(entity)),
            Self::Layout(own) => own.entity == layout.entity,
        }
    }

    /// The start of the sentence that says that they lack something.
    fn lacks(&self, schema: &str) -> String {
        match self {
            Self::Layout(layout) => format!("{} has no", layout.entity.name),
            Self::Entities(entities) if (1..=ENTITIES_NAMED).contains(&entities.len()) => {
                let names: Vec<_> = entities.iter().map(|entity| entity.name.as_str()).collect();
                format!(
                    "{} {} no",
                    names.join(" and "),
                    if names.len() == 1 { "has" } else { "have" }
                )
            }
            Self::Entities(_) => "the entities selected have no".to_owned(),
            Self::Everything => format!("{schema} has no"),
        }
    }
}

fn has_readable(layout: &Layout, name: &str) -> Result<bool, NameError> {
    let role = attribute_named(layout, name)?.map(|at| &layout.attributes[at].role);
    Ok(matches!(role, Some(Role::Explicit(_) | Role::Inverse(_))))
}

impl QueryContext<'_> {
    /// Checks that a name is that of an attribute which the instances or their types may have, or
    /// could be that of a property.
    pub(crate) fn check_name(&self, scope: &Candidates, name: &str) -> Result<()> {
        let (Some(ifc), Some((qualifier, _))) = (&self.ifc, name.split_once('.')) else {
            return self.check_attribute(scope, name);
        };
        if !self.is_declared(qualifier) {
            return Ok(());
        }
        match self.check_attribute(scope, name) {
            Err(_) if ifc.is_set_name(qualifier)? => Ok(()),
            outcome => outcome,
        }
    }

    /// Whether a word would begin the qualified name of an attribute.
    pub(crate) fn is_declared(&self, word: &str) -> bool {
        let dictionary = self.dictionary();
        let mut extensions = dictionary.extensions().iter();
        dictionary.base().entity(word).is_some()
            || extensions.any(|extension| {
                extension.name.eq_ignore_ascii_case(word) || extension.declaration(word).is_some()
            })
    }

    /// Looks in the likeliest places first, since laying out a whole schema takes a while.
    pub(crate) fn check_attribute(&self, scope: &Candidates, name: &str) -> Result<()> {
        let dictionary = self.dictionary();
        let named = match scope {
            Candidates::Everything => Vec::new(),
            Candidates::Entities(all) => {
                all.iter().map(|entity| dictionary.layout_of(entity)).collect()
            }
            Candidates::Layout(layout) => vec![layout.clone()],
        };
        for layout in &named {
            if has_readable(layout, name)? {
                return Ok(());
            }
        }
        // An ambiguous name is reported when it is read.
        let has = |layout: &Layout| has_readable(layout, name).unwrap_or(true);
        if self.view.first_of(&|layout| scope.holds(layout) && has(layout))?.is_some() {
            return Ok(());
        }
        let layouts = self.layouts_in(scope, named);
        if layouts.iter().any(|layout| has(layout)) {
            return Ok(());
        }
        for layout in &layouts {
            if self.derived_name(layout, name)?.is_some() {
                return Ok(());
            }
        }
        if layouts.iter().any(|layout| matches!(attribute_named(layout, name), Ok(Some(_)))) {
            let message = format!(
                "{name} is not stored in this model. If it is derived, defining the schema from its official .exp file makes it readable"
            );
            return Err(QueryError::Lacking(Lack::SchemaText, message));
        }
        let attributes = layouts.iter().flat_map(|layout| &layout.attributes);
        let mut names: Vec<_> = match name.matches('.').count() {
            0 => attributes.map(|attribute| attribute.label.clone()).collect(),
            1 => attributes
                .map(|attribute| format!("{}.{}", attribute.owner.name, attribute.original_name))
                .collect(),
            _ => attributes.map(annex_schemas::Attribute::full_name).collect(),
        };
        names.sort_unstable();
        names.dedup();
        let near = nearest(name, names.iter().map(String::as_str));
        let may_be_property = near.is_none() && self.is_ifc() && !name.contains('.');
        let advice = if may_be_property { "; a property is written as Set.Property" } else { "" };
        let lacks = scope.lacks(self.view.schema());
        let name = excerpt(name);
        Err(NameError::unknown(format!("{lacks} attribute {name}{advice}"), near).into())
    }

    /// Every layout that the instances, or their types, may have.
    fn layouts_in(&self, scope: &Candidates, named: Vec<Arc<Layout>>) -> Vec<Arc<Layout>> {
        let dictionary = self.dictionary();
        let mut layouts = match scope {
            Candidates::Everything => return dictionary.all_layouts(),
            Candidates::Entities(all) => {
                all.iter().flat_map(|entity| dictionary.family(entity)).collect()
            }
            Candidates::Layout(_) => named,
        };
        for binding in &self.bindings {
            if layouts
                .iter()
                .any(|layout| binding.may_relate(layout) || binding.direct_link(layout).is_some())
            {
                layouts.extend(binding.types().layouts(dictionary));
            }
        }
        layouts
    }
}
