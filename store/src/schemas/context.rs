//! What a question about a model needs from the store: bound types, derivations and linked models.

use annex_log::Position;
use annex_query::{LinkedModels, ProgramError, QueryContext, QueryError};
use annex_schemas::Link;
use annex_snapshot::View;

use crate::engine::StoreState;
use crate::{Error, Result};

impl StoreState {
    /// The way to ask questions of a view, with the other models as they are now.
    pub(crate) fn query_context<'a>(&self, view: &'a View) -> QueryContext<'a> {
        self.query_context_at(view, self.catalog.position)
    }

    /// The same, with the other models as they were at `moment`.
    pub(crate) fn query_context_at<'a>(
        &self,
        view: &'a View,
        moment: Position,
    ) -> QueryContext<'a> {
        let mut context = QueryContext::new(view, &self.catalog.bindings());
        // Only an extension's attribute can hold a link.
        if !view.dictionary().extensions().is_empty() {
            context = context.linking(ModelsAt { state: self.clone(), moment });
        }
        // Only a schema that was defined from text can derive anything.
        let schema = view.schema();
        let descriptor = view.schema_blob();
        if self
            .catalog
            .schema(schema)
            .or_else(|| self.catalog.revision_with(schema, descriptor))
            .is_none()
        {
            return context;
        }
        let state = self.clone();
        let schema = schema.to_owned();
        context.deriving(move || {
            state.program(&schema, descriptor).map_err(|error| match error.log_cause() {
                Some(cause) => ProgramError::Log(cause.clone()),
                None => ProgramError::Outdated(error.to_string()),
            })
        })
    }
}

/// The store's models as they were at one moment.
struct ModelsAt {
    state: StoreState,
    moment: Position,
}

impl LinkedModels for ModelsAt {
    fn with_model(
        &self,
        link: &Link,
        read: &mut dyn FnMut(&QueryContext<'_>) -> Result<(), QueryError>,
    ) -> Result<(), QueryError> {
        let Self { state, moment } = self;
        let Some(model) = state.catalog.linked_to(link, *moment) else { return Ok(()) };
        let view = state
            .version_at(model, *moment)
            .and_then(|version| state.with_later_schema(state.view(model, version)?));
        read(&state.query_context_at(&view.map_err(Error::into_query_error)?, *moment))
    }
}
