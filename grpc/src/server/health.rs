//! What the health service says: SERVING while the store can take writes, which in a cluster takes
//! a majority.

use std::sync::Arc;
use std::time::Duration;

use annex_cluster::Node;
use annex_store::Store;
use tokio::sync::Mutex;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use super::service;

/// How often the writer is looked after. A load balancer sends no writes to a server that is not
/// serving, so it has to find out by itself that the disk is back.
const ROUND: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Readiness {
    Starting,
    Serving,
    CannotWrite,
    CutOff,
    Stopping,
}

pub(crate) struct Health {
    store: Store,
    node: Option<Arc<Node>>,
    reporter: HealthReporter,
    state: Mutex<Readiness>,
}

impl Health {
    pub(crate) fn new(store: Store, node: Option<Arc<Node>>, reporter: HealthReporter) -> Self {
        Self { store, node, reporter, state: Mutex::new(Readiness::Starting) }
    }

    /// Brings the answer up to date.
    pub(crate) async fn refresh(&self) {
        let mut state = self.state.lock().await;
        let failure = self.store.write_failure();
        let next = match &failure {
            Some(_) => Readiness::CannotWrite,
            None if self.node.as_ref().is_some_and(|node| !node.is_ready()) => Readiness::CutOff,
            None => Readiness::Serving,
        };
        if *state == next || *state == Readiness::Stopping {
            return;
        } else if let Some(failure) = failure {
            tracing::error!("writes fail, and reads go on: {failure}");
        } else if *state == Readiness::CannotWrite {
            tracing::info!("the log can be written again");
        }
        *state = next;
        self.report(next).await;
    }

    pub(crate) async fn stop(&self) {
        let mut state = self.state.lock().await;
        *state = Readiness::Stopping;
        self.report(*state).await;
    }

    async fn report(&self, state: Readiness) {
        let status = match state {
            Readiness::Serving => ServingStatus::Serving,
            _ => ServingStatus::NotServing,
        };
        for name in service::NAMES.into_iter().chain([""]) {
            self.reporter.set_service_status(name, status).await;
        }
    }

    /// Looks after the writer until it has died.
    pub(crate) async fn watch_writer(&self) {
        loop {
            tokio::time::sleep(ROUND).await;
            self.refresh().await;
            let store = self.store.clone();
            let looked = tokio::task::spawn_blocking(move || store.look_after_writer()).await;
            if matches!(looked, Ok(Err(_))) {
                return;
            }
        }
    }
}
