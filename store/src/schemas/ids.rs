//! An IDS among the store's schemas. It is kept as a rule schema with no base, whose text is its XML.

use std::sync::Arc;

use annex_ids::Document;
use annex_log::Blob;
use annex_log::event::{SchemaDefined, SchemaKind};
use annex_schemas::text::{cut, excerpt, is_unprintable};

use super::{PendingSchema, count};
use crate::engine::StoreState;
use crate::error::{error, fail};
use crate::{Reason, Result};

const MAX_NAME_CHARACTERS: usize = 200;

pub(crate) fn is_ids(defined: &SchemaDefined) -> bool {
    defined.kind == SchemaKind::Rules && defined.base.is_none()
}

/// The text of a file, and what it says.
pub(crate) fn read_ids(file_name: &str, content: &[u8]) -> Result<(String, Document)> {
    let read = annex_ids::decode(content)
        .and_then(|text| Document::parse(&text).map(|document| (text, document)));
    let file = if file_name.is_empty() { "the IDS".to_owned() } else { excerpt(file_name) };
    read.map_err(|cause| error!(Invalid, "cannot read {file}: {cause}"))
}

/// An IDS has no name of its own, so it gets its file's without the ending, or else its title.
pub(super) fn definition(file_name: &str, content: &[u8]) -> Result<(PendingSchema, Vec<String>)> {
    let (text, document) = read_ids(file_name, content)?;
    let own_name = file_name.rsplit(['/', '\\']).next().unwrap_or_default();
    let stem = own_name.rsplit_once('.').map_or(own_name, |(stem, _)| stem).trim();
    let name = cut(
        if stem.is_empty() || stem == "-" { &document.title } else { stem },
        MAX_NAME_CHARACTERS,
        "",
    )
    .replace(is_unprintable, " ");
    if name.is_empty() {
        fail!(Invalid, "an IDS is named after its file or its title, and this has neither");
    }
    let text = Arc::new(Blob::of(&text)?);
    let definition = PendingSchema::new(
        &name,
        SchemaKind::Rules,
        None,
        count(&document.specifications),
        [text.clone(), text],
    );
    Ok((definition, document.warnings))
}

impl StoreState {
    /// The newest revision of an IDS that is defined.
    pub(crate) fn ids(&self, name: &str) -> Result<Document> {
        let defined = self.catalog.schema(name).ok_or_else(|| self.no_schema(name))?;
        if !is_ids(defined) {
            fail!((Invalid, Reason::WrongSchemaKind), "{} is no IDS", defined.name);
        }
        let text: String = self.load(defined.source)?;
        Document::parse(&text)
            .map_err(|cause| error!(Invalid, "cannot read {}: {cause}", defined.name))
    }
}
