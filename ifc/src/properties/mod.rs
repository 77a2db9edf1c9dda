//! Properties and quantities, which go by the name `Set.Property`.

mod edit;
mod precedence;
mod read;
mod search;
mod template;

pub(crate) use edit::not_among;
pub use edit::{PropertyWriter, Target, ValueForm, ValueKind};
pub use precedence::{HeldSet, PropertyInEffect, PropertySets};
pub(crate) use precedence::{TYPE_SETS, may_have_sets};
pub use read::{Property, PropertySet};
pub(crate) use read::{is_set, members_of, value_of};
pub use search::Missing;
pub use template::{Holding, Template};

/// What follows `outer` and a dot in `name`.
pub fn within<'n>(outer: &str, name: &'n str) -> Option<&'n str> {
    name.strip_prefix(outer)?.strip_prefix('.')
}

/// The halves of `Set.Property` where either is in double quotes, as in a selector.
pub fn split_quoted(name: &str) -> Option<(&str, &str)> {
    fn unquoted(text: &str) -> Option<&str> {
        text.strip_prefix('"')?.strip_suffix('"')
    }
    match name.strip_prefix('"') {
        Some(rest) => rest.split_once("\".").map(|(set, it)| (set, unquoted(it).unwrap_or(it))),
        None => name.strip_suffix('"')?.split_once(".\""),
    }
}

/// Whether a text gives a value with the name of its type, as `IFCAREAMEASURE(3)` does.
pub fn names_its_type(text: &str) -> bool {
    text.to_uppercase().starts_with("IFC") && text.ends_with(')')
}
