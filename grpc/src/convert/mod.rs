//! Between the messages of the contract and the types of the store.

mod conflict;
mod difference;
mod incoming;
pub mod json;
mod json_lines;
mod lists;
mod outgoing;
mod reason;
mod schedule_lines;
mod status;

pub(crate) use conflict::{conflicts, merge_options, side};
pub(crate) use difference::{difference, first_chunk, foreseen, value_change};
pub(crate) use incoming::{
    input, instance_ref, invalid, model_at, non_empty, package_parts, transaction, write_options,
};
pub(crate) use json_lines::JsonLines;
pub use lists::split_list;
pub(crate) use outgoing::{Encoder, reference};
pub(crate) use reason::note_reasons;
pub(crate) use schedule_lines::write_schedule_lines;
pub(crate) use status::{
    ErrorRoom, LONGEST_ERROR_BYTES, MAX_ERROR_BYTES_KEY, oversized, reword_oversized,
};
pub use status::{is_busy, reasons, violations};
