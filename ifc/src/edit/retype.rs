//! What follows when an occurrence is given another type.
//!
//! Exporters repeat much of a type on each occurrence: its layers, its shape by a mapped item, and
//! its predefined type. Whatever the occurrence had of the old type's, it now gets of the new one's.
//! Whatever was its own stays.

use annex_log::event::Operation;
use annex_schemas::descriptor::{Domain, TypeKind};
use annex_schemas::{Attribute, InstanceId, Value};
use annex_snapshot::{Instance, View};

use super::material::{may_have, required_usage};
use super::{ElementEditor, IfcWriter};
use crate::facts::{FactReader, OwnIds};
use crate::{Ifc, Result};

/// The words of the enumeration that an attribute holds, if it holds one.
pub(super) fn words_of<'a>(view: &'a View, attribute: &Attribute) -> Option<&'a [String]> {
    let Domain::Named(name) = &attribute.domain else { return None };
    match &view.dictionary().base().defined_type(name)?.kind {
        TypeKind::Enumeration(words) => Some(words),
        _ => None,
    }
}

/// An occurrence between two types.
struct Retyping<'r, 'a> {
    ifc: &'r Ifc<'a>,
    occurrence: Instance<'a>,
    old: Option<Instance<'a>>,
    new: Instance<'a>,
}

