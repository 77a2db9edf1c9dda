//! Instances of other models. Their schemas may be any, so they are read by name.

use annex_schemas::descriptor::{AggregateKind, Domain};
use annex_schemas::{InstanceId, Link, Value};

use super::Machine;
use crate::RunError;
use crate::catalog::{Kind, Type};
use crate::code::AttributeRef;
use crate::datum::{Aggregate, Datum, import};
use crate::error::{Evaluated, Fault};

/// Roughly the steps that one question to another model is worth.
const STEPS_PER_QUESTION: usize = 64;

/// The models that links lead into or come from, as the caller may see them, and as they were at
/// the moment of the version that is being read. In the answers, an instance of that version is a
/// reference and any other is a link.
pub trait OtherModels {
    /// `SCHEMA.ENTITY` for each entity that the target is of. There is none if it cannot be read.
    fn entities(&self, link: &Link) -> Result<Vec<String>, RunError>;

    /// An attribute of the target, as `owner` declares it if the target has that entity. It is
    /// unset if the target cannot be read or has no such attribute.
    fn attribute(
        &self,
        link: &Link,
        owner: Option<&str>,
        name: &str,
    ) -> Result<(Value, Domain), RunError>;

    /// The instances of other models that link to this one.
    fn referrers(&self, id: InstanceId) -> Result<Value, RunError>;
}

impl<'a> Machine<'a> {
    /// Lets the code follow links.
    pub(crate) fn reaching(self, others: Option<&'a dyn OtherModels>) -> Self {
        Self { others, ..self }
    }

    fn others(&mut self) -> Evaluated<&'a dyn OtherModels> {
        self.spend(STEPS_PER_QUESTION)?;
        self.others.ok_or_else(|| Fault::failed("only queries and maps can read other models"))
    }

    pub(super) fn linked_attribute(
        &mut self,
        link: &Link,
        attribute: AttributeRef,
    ) -> Evaluated<Datum> {
        let catalog = &self.code.catalog;
        let owner = attribute.key.map(|(owner, _)| catalog[owner].name.to_string());
        let name = catalog.spelling(attribute.name);
        let (value, domain) = self.others()?.attribute(link, owner.as_deref(), name)?;
        let domain = catalog.resolve(None, &domain);
        match &value {
            Value::Typed(derived) if catalog.base.entity(&derived.0).is_some() => {
                self.reconstruct(&value, &domain)
            }
            _ => import(catalog, &value, &domain),
        }
    }

    pub(super) fn linked_referrers(&mut self, this: &Datum, domain: &Type) -> Evaluated<Datum> {
        let Datum::Instance(id) = this else {
            return Ok(Aggregate::of_flat(Some(AggregateKind::Set), Vec::new()).into());
        };
        import(&self.code.catalog, &self.others()?.referrers(*id)?, domain)
    }

    /// TYPEOF, with the selects of those entities that the code's own schema has.
    pub(super) fn linked_type_names(&mut self, link: &Link) -> Evaluated<Vec<String>> {
        let catalog = &self.code.catalog;
        let mut names = self.others()?.entities(link)?;
        let known =
            catalog.kinds_of_all(names.iter().filter_map(|name| catalog.named(name)).collect());
        names.extend(known.iter().flat_map(|kind| catalog[kind].type_names.clone()));
        names.sort_unstable();
        names.dedup();
        Ok(names)
    }

    pub(super) fn links_to_a(&mut self, link: &Link, kind: Kind) -> Evaluated<bool> {
        let names = self.linked_type_names(link)?;
        Ok(self.code.catalog[kind].type_names.iter().any(|name| names.contains(name)))
    }
}
