//! Finds the attributes that an extension's inverses are over.

use std::sync::Arc;

use foldhash::HashSet;

use super::ExtensionScope;
use crate::compile::domain::inverse_member;
use crate::descriptor::{
    AttributeKind, AttributeName, Domain, ExtensionDescriptor, InverseOf, Supertype, TypeKind,
};
use crate::syntax::Problems;
use crate::syntax::tree::{self, AttributeReference, Name};
use crate::{Attribute, EntityName, Layout, ModelDictionary, NameError, Named, Role};

/// The extension so far, laid over its base, so that names mean what they will in a model.
struct ExtensionSoFar<'a> {
    scope: &'a ExtensionScope<'a>,
    extension: Arc<ExtensionDescriptor>,
}

/// What an inverse holds.
enum Held {
    Anything,
    Entity(Name),
}

impl ExtensionScope<'_> {
    pub(super) fn resolve_inverses(
        &self,
        descriptor: &mut ExtensionDescriptor,
        problems: &mut Problems,
    ) {
        let draft = ExtensionSoFar { scope: self, extension: Arc::new(descriptor.clone()) };
        for (declaration, written) in descriptor.declarations.iter_mut().zip(&self.written) {
            for (attribute, written) in
                declaration.attributes.iter_mut().zip(&written.body.attributes)
            {
                if let AttributeKind::Inverse(ways) = &mut attribute.kind {
                    *ways = draft.ways(written, &attribute.domain, problems).unwrap_or_default();
                }
            }
        }
    }

    /// Whether a value of `domain` can be, or contain, a reference to an instance.
    fn can_refer(&self, domain: &Domain) -> bool {
        let mut seen = HashSet::default();
        let mut pending = Vec::new();
        let mut next = Some(domain);
        loop {
            match next.take().map(Domain::innermost) {
                Some(Domain::GenericEntity | Domain::Generic) => return true,
                Some(Domain::Named(name)) => pending.push(name),
                _ => {}
            }
            let Some(name) = pending.pop() else { return false };
            match self.base.defined_type(name).map(|defined| &defined.kind) {
                None => return true,
                Some(TypeKind::Defined(domain)) if seen.insert(name) => next = Some(domain),
                Some(TypeKind::Select(members)) if seen.insert(name) => pending.extend(members),
                Some(_) => {}
            }
        }
    }
}

