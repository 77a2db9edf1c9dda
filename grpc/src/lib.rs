//! The gRPC service and its client. No crate beneath it knows protobuf.
//!
//! It translates and streams, and leaves every decision about data to the store. It is internal
//! to Annex: the contract that lasts is the .proto files.

mod client;
mod convert;
mod methods;
mod server;
mod transport;

pub use annex_cluster::make_standalone;
pub use annex_store::{
    Error as StoreError, ErrorKind as StoreErrorKind, InstanceRef, ModelRef, OpenMode, Reason,
    Store,
};
pub use client::{Client, ConnectError, ConnectOptions};
pub use convert::{is_busy, json, reasons, split_list, violations};
pub use methods::STALE_KEY;
pub use server::{ClusterOptions, ServeError, ServeOptions, Server, Services};
pub use tonic::{Code, Response, Status};
pub use transport::{CHUNK_BYTES, MAX_REQUEST_BYTES, node_url};

/// The messages and services of the package `annex.v1`.
#[allow(clippy::pedantic, clippy::large_enum_variant, missing_docs, reason = "generated code")]
pub mod v1 {
    tonic::include_proto!("annex.v1");
}

/// The .proto files, as an encoded `FileDescriptorSet`.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
