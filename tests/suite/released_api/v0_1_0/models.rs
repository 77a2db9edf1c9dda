//! The store, and its schemas and models.

use std::fmt::Debug;
use std::path::Path;

use annex_store::{
    AttachmentInfo, Error, Model, ModelInfo, OpenMode, Receipt, SchemaInfo, SchemaKind, Store,
    Version, WriteOptions,
};

use crate::released_api::shapes::{AutoTraits, fields, implements, variants};

implements!(Store: Send + Sync + Unpin + Clone);

variants! {
    #[non_exhaustive]
    OpenMode { Read, Write, Exclusive }
}
implements!(OpenMode: AutoTraits + Copy + Debug + Eq);

fields! {
    #[non_exhaustive]
    SchemaInfo {
        name: String,
        kind: SchemaKind,
        revision: u32,
        base: Option<String>,
        entities: u32,
    }
}
implements!(SchemaInfo: AutoTraits + Clone + Debug + Eq);

variants! { SchemaKind { Express, Extension, Rules, Query, Map } }
implements!(SchemaKind: AutoTraits + Copy + Debug + Eq);

fields! {
    #[non_exhaustive]
    ModelInfo {
        name: String,
        version: Version,
        newest_version: Version,
        schema: String,
        has_dictionary: bool,
        extensions: Vec<AttachmentInfo>,
        instances: u64,
        origin: Option<(String, Version)>,
        file_name: Option<String>,
        warnings: Vec<String>,
    }
}
implements!(ModelInfo: AutoTraits + Clone + Debug);

fields! {
    #[non_exhaustive]
    AttachmentInfo { name: String, revision: u32, instances: u64 }
}
implements!(AttachmentInfo: AutoTraits + Clone + Debug + Eq);

const _: fn(&Store, &str, &str, &WriteOptions) -> Result<Receipt, Error> = Store::attach;
const _: fn(&Store, &str, &str, &WriteOptions) -> Result<Receipt, Error> = Store::reattach;
const _: fn(&Store, &str, &str, &WriteOptions) -> Result<Receipt, Error> = Store::detach;
const _: fn(&Store, &str, &str, &[String], &WriteOptions) -> Result<Receipt, Error> =
    Store::create_model;
const _: fn(&Store, &str, &WriteOptions) -> Result<Receipt, Error> = Store::delete_model;
const _: fn(&Store, &str, &str, &WriteOptions) -> Result<Receipt, Error> = Store::set_schema;
const _: fn(&Store) -> Vec<String> = Store::models;
const _: fn(&Store, &str, &[u8], &WriteOptions) -> Result<Vec<SchemaInfo>, Error> =
    Store::define_schemas;
const _: fn(&Store) -> Vec<SchemaInfo> = Store::schemas;
const _: fn(&Store, &str, bool) -> Result<(SchemaInfo, String), Error> = Store::schema;
const _: fn(&Store, &str, &WriteOptions) -> Result<(), Error> = Store::delete_schema;

fn store_open(folder: impl AsRef<Path>, mode: OpenMode) -> Result<Store, Error> {
    Store::open(folder, mode)
}

const _: fn(&Model) -> &str = Model::name;
const _: fn(&Model) -> ModelInfo = Model::info;
