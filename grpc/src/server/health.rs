//! What the health service says: SERVING while the store can take writes.

use std::time::Duration;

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
    Stopping,
}

pub(crate) struct Health {
    store: Store,
    reporter: HealthReporter,
    state: Mutex<Readiness>,
}

impl Health {
    pub(crate) fn new(store: Store, reporter: HealthReporter) -> Self {
        Self { store, reporter, state: Mutex::new(Readiness::Starting) }
    }

    /// Brings the answer up to date.
    pub(crate) async fn refresh(&self) {
        let mut state = self.state.lock().await;
        let next = match (*state, self.store.write_failure()) {
            (Readiness::Stopping, _)
            | (Readiness::Serving, None)
            | (Readiness::CannotWrite, Some(_)) => return,
            (_, Some(failure)) => {
                tracing::error!("writes fail, and reads go on: {failure}");
                Readiness::CannotWrite
            }
            (Readiness::CannotWrite, None) => {
                tracing::info!("the log can be written again");
                Readiness::Serving
            }
            (Readiness::Starting, None) => Readiness::Serving,
        };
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