impl ExtensionSoFar<'_> {
    /// A dictionary keeps every layout that it makes, so each gets one of its own.
    fn layout(&self, extension: Option<&str>, entity: &str) -> Arc<Layout> {
        ModelDictionary::new(self.scope.base.clone(), vec![self.extension.clone()])
            .layout(extension, entity)
    }

    fn ways(
        &self,
        written: &tree::Attribute,
        domain: &Domain,
        problems: &mut Problems,
    ) -> Option<Vec<InverseOf>> {
        let tree::AttributeKind::Inverse { sources, is_list } = &written.kind else { return None };
        let held = match self.held(written, domain, problems)? {
            Held::Anything => None,
            Held::Entity(name) => Some(name),
        };
        let name = written.name();
        if sources.is_empty() {
            let message =
                format!("{name} needs the attributes that it inverts: FOR (entity.attribute)");
            problems.report(name.span, message);
        }
        let mut ways: Vec<InverseOf> = Vec::new();
        for source in sources {
            let Some(way) = self.way(source, held.as_ref(), *is_list, problems) else { continue };
            if ways.contains(&way) {
                problems
                    .report(source.attribute.span, format!("{} is listed twice", source.attribute));
            }
            ways.push(way);
        }
        Some(ways)
    }

    fn held(
        &self,
        written: &tree::Attribute,
        domain: &Domain,
        problems: &mut Problems,
    ) -> Option<Held> {
        let span = written.data_type.span;
        match inverse_member(domain) {
            Domain::GenericEntity => return Some(Held::Anything),
            Domain::Named(name) if self.scope.base.defined_type(name).is_none() => {
                return Some(Held::Entity(Name { text: name.clone(), span }));
            }
            // What an unknown name is lowered to.
            Domain::Generic => {}
            _ => problems.report(
                span,
                "an inverse holds an entity or GENERIC_ENTITY, or a SET or BAG of one",
            ),
        }
        None
    }

    fn way(
        &self,
        source: &AttributeReference,
        held: Option<&Name>,
        is_list: bool,
        problems: &mut Problems,
    ) -> Option<InverseOf> {
        let name = &source.attribute;
        let Some(written_entity) = source.entity.as_ref().or(held) else {
            problems.report(name.span, format!("say whose attribute this is: FOR (entity.{name})"));
            return None;
        };
        let (mut entity, layout) = self.entity(written_entity, name, problems)?;
        let forward = self.forward(&layout, name, problems)?;
        if let (Some(held), Some(_)) = (held, &source.entity) {
            let (held_entity, held_layout) = self.entity(held, name, problems)?;
            let is_a = |own: &Layout, other: &Layout| own.kinds.contains(&other.entity);
            if !is_list && is_a(&held_layout, &layout) {
                // In the plain EXPRESS form, the qualifier only says which attribute is meant.
                entity = held_entity;
            } else if !is_a(&layout, &held_layout) {
                let message =
                    format!("{written_entity} is not a kind of {held}, which this inverse holds");
                problems.report(written_entity.span, message);
            }
        }
        let attribute = AttributeName {
            in_extension: forward.owner.extension.is_some(),
            entity: forward.owner.name.clone(),
            attribute: forward.original_name.clone(),
        };
        Some(InverseOf { entity, attribute })
    }

    /// What `name` means before `attribute`. An entity extension that is named after its base
    /// entity is meant only for the attributes that it adds.
    fn entity(
        &self,
        name: &Name,
        attribute: &Name,
        problems: &mut Problems,
    ) -> Option<(Supertype, Arc<Layout>)> {
        let own = self.scope.declaration(name);
        let adds_it = own.is_some_and(|declaration| {
            declaration.body.attributes.iter().any(|it| it.name().is(&attribute.text))
        });
        match (self.scope.base.named(&name.text), own) {
            (Some(Named::Entity(entity)), _) if !adds_it => {
                Some((Supertype::Base(entity.name.clone()), self.layout(None, &entity.name)))
            }
            (_, Some(own)) => {
                let name = self.scope.spelling(own);
                let layout = self.layout(Some(&self.scope.name.text), &name);
                Some((Supertype::Extension(name), layout))
            }
            (Some(_), None) => {
                problems.report(name.span, format!("{name} is a type, not an entity"));
                None
            }
            (None, None) => {
                self.scope.report_unknown(name, "an entity", [], problems);
                None
            }
        }
    }

    /// The attribute called `name`, which must be able to refer to an instance.
    fn forward<'l>(
        &self,
        layout: &'l Layout,
        name: &Name,
        problems: &mut Problems,
    ) -> Option<&'l Attribute> {
        let entity = &layout.entity.name;
        let message = match meaning(layout, name) {
            None if self.has_gaps(layout) => return None,
            None => {
                let hint = problems
                    .hint(&name.text, layout.attributes.iter().map(|attribute| &*attribute.name));
                format!("{entity} has no attribute {name}{hint}")
            }
            Some(Err(ambiguity)) => ambiguity.to_string(),
            Some(Ok(it)) if !matches!(it.role, Role::Explicit(_)) => {
                format!("{entity}.{name} is not stored; an inverse is over explicit attributes")
            }
            Some(Ok(it)) if !self.scope.can_refer(&it.domain) => {
                format!("{entity}.{name} holds {}, which cannot refer to an instance", it.domain)
            }
            Some(Ok(it)) => return Some(it),
        };
        problems.report(name.span, message);
        None
    }

    /// Whether a syntax error may hide some of these attributes.
    fn has_gaps(&self, layout: &Layout) -> bool {
        let own = layout.kinds.iter().filter(|entity| entity.extension.is_some());
        let mut places =
            own.filter_map(|entity| self.scope.places.get(&entity.name.to_ascii_uppercase()));
        places.any(|at| self.scope.written[*at].body.has_gaps)
    }
}

/// What `entity.name` means: the entity's own attribute, else what the bare name means on its
/// instances, else an attribute that had the name before it was renamed.
fn meaning<'l>(layout: &'l Layout, name: &Name) -> Option<Result<&'l Attribute, NameError>> {
    let EntityName { extension, name: entity } = &layout.entity;
    if let Some(own) = layout.declared(extension.as_deref(), entity, &name.text) {
        Some(Ok(own))
    } else if layout.attributes.iter().any(|attribute| name.is(&attribute.name)) {
        Some(layout.attribute(&name.text))
    } else {
        layout.attributes.iter().find(|attribute| name.is(&attribute.original_name)).map(Ok)
    }
}
