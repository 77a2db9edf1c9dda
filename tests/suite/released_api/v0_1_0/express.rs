//! Validation, queries and maps.

use std::fmt::Debug;

use annex_store::{
    Cancel, Error, Finding, Input, InstanceId, Model, NamedValue, Outcome, Receipt, Rows, Store,
    Validation, Value, WriteOptions,
};

use crate::released_api::shapes::{AutoTraits, fields, implements, variants};

implements!(Cancel: AutoTraits + Clone + Debug + Default);
const _: fn(&Cancel) = Cancel::cancel;
const _: fn(&Cancel) -> bool = Cancel::is_cancelled;

fields! {
    #[non_exhaustive]
    Finding {
        id: Option<InstanceId>,
        entity: String,
        rule: String,
        message: String,
        outcome: Outcome,
    }
}
implements!(Finding: AutoTraits + Clone + Debug + Eq);

variants! { Outcome { Failed, NotEvaluated } }
implements!(Outcome: AutoTraits + Copy + Debug + Eq);

fields! {
    #[non_exhaustive]
    Rows { columns: Vec<String>, rows: Vec<Vec<Value>> }
}
implements!(Rows: AutoTraits + Clone + Debug + Eq);

fields! {
    #[non_exhaustive]
    Validation { findings: Vec<Finding>, notes: Vec<String> }
}
implements!(Validation: AutoTraits + Clone + Debug);

const _: fn(&Store, &str, &str, &str, &Cancel, &WriteOptions) -> Result<Receipt, Error> =
    Store::map;

const _: fn(&Model, Option<&str>, &Cancel) -> Result<Validation, Error> = Model::validate;
const _: fn(&Model, &str, &[Input], &Cancel) -> Result<Rows, Error> = Model::query;
const _: fn(&Model, InstanceId) -> Result<Vec<NamedValue>, Error> = Model::derived;
