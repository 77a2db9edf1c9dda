//! Packages: a model with its extensions, in one file that other STEP tools can read.
//!
//! The root file describes itself. Each of its tables lists the attributes that its columns
//! hold, so reading a package depends on no rule by which a release made names up.

mod address;
mod governing;
mod read;
mod unpack;
mod write;

pub(crate) use self::unpack::{Unpacking, WantedParts};

/// The version of the package format, which its manifest states.
const FORMAT: i64 = 1;

/// The entities of the root file that are about the package itself.
const MANIFEST: &str = "PACKAGE_MANIFEST";
const EXTENSION: &str = "PACKAGE_EXTENSION";
const TABLE: &str = "PACKAGE_TABLE";
const BINDING: &str = "PACKAGE_TYPE_BINDING";
const FILE: &str = "PACKAGE_FILE";

/// Which parts of its extensions a package is written with, or are read from it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PackageParts {
    /// Their schemas and their data.
    #[default]
    Both,
    /// Their schemas alone.
    Schemas,
    /// Their data alone, for a store that has the schemas.
    Data,
}
