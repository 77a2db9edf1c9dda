//! The owner history that IFC2X3 requires of every new element.

use annex_schemas::{InstanceId, Value};

use super::{ElementEditor, IfcWriter};
use crate::{Ifc, Result};

impl<W: IfcWriter> ElementEditor<'_, W> {
    /// Gives a new instance the model's owner history, if its schema requires one and it has none.
    /// A model that has none at all gets one that names Annex, made at this time.
    pub fn complete(&mut self, id: InstanceId, seconds_since_1970: i64) -> Result<(), W::Error> {
        let view = self.now();
        let instance = view.find(id)?;
        let is_required = instance
            .layout
            .base_attribute("OwnerHistory")
            .is_some_and(|attribute| !attribute.optional);
        if !is_required || !view.base_value(&instance, "OwnerHistory")?.is_unset() {
            return Ok(());
        }
        let history = match Ifc::new(&view).owner_history(&instance.layout, &instance)? {
            Some((_, history)) => history,
            None => self.create_owner_history(id, seconds_since_1970)?,
        };
        self.writer.set(id, "OwnerHistory", history)
    }

    fn create_owner_history(&mut self, beside: InstanceId, time: i64) -> Result<Value, W::Error> {
        let text = |text: &str| Value::Text(text.to_owned());
        let mut create = |entity, values: &[(&str, Value)]| {
            self.create(entity, values, beside).map(Value::Reference)
        };
        let person = create("IfcPerson", &[("FamilyName", text("Unknown"))])?;
        let organization = create("IfcOrganization", &[("Name", text("Unknown"))])?;
        let user = create(
            "IfcPersonAndOrganization",
            &[("ThePerson", person), ("TheOrganization", organization.clone())],
        )?;
        let application = create(
            "IfcApplication",
            &[
                ("ApplicationDeveloper", organization),
                ("Version", text(env!("CARGO_PKG_VERSION"))),
                ("ApplicationFullName", text("Annex")),
                ("ApplicationIdentifier", text("Annex")),
            ],
        )?;
        create(
            "IfcOwnerHistory",
            &[
                ("OwningUser", user),
                ("OwningApplication", application),
                ("ChangeAction", Value::Enumeration("ADDED".to_owned())),
                ("CreationDate", Value::Integer(time)),
            ],
        )
    }
}
