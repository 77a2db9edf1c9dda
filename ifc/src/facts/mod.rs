//! An element as a map of facts: what is true of it, however a file spells that.
//!
//! Points, placements, properties, sets and relationships have no identity that means anything,
//! since exporters share, copy and renumber them at will. So a fact is compared by its [`Content`]:
//! measures in SI units, geometry to the model's precision, and defaults filled in. Only another
//! element counts by who it is, and a material or the like by its name.
//!
//! A merge decides the facts that an element *states* itself. Diff and blame show those *in effect*,
//! which take in its type's, and the position that its placement comes to.

mod affected;
mod compare;
mod content;
mod effective;
mod kind;
mod project;
mod stated;

use std::cell::{OnceCell, RefCell};

use annex_schemas::{Attribute, InstanceId, Record, Slot, Value};
use annex_snapshot::{Instance, View};
use foldhash::{HashMap, HashSet};

pub use self::affected::Affected;
pub use self::content::Content;
pub(crate) use self::content::is_mere_label;
pub use self::effective::{Fact, Heading};
pub(crate) use self::kind::{InstanceKind, Says};
pub(crate) use self::stated::{Bundle, Holder, Stated, Topic, Via};
use crate::{Ifc, Result, is_ifc};

/// How the ids of one version correspond to those that all the versions being compared have in common.
pub trait Numbering {
    /// The common id of an instance of this version.
    fn common(&self, own: InstanceId) -> InstanceId;
    /// What this version would call an instance, if it has ever known it.
    fn own(&self, common: InstanceId) -> Option<InstanceId>;
}

/// The numbering of versions that need no translation, as those of one model.
pub struct OwnIds;

impl Numbering for OwnIds {
    fn common(&self, own: InstanceId) -> InstanceId {
        own
    }

    fn own(&self, common: InstanceId) -> Option<InstanceId> {
        Some(common)
    }
}

/// Reads the facts of one version of a model, and remembers what it has worked out.
pub struct FactReader<'a> {
    pub(crate) ifc: Ifc<'a>,
    pub(crate) view: &'a View,
    pub(crate) numbering: &'a dyn Numbering,
    /// Whether styles, layers and contexts count as part of a shape. A merge must not lose them,
    /// while a diff would drown in them.
    is_thorough: bool,
    /// The versions that it is merged with.
    others: Vec<(Ifc<'a>, &'a dyn Numbering)>,
    digests: RefCell<HashMap<InstanceId, u64>>,
    relationships: RefCell<HashMap<InstanceId, Content>>,
    owners: RefCell<HashMap<InstanceId, Option<InstanceId>>>,
    objects: RefCell<HashMap<InstanceId, Vec<InstanceId>>>,
    /// If it is known: the instances, by common id, that may say something else in the other version.
    differing: OnceCell<HashSet<InstanceId>>,
    /// In metres.
    precision: OnceCell<f64>,
}

/// One value of an instance.
pub(crate) struct Field<'i> {
    pub(crate) slot: Slot,
    /// `None` if the dictionary has no name for it.
    pub(crate) attribute: Option<&'i Attribute>,
    pub(crate) value: Value,
}

impl Field<'_> {
    pub(crate) fn name(&self) -> String {
        match (self.attribute, &self.slot) {
            (Some(attribute), _) => attribute.label.clone(),
            (None, Slot::Position(place)) => (place + 1).to_string(),
            (None, slot) => format!("{slot:?}"),
        }
    }

    pub(crate) fn is(&self, name: &str) -> bool {
        self.attribute.is_some_and(|attribute| attribute.name == name)
    }
}

pub(crate) fn fields_of<'i>(instance: &'i Instance<'_>) -> Result<Vec<Field<'i>>> {
    let mut record = instance.record.to_record()?;
    let field = |slot: Slot, record: &mut Record| Field {
        attribute: instance
            .layout
            .attributes
            .iter()
            .find(|attribute| attribute.home.is_none() && attribute.slot() == Some(&slot)),
        value: slot.update(&mut record.values, std::mem::take),
        slot,
    };
    let slots = record.slots_with(&record, false);
    Ok(slots.into_iter().map(|slot| field(slot, &mut record)).collect())
}

impl<'a> FactReader<'a> {
    /// Reads a view, if it is IFC.
    pub fn of(view: &'a View, numbering: &'a dyn Numbering) -> Option<Self> {
        is_ifc(view.dictionary()).then(|| Self::new(view, numbering))
    }

    pub(crate) fn new(view: &'a View, numbering: &'a dyn Numbering) -> Self {
        Self {
            ifc: Ifc::new(view),
            view,
            numbering,
            is_thorough: false,
            others: Vec::new(),
            digests: RefCell::default(),
            relationships: RefCell::default(),
            owners: RefCell::default(),
            objects: RefCell::default(),
            precision: OnceCell::new(),
            differing: OnceCell::new(),
        }
    }

    /// A reader for a merge of these versions.
    pub(crate) fn thorough(self, versions: [(&'a View, &'a dyn Numbering); 3]) -> Self {
        let others =
            versions.into_iter().map(|(view, numbering)| (Ifc::new(view), numbering)).collect();
        Self { is_thorough: true, others, ..self }
    }

    /// The base instance with a common id, if this version holds it.
    pub(crate) fn instance(&self, common: InstanceId) -> Result<Option<Instance<'a>>> {
        let instance = self.view.existing(self.numbering.own(common))?.pop();
        Ok(instance.filter(|instance| instance.layout.entity.extension.is_none()))
    }

    /// A value of this version, in common ids.
    pub(crate) fn in_common(&self, mut value: Value) -> Value {
        value.renumber(&mut |own| Some(self.numbering.common(own)));
        value
    }

    /// A record of this version, in common ids.
    pub(crate) fn record_of(&self, instance: &Instance<'a>) -> Result<Record> {
        let Record { entity, values } = instance.record.to_record()?;
        Ok(Record {
            entity,
            values: values.into_iter().map(|value| self.in_common(value)).collect(),
        })
    }
}
