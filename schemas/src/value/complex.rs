//! The entity name of a complex instance: its parts in file order, as in `(A B C)`.

/// The name under which an instance made of `parts` is kept.
pub fn name<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    format!("({})", parts.into_iter().collect::<Vec<_>>().join(" "))
}

/// The parts of a complex instance's name, or `None` for the name of a simple one.
pub fn parts(name: &str) -> Option<impl Iterator<Item = &str> + Clone> {
    Some(name.strip_prefix('(')?.strip_suffix(')')?.split(' '))
}
