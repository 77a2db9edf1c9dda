//! Properties and quantities, which go by the name `Set.Property`.

mod edit;
mod precedence;
mod read;

pub use edit::{PropertyWriter, Target, ValueForm, ValueKind};
pub use precedence::{HeldSet, PropertyInEffect, PropertySets};
pub use read::{Property, PropertySet};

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
