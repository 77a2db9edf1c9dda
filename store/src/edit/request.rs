//! What a transaction asks for.

use annex_log::event::Operation;

use crate::names::InstanceRef;
use crate::schemas::Input;

/// Writes that commit together or not at all.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Transaction {
    /// What must hold before the first write.
    pub preconditions: Vec<Precondition>,
    /// The writes, in order. Each sees the effect of those before.
    pub writes: Vec<Write>,
    /// Check everything, and commit nothing.
    pub dry_run: bool,
}

impl Transaction {
    /// A transaction with no preconditions.
    pub fn of(writes: impl IntoIterator<Item = Write>) -> Self {
        Self { writes: writes.into_iter().collect(), ..Self::default() }
    }
}

/// An attribute must have a value, or the transaction fails with a conflict.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Precondition {
    /// The instance.
    pub instance: InstanceRef,
    /// Its attribute.
    pub attribute: String,
    /// The value that it must have.
    pub equals: Input,
}

impl Precondition {
    /// The attribute of the instance must have this value.
    pub fn new(
        instance: InstanceRef,
        attribute: impl Into<String>,
        equals: impl Into<Input>,
    ) -> Self {
        Self { instance, attribute: attribute.into(), equals: equals.into() }
    }
}

/// One step of a transaction.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Write {
    /// Creates an instance, with a new GlobalId if it needs one and is given none.
    Create {
        /// Its entity, or several joined by `+` for a complex instance.
        entity: String,
        /// The name by which later writes may refer to it.
        label: Option<String>,
        /// Its values.
        assignments: Vec<Assignment>,
    },
    /// Changes attributes of an instance.
    Update {
        /// The instance.
        instance: InstanceRef,
        /// The changes.
        assignments: Vec<Assignment>,
    },
    /// Changes attributes of every instance that a selector means.
    UpdateWhere {
        /// The selector.
        selector: String,
        /// The changes.
        assignments: Vec<Assignment>,
    },
    /// Gives instances a type in place of any other, or takes their types away.
    AssignType {
        /// The instances.
        instances: Vec<InstanceRef>,
        /// The type: its code, its GlobalId, `#id` or `@label`.
        definition: Option<String>,
    },
    /// Deletes an instance. Nothing may refer to it by the end of the transaction.
    Delete {
        /// The instance.
        instance: InstanceRef,
        /// Takes it out of every attribute that refers to it.
        unlink: bool,
    },
}

/// A change to one attribute.
#[derive(Clone, Debug)]
pub struct Assignment {
    /// `Name`, `Entity.Name` or `Extension.Declaration.Name`, in any letter case; or IFC's
    /// `Set.Property`.
    pub attribute: String,
    /// Whether the value replaces the attribute's, or is one or more members to add or remove.
    pub operation: Operation,
    /// The value.
    pub value: Input,
}

impl Assignment {
    /// Sets an attribute.
    pub fn set(attribute: &str, value: impl Into<Input>) -> Self {
        Self { attribute: attribute.to_owned(), operation: Operation::Set, value: value.into() }
    }
}
