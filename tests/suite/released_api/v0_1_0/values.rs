//! Values, and the names of instances.

use std::fmt::{Debug, Display};
use std::hash::Hash;

use annex_store::{File, InstanceId, InstanceRef, Link, Logical, Value};

use crate::released_api::shapes::{AutoTraits, ascending, fields, implements, variants};

variants! {
    Value {
        Unset,
        Derived,
        Logical(Logical),
        Integer(i64),
        Real(f64),
        Numeral(String),
        Text(String),
        Binary(String),
        Enumeration(String),
        Reference(InstanceId),
        Link(Box<Link>),
        Typed(Box<(String, Value)>),
        Aggregate(Vec<Value>),
        File(Box<File>),
    }
}
implements!(Value: AutoTraits + Clone + Debug + Default + Eq + Hash);
const _: fn(&str, Value) -> Value = Value::typed;

fn value_references(ids: impl IntoIterator<Item = InstanceId>) -> Value {
    Value::references(ids)
}

const _: fn(&Value) -> bool = Value::is_unset;
const _: fn(&Value) -> &Value = Value::untyped;
const _: fn(&Value) -> Option<&str> = Value::as_text;

fn value_for_each_reference(value: &Value, visit: &mut impl FnMut(InstanceId)) {
    Value::for_each_reference(value, visit)
}

fields! { File { name: String, content: Vec<u8> } }
implements!(File: AutoTraits + Clone + Debug + Eq + Hash);

const _: fn(u64) -> InstanceId = InstanceId;
implements!(InstanceId: AutoTraits + Copy + Debug + Default + Ord + Hash + Display);

variants! {
    #[non_exhaustive]
    InstanceRef { Id(InstanceId), GlobalId(String), Label(String) }
}
implements!(InstanceRef: AutoTraits + Clone + Debug + Eq + Display);
const _: fn(&str) -> InstanceRef = InstanceRef::parse;

fields! { Link { model: String, generation: u32, id: InstanceId } }
implements!(Link: AutoTraits + Clone + Debug + Ord + Hash);

variants! { Logical { False, Unknown, True } }
ascending!(Logical: False, Unknown, True);
implements!(Logical: AutoTraits + Copy + Debug + Ord + Hash + From<bool>);