impl<W: IfcWriter> ElementEditor<'_, W> {
    /// Brings an occurrence into line with the type that it has just been given in place of `old`.
    pub fn follow_type(
        &mut self,
        id: InstanceId,
        old: Option<InstanceId>,
        new: InstanceId,
    ) -> Result<(), W::Error> {
        if old == Some(new) {
            return Ok(());
        }
        let view = self.now();
        let ifc = &Ifc::new(&view);
        let retyping = Retyping {
            ifc,
            occurrence: view.find(id)?,
            old: view.existing(old)?.pop(),
            new: view.find(new)?,
        };
        self.follow_words(&retyping)?;
        let has_new_layers = self.follow_material(&retyping)?;
        let has_new_shape = self.follow_shape(&retyping)?;
        if has_new_shape
            && view.base_value(&retyping.occurrence, "OverallWidth")?.as_number().is_some()
        {
            self.notes.push(format!("{} has its new type's shape; its OverallWidth, its OverallHeight and its opening stay as they are", retyping.occurrence.mention()));
        }
        let maps = |of| {
            view.targets(of, "RepresentationMaps")
                .map(|maps| maps.iter().map(|map| map.id).collect::<Vec<_>>())
        };
        let has_other_maps = maps(&retyping.new)?
            != retyping.old.as_ref().map(maps).transpose()?.unwrap_or_default();
        if !has_new_shape
            && (has_new_layers || has_other_maps)
            && view.target(&retyping.occurrence, "Representation")?.is_some()
        {
            self.notes.push(format!("the shape of {} stays as it is, since it does not map one of its old type's that the new type has too", retyping.occurrence.mention()));
        }
        Ok(())
    }

    /// The predefined type, and its like: a door's operation and a window's partitioning.
    fn follow_words(
        &mut self,
        Retyping { ifc, occurrence, old, new }: &Retyping<'_, '_>,
    ) -> Result<(), W::Error> {
        let Some(old) = old else { return Ok(()) };
        for attribute in occurrence
            .layout
            .attributes
            .iter()
            .filter(|attribute| attribute.is_explicit() && attribute.home.is_none())
        {
            let Some(words) = words_of(ifc.view, attribute) else { continue };
            let name = attribute.name.as_str();
            let own = ifc.word(occurrence, name)?;
            let wanted = ifc.word(new, name)?;
            if own.is_none() || own != ifc.word(old, name)? || own == wanted {
                continue;
            }
            // USERDEFINED needs a word of the occurrence's own. Unset, it shows the type's.
            let fitting = wanted.filter(|word| word != "USERDEFINED" && words.contains(word));
            let word = fitting.or((!attribute.optional).then(|| "NOTDEFINED".to_owned()));
            self.writer.set(occurrence.id, name, word.map_or(Value::Unset, Value::Enumeration))?;
        }
        Ok(())
    }

    /// Says whether the occurrence is now made of other layers or profiles than its shape was for.
    fn follow_material(
        &mut self,
        Retyping { ifc, occurrence, old, new }: &Retyping<'_, '_>,
    ) -> Result<bool, W::Error> {
        let wanted = ifc.material(new.id, None)?;
        let Some(own) = ifc.material(occurrence.id, None)? else {
            // Most occurrences can simply inherit it.
            if required_usage(&occurrence.layout).is_some()
                && may_have(&occurrence.layout, wanted.as_ref().map(|set| &*set.layout))
            {
                self.use_material(occurrence, wanted.as_ref())?;
            }
            return Ok(false);
        };
        let former = old.as_ref().map(|old| ifc.material(old.id, None)).transpose()?.flatten();
        // Some exporters give each occurrence a copy of its type's layers.
        let reader = FactReader::new(ifc.view, &OwnIds);
        let is_like_own = |other: &Option<Instance<'_>>| -> Result<bool> {
            Ok(other.as_ref().map(|it| reader.digest_of(it.id)).transpose()?
                == Some(reader.digest_of(own.id)?))
        };
        if is_like_own(&wanted)? || wanted.is_none() && !is_like_own(&former)? {
            return Ok(false);
        }
        if !is_like_own(&former)?
            || wanted.is_none()
            || !may_have(&occurrence.layout, wanted.as_ref().map(|material| &*material.layout))
        {
            self.notes.push(format!(
                "{} keeps its own material, which is not its new type's",
                occurrence.mention()
            ));
            return Ok(false);
        }
        self.use_material(occurrence, wanted.as_ref())?;
        Ok(ifc.material_items(&own)?.is_some())
    }

    /// Gives the occurrence a shape like its last, with the new type's maps in place of the old
    /// one's. Says whether there was one to give.
    fn follow_shape(
        &mut self,
        Retyping { ifc, occurrence, old, new }: &Retyping<'_, '_>,
    ) -> Result<bool, W::Error> {
        let view = ifc.view;
        let (Some(old), Some(shape)) = (old, view.target(occurrence, "Representation")?) else {
            return Ok(false);
        };
        let old_maps = view.targets(old, "RepresentationMaps")?;
        let new_maps = view.targets(new, "RepresentationMaps")?;
        let mut representations = Vec::new();
        let mut is_changed = false;
        for representation in view.targets(&shape, "Representations")? {
            let items = view.targets(&representation, "Items")?;
            let (mapped, own): (Vec<_>, Vec<_>) = items
                .iter()
                .map(|item| {
                    let source = view.target(item, "MappingSource")?;
                    Ok((
                        item,
                        source.filter(|source| old_maps.iter().any(|map| map.id == source.id)),
                    ))
                })
                .collect::<Result<Vec<_>>>()?
                .into_iter()
                .partition(|(_, source)| source.is_some());
            let Some((_, Some(first))) = mapped.first() else {
                representations.push(representation.id);
                continue;
            };
            let maps = ifc.maps_like(first, &new_maps)?;
            // A view of the old type, such as its plan symbol, must not stay on the new one.
            if maps.is_empty() {
                continue;
            }
            let mut new_items: Vec<_> = own.iter().map(|(item, _)| item.id).collect();
            let is_one_map = mapped
                .iter()
                .all(|(_, source)| source.as_ref().is_some_and(|it| it.id == first.id));
            // One map may be placed many times. Several are the parts of one shape, placed alike.
            let placings = if is_one_map { &mapped[..] } else { &mapped[..1] };
            for map in maps {
                for (item, _) in placings {
                    new_items
                        .push(self.copy(item.id, &[("MappingSource", Value::Reference(map))])?);
                    is_changed = true;
                }
            }
            let copy = self.copy(representation.id, &[("Items", Value::references(new_items))])?;
            self.put_on_layers_of(representation.id, copy)?;
            representations.push(copy);
        }
        if !is_changed {
            return Ok(false);
        }
        let copy =
            self.copy(shape.id, &[("Representations", Value::references(representations))])?;
        self.replace(occurrence.id, "Representation", Value::Reference(copy))?;
        Ok(true)
    }

    fn put_on_layers_of(&mut self, original: InstanceId, copy: InstanceId) -> Result<(), W::Error> {
        let view = self.now();
        for referrer in view.referrers(original)? {
            if referrer.instance.layout.is_a(None, "IfcPresentationLayerAssignment") {
                self.writer.write(
                    referrer.instance.id,
                    "AssignedItems",
                    Operation::Add,
                    Value::references([copy]),
                )?;
            }
        }
        Ok(())
    }
}

impl<'a> Ifc<'a> {
    /// Those of some maps that serve the same view as one: its body, say, or its plan symbol.
    fn maps_like(&self, map: &Instance<'a>, others: &[Instance<'a>]) -> Result<Vec<InstanceId>> {
        let purpose = |map: &Instance<'a>| -> Result<_> {
            let Some(shown) = self.view.target(map, "MappedRepresentation")? else {
                return Ok((None, None));
            };
            let context = self.view.target(&shown, "ContextOfItems")?.map(|context| context.id);
            Ok((self.view.base_text(&shown, "RepresentationIdentifier")?, context))
        };
        let (identifier, context) = purpose(map)?;
        let mut alike = Vec::new();
        for other in others {
            let (own_identifier, own_context) = purpose(other)?;
            if own_identifier == identifier {
                alike.push((other.id, own_context == context));
            }
        }
        let any_in_context = alike.iter().any(|(_, is_in_context)| *is_in_context);
        Ok(alike
            .into_iter()
            .filter(|(_, is_in_context)| *is_in_context || !any_in_context)
            .map(|(id, _)| id)
            .collect())
    }
}
