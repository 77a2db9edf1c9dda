//! A view together with its type bindings, and what has been looked up in it.

use annex_ifc::Ifc;
use annex_log::event::TypesBound;
use annex_schemas::{InstanceId, Link, ModelDictionary, Value};
use annex_snapshot::{Cache, LayoutKey, View};

use crate::Result;
use crate::derived::Derivations;
use crate::effective::{FieldsKey, PairedAttribute};
use crate::notes::Notes;
use crate::types::{Binding, TypeReference};

/// One version of a model, seen with its types. It is cheap to make, and remembers what it has
/// looked up, so use one for all the questions of a request.
pub struct QueryContext<'a> {
    pub(crate) view: &'a View,
    pub(crate) ifc: Option<Ifc<'a>>,
    /// Those that were declared, and then the built-in one.
    pub(crate) bindings: Vec<Binding>,
    /// By relationship and binding: the type that it names. Reading that means skipping the
    /// occurrences, of which there may be thousands.
    pub(crate) named_types: Cache<(InstanceId, usize), [TypeReference]>,
    pub(crate) fields: Cache<FieldsKey, [PairedAttribute]>,
    pub(crate) type_values: Cache<InstanceId, [Option<Value>]>,
    pub(crate) derivations: Derivations,
    pub(crate) derived_names: Cache<LayoutKey, [String]>,
    pub(crate) linked: Option<Box<dyn LinkedModels>>,
    pub(crate) notes: Notes,
}

/// The models that links lead into.
pub trait LinkedModels: Send + Sync {
    /// Calls `read` with the model of a link's target, unless that is gone or may not be read.
    fn with_model(
        &self,
        link: &Link,
        read: &mut dyn FnMut(&QueryContext<'_>) -> Result<()>,
    ) -> Result<()>;
}

impl<'a> QueryContext<'a> {
    /// Looks at `view` with those of a store's `bindings`, oldest first, that are for its schema
    /// or its extensions, and with the built-in ones.
    pub fn new(view: &'a View, bindings: &[TypesBound]) -> Self {
        Self {
            view,
            ifc: Ifc::of(view),
            bindings: Binding::in_force(view, bindings),
            named_types: Cache::default(),
            fields: Cache::default(),
            type_values: Cache::default(),
            derivations: Derivations::new(Box::new(|| Ok(None))),
            derived_names: Cache::default(),
            linked: None,
            notes: Notes::default(),
        }
    }

    /// Lets paths go on through links.
    #[must_use]
    pub fn linking(self, models: impl LinkedModels + 'static) -> Self {
        Self { linked: Some(Box::new(models)), ..self }
    }

    /// The model as IFC, if it is that.
    pub fn ifc(&self) -> Option<&Ifc<'a>> {
        self.ifc.as_ref()
    }

    pub(crate) fn is_ifc(&self) -> bool {
        self.ifc.is_some()
    }

    pub(crate) fn dictionary(&self) -> &'a ModelDictionary {
        self.view.dictionary()
    }
}
