//! Several names in one piece of text, as people type them.

/// Cuts at the commas that are not within double quotes.
pub fn split_list(list: &str) -> Vec<String> {
    let mut is_quoted = false;
    let names = list.split(|character| {
        is_quoted ^= character == '"';
        character == ',' && !is_quoted
    });
    names.map(str::trim).filter(|name| !name.is_empty()).map(str::to_owned).collect()
}
