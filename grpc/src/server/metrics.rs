//! What a server has done, for Prometheus.

use std::collections::HashSet;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use annex_store::Store;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use prost::Message;
use tokio::net::TcpListener;
use tonic::Code;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Every method, as `annex.v1.Service/Method`.
static METHODS: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let set = prost_types::FileDescriptorSet::decode(crate::DESCRIPTORS).unwrap_or_default();
    let services = set.file.iter().flat_map(|it| &it.service);
    services
        .flat_map(|it| {
            it.method.iter().map(|method| format!("annex.v1.{}/{}", it.name(), method.name()))
        })
        .collect()
});

type Label<T> = [(&'static str, T); 1];
type Method = Label<&'static str>;

pub(crate) struct Metrics {
    registry: Registry,
    calls: Family<(Method, Label<i32>), Counter>,
    durations: Family<Method, Histogram>,
    commits: Gauge,
    models: Gauge,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let mut it = Self {
            registry: Registry::with_prefix("annex"),
            calls: Family::default(),
            durations: Family::new_with_constructor(|| {
                Histogram::new(exponential_buckets(0.0001, 4.0, 10))
            }),
            commits: Gauge::default(),
            models: Gauge::default(),
        };
        it.registry.register("calls", "Calls, by method and gRPC code", it.calls.clone());
        it.registry.register("call_seconds", "Time to a call's answer", it.durations.clone());
        it.registry.register("commits", "Commits in the log", it.commits.clone());
        it.registry.register("models", "Models in the store", it.models.clone());
        it
    }

    pub(crate) fn count(&self, method: &'static str, code: Code, took: Duration) {
        let method = [("method", method)];
        self.calls.get_or_create(&(method, [("code", code.into())])).inc();
        self.durations.get_or_create(&method).observe(took.as_secs_f64());
    }

    /// Answers `GET /metrics` until it is dropped.
    pub(crate) async fn serve(self: Arc<Self>, listener: TcpListener, store: Store) {
        let store = Arc::new(store);
        let page = move || {
            self.commits.set(store.position().0.try_into().unwrap_or(i64::MAX));
            self.models.set(store.models().len().try_into().unwrap_or(i64::MAX));
            let mut text = String::new();
            let encoded =
                encode(&mut text, &self.registry).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR);
            std::future::ready(encoded.map(|()| ([(CONTENT_TYPE, OPEN_METRICS)], text)))
        };
        let router = axum::Router::new().route("/metrics", axum::routing::get(page));
        if let Err(error) = axum::serve(listener, router).await {
            tracing::error!(%error, "metrics are no longer served");
        }
    }
}

/// The method that a path names. Callers choose their paths, so any other is never a label.
pub(crate) fn method(path: &str) -> &'static str {
    METHODS.get(path.trim_start_matches('/')).map_or("other", String::as_str)
}
