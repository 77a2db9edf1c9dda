//! How code that knows a schema changes a model, without knowing the store.

use annex_log::event::Operation;
use annex_schemas::{InstanceId, NameError, Record, Value};

use crate::{SnapshotError, View};

/// Takes the steps of an edit, such as giving an occurrence a type. They all go into one commit.
/// Values are given as they would be stored.
pub trait InstanceWriter {
    /// Why a step, or a read on the way to one, failed.
    type Error: From<SnapshotError> + From<NameError>;

    /// The model with the steps so far taken. Keep a clone to go on reading it as it is now.
    fn view(&self) -> &View;

    /// Creates an instance of `Entity` or `Extension.Entity`, with a new GlobalId if it needs one.
    fn create(
        &mut self,
        entity: &str,
        values: Vec<(String, Value)>,
    ) -> Result<InstanceId, Self::Error>;

    /// Sets an attribute, or adds or removes an aggregate of members.
    fn write(
        &mut self,
        id: InstanceId,
        attribute: &str,
        operation: Operation,
        value: Value,
    ) -> Result<(), Self::Error>;

    /// Deletes an instance. Nothing may refer to it by the end of the commit.
    fn delete(&mut self, id: InstanceId) -> Result<(), Self::Error>;

    /// Takes an instance, which may have been deleted, out of every value that refers to it.
    fn unlink(&mut self, id: InstanceId) -> Result<(), Self::Error>;

    /// Gives a base instance another entity and other values, under the id that it has.
    fn recreate(&mut self, id: InstanceId, record: Record) -> Result<(), Self::Error>;

    /// Sets an attribute.
    fn set(&mut self, id: InstanceId, attribute: &str, value: Value) -> Result<(), Self::Error> {
        self.write(id, attribute, Operation::Set, value)
    }
}
