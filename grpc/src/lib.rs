//! The gRPC service and its client. The only crate that knows protobuf.
//!
//! It translates and streams, and leaves every decision about data to the store. It is internal
//! to Annex: the contract that lasts is the .proto files.

mod client;
mod connection;
mod convert;
mod gate;
mod health;
pub mod json;
mod metrics;
mod page_token;
mod server;
mod service;
mod status;

pub use annex_store::{
    Error as StoreError, ErrorKind as StoreErrorKind, InstanceRef, OpenMode, Store,
};
pub use client::{Client, ConnectError};
pub use server::{ServeError, ServeOptions, Server};
pub use status::{is_busy, violations};
pub use tonic::{Code, Response, Status};

/// The messages and services of the package `annex.v1`.
#[allow(clippy::pedantic, clippy::large_enum_variant, missing_docs, reason = "generated code")]
pub mod v1 {
    tonic::include_proto!("annex.v1");
}

/// The .proto files, as an encoded `FileDescriptorSet`.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The size of the pieces in which large things are sent: well under a stock client's 4 MiB.
pub const CHUNK_BYTES: usize = 1 << 20;

/// The largest message that the server takes.
pub const MAX_REQUEST_BYTES: usize = 64 << 20;
