//! What a model must hold when it is delivered, and its extension data in the form for that.

mod fingerprint;
mod handover;
mod ids;
mod requirements;
mod returned;

pub(crate) use self::handover::add_sets;
pub use self::ids::IdsSource;
pub use self::requirements::RequiredSchema;
pub(crate) use self::returned::Returned;
