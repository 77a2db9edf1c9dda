//! What the health service says: SERVING while the store can take writes.

use std::time::Duration;

use annex_store::Store;
use tokio::sync::Mutex;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use crate::service;

/// How often the writer is looked after. A load balancer sends no writes to a server that is not
/// serving, so it has to find out by itself that the disk is back.
const ROUND: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Starting,
    Serving,
    CannotWrite,
    Stopping,
}

pub(crate) struct Health {
    store: Store,
    reporter: HealthReporter,
    state: Mutex<State>,
}

impl Health {
    pub(crate) fn new(store: Store, reporter: HealthReporter) -> Self {
        Self { store, reporter, state: Mutex::new(State::Starting) }
    }

    /// Brings the answer up to date.
    pub(crate) async fn refresh(&self) {
        let mut state = self.state.lock().await;
        let next = match (*state, self.store.write_failure()) {
            (State::Stopping, _) | (State::Serving, None) | (State::CannotWrite, Some(_)) => return,
            (_, Some(failure)) => {
                tracing::error!("writes fail, and reads go on: {failure}");
                State::CannotWrite
            }
            (State::CannotWrite, None) => {
                tracing::info!("the log can be written again");
                State::Serving
            }
            (State::Starting, None) => State::Serving,
        };
        *state = next;
        self.report(next).await;
    }

    pub(crate) async fn stop(&self) {
        let mut state = self.state.lock().await;
        *state = State::Stopping;
        self.report(*state).await;
    }

    async fn report(&self, state: State) {
        let status = match state {
            State::Serving => ServingStatus::Serving,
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
