//! Transactions.

use std::fmt::{Debug, Display};

use annex_store::{
    Assignment, Error, Input, InstanceId, InstanceRef, Operation, Position, Precondition, Receipt,
    Store, Tally, Transaction, Value, Version, Write, WriteOptions,
};

use crate::released_api::shapes::{AutoTraits, fields, implements, variants};

fields! {
    #[non_exhaustive]
    Transaction { preconditions: Vec<Precondition>, writes: Vec<Write>, dry_run: bool }
}
implements!(Transaction: AutoTraits + Clone + Debug + Default);

fn transaction_of(writes: impl IntoIterator<Item = Write>) -> Transaction {
    Transaction::of(writes)
}

variants! {
    #[non_exhaustive]
    Write {
        Create { entity: String, label: Option<String>, assignments: Vec<Assignment> },
        Update { instance: InstanceRef, assignments: Vec<Assignment> },
        UpdateWhere { selector: String, assignments: Vec<Assignment> },
        AssignType { instances: Vec<InstanceRef>, definition: Option<String> },
        Delete { instance: InstanceRef, unlink: bool },
    }
}
implements!(Write: AutoTraits + Clone + Debug);

fields! { Assignment { attribute: String, operation: Operation, value: Input } }
implements!(Assignment: AutoTraits + Clone + Debug);

fn assignment_set(attribute: &str, value: impl Into<Input>) -> Assignment {
    Assignment::set(attribute, value)
}

variants! { Operation { Set, Add, Remove } }
implements!(Operation: AutoTraits + Copy + Debug + Eq);

variants! {
    #[non_exhaustive]
    Input {
        Value(Value),
        Literal(String),
        Reference { model: Option<String>, instance: InstanceRef },
        Typed(String, Box<Input>),
        Aggregate(Vec<Input>),
    }
}
implements!(Input: AutoTraits + Clone + Debug + From<Value> + Display);

fields! {
    #[non_exhaustive]
    Precondition { instance: InstanceRef, attribute: String, equals: Input }
}
implements!(Precondition: AutoTraits + Clone + Debug);

fn precondition_new(
    instance: InstanceRef,
    attribute: impl Into<String>,
    equals: impl Into<Input>,
) -> Precondition {
    Precondition::new(instance, attribute, equals)
}

fields! {
    #[non_exhaustive]
    WriteOptions {
        author: String,
        message: String,
        expect: Option<Version>,
        request_id: Option<String>,
        request_digest: u64,
    }
}
implements!(WriteOptions: AutoTraits + Clone + Debug + Default);

fields! {
    #[non_exhaustive]
    Receipt {
        model: String,
        version: Version,
        position: Option<Position>,
        created: Vec<InstanceId>,
        matched: u64,
        tally: Option<Tally>,
        notes: Vec<String>,
    }
}
implements!(Receipt: AutoTraits + Clone + Debug + Default);

fields! {
    #[non_exhaustive]
    Tally { added: u64, changed: u64, removed: u64 }
}
implements!(Tally: AutoTraits + Copy + Debug + Default + Eq);

const _: fn(&Store, &str, Transaction, &WriteOptions) -> Result<Receipt, Error> = Store::commit;
