//! One instance under test. What the model states of it is read once, when a facet first asks.

use std::cell::OnceCell;

use annex_ifc::statements::{Filing, StatedSet, is_named_by_its_type};
use annex_ifc::{Ifc, IfcError};
use annex_snapshot::Instance;

use super::Result;

pub(super) struct Subject<'s, 'a> {
    pub(super) ifc: &'s Ifc<'a>,
    pub(super) instance: Instance<'a>,
    /// Whether any facet of the file asks for the sets of a name.
    pub(super) is_wanted_set: &'s dyn Fn(&str) -> bool,
    its_type: OnceCell<Option<Instance<'a>>>,
    classes: OnceCell<Vec<String>>,
    sets: OnceCell<Vec<StatedSet>>,
    filings: OnceCell<Vec<Filing>>,
    materials: OnceCell<Option<Vec<String>>>,
}

fn once<T>(
    cell: &OnceCell<T>,
    read: impl FnOnce() -> std::result::Result<T, IfcError>,
) -> Result<&T> {
    match cell.get() {
        Some(known) => Ok(known),
        None => read().map(|found| cell.get_or_init(|| found)),
    }
}

impl<'s, 'a> Subject<'s, 'a> {
    pub(super) fn new(
        ifc: &'s Ifc<'a>,
        instance: Instance<'a>,
        is_wanted_set: &'s dyn Fn(&str) -> bool,
    ) -> Self {
        Self {
            ifc,
            instance,
            is_wanted_set,
            its_type: OnceCell::new(),
            classes: OnceCell::new(),
            sets: OnceCell::new(),
            filings: OnceCell::new(),
            materials: OnceCell::new(),
        }
    }

    fn its_type(&self) -> Result<Option<&Instance<'a>>> {
        Ok(once(&self.its_type, || self.ifc.stated_type(&self.instance))?.as_ref())
    }

    /// Its class in capitals, and then any that its type gives it.
    pub(super) fn classes(&self) -> Result<&[String]> {
        let read = || {
            let its_type =
                if is_named_by_its_type(&self.instance.layout) { self.its_type()? } else { None };
            let by_type =
                its_type.and_then(|its_type| self.ifc.class_by_type(&self.instance, its_type));
            Ok(std::iter::once(self.instance.layout.entity.name.to_ascii_uppercase())
                .chain(by_type)
                .collect())
        };
        Ok(once(&self.classes, read)?)
    }

    pub(super) fn predefined_words(&self) -> Result<Vec<String>> {
        self.ifc.predefined_words(&self.instance, self.its_type()?)
    }

    pub(super) fn sets(&self) -> Result<&[StatedSet]> {
        Ok(once(&self.sets, || {
            self.ifc.stated_sets(&self.instance, self.its_type()?, self.is_wanted_set)
        })?)
    }

    pub(super) fn filings(&self) -> Result<&[Filing]> {
        Ok(once(&self.filings, || {
            self.ifc.filings(self.instance.id, self.its_type()?.map(|its_type| its_type.id))
        })?)
    }

    pub(super) fn materials(&self) -> Result<Option<&[String]>> {
        Ok(once(&self.materials, || {
            self.ifc.material_words(self.instance.id, self.its_type()?.map(|its_type| its_type.id))
        })?
        .as_deref())
    }
}
