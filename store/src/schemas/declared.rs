//! Finding the schema that a file's `FILE_SCHEMA` means, as exporters spell it.

use std::sync::Arc;

use annex_log::event::{SchemaDefined, SchemaKind};
use annex_snapshot::View;

use crate::Result;
use crate::engine::StoreState;

impl StoreState {
    /// The defined EXPRESS schema that a file means by `declared`.
    pub(crate) fn declared_schema(&self, declared: &str) -> Option<&Arc<SchemaDefined>> {
        let defined =
            |name| self.catalog.schema(name).filter(|defined| defined.kind == SchemaKind::Express);
        [declared, undotted(declared), plain_name(declared)].into_iter().find_map(defined)
    }

    /// A version that was made without a dictionary, read by the schema that has been defined for
    /// it since. Any other is given back as it is.
    pub(crate) fn with_later_schema(&self, view: View) -> Result<View> {
        if view.schema_blob().is_some() {
            return Ok(view);
        }
        let Some(defined) = self.declared_schema(view.schema()) else { return Ok(view) };
        let dictionary = self.load_dictionary(defined.descriptor)?;
        Ok(view.read_by(defined.descriptor, dictionary)?)
    }
}

/// The name that a user should define, if `declared` is that with a dot or a class after it.
pub(crate) fn plain_name(declared: &str) -> &str {
    without_class(undotted(declared))
}

fn undotted(name: &str) -> &str {
    name.trim_end_matches(['.', ' '])
}

/// Takes a conformance class off a name, as in `AUTOMOTIVE_DESIGN_CC2`.
fn without_class(name: &str) -> &str {
    let is_class = |suffix: &str| {
        let number =
            suffix.get(..2).filter(|name| name.eq_ignore_ascii_case("CC")).map(|_| &suffix[2..]);
        number.is_some_and(|it| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_digit()))
    };
    name.rsplit_once(['_', ' ']).filter(|(_, suffix)| is_class(suffix)).map_or(name, |it| it.0)
}
