//! Finding what exists only for instances that are going.
//!
//! A reference means one of two things. Most mean *use*: a wall uses its placement, which is needed
//! for as long as anything uses it. Some mean *about*: a style is about a solid and a relationship
//! about its elements, and these go when there is nothing left for them to be about. A sweep follows
//! both until nothing more falls. It never takes a resource that people keep in a model for later use,
//! such as a material, nor an element other than a group that may not be empty.

use std::collections::BTreeSet;

use annex_schemas::{InstanceId, Layout, Value};
use annex_snapshot::{Instance, Referrer, View};
use foldhash::{HashMap, HashSet};

use super::{ElementEditor, IfcWriter};
use crate::facts::InstanceKind;
use crate::{Result, entity};

/// What people keep in a model for later use.
const KEPT: [&str; 19] = [
    "IfcOwnerHistory",
    "IfcRepresentationContext",
    "IfcMaterial",
    "IfcMaterialLayerSet",
    "IfcMaterialProfileSet",
    "IfcMaterialConstituentSet",
    "IfcExternalReference",
    "IfcExternalInformation",
    "IfcDocumentInformation",
    "IfcClassification",
    "IfcLibraryInformation",
    "IfcPresentationStyle",
    "IfcPerson",
    "IfcOrganization",
    "IfcPersonAndOrganization",
    "IfcApproval",
    "IfcConstraint",
    "IfcPropertyTemplateDefinition",
    "IfcNamedUnit",
];

fn is_kept_when_unused(layout: &Layout) -> bool {
    !layout.is_known
        || layout.entity.extension.is_some()
        || entity::is_element(layout)
        || entity::is_any(layout, &KEPT)
}

/// An element's relationships are judged by their ends instead.
fn is_about(referrer: &Referrer<'_>) -> bool {
    let layout = &referrer.instance.layout;
    referrer.extension.is_none()
        && !entity::is_relationship(layout)
        && InstanceKind::of(layout).subject_slot() == Some(&referrer.slot)
}

/// The instances that are to go, in one version of a model.
pub(super) struct Sweep<'a> {
    view: &'a View,
    pub(super) going: BTreeSet<InstanceId>,
    /// For each instance that something going has used, those that use it and have not gone.
    users: HashMap<InstanceId, HashSet<InstanceId>>,
}

impl<'a> Sweep<'a> {
    pub(super) fn new(view: &'a View) -> Self {
        Self { view, going: BTreeSet::new(), users: HashMap::default() }
    }

    /// Adds an instance, and all that must go with it.
    pub(super) fn take(&mut self, id: InstanceId) -> Result<()> {
        let mut pending = vec![id];
        while let Some(id) = pending.pop() {
            let Some(instance) = self.view.instance(id)?.filter(|_| self.going.insert(id)) else {
                continue;
            };
            for referrer in self.view.referrers(id)? {
                if !self.going.contains(&referrer.instance.id)
                    && self.is_left_pointless(&referrer, &instance)?
                {
                    pending.push(referrer.instance.id);
                }
            }
            pending.extend(
                self.view
                    .target(&instance, "RelatingGroup")?
                    .filter(|group| entity::needs_members(&group.layout))
                    .map(|group| group.id),
            );
            for target in instance.record.values()?.iter().flat_map(Value::referenced_ids) {
                if self.release(target, Some(id))? {
                    pending.push(target);
                }
            }
        }
        Ok(())
    }

    /// Notes that `user` is going, and says whether that leaves `id` unused.
    pub(super) fn release(&mut self, id: InstanceId, user: Option<InstanceId>) -> Result<bool> {
        let is_sweepable = |instance: Instance<'_>| !is_kept_when_unused(&instance.layout);
        if self.going.contains(&id) || !self.view.instance(id)?.is_some_and(is_sweepable) {
            return Ok(false);
        }
        if !self.users.contains_key(&id) {
            let referrers = self.view.referrers(id)?;
            let users = referrers
                .iter()
                .filter(|referrer| !is_about(referrer))
                .map(|referrer| referrer.instance.id);
            self.users.insert(id, users.collect());
        }
        let users = self.users.entry(id).or_default();
        user.inspect(|user| _ = users.remove(user));
        Ok(users.is_empty())
    }

    /// Whether a referrer has no point, or would be invalid, without the instances that are going.
    fn is_left_pointless(&self, referrer: &Referrer<'a>, going: &Instance<'a>) -> Result<bool> {
        let layout = &referrer.instance.layout;
        let Some(attribute) = referrer.attribute().filter(|attribute| attribute.home.is_none())
        else {
            return Ok(false);
        };
        if entity::is_element(layout) {
            return Ok(false);
        }
        let is_an_end = entity::is_relationship(layout)
            && entity::is_element(&going.layout)
            && attribute.name.starts_with("Relat");
        if attribute.optional && !is_an_end && !is_about(referrer) {
            return Ok(false);
        }
        for id in self.view.references(&referrer.instance, attribute)? {
            if !self.going.contains(&id) && self.view.instance(id)?.is_some() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl<W: IfcWriter> ElementEditor<'_, W> {
    /// Deletes instances, and takes them out of whatever stays.
    pub(super) fn delete_all(&mut self, ids: &BTreeSet<InstanceId>) -> Result<(), W::Error> {
        ids.iter().try_for_each(|id| self.writer.delete(*id))?;
        ids.iter().try_for_each(|id| self.writer.unlink(*id))
    }

    /// Deletes an instance, and what only it used.
    pub(super) fn delete_with_unused(&mut self, id: InstanceId) -> Result<(), W::Error> {
        let view = self.now();
        let mut sweep = Sweep::new(&view);
        sweep.take(id)?;
        self.delete_all(&sweep.going)
    }

    /// Sets an attribute, and deletes what it referred to if nothing else uses that.
    pub(super) fn replace(
        &mut self,
        id: InstanceId,
        attribute: &str,
        value: Value,
    ) -> Result<(), W::Error> {
        let view = self.writer.view();
        let before = view.base_value(&view.find(id)?, attribute)?.referenced_ids();
        self.writer.set(id, attribute, value)?;
        let view = self.now();
        let mut sweep = Sweep::new(&view);
        for old in before {
            if sweep.release(old, None)? {
                sweep.take(old)?;
            }
        }
        self.delete_all(&sweep.going)
    }
}
