//! What each declaration of an extension is: its name, and the entities that it builds on.

use foldhash::HashSet;

use super::ExtensionScope;
use crate::Named;
use crate::compile::hierarchy::Hierarchy;
use crate::descriptor::{DeclarationKind, ExtensionDescriptor, Supertype};
use crate::syntax::Problems;
use crate::syntax::tree::{ExtensionDeclaration, ExtensionHead, ExtensionSupertype, Name};

/// A name that could not be used as a domain, since the domain's keyword would be read instead.
const DOMAIN_KEYWORDS: [&str; 16] = [
    "AGGREGATE",
    "ARRAY",
    "BAG",
    "BINARY",
    "BOOLEAN",
    "GENERIC",
    "GENERIC_ENTITY",
    "INTEGER",
    "LIST",
    "LOGICAL",
    "NUMBER",
    "REAL",
    "SET",
    "STRING",
    "_DATETIME",
    "_FILE",
];

impl ExtensionScope<'_> {
    pub(super) fn kind(
        &self,
        written: &ExtensionDeclaration,
        problems: &mut Problems,
    ) -> DeclarationKind {
        self.check_name(written, problems);
        match &written.head {
            ExtensionHead::For { entity, subtypes } => {
                let advice = "declare the attributes there";
                let entity = self.base_entity(entity, advice, problems).unwrap_or_default();
                if *subtypes {
                    DeclarationKind::ForSubtypes(entity)
                } else {
                    DeclarationKind::For(entity)
                }
            }
            ExtensionHead::New(supertypes) => {
                let mut seen = HashSet::default();
                let resolved = supertypes.iter().filter_map(|it| {
                    let supertype = self.supertype(it, problems)?;
                    if seen.insert((matches!(supertype, Supertype::Base(_)), it.name.key())) {
                        return Some(supertype);
                    }
                    problems.report(it.name.span, format!("{} is listed twice", it.name));
                    None
                });
                DeclarationKind::NewEntity(resolved.collect())
            }
        }
    }

    fn check_name(&self, written: &ExtensionDeclaration, problems: &mut Problems) {
        let name = &written.name;
        let base = self.base.name();
        let message = match (&written.head, self.base.named(&name.text)) {
            (ExtensionHead::New(_), Some(Named::Entity(_))) => format!(
                "{base} already has an entity {name}; choose another name, or add attributes \
                 to it with ENTITY_EXTENSION name FOR {name}"
            ),
            (ExtensionHead::New(_), Some(Named::Type(_))) => {
                format!("{base} already has a type {name}; choose another name")
            }
            (ExtensionHead::New(_), None) if DOMAIN_KEYWORDS.iter().any(|it| name.is(it)) => {
                format!("{name} is a keyword for a domain; choose another name")
            }
            // `name.attribute` would mean two things.
            (ExtensionHead::For { entity, .. }, Some(Named::Entity(_)))
                if !entity.is(&name.text) =>
            {
                format!("{name} is another entity of {base} than {entity}; choose another name")
            }
            _ => return,
        };
        problems.report(name.span, message);
    }

    /// The base entity after `FOR`. `advice` is for when the name is the extension's own.
    fn base_entity(&self, name: &Name, advice: &str, problems: &mut Problems) -> Option<String> {
        let base = self.base.name();
        let own = self.declaration(name).filter(|declaration| declaration.name != *name);
        let message = match self.base.named(&name.text) {
            Some(Named::Entity(entity)) => return Some(entity.name.clone()),
            Some(Named::Type(_)) => format!("{name} is a type of {base}, not an entity"),
            None if own.is_some() => {
                format!("{name} is declared by this extension, not by {base}; {advice}")
            }
            None => {
                let hint = problems.hint(&name.text, self.base_entities());
                format!("{base} has no entity {name}{hint}")
            }
        };
        problems.report(name.span, message);
        None
    }

    fn supertype(
        &self,
        written: &ExtensionSupertype,
        problems: &mut Problems,
    ) -> Option<Supertype> {
        let name = &written.name;
        match self.declaration(name) {
            Some(own) if !written.in_base => Some(Supertype::Extension(self.spelling(own))),
            None if !written.in_base && self.base.named(&name.text).is_none() => {
                self.report_unknown(name, "an entity", [], problems);
                None
            }
            _ => self.base_entity(name, "leave out FOR", problems).map(Supertype::Base),
        }
    }

    /// Refuses cycles among new entities, and lineages that are too long. Those are cut, so that
    /// the checks to come need not mind them.
    pub(super) fn check_hierarchy(
        &self,
        descriptor: &mut ExtensionDescriptor,
        problems: &mut Problems,
    ) {
        let own_parents = |kind: &DeclarationKind| match kind {
            DeclarationKind::NewEntity(supertypes) => supertypes
                .iter()
                .filter_map(|supertype| match supertype {
                    Supertype::Extension(name) => {
                        self.places.get(&name.to_ascii_uppercase()).copied()
                    }
                    Supertype::Base(_) => None,
                })
                .collect(),
            _ => Vec::new(),
        };
        let parents: Vec<_> = descriptor
            .declarations
            .iter()
            .map(|declaration| own_parents(&declaration.kind))
            .collect();
        for (at, fault) in Hierarchy::new(&parents).faults {
            let name = &self.written[at].name;
            problems
                .report(name.span, fault.of_entity(&name.text, |it| &self.written[it].name.text));
            descriptor.declarations[at].kind = DeclarationKind::NewEntity(Vec::new());
        }
    }
}
