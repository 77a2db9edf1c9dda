//! `annex.v1.ExpressService`.

use annex_store::{Cancel, Error, Outcome};
use tonic::Request;

use super::{Replies, Reply, Service, Sink};
use crate::convert::{Encoder, input, model_at, non_empty, note_reasons, write_options};
use crate::v1;
use crate::v1::express_service_server::ExpressService;

/// Stops an evaluation when the call that it serves is dropped.
struct CancelOnDrop(Cancel);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Service {
    /// Like [`Service::stream`], for work that may run long before it has anything to send.
    pub(super) fn evaluate<In: Send + 'static, Out: Send + 'static>(
        &self,
        request: Request<In>,
        work: impl FnOnce(&annex_store::Store, In, &Sink<Out>, &Cancel) -> Result<(), Error>
        + Send
        + 'static,
    ) -> Reply<Replies<Out>> {
        let runtime = tokio::runtime::Handle::current();
        self.stream(request, move |store, request, sink| {
            let cancel = Cancel::default();
            let client = sink.sender.clone();
            let guard = CancelOnDrop(cancel.clone());
            let (_working, done) = tokio::sync::oneshot::channel::<()>();
            runtime.spawn(async move {
                tokio::select! { () = client.closed() => {}, _ = done => {} }
                drop(guard);
            });
            work(store, request, sink, &cancel)
        })
    }
}

#[tonic::async_trait]
impl ExpressService for Service {
    type ValidateStream = Replies<v1::ValidateResponse>;

    async fn validate(&self, request: Request<v1::ValidateRequest>) -> Reply<Self::ValidateStream> {
        self.evaluate(request, |store, request, sink, cancel| {
            let rules = non_empty(request.rules);
            let (version, validation) = store
                .read_at(&model_at(&request.model, request.version)?, |model| {
                    Ok((model.version().0, model.validate(rules.as_deref(), cancel)?))
                })?;
            let findings = validation.findings.into_iter().map(|finding| v1::Finding {
                id: finding.id.map(|id| id.0),
                entity: finding.entity,
                rule: finding.rule,
                message: finding.message,
                not_evaluated: finding.outcome == Outcome::NotEvaluated,
            });
            sink.send_all(findings, |findings| v1::ValidateResponse {
                version,
                findings,
                notes: validation.notes.clone(),
                note_reasons: note_reasons(&validation.note_reasons),
            })
        })
    }

    type QueryStream = Replies<v1::QueryResponse>;

    async fn query(&self, request: Request<v1::QueryRequest>) -> Reply<Self::QueryStream> {
        self.evaluate(request, |store, request, sink, cancel| {
            let arguments: Vec<_> =
                request.arguments.into_iter().map(Some).map(input).collect::<Result<_, _>>()?;
            store.read_at(&model_at(&request.model, request.version)?, |model| {
                let result = model.query(&request.function, &arguments, cancel)?;
                let encoder = Encoder::for_state(model);
                let row = |values: Vec<_>| {
                    Ok(v1::Row {
                        values: values
                            .into_iter()
                            .map(|value| encoder.value(value))
                            .collect::<Result<_, _>>()?,
                    })
                };
                let rows: Vec<_> =
                    result.rows.into_iter().map(row).collect::<Result<_, Error>>()?;
                sink.send_all(rows, |rows| v1::QueryResponse {
                    version: model.version().0,
                    columns: result.columns.clone(),
                    notes: result.notes.clone(),
                    rows,
                })
            })
        })
    }

    async fn map_model(
        &self,
        request: Request<v1::MapModelRequest>,
    ) -> Reply<v1::MapModelResponse> {
        let guard = CancelOnDrop(Cancel::default());
        let cancel = guard.0.clone();
        self.answer(request, move |store, mut request| {
            let options = write_options(request.options.take(), "MapModel", &request);
            let source = model_at(&request.model, request.version)?;
            Ok(v1::MapModelResponse {
                receipt: Some(
                    store.map_at(&request.map, &source, &request.target, &cancel, &options)?.into(),
                ),
            })
        })
        .await
    }
}
