//! HTTP on the port of gRPC: the calls as JSON and as gRPC-Web, plain routes for files, and the web page.
//!
//! It never touches the store. Every request becomes a gRPC call, and so gets the same rights, limits, log
//! and metrics. It is internal to Annex: the contract that lasts is docs/api.md.

mod call;
mod failure;
mod files;
mod guard;
mod json;
mod linger;
mod page;
mod parameters;
mod upload;

use std::sync::Arc;

use annex_grpc::Services;
use axum::Router;
use axum::middleware::{from_fn_with_state, map_request};
use axum::routing::{get, put};

pub use crate::guard::Origin;
pub use crate::page::address_of_model;

/// Every route. Pages of the `allowed` origins may use them, besides the server's own.
pub fn routes(services: Services, allowed: Vec<Origin>) -> Router {
    let guard = Arc::new(guard::Guard { services: services.clone(), allowed });
    Router::new()
        .route("/", get(page::index))
        .route("/page/{*file}", get(page::file))
        .route("/models/{model}", put(upload::import))
        .route("/models/{model}/{file}", get(files::download))
        .fallback(json::call)
        .layer(from_fn_with_state(guard, guard::check))
        .layer(map_request(linger::linger))
        .with_state(services)
}
