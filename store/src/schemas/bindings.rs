//! Binding the types of a schema.

use std::sync::Arc;

use annex_log::event::{SchemaKind, TypeLink, TypesBound};
use annex_query::check_binding;
use annex_schemas::ModelDictionary;

use crate::Result;
use crate::engine::{Proposal, ProposalSubject, Store, StoreState, WriteOptions};
use crate::error::fail;

/// How the occurrences of a schema reach their types.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TypeBinding {
    /// The EXPRESS or extension schema.
    pub schema: String,
    /// The entity that has the link: the occurrence's, or a relationship.
    pub entity: String,
    /// Its attribute that holds the type.
    pub type_attribute: String,
    /// For a relationship, its attribute that holds the occurrences.
    pub occurrences_attribute: Option<String>,
    /// The attribute of a type that is its code.
    pub code_attribute: Option<String>,
}

#[doc(hidden)]
impl From<TypesBound> for TypeBinding {
    fn from(TypesBound { schema, entity, link, code }: TypesBound) -> Self {
        let (type_attribute, occurrences_attribute) = match link {
            Some(TypeLink::Relationship { occurrences, definition }) => {
                (definition, Some(occurrences))
            }
            Some(TypeLink::Attribute(attribute)) => (attribute, None),
            None => (String::new(), None),
        };
        Self { schema, entity, type_attribute, occurrences_attribute, code_attribute: code }
    }
}

impl Store {
    /// Records a binding for all models of a schema, at all their versions, in place of any of
    /// the same entity. Gives it with its names as declared.
    pub fn bind_types(&self, binding: TypeBinding, options: &WriteOptions) -> Result<TypeBinding> {
        let link = Some(match binding.occurrences_attribute {
            Some(occurrences) => {
                TypeLink::Relationship { occurrences, definition: binding.type_attribute }
            }
            None => TypeLink::Attribute(binding.type_attribute),
        });
        let schema = binding.schema;
        let entity = binding.entity;
        let code = binding.code_attribute;
        self.record_binding(&TypesBound { schema, entity, link, code }, options)
    }

    /// Takes a binding back.
    pub fn unbind_types(&self, schema: &str, entity: &str, options: &WriteOptions) -> Result<()> {
        let schema = schema.to_owned();
        let entity = entity.to_owned();
        self.record_binding(&TypesBound { schema, entity, link: None, code: None }, options)
            .map(drop)
    }

    fn record_binding(&self, binding: &TypesBound, options: &WriteOptions) -> Result<TypeBinding> {
        let checked = check_binding(&self.state(None).dictionary_of(&binding.schema)?, binding)?;
        let event = checked.clone();
        self.write(None, options, move |state| {
            let mut proposal = Proposal::new(state, ProposalSubject::Store);
            let current = state
                .catalog
                .bindings()
                .into_iter()
                .find(|binding| binding.is_of_same_entity(&event));
            if current.is_none() && event.link.is_none() {
                fail!(NotFound, "no binding of {} in {} was recorded", event.entity, event.schema);
            }
            if current.as_ref() != Some(&event) {
                proposal.emit(event.clone())?;
            }
            Ok(proposal)
        })?;
        Ok(checked.into())
    }
}

impl StoreState {
    /// An EXPRESS schema alone, or an extension schema with its base.
    fn dictionary_of(&self, schema: &str) -> Result<ModelDictionary> {
        let is_extension = self
            .catalog
            .schema(schema)
            .is_some_and(|defined| defined.kind == SchemaKind::Extension);
        let extension = is_extension
            .then(|| self.extension(schema))
            .transpose()?
            .map(|(_, descriptor)| descriptor);
        let base = extension.as_ref().map_or(schema, |extension| &extension.base);
        let base = self.dictionary(base)?.ok_or_else(|| self.no_schema(base))?;
        Ok(ModelDictionary::new(base, extension.into_iter().map(Arc::new).collect()))
    }
}
