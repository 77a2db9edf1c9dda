//! Finds the name that someone meant.

/// The candidate closest to a misspelt `name`, ignoring case, if any is close enough to suggest.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Edit distance is quadratic, and no name this long is a typing slip.
    if name.len() > 256 {
        return None;
    }
    let name = name.to_ascii_lowercase();
    let allowed_edits = (name.len() / 3).clamp(1, 4);
    let score = |candidate: &str| {
        let candidate = candidate.to_ascii_lowercase();
        let edits = strsim::osa_distance(&name, &candidate);
        if edits <= allowed_edits {
            return Some((edits > 2, edits));
        }
        let is_part = name.len() >= 4 && candidate.contains(&name);
        is_part.then_some((true, edits))
    };
    let scored = candidates.into_iter().filter_map(|it| Some((score(it)?, it)));
    scored.min().map(|(_, candidate)| candidate)
}

/// The end of an error message: `"; did you mean X?"`, or nothing when no candidate is close.
pub fn did_you_mean<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    suggestion(nearest(name, candidates))
}

pub(crate) fn suggestion(nearest: Option<&str>) -> String {
    nearest.map(|name| format!("; did you mean {name}?")).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::nearest;

    #[test]
    fn suggests_slips_and_parts_but_not_strangers() {
        let names = ["Name", "Tag", "OverallHeight", "AssetTag"];
        assert_eq!(nearest("nmae", names), Some("Name"));
        assert_eq!(nearest("AsetTag", names), Some("AssetTag"));
        assert_eq!(nearest("height", names), Some("OverallHeight"));
        assert_eq!(nearest("Colour", names), None);
    }
}
