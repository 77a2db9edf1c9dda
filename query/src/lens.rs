//! A view together with its type bindings, and the plain reads that everything else builds on.

use std::borrow::Cow;
use std::sync::{Arc, LazyLock};

use annex_log::event::TypesBound;
use annex_schemas::{Attribute, InstanceId, Layout, ModelDictionary, NameError, Role, Value};
use annex_snapshot::{Instance, View};

use crate::Result;
use crate::cache::Cache;
use crate::derived::LazyProgram;
use crate::effective::{Field, Property, PropertySet};
use crate::ties::{Tie, Way};
use crate::types::Binding;

/// One version of a model, seen with its types. It is cheap to make, and remembers what it has
/// looked up, so use one for all the questions of a request.
pub struct Lens<'a> {
    pub(crate) view: &'a View,
    pub(crate) is_ifc: bool,
    /// Those that were declared, and then the built-in one.
    pub(crate) bindings: Vec<Binding>,
    pub(crate) ways: Cache<LayoutKey, [Way]>,
    pub(crate) ties: Cache<InstanceId, [Tie]>,
    /// By relationship and attribute. Reading one end means skipping the other, which may be long.
    pub(crate) ends: Cache<(InstanceId, usize), [InstanceId]>,
    pub(crate) fields: Cache<Pairing, [Field]>,
    pub(crate) type_values: Cache<InstanceId, [Option<Value>]>,
    pub(crate) sets: Cache<InstanceId, PropertySet>,
    pub(crate) properties: Cache<InstanceId, Property>,
    pub(crate) program: LazyProgram,
    pub(crate) derived: Cache<LayoutKey, [String]>,
}

/// An occurrence's layout, and its type's with the number of the binding that leads to it.
type Pairing = (LayoutKey, Option<(LayoutKey, usize)>);

/// A layout's address, which is its own for as long as the view's dictionary lives.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct LayoutKey(usize);

impl LayoutKey {
    pub(crate) fn of(layout: &Arc<Layout>) -> Self {
        Self(Arc::as_ptr(layout).addr())
    }
}

impl<'a> Lens<'a> {
    /// Looks at `view` with those of a store's `bindings`, oldest first, that are for its schema
    /// or its extensions, and with the built-in ones.
    pub fn new(view: &'a View, bindings: &[TypesBound]) -> Self {
        Self {
            view,
            is_ifc: crate::ifc::is_ifc(view.dictionary()),
            bindings: Binding::in_force(view, bindings),
            ways: Cache::new(),
            ties: Cache::new(),
            ends: Cache::new(),
            fields: Cache::new(),
            type_values: Cache::new(),
            sets: Cache::new(),
            properties: Cache::new(),
            program: LazyLock::new(Box::new(|| Ok(None))),
            derived: Cache::new(),
        }
    }

    pub(crate) fn dictionary(&self) -> &'a ModelDictionary {
        self.view.dictionary()
    }

    /// An instance that the caller named, and that must therefore exist.
    pub(crate) fn find(&self, id: InstanceId) -> Result<Instance<'a>> {
        let missing = || NameError::Unknown(format!("there is no instance {id}"));
        Ok(self.view.instance(id)?.ok_or_else(missing)?)
    }

    /// The instances with these ids. A file may refer to some that it does not hold.
    pub(crate) fn existing(
        &self,
        ids: impl IntoIterator<Item = InstanceId>,
    ) -> Result<Vec<Instance<'a>>> {
        let found = ids.into_iter().filter_map(|id| self.view.instance(id).transpose());
        Ok(found.collect::<Result<_, _>>()?)
    }

    /// All the instances whose layouts are wanted.
    pub(crate) fn extent(&self, is_wanted: &dyn Fn(&Layout) -> bool) -> Result<Vec<InstanceId>> {
        Ok(self.view.extent(is_wanted, InstanceId(0), usize::MAX)?)
    }

    /// The lowest id among the instances whose layouts are wanted.
    pub(crate) fn first_of(
        &self,
        is_wanted: &dyn Fn(&Layout) -> bool,
    ) -> Result<Option<InstanceId>> {
        Ok(self.view.extent(is_wanted, InstanceId(0), 1)?.pop())
    }

    /// The value of a base attribute; unset if the instance has none of that name.
    pub(crate) fn read(&self, instance: &Instance<'a>, name: &str) -> Result<Cow<'a, Value>> {
        match base_attribute(&instance.layout, name) {
            Some(attribute) => Ok(self.view.value(instance, attribute)?),
            None => Ok(Cow::Owned(Value::Unset)),
        }
    }

    /// The string in a base attribute.
    pub(crate) fn text(&self, instance: &Instance<'a>, name: &str) -> Result<Option<String>> {
        Ok(match self.read(instance, name)? {
            Cow::Owned(Value::Text(text)) => Some(text),
            other => other.as_text().map(str::to_owned),
        })
    }

    /// The instances that a base attribute refers to.
    pub(crate) fn targets(&self, instance: &Instance<'a>, name: &str) -> Result<Vec<Instance<'a>>> {
        self.existing(references(&*self.read(instance, name)?))
    }

    /// The instance that a base attribute refers to.
    pub(crate) fn target(
        &self,
        instance: &Instance<'a>,
        name: &str,
    ) -> Result<Option<Instance<'a>>> {
        Ok(self.targets(instance, name)?.into_iter().next())
    }
}

/// An explicit attribute that the base schema declares. Unlike [`Layout::attribute`], this
/// allocates nothing, found or not.
pub(crate) fn base_attribute<'l>(layout: &'l Layout, name: &str) -> Option<&'l Attribute> {
    layout.attributes.iter().find(|it| {
        it.name.eq_ignore_ascii_case(name) && it.owner.extension.is_none() && is_explicit(it)
    })
}

pub(crate) fn is_explicit(attribute: &Attribute) -> bool {
    matches!(attribute.role, Role::Explicit(_))
}

pub(crate) fn references(value: &Value) -> Vec<InstanceId> {
    let mut ids = Vec::new();
    value.for_each_reference(&mut |id| ids.push(id));
    ids
}

/// `#12 (IfcWall)`, for messages.
pub(crate) fn mention(instance: &Instance<'_>) -> String {
    format!("{} ({})", instance.id, instance.layout.entity.name)
}
