//! What a file's ending promises, and a warning where the content will be something else.

use std::path::Path;

use crate::diagnostics;

/// The endings that people and programs take to mean a format.
const KNOWN: [&str; 30] = [
    "ifc", "stp", "step", "p21", "ifczip", "stpz", "zip", "gz", "ifcxml", "xml", "json", "jsonl",
    "ifcjson", "xlsx", "xlsm", "xls", "ods", "csv", "tsv", "parquet", "glb", "gltf", "obj", "pdf",
    "bcf", "ids", "html", "docx", "dwg", "rvt",
];

/// A file's ending in small letters, or nothing.
pub(crate) fn of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Warns if a file's ending promises a format, and is none of those that suit its content.
pub(crate) fn warn_unless(path: &Path, suitable: &[&str], content: &str) {
    let ending = of(path);
    if KNOWN.contains(&&*ending) && !suitable.contains(&&*ending) {
        diagnostics::warning(&format!(
            "{} will hold {content}, though its name ends in .{ending}",
            path.display()
        ));
    }
}
