//! `annex.v1.ClusterService`.

use std::sync::Arc;

use annex_cluster::{NodeStatus, Role};
use annex_store::{Error, ErrorKind};
use tonic::{Request, Response, Status};

use super::{Reply, Service, store_of};
use crate::convert::{ErrorRoom, invalid};
use crate::server::cluster::Membership;
use crate::transport::node_url;
use crate::v1;
use crate::v1::cluster_service_server::ClusterService;

/// The cluster of the server that a request has come to.
pub(super) fn cluster_of<T>(request: &Request<T>) -> Option<Arc<Membership>> {
    request.extensions().get().cloned()
}

fn status(error: &Error) -> Status {
    ErrorRoom::default().status(error)
}

fn needing_a_cluster<T>(request: &Request<T>) -> Result<Arc<Membership>, Status> {
    let alone = || Error::new(ErrorKind::Refused, "this store is not served by a cluster".into());
    cluster_of(request).ok_or_else(|| status(&alone()))
}

fn needing_an_admin<T>(request: &Request<T>) -> Result<Arc<Membership>, Status> {
    store_of(request)?.check_admin("change its cluster").map_err(|error| status(&error))?;
    needing_a_cluster(request)
}

#[tonic::async_trait]
impl ClusterService for Service {
    async fn list_nodes(
        &self,
        request: Request<v1::ListNodesRequest>,
    ) -> Reply<v1::ListNodesResponse> {
        let nodes =
            needing_a_cluster(&request)?.node.status().await.map_err(|error| status(&error))?;
        Ok(Response::new(v1::ListNodesResponse { nodes: nodes.into_iter().map(node).collect() }))
    }

    async fn add_node(&self, request: Request<v1::AddNodeRequest>) -> Reply<v1::AddNodeResponse> {
        let cluster = needing_an_admin(&request)?;
        let v1::AddNodeRequest { name, url, replica } = request.into_inner();
        let adding = async {
            let url = node_url(&url)
                .ok_or_else(|| invalid("a node's address is like http://10.0.0.4:7420"))?;
            cluster.check_may_reach(&url)?;
            cluster.node.add(&name, &url, replica).await
        };
        Ok(Response::new(v1::AddNodeResponse {
            caught_up: adding.await.map_err(|error| status(&error))?,
        }))
    }

    async fn remove_node(
        &self,
        request: Request<v1::RemoveNodeRequest>,
    ) -> Reply<v1::RemoveNodeResponse> {
        let cluster = needing_an_admin(&request)?;
        cluster.node.remove(&request.get_ref().name).await.map_err(|error| status(&error))?;
        Ok(Response::new(v1::RemoveNodeResponse {}))
    }
}

fn node(NodeStatus { name, url, role, is_replica, head }: NodeStatus) -> v1::Node {
    let role = match role {
        Role::Leader => v1::NodeRole::Leader,
        Role::Follower => v1::NodeRole::Follower,
        Role::Learner => v1::NodeRole::Learner,
        Role::Unreachable => v1::NodeRole::Unreachable,
    };
    let (position, head) = head.map(|(position, hash)| (position.0, hash)).unzip();
    v1::Node {
        name,
        url,
        role: role.into(),
        replica: is_replica,
        position,
        head: head.unwrap_or_default(),
    }
}
