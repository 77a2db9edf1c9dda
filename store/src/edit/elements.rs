//! Assignments that change an element by meaning: `container=`, `type=`, `class=` and their like.

use annex_ifc::units::Quantity;
use annex_ifc::{ElementEditor, Ifc, Named, is_ifc};
use annex_log::Event;
use annex_log::event::Operation;
use annex_schemas::text::excerpt;
use annex_schemas::{InstanceId, Layout, NameError, Value};
use annex_snapshot::View;

use super::editor::Editor;
use super::request::Assignment;
use super::steps::Steps;
use crate::engine::Proposal;
use crate::error::{error, fail};
use crate::names::InstanceRef;
use crate::schemas::Input;
use crate::{Error, Result};

/// What such an assignment changes. Each goes by the word that reads it in a selector or a column.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ElementKey {
    Type,
    Container,
    Material,
    Classification,
    Class,
    Coordinate(usize),
}

impl<'a> Editor<'a> {
    /// What a name means, if it is one of these words and no attribute of the instance has it.
    pub(crate) fn element_key(&self, layout: &Layout, name: &str) -> Option<ElementKey> {
        let key = match name {
            "type" => ElementKey::Type,
            "container" | "storey" => ElementKey::Container,
            "material" => ElementKey::Material,
            "classification" => ElementKey::Classification,
            "class" => ElementKey::Class,
            "x" => ElementKey::Coordinate(0),
            "y" => ElementKey::Coordinate(1),
            "z" => ElementKey::Coordinate(2),
            _ => return None,
        };
        let applies = key == ElementKey::Type || is_ifc(self.proposal.view.dictionary());
        (applies && matches!(layout.attribute(name), Err(NameError::Unknown { .. }))).then_some(key)
    }

    /// Where an assignment comes among several: attributes first, then changes of whole elements from
    /// the outside in, and their positions last.
    pub(crate) fn turn_of(&self, id: InstanceId, name: &str) -> Result<(u8, usize)> {
        let (Some(key), Some(ifc)) =
            (self.element_key(&*self.layout_of(id)?, name), Ifc::of(&self.proposal.view))
        else {
            return Ok((0, 0));
        };
        Ok((if matches!(key, ElementKey::Coordinate(_)) { 2 } else { 1 }, ifc.depth(id)?))
    }

    pub(super) fn edit_element(
        &mut self,
        id: InstanceId,
        key: ElementKey,
        assignment: &Assignment,
    ) -> Result<()> {
        let Assignment { operation, value, .. } = assignment;
        if *operation != Operation::Set && key != ElementKey::Classification {
            fail!(Invalid, "it is set as a whole, with =");
        }
        if let ElementKey::Coordinate(axis) = key {
            let coordinate = self.length(value)?;
            return self.with_elements(|editor| editor.set_coordinate(id, axis, coordinate));
        }
        let named = self.named(value)?;
        match (key, named.as_ref()) {
            (ElementKey::Type, named) => {
                let text = named.map(|named| match named {
                    Named::Instance(id) => id.to_string(),
                    Named::Text(text) => text.clone(),
                });
                self.assign_type(&[InstanceRef::Id(id)], text.as_deref())
            }
            (ElementKey::Container, named) if assignment.attribute == "storey" => {
                self.with_elements(|editor| editor.set_storey(id, named))
            }
            (ElementKey::Container, named) => {
                self.with_elements(|editor| editor.set_container(id, named))
            }
            (ElementKey::Material, named) => {
                self.with_elements(|editor| editor.set_material(id, named))
            }
            (ElementKey::Classification, named) => {
                self.with_elements(|editor| editor.classify(id, *operation, named))
            }
            (_, Some(Named::Text(class))) => {
                self.check_hidden_data_allows(id, class)?;
                self.with_elements(|editor| editor.set_class(id, class))
            }
            _ => fail!(Invalid, "expected the name of an entity, but got {value}"),
        }
    }

    /// The extensions that the caller cannot see may need the element to stay what it is.
    fn check_hidden_data_allows(&self, id: InstanceId, class: &str) -> Result<()> {
        let allows = |view: &View| Ifc::of(view).is_none_or(|ifc| ifc.may_change_class(id, class));
        let view = &self.proposal.view;
        if self.state.catalog.limits.is_some()
            && allows(view)
            && !allows(&view.clone().showing(|_| true))
        {
            fail!(Denied, "this needs more rights than the token has; ask an admin");
        }
        Ok(())
    }

