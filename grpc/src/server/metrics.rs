//! What a server has done, for Prometheus.

use std::sync::Arc;
use std::time::Duration;

use annex_cluster::{Node, Role};
use annex_store::Store;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use tokio::net::TcpListener;
use tonic::Code;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type Label<T> = [(&'static str, T); 1];
type Method = Label<&'static str>;

pub(crate) struct Metrics {
    registry: Registry,
    calls: Family<(Method, Label<i32>), Counter>,
    durations: Family<Method, Histogram>,
    commits: Gauge,
    models: Gauge,
    cluster: Option<(Arc<Node>, ClusterGauges)>,
}

#[derive(Default)]
struct ClusterGauges {
    role: Family<Label<&'static str>, Gauge>,
    lag: Gauge,
    term: Gauge,
    in_touch: Gauge,
}

impl ClusterGauges {
    fn register(&self, registry: &mut Registry) {
        registry.register("cluster_role", "1 for the role that the node has", self.role.clone());
        registry.register(
            "cluster_lag",
            "Entries that the node has yet to apply",
            self.lag.clone(),
        );
        registry.register(
            "cluster_term",
            "Raft's term, which each election raises",
            self.term.clone(),
        );
        registry.register(
            "cluster_in_touch",
            "1 while the node has a majority behind it",
            self.in_touch.clone(),
        );
    }

    fn read(&self, node: &Node) {
        let (own, lag) = node.role_and_lag();
        for role in [Role::Leader, Role::Follower, Role::Learner] {
            self.role.get_or_create(&[("role", role.name())]).set((role == own).into());
        }
        self.lag.set(lag.try_into().unwrap_or(i64::MAX));
        self.term.set(node.term().try_into().unwrap_or(i64::MAX));
        self.in_touch.set(node.is_in_touch().into());
    }
}

impl Metrics {
    pub(crate) fn new(node: Option<Arc<Node>>) -> Self {
        let mut it = Self {
            registry: Registry::with_prefix("annex"),
            calls: Family::default(),
            durations: Family::new_with_constructor(|| {
                Histogram::new(exponential_buckets(0.0001, 4.0, 10))
            }),
            commits: Gauge::default(),
            models: Gauge::default(),
            cluster: node.map(|node| (node, ClusterGauges::default())),
        };
        it.registry.register("calls", "Calls, by method and gRPC code", it.calls.clone());
        it.registry.register("call_seconds", "Time to a call's answer", it.durations.clone());
        it.registry.register("commits", "Commits in the log", it.commits.clone());
        it.registry.register("models", "Models in the store", it.models.clone());
        if let Some((_, gauges)) = &it.cluster {
            gauges.register(&mut it.registry);
        }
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
            self.cluster.iter().for_each(|(node, gauges)| gauges.read(node));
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
