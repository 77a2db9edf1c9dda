//! Changes that are described and not yet made.

use annex_log::event::Operation;
use annex_schemas::{InstanceId, Value};

/// One write of a plan. A plan's steps are carried out in order, in one commit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Creates an instance, with a new GlobalId if its entity has one.
    Create {
        /// Its entity: `Name`, or `Extension.Name`.
        entity: String,
        /// The attributes that are set.
        values: Vec<(String, Planned)>,
    },
    /// Changes an attribute of an instance that exists before the plan.
    Write {
        /// The instance.
        id: InstanceId,
        /// The attribute.
        attribute: String,
        /// What is done.
        operation: Operation,
        /// The new value, or an aggregate of the members to add or remove.
        value: Planned,
    },
    /// Deletes an instance. What the plan knows to refer to it is gone by the plan's end.
    Delete {
        /// The instance.
        id: InstanceId,
    },
}

/// A value in a plan.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Planned {
    /// A value as it would be stored.
    Value(Value),
    /// The instance that the step at this place in the plan creates, from 0.
    Created(usize),
    /// An aggregate.
    Aggregate(Vec<Planned>),
    /// A value with the name of its defined type.
    Typed(String, Box<Planned>),
    /// The value that the user gave.
    Given {
        /// The defined type to wrap it in, unless it is typed already. With none, the
        /// attribute's domain says how it is read.
        wrap_in: Option<String>,
        /// Whether the attribute is a list. Each member is then wrapped, and a value that is no
        /// aggregate is the only member.
        is_list: bool,
    },
}

impl From<InstanceId> for Planned {
    fn from(id: InstanceId) -> Self {
        Self::Value(Value::Reference(id))
    }
}

impl Planned {
    pub(crate) fn text(text: &str) -> Self {
        Self::Value(Value::Text(text.to_owned()))
    }

    pub(crate) fn all(ids: impl IntoIterator<Item = InstanceId>) -> Self {
        Self::Aggregate(ids.into_iter().map(Self::from).collect())
    }
}

/// A plan in the making.
#[derive(Default)]
pub(crate) struct Plan {
    pub(crate) steps: Vec<Step>,
}

impl Plan {
    pub(crate) fn create(&mut self, entity: String, values: Vec<(String, Planned)>) -> Planned {
        self.steps.push(Step::Create { entity, values });
        Planned::Created(self.steps.len() - 1)
    }

    pub(crate) fn write(
        &mut self,
        id: InstanceId,
        name: &str,
        operation: Operation,
        value: Planned,
    ) {
        self.steps.push(Step::Write { id, attribute: name.to_owned(), operation, value });
    }

    pub(crate) fn set(&mut self, id: InstanceId, name: &str, value: Planned) {
        self.write(id, name, Operation::Set, value);
    }

    pub(crate) fn delete(&mut self, id: InstanceId) {
        self.steps.push(Step::Delete { id });
    }
}
