//! Type definitions and effective values.

use std::fmt::Debug;

use annex_store::{
    EffectiveValue, EffectiveValues, Error, InstanceId, Model, NamedValue, Occurrence, Origin,
    Override, Store, TypeBinding, TypeInfo, Value, WriteOptions,
};

use crate::released_api::shapes::{AutoTraits, fields, implements, variants};

fields! {
    #[non_exhaustive]
    EffectiveValue<'a> {
        name: &'a str,
        set: Option<&'a str>,
        value: &'a Value,
        from: Origin,
        source: InstanceId,
        property: Option<InstanceId>,
    }
}
implements!(EffectiveValue<'_>: AutoTraits + Copy + Debug + Eq);

implements!(EffectiveValues<'_>: Send + Sync + Unpin);

fn effective_values_for_each(
    effective_values: &EffectiveValues<'_>,
    id: InstanceId,
    visit: impl FnMut(EffectiveValue<'_>) -> Result<(), Error>,
) -> Result<(), Error> {
    EffectiveValues::for_each(effective_values, id, visit)
}

fn effective_values_one(
    effective_values: &EffectiveValues<'_>,
    id: InstanceId,
    name: &str,
) -> Result<Value, Error> {
    EffectiveValues::one(effective_values, id, name)
}

fn effective_values_columns(
    effective_values: &EffectiveValues<'_>,
    id: InstanceId,
) -> Result<Vec<NamedValue>, Error> {
    EffectiveValues::columns(effective_values, id)
}

fields! {
    #[non_exhaustive]
    Occurrence { id: InstanceId, entity: String, name: Option<String>, overrides: Vec<Override> }
}
implements!(Occurrence: AutoTraits + Clone + Debug + Eq);

variants! { Origin { Occurrence, Type } }
implements!(Origin: AutoTraits + Copy + Debug + Eq);

fields! {
    #[non_exhaustive]
    Override { name: String, value: Value, type_value: Value }
}
implements!(Override: AutoTraits + Clone + Debug + Eq);

fields! {
    #[non_exhaustive]
    TypeInfo {
        id: InstanceId,
        entity: String,
        code: Option<String>,
        name: Option<String>,
        occurrences: u64,
    }
}
implements!(TypeInfo: AutoTraits + Clone + Debug + Eq);

fields! {
    #[non_exhaustive]
    TypeBinding {
        schema: String,
        entity: String,
        type_attribute: String,
        occurrences_attribute: Option<String>,
        code_attribute: Option<String>,
    }
}
implements!(TypeBinding: AutoTraits + Clone + Debug + Default + Eq);

const _: fn(&Store, TypeBinding, &WriteOptions) -> Result<TypeBinding, Error> = Store::bind_types;
const _: fn(&Store, &str, &str, &WriteOptions) -> Result<(), Error> = Store::unbind_types;

const _: for<'a> fn(&'a Model, &[String]) -> Result<EffectiveValues<'a>, Error> =
    Model::effective_values;
const _: fn(&Model, Option<&str>) -> Result<Vec<TypeInfo>, Error> = Model::types;
const _: fn(&Model, &str) -> Result<(InstanceId, Vec<Occurrence>), Error> = Model::occurrences;
const _: fn(&Model) -> Vec<TypeBinding> = Model::type_bindings;
