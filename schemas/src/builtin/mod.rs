//! The schemas that need no defining: three releases of IFC, and that of dictionary models.

mod table;

use std::sync::{Arc, OnceLock};

use crate::Dictionary;
pub use crate::sdai::sdai;

/// The names of the built-in IFC schemas.
pub const NAMES: [&str; 3] = ["IFC2X3", "IFC4", "IFC4X3_ADD2"];

const TABLES: [&str; 3] = [
    include_str!("../../tables/IFC2X3.txt"),
    include_str!("../../tables/IFC4.txt"),
    include_str!("../../tables/IFC4X3_ADD2.txt"),
];

/// The built-in schema called `name`, in any letter case.
pub fn dictionary(name: &str) -> Option<Arc<Dictionary>> {
    static LOADED: [OnceLock<Option<Arc<Dictionary>>>; 3] = [const { OnceLock::new() }; 3];
    let at = NAMES.iter().position(|it| it.eq_ignore_ascii_case(name))?;
    let load = || Some(Arc::new(Dictionary::new(table::read(NAMES[at], TABLES[at])?)));
    LOADED[at].get_or_init(load).clone()
}

/// Where buildingSMART publishes the EXPRESS text of a built-in schema.
pub fn official_text(name: &str) -> Option<&'static str> {
    const ADDRESSES: [&str; 3] = [
        "https://standards.buildingsmart.org/IFC/RELEASE/IFC2x3/TC1/EXPRESS/IFC2X3_TC1.exp",
        "https://standards.buildingsmart.org/IFC/RELEASE/IFC4/ADD2_TC1/EXPRESS/IFC4.exp",
        "https://standards.buildingsmart.org/IFC/RELEASE/IFC4_3/HTML/IFC4X3_ADD2.exp",
    ];
    NAMES.iter().position(|it| it.eq_ignore_ascii_case(name)).map(|at| ADDRESSES[at])
}

/// The built-in schema that best fits models of the IFC release `name`, if it names one.
pub fn nearest(name: &str) -> Option<&'static str> {
    let [ifc2x3, ifc4, ifc4x3] = NAMES;
    let name = name.trim().to_ascii_uppercase();
    let mut release = name.strip_prefix("IFC")?.trim_start_matches([' ', '_', '-']).chars();
    let major = release.next()?;
    let minor =
        release.as_str().strip_prefix(['X', '.']).and_then(|it| it.chars().next()?.to_digit(10));
    match (major, minor) {
        // IFC4 was called IFC2X4 until it was released. IFC4X1 adds only alignments to it, in a
        // form that IFC4X3 dropped, whereas IFC4X3 kept the bridges of IFC4X2.
        ('2', Some(4..)) | ('4', None | Some(0 | 1)) => Some(ifc4),
        ('2', _) => Some(ifc2x3),
        ('4', Some(2..)) => Some(ifc4x3),
        _ => None,
    }
}

/// The library in which nothing has been defined.
pub struct Schemas;

impl crate::Library for Schemas {
    fn schema(&self, name: &str) -> Option<Arc<Dictionary>> {
        dictionary(name)
    }

    fn is_extension(&self, _: &str) -> bool {
        false
    }
}