    /// Makes edits of an IFC model's elements, and passes on what they have to say.
    pub(crate) fn with_elements(
        &mut self,
        edit: impl FnOnce(&mut ElementEditor<'_, Steps<'_, 'a>>) -> Result<()>,
    ) -> Result<()> {
        let mut steps = Steps::plain(self);
        let mut editor = ElementEditor::new(&mut steps);
        edit(&mut editor)?;
        for note in editor.notes {
            self.note_once(note);
        }
        Ok(())
    }

    fn named(&self, input: &Input) -> Result<Option<Named>> {
        let resolve = |instance| self.checker().resolve(instance).map(Named::Instance);
        Ok(Some(match (input, input.text()) {
            _ if input.is_unset() => return Ok(None),
            (Input::Reference { model: None, instance }, _) => resolve(instance)?,
            (Input::Literal(text), _) if text.starts_with(['#', '@']) => {
                resolve(&InstanceRef::parse(text))?
            }
            (Input::Value(Value::Integer(number)), _) => Named::Text(number.to_string()),
            (_, Some(text)) => Named::Text(text),
            _ => fail!(Invalid, "expected a name or an instance of this model, but got {input}"),
        }))
    }

    /// A length in the project's unit.
    fn length(&self, input: &Input) -> Result<f64> {
        let units =
            Ifc::of(&self.proposal.view).map(|ifc| ifc.length_units()).transpose()?.flatten();
        let length = match (input, input.text()) {
            (_, Some(text)) if let Some(Quantity { number, unit }) = Quantity::parse(&text) => {
                units.and_then(|units| unit.convert(number, &units.project))
            }
            (_, Some(text)) => text.trim().parse().ok(),
            (Input::Value(value), _) => value.as_number(),
            _ => None,
        };
        length.filter(|length| length.is_finite()).ok_or_else(|| {
            error!(Invalid, "expected a length, such as 2.5 or 810mm, but got {input}")
        })
    }

    /// As [`Editor::finish`], for what a caller has written: it must not break a rule of IFC that the
    /// model kept before. That is judged at the end, so that values which belong together can be
    /// written one after the other.
    pub(crate) fn finish_checked(mut self) -> Result<Proposal> {
        match self.new_breaches()?.into_iter().next() {
            Some((_, breach)) => Err(breach),
            None => self.finish(),
        }
    }

    /// The rules of IFC that the writes so far have broken, each with the instance that breaks it.
    pub(crate) fn new_breaches(&mut self) -> Result<Vec<(InstanceId, Error)>> {
        let mut breaches = Vec::new();
        let view = self.proposal.view.clone();
        if let Some(ifc) = Ifc::of(&view) {
            let in_base = self.proposal.events.iter().filter(|event| event.extension().is_none());
            let mut written: Vec<_> = in_base.filter_map(Event::instance).collect();
            written.sort_unstable();
            written.dedup();
            for id in written {
                let Some(instance) = view.instance(id)? else { continue };
                let was_unfinished = |ifc: Ifc<'_>| {
                    self.start.existing([id]).is_ok_and(|old| {
                        old.iter().any(|old| ifc.unfinished(old).is_ok_and(|it| it.is_some()))
                    })
                };
                if let Some(advice) = ifc
                    .unfinished(&instance)?
                    .filter(|_| !Ifc::of(&self.start).is_some_and(was_unfinished))
                {
                    self.note_once(advice);
                }
                for breach in ifc.breaches(&instance)? {
                    let before = Ifc::of(&self.start).zip(self.start.instance(id)?);
                    let known =
                        before.map(|(ifc, instance)| ifc.breaches(&instance)).transpose()?;
                    if !known.is_some_and(|known| known.contains(&breach)) {
                        let name = self.proposal.view.base_text(&instance, "Name")?;
                        let name = name.map_or_else(|| instance.mention(), |name| excerpt(&name));
                        breaches
                            .push((id, error!(Invalid, "cannot write {name}: {}", breach.message)));
                    }
                }
            }
        }
        Ok(breaches)
    }
}
