//! Reading instances and links.

use std::convert::identity;
use std::fmt::Debug;

use annex_store::{
    AttributeInfo, AttributeRole, Error, InstanceData, InstanceId, InstanceRef, Link, LinkInfo,
    LinkState, Model, NamedValue, Store, Value, Version,
};

use crate::released_api::shapes::{AutoTraits, fields, implements, variants};

implements!(Model: Send + Sync + Unpin);

fields! {
    #[non_exhaustive]
    AttributeInfo {
        name: String,
        full_name: String,
        domain: String,
        optional: bool,
        role: AttributeRole,
    }
}
implements!(AttributeInfo: AutoTraits + Clone + Debug);

variants! {
    #[non_exhaustive]
    AttributeRole { Explicit, Derived, Inverse }
}
implements!(AttributeRole: AutoTraits + Copy + Debug + Eq);

fields! {
    #[non_exhaustive]
    InstanceData {
        id: InstanceId,
        entity: String,
        extension: Option<String>,
        attributes: Vec<NamedValue>,
        added: Vec<NamedValue>,
    }
}
implements!(InstanceData: AutoTraits + Clone + Debug + Default + Eq);

fields! {
    #[non_exhaustive]
    LinkInfo { source: Link, entity: String, attribute: String, target: Link, state: LinkState }
}
implements!(LinkInfo: AutoTraits + Clone + Debug + Eq);

variants! {
    #[non_exhaustive]
    LinkState { Whole, Broken { last_version: Option<Version> } }
}
implements!(LinkState: AutoTraits + Copy + Debug + Eq);

const _: fn(NamedValue) -> (String, Value) = identity;

fn store_read<T>(
    store: &Store,
    model: &str,
    read: impl FnMut(&Model) -> Result<T, Error>,
) -> Result<T, Error> {
    Store::read::<T>(store, model, read)
}

const _: fn(&Model, InstanceId) -> Result<InstanceData, Error> = Model::instance;
const _: fn(&Model, InstanceId) -> Result<Vec<NamedValue>, Error> = Model::inverses;
const _: fn(&Model, InstanceId) -> Result<Vec<NamedValue>, Error> = Model::referrers;
const _: fn(&Model, InstanceId, &str) -> Result<Value, Error> = Model::attribute;
const _: fn(&Model, &str) -> Result<(String, Vec<AttributeInfo>), Error> = Model::describe_entity;
const _: fn(&Model, InstanceId) -> Result<(String, Vec<AttributeInfo>), Error> =
    Model::describe_instance;
const _: for<'a> fn(&'a Model, &'a str) -> &'a str = Model::type_name;
const _: fn(&Model, &Link) -> Result<LinkState, Error> = Model::link_state;
const _: fn(&Model) -> Result<Vec<LinkInfo>, Error> = Model::links;
const _: fn(&Model, &InstanceRef) -> Result<InstanceId, Error> = Model::resolve;
const _: fn(&Model, &str, bool, InstanceId, usize) -> Result<Vec<InstanceId>, Error> =
    Model::select;
