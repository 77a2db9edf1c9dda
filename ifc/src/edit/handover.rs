//! Giving an element a whole property set, as a handover file has it.

use annex_schemas::{InstanceId, Value};

use super::{ElementEditor, IfcWriter};
use crate::handover::HandoverSet;
use crate::properties::TYPE_SETS;
use crate::{Ifc, Relationship, entity};

impl<W: IfcWriter> ElementEditor<'_, W> {
    /// Gives an element or a type a set of its own. One of that name that it has already is replaced,
    /// and its other properties are taken over.
    ///
    /// `global_id` gives the GlobalIds to try, by number. Each set takes the first that are free.
    pub fn hand_over(
        &mut self,
        holder: InstanceId,
        set: &HandoverSet,
        global_id: &dyn Fn(u32) -> String,
    ) -> Result<(), W::Error> {
        let mut members = self.take_apart_namesakes(holder, set)?;
        for (name, value) in &set.properties {
            let (entity, attribute) = match value {
                Value::Aggregate(_) => ("IfcPropertyListValue", "ListValues"),
                _ => ("IfcPropertySingleValue", "NominalValue"),
            };
            members.push(self.create(
                entity,
                &[("Name", Value::Text(name.clone())), (attribute, value.clone())],
                holder,
            )?);
        }

        let mut free = Vec::new();
        for candidate in (0..).map(global_id) {
            if self.writer.view().with_global_id(&candidate)?.is_empty() {
                free.push(Value::Text(candidate));
            }
            if free.len() == 2 {
                break;
            }
        }
        let values = [
            ("GlobalId", free[0].clone()),
            ("Name", Value::Text(set.name.clone())),
            ("Description", Value::Text(set.description.clone())),
            ("HasProperties", Value::references(members)),
        ];
        let created = self.create("IfcPropertySet", &values, holder)?;

        let view = self.now();
        let instance = view.find(holder)?;
        if entity::is_type(&instance.layout) {
            let sets = view.targets(&instance, TYPE_SETS)?.into_iter().map(|set| set.id);
            return self.writer.set(holder, TYPE_SETS, Value::references(sets.chain([created])));
        }
        let values = [
            ("GlobalId", free[1].clone()),
            ("RelatedObjects", Value::references([holder])),
            ("RelatingPropertyDefinition", Value::Reference(created)),
        ];
        self.create("IfcRelDefinesByProperties", &values, holder).map(drop)
    }

    /// Takes the holder's sets of that name from it, and gives copies of the properties that `set` lacks.
    fn take_apart_namesakes(
        &mut self,
        holder: InstanceId,
        set: &HandoverSet,
    ) -> Result<Vec<InstanceId>, W::Error> {
        let view = self.now();
        let mut copies = Vec::new();
        for namesake in Ifc::new(&view).own_sets_called(holder, &set.name)? {
            for member in view.targets(&namesake, "HasProperties")? {
                let name = view.base_text(&member, "Name")?;
                if set.properties.iter().all(|(new, _)| Some(new) != name.as_ref()) {
                    copies.push(self.copy(member.id, &[])?);
                }
            }
            let now = self.now();
            let mut of_type = now.base_value(&now.find(holder)?, TYPE_SETS)?.referenced_ids();
            if of_type.contains(&namesake.id) {
                of_type.retain(|id| *id != namesake.id);
                let rest =
                    if of_type.is_empty() { Value::Unset } else { Value::references(of_type) };
                self.replace(holder, TYPE_SETS, rest)?;
            }
            self.leave(holder, Relationship::PropertySet, &|to| to == Some(namesake.id))?;
        }
        Ok(copies)
    }
}
