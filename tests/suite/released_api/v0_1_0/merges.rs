//! Differences, branches, merges and orphans.

use std::fmt::Debug;

use annex_store::{
    Aspect, Conflict, ConflictKind, Difference, DifferenceKind, Error, InstanceId, InstanceRef,
    MergeOptions, Merged, Model, Orphan, Receipt, Side, Store, Suggestion, Value, ValueChange,
    Version, WriteOptions,
};

use crate::released_api::shapes::{AutoTraits, ascending, fields, implements, variants};

variants! {
    #[non_exhaustive]
    Aspect {
        Attributes,
        Extensions,
        Placement,
        Geometry,
        Properties,
        Material,
        Type,
        Container,
        Classification,
    }
}
ascending! {
    Aspect: Attributes, Extensions, Placement, Geometry, Properties, Material, Type, Container,
    Classification
}
implements!(Aspect: AutoTraits + Copy + Debug + Ord);
const _: fn(Aspect) -> &'static str = Aspect::name;

fields! {
    #[non_exhaustive]
    Conflict {
        key: String,
        kind: ConflictKind,
        id: Option<InstanceId>,
        entity: String,
        attribute: Option<String>,
        values: [Value; 3],
    }
}
implements!(Conflict: AutoTraits + Clone + Debug + Eq);

variants! {
    #[non_exhaustive]
    ConflictKind { BothChanged, ChangedAndDeleted(Side), ReferredToAndDeleted(Side) }
}
implements!(ConflictKind: AutoTraits + Copy + Debug + Eq);

fields! {
    #[non_exhaustive]
    Difference {
        kind: DifferenceKind,
        id: InstanceId,
        entity: String,
        global_id: Option<String>,
        name: Option<String>,
        changes: Vec<ValueChange>,
    }
}
implements!(Difference: AutoTraits + Clone + Debug + Eq);

variants! { DifferenceKind { Added, Removed, Changed } }
implements!(DifferenceKind: AutoTraits + Copy + Debug + Eq);

fields! {
    #[non_exhaustive]
    MergeOptions { choices: Vec<(String, Side)>, otherwise: Option<Side>, dry_run: bool }
}
implements!(MergeOptions: AutoTraits + Clone + Debug + Default);

fields! {
    #[non_exhaustive]
    Merged { receipt: Receipt, conflicts: Vec<Conflict> }
}
implements!(Merged: AutoTraits + Clone + Debug + Default);

fields! {
    #[non_exhaustive]
    Orphan {
        id: InstanceId,
        last_version: Version,
        entity: String,
        global_id: Option<String>,
        name: Option<String>,
        attributes: Vec<String>,
        referrers: Vec<InstanceId>,
        suggestions: Vec<Suggestion>,
    }
}
implements!(Orphan: AutoTraits + Clone + Debug + Eq);

variants! { Side { Ours, Theirs } }
implements!(Side: AutoTraits + Copy + Debug + Eq);

fields! {
    #[non_exhaustive]
    Suggestion { id: InstanceId, same: Vec<&'static str> }
}
implements!(Suggestion: AutoTraits + Clone + Debug + Eq);

fields! {
    #[non_exhaustive]
    ValueChange { aspect: Aspect, name: String, old: Value, new: Value }
}
implements!(ValueChange: AutoTraits + Clone + Debug + Eq);

const _: fn(&Store, &str, &str, &WriteOptions) -> Result<Receipt, Error> = Store::branch;
const _: fn(&Store, &str, &str, &MergeOptions, &WriteOptions) -> Result<Merged, Error> =
    Store::merge;
const _: fn(
    &Store,
    &str,
    &[(InstanceRef, Option<InstanceRef>)],
    &WriteOptions,
) -> Result<Receipt, Error> = Store::rebind;

const _: fn(&Model, &Model) -> Result<Vec<Difference>, Error> = Model::diff_instances;
const _: fn(&Model, &Model) -> Result<Vec<Difference>, Error> = Model::diff_elements;
const _: fn(&Model) -> Result<Vec<Orphan>, Error> = Model::orphans;
