//! The documented items of `annex-store`, as each release had them.
//!
//! Nothing here runs: compiling is the check. If this module stops compiling, so may a program that
//! was written against a release. Mend the crate, and leave the release's module as it is.
//! Hidden items and the traits of rkyv are not promised, and are left out.
//!
//! A later release gets a module beside `v0_1_0` with what it added: new items, and the new fields,
//! variants, methods and traits of old ones. To find them, compare its `cargo doc -p annex-store`
//! with the modules here, and include the types that it re-exports from other crates.
//!
//! - Types are restated with the macros in `shapes`.
//! - A function is assigned to a pointer of its exact type.
//! - A generic function has no such type, so it is called from one with the same signature.

#![expect(dead_code, reason = "compiling is the check")]
#![expect(clippy::type_complexity, reason = "an alias would hide the signature that is promised")]

mod shapes;
mod v0_1_0;
