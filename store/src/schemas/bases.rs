//! Extensions that serve several base schemas.
//!
//! A model always has a descriptor for just its own base. The definition keeps that of the first
//! base. Those of the others are compiled from its text, and enter the log when they are attached.

use std::sync::Arc;

use annex_log::event::{SchemaDefined, SchemaKind};
use annex_schemas::descriptor::ExtensionDescriptor;
use annex_schemas::text::some_of;
use annex_schemas::{Compiled, compile_for, print_extension_for};

use crate::Result;
use crate::engine::{Catalog, StoreState, bases_of};
use crate::error::error;

/// Whether `defined` is an extension that models of `schema` can have.
pub(crate) fn serves(defined: &SchemaDefined, schema: &str) -> bool {
    defined.kind == SchemaKind::Extension
        && bases_of(defined).any(|name| name.eq_ignore_ascii_case(schema))
}

impl StoreState {
    /// One revision of an extension as it applies to `schema`, or to its first base if it does
    /// not serve that.
    pub(crate) fn descriptor_for(
        &self,
        defined: &SchemaDefined,
        schema: &str,
    ) -> Result<Arc<ExtensionDescriptor>> {
        let is_it = |base: &str| base.eq_ignore_ascii_case(schema);
        if !defined.uses.iter().any(|it| is_it(it)) {
            return self.load(defined.descriptor).map(Arc::new);
        }
        let source = self.source(defined)?;
        let compiled = self.compiling(|library| Ok(compile_for(&source, library, &is_it)?));
        let compiled = compiled.map_err(|error| {
            error.context(format!("{} does not fit {schema} as that is now defined", defined.name))
        })?;
        let own = compiled.schemas.into_iter().find_map(|compiled| match compiled {
            Compiled::Extension(compiled) if compiled.name == defined.name => {
                Some(Arc::new(compiled))
            }
            _ => None,
        });
        own.ok_or_else(|| error!(Refused, "the text of {} is not for {schema}", defined.name))
    }

    /// An extension in the standard spelling, or as it was written if its bases make different
    /// things of it.
    pub(super) fn extension_text(&self, defined: &SchemaDefined) -> Result<String> {
        let bases: Vec<_> = bases_of(defined).cloned().collect();
        let mut texts = Vec::new();
        for base in &bases {
            texts.push(match self.descriptor_for(defined, base) {
                Ok(descriptor) => print_extension_for(&descriptor, &bases),
                Err(error) if error.is_callers() => return self.load(defined.source),
                Err(error) => return Err(error),
            });
        }
        texts.dedup();
        if texts.len() == 1 { Ok(texts.remove(0)) } else { self.load(defined.source) }
    }
}

impl Catalog {
    /// A warning for each schema whose models have an extension that no longer serves it.
    pub(super) fn dropped_bases(&self, defined: &SchemaDefined) -> Vec<String> {
        let name = &defined.name;
        let mut stranded = std::collections::BTreeMap::<_, Vec<_>>::new();
        for model in self.models().filter(|model| !serves(defined, &model.schema)) {
            if model.extensions.iter().any(|it| it.eq_ignore_ascii_case(name)) {
                stranded.entry(&model.schema).or_default().push(&model.name);
            }
        }
        let bases = some_of(bases_of(defined), 16);
        let all: Vec<_> = bases_of(defined).map(String::as_str).collect();
        let warn = |(schema, models): (&String, Vec<_>)| {
            format!(
                "{name} is now for {bases}, and no longer for {schema}. The revision attached to {} \
                 stays with its data, but no model of {schema} can attach or upgrade it. To serve \
                 all, write FOR {schema}, {}",
                some_of(models, 5),
                all.join(", ")
            )
        };
        stranded.into_iter().map(warn).collect()
    }
}
