//! Between the messages of the contract and the types of the store.

mod incoming;
mod json_lines;
mod outgoing;

pub(crate) use incoming::{
    input, instance_ref, invalid, model_at, non_empty, package_parts, transaction, write_options,
};
pub(crate) use json_lines::JsonLines;
pub(crate) use outgoing::{Writer, reference};
