//! What to suggest for an unknown name that resembles no known one.

use std::sync::Arc;

use annex_schemas::Dictionary;
use annex_schemas::syntax::tree::Name;

/// Why a rule, query or map schema may lack a name that its author expects.
#[derive(Default)]
pub(crate) struct Advice {
    /// Whether it may declare extensions.
    pub(crate) may_extend: bool,
    /// Whether it declares any, without which it meets no links.
    pub(crate) has_extensions: bool,
    /// Whether its base is built in, and so has no derived attributes, functions or constants.
    pub(crate) lacks_text: bool,
    /// A map's target, with a name that stands for it before `::`.
    pub(crate) target: Option<(Arc<Dictionary>, String)>,
}

const DEFINE: &str = "defining the schema from its official .exp file adds it";

impl Advice {
    /// The end of a message about an attribute that the base schema lacks.
    pub(super) fn on_attribute(&self) -> String {
        let mut advice = String::new();
        if self.lacks_text {
            advice = format!("; if it is derived, {DEFINE}");
        }
        if self.may_extend {
            advice += "; if an extension adds it, DECLARE that extension";
        }
        advice
    }

    /// The end of a message about a name that only a schema's text could declare.
    pub(super) fn on_name(&self) -> String {
        if self.lacks_text { format!("; if the standard has it, {DEFINE}") } else { String::new() }
    }

    /// The whole message for an attribute of an entity of the target that the map never names.
    pub(super) fn on_target_attribute(&self, name: &Name) -> Option<String> {
        let (target, model) = self.target.as_ref()?;
        let mut entities = target.descriptor().entities.iter();
        let owner = &entities
            .find(|entity| entity.attributes.iter().any(|attribute| name.is(&attribute.name)))?
            .name;
        Some(format!(
            "{name} is an attribute of the target's {owner}, which this map never constructs; \
             assign a whole value, as in `{model}::{owner}(...)`"
        ))
    }
}
