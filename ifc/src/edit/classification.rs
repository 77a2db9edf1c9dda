//! Filing an element under a classification reference.

use annex_log::event::Operation;
use annex_schemas::text::excerpt;
use annex_schemas::{InstanceId, Layout, NameError, Value};

use super::{ElementEditor, IfcWriter, Named, Sort};
use crate::Relationship::Classification;
use crate::error::refuse;
use crate::{Ifc, IfcError, Result};

const REFERENCE: &str = "IfcClassificationReference";
const SYSTEM: &str = "IfcClassification";

impl<W: IfcWriter> ElementEditor<'_, W> {
    /// Sets, adds or removes a reference. Setting one replaces the element's others into the same
    /// system, and setting none removes all. `System:Code` makes what the model lacks.
    pub fn classify(
        &mut self,
        id: InstanceId,
        operation: Operation,
        reference: Option<&Named>,
    ) -> Result<(), W::Error> {
        let Some(named) = reference else {
            if operation != Operation::Set {
                refuse!("name the classification reference to add or remove");
            }
            return self.relate(id, Classification, None);
        };
        let reference = self.reference(named, id, operation != Operation::Remove)?;
        let view = self.now();
        let ifc = Ifc::new(&view);
        let own = ifc.related(id, Classification)?;
        let has_it = own.iter().any(|other| other.id == reference);
        if operation == Operation::Remove {
            if !has_it {
                refuse!("{id} has no classification reference {reference} of its own");
            }
            return self.leave(id, Classification, &|other| other == Some(reference));
        }
        if !has_it {
            self.join_all(&[id], Classification, reference)?;
        }
        let system = ifc.classification_system(&view.find(reference)?)?;
        for other in own.iter().filter(|other| other.id != reference && operation == Operation::Set)
        {
            if ifc.classification_system(other)? == system {
                self.leave(id, Classification, &|it| it == Some(other.id))?;
            }
        }
        Ok(())
    }

    fn reference(
        &mut self,
        named: &Named,
        beside: InstanceId,
        may_create: bool,
    ) -> Result<InstanceId, W::Error> {
        let view = self.now();
        let ifc = Ifc::new(&view);
        let is_reference = &|layout: &Layout| layout.is_a(None, REFERENCE);
        let sort = Sort {
            noun: "classification reference",
            is_one: is_reference,
            names: &["Identification", "ItemReference", "Name"],
        };
        let (text, unknown) = match (ifc.find_named(named, &sort), named) {
            (Err(IfcError::Name(unknown @ NameError::Unknown { .. })), Named::Text(text)) => {
                (text, unknown)
            }
            (found, _) => return Ok(found?.id),
        };
        let parts = text.split_once(':').map(|(system, code)| (system.trim(), code.trim()));
        let Some((system_name, code)) =
            parts.filter(|(system, code)| !system.is_empty() && !code.is_empty())
        else {
            refuse!(
                "{unknown}{}",
                if may_create { " (to make one, write SYSTEM:CODE)" } else { "" }
            );
        };

        let mut system = None;
        for candidate in view.existing(view.all_of(&|layout| layout.is_a(None, SYSTEM))?)? {
            if view
                .base_text(&candidate, "Name")?
                .is_some_and(|name| name.eq_ignore_ascii_case(system_name))
            {
                system = system.or(Some(candidate.id));
            }
        }
        for reference in
            view.existing(view.all_of(is_reference)?)?.iter().filter(|_| system.is_some())
        {
            if ifc.classification_code(reference)?.as_deref() == Some(code)
                && ifc.classification_system(reference)? == system
            {
                return Ok(reference.id);
            }
        }
        if !may_create {
            return Err(unknown.into());
        }

        let text = |text: &str| Value::Text(text.to_owned());
        let system = if let Some(system) = system {
            system
        } else {
            let mut values = vec![("Name", text(system_name))];
            // IFC2X3 requires these.
            let layout = view.dictionary().layout(None, SYSTEM);
            let required = ["Source", "Edition"].into_iter().filter(|name| {
                layout.base_attribute(name).is_some_and(|attribute| !attribute.optional)
            });
            values.extend(required.map(|name| (name, text(""))));
            let system = self.create(SYSTEM, &values, beside)?;
            self.notes
                .push(format!("{} is a new classification system, {system}", excerpt(system_name)));
            system
        };
        let values = [
            ("Identification", text(code)),
            ("ItemReference", text(code)),
            ("ReferencedSource", Value::Reference(system)),
        ];
        self.create(REFERENCE, &values, beside)
    }
}
