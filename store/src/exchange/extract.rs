//! An IFC file for someone else: some of the elements, or extension data as properties, or both.

use std::io;

use annex_ifc::{Extract, Ifc, entity};
use annex_schemas::InstanceId;
use annex_schemas::text::{excerpt, some_of};
use annex_snapshot::View;

use crate::Result;
use crate::delivery::add_sets;
use crate::edit::Editor;
use crate::error::fail;
use crate::read::Model;

/// A file that has been worked out, and is ready to be written.
pub struct Delivery<'m> {
    model: &'m Model,
    view: View,
    extract: Option<Extract>,
    /// How many elements the selector chose, if there is one.
    pub selected: Option<u64>,
    /// How many property sets stand for extension data, if any extension was named.
    pub property_sets: Option<u64>,
    /// What is left out, and what in the selector may not be meant.
    pub notes: Vec<String>,
}

impl Model {
    /// Works out a file of the elements that a selector means, or of all, in which the data of these
    /// extensions are property sets.
    #[doc(hidden)]
    pub fn delivery(
        &self,
        selector: Option<&str>,
        as_properties: &[String],
    ) -> Result<Delivery<'_>> {
        let ifc = self.as_ifc("elements and property sets")?;
        self.view.check()?;
        let mut notes = Vec::new();
        let chosen =
            selector.map(|selector| self.chosen_elements(selector, &mut notes)).transpose()?;
        let elements = chosen.as_ref().map(|chosen| ifc.elements_with(chosen)).transpose()?;

        let mut editor = Editor::scratch(&self.state, &self.name, self.view.clone());
        let is_wanted = |id| elements.as_ref().is_none_or(|elements| elements.contains(&id));
        let property_sets = add_sets(self, &mut editor, as_properties, &is_wanted, &mut notes)?;
        if let Some(elements) = &elements {
            editor.with_elements(|editor| editor.place_among_themselves(elements))?;
        }
        let view = editor.proposal.view;
        let extract = Ifc::of(&view)
            .zip(elements)
            .map(|(ifc, elements)| ifc.extract(&elements))
            .transpose()?;
        Ok(Delivery {
            model: self,
            view,
            extract,
            selected: chosen.map(|chosen| chosen.len() as u64),
            property_sets: (!as_properties.is_empty()).then_some(property_sets),
            notes,
        })
    }

    /// This version as IFC, for the sake of something that only IFC has.
    pub(super) fn as_ifc(&self, wanted: &str) -> Result<Ifc<'_>> {
        let Some(ifc) = Ifc::of(&self.view) else {
            fail!(
                Refused,
                "only an IFC model has {wanted}, and {} is a model of {}",
                self.name,
                self.view.schema()
            );
        };
        Ok(ifc)
    }

    pub(super) fn chosen_elements(
        &self,
        selector: &str,
        notes: &mut Vec<String>,
    ) -> Result<Vec<InstanceId>> {
        if selector.trim().is_empty() {
            fail!(Invalid, "the selector is empty");
        }
        let (ids, on_selector) =
            self.select_with_notes(selector, false, InstanceId(0), usize::MAX)?;
        let (elements, others): (Vec<_>, Vec<_>) =
            self.view.existing(ids)?.into_iter().partition(|instance| {
                entity::is_element(&instance.layout) && instance.layout.entity.extension.is_none()
            });
        if elements.is_empty() {
            let why: Vec<_> = on_selector.iter().flat_map(|note| ["; ", note]).collect();
            fail!(
                Invalid,
                "{} selects no element of the IFC data{}",
                excerpt(selector),
                why.concat()
            );
        }
        notes.extend(on_selector);
        if !others.is_empty() {
            let others = some_of(others.iter().map(annex_snapshot::Instance::mention), 3);
            notes.push(format!("these are no elements of the IFC data, and are written only if an element uses them: {others}"));
        }
        Ok(elements.iter().map(|element| element.id).collect())
    }
}

impl Delivery<'_> {
    /// Writes the file, as [`Model::export`] does.
    pub fn write(&self, sink: impl FnMut(Vec<u8>) -> io::Result<()>) -> Result<()> {
        self.model.write_file(&self.view, self.extract.as_ref(), sink)
    }
}
