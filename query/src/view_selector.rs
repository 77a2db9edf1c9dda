//! Selecting from a bare view, for a caller that has no bindings to give.

use annex_schemas::InstanceId;
use annex_snapshot::View;

use crate::{Lens, Result, selector};

/// A [`selector::Selector`] that knows only the built-in bindings.
#[derive(Clone, Debug)]
pub struct Selector(selector::Selector);

impl Selector {
    /// See [`selector::Selector::parse`].
    pub fn parse(text: &str, view: &View, with_subtypes: bool) -> Result<Self> {
        selector::Selector::parse(text, &Lens::new(view, &[]), with_subtypes).map(Self)
    }

    /// See [`selector::Selector::select`].
    pub fn select(&self, view: &View, first: InstanceId, limit: usize) -> Result<Vec<InstanceId>> {
        self.0.select(&Lens::new(view, &[]), first, limit)
    }
}
