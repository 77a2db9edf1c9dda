//! The JSON that scripts read and write. docs/cli.md describes its shapes, which are kept for good.

mod read;
mod write;

pub(crate) use annex_grpc::json::Instance;
pub(crate) use read::writes;
pub(crate) use write::{commit, event, joined, model, reference, schema, value};
