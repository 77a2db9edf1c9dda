//! The clients: writers that repeat a write until they know its outcome, a reader at each node, and
//! one that imports and erases.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use annex_grpc::v1::value::Kind;
use annex_grpc::{Client, Code, ConnectOptions, Status, v1};
use fastrand::Rng;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::history::{Call, History};
use crate::nodes::noise;

const WALLS: u64 = 3;

/// Enough for an import's blobs to go ahead of its commit.
const MATERIALS: usize = 1600;

pub(crate) struct Clients {
    shared: Arc<Shared>,
    tasks: JoinSet<()>,
}

struct Shared {
    history: Arc<History>,
    is_stopping: AtomicBool,
}

fn key(wall: u64) -> v1::InstanceKey {
    v1::InstanceKey { key: Some(v1::instance_key::Key::Id(wall)) }
}

fn naming(name: &str) -> Vec<v1::Assignment> {
    let value = Some(v1::Value { kind: Some(Kind::Text(name.into())) });
    vec![v1::Assignment { attribute: "Name".into(), value, ..Default::default() }]
}

fn under(request_id: &str) -> v1::WriteOptions {
    v1::WriteOptions { request_id: request_id.into(), ..Default::default() }
}

fn commit(
    request_id: &str,
    writes: impl IntoIterator<Item = v1::write::Kind>,
) -> v1::CommitRequest {
    let writes = writes.into_iter().map(|kind| v1::Write { kind: Some(kind) }).collect();
    v1::CommitRequest {
        model: "walls".into(),
        writes,
        options: Some(under(request_id)),
        ..Default::default()
    }
}

/// No answer but that the cluster is unavailable may come from a fault.
async fn settle<T, F: Future<Output = Result<T, Status>>>(call: impl Fn() -> F) -> T {
    let started = Instant::now();
    loop {
        match call().await {
            Ok(answer) => return answer,
            Err(status) => assert!(
                status.code() == Code::Unavailable && started.elapsed().as_secs() < 120,
                "{status}"
            ),
        }
    }
}

impl Clients {
    pub(crate) async fn start(addresses: Vec<String>, seed: u64, accepts_stale: bool) -> Self {
        let mut addresses: Vec<_> = addresses.iter().map(String::as_str).collect();
        let connect = async |urls: &[&str]| {
            Client::connect_to_any(urls, ConnectOptions { accepts_stale, ..Default::default() })
                .await
                .unwrap()
        };
        let client = connect(&addresses).await;
        let model = v1::CreateModelRequest {
            model: "walls".into(),
            schema: "IFC4".into(),
            options: Some(under("model")),
            ..Default::default()
        };
        settle(async || client.models().create_model(model.clone()).await).await;
        let wall =
            v1::Create { entity: "IfcWall".into(), assignments: naming(""), ..Default::default() };
        let walls = commit("walls", (0..WALLS).map(|_| v1::write::Kind::Create(wall.clone())));
        let walls = settle(|| client.commit(walls.clone())).await.created_ids;

        // Even a stale read is to find the walls, so that only the check can fault it.
        for address in &addresses {
            let node = Client::connect(address, None).await.unwrap();
            settle(async || node.models().list_models(v1::ListModelsRequest::default()).await)
                .await;
        }

        let shared = Arc::new(Shared {
            history: Arc::new(History::new()),
            is_stopping: AtomicBool::new(false),
        });
        let mut random = Rng::with_seed(seed);
        let mut tasks = JoinSet::new();
        for _ in 0..addresses.len() {
            tasks.spawn(write(
                shared.clone(),
                connect(&addresses).await,
                walls.clone(),
                random.fork(),
            ));
            tasks.spawn(read(
                shared.clone(),
                connect(&addresses[..1]).await,
                walls.clone(),
                random.fork(),
            ));
            addresses.rotate_left(1);
        }
        tasks.spawn(import(shared.clone(), client, random));
        Self { shared, tasks }
    }

    pub(crate) async fn stop(self) -> Arc<History> {
        self.shared.is_stopping.store(true, Ordering::Relaxed);
        self.tasks.join_all().await;
        self.shared.history.clone()
    }
}

impl Shared {
    async fn goes_on_after(&self, millis: u64) -> bool {
        sleep(Duration::from_millis(millis)).await;
        !self.is_stopping.load(Ordering::Relaxed)
    }
}

async fn write(shared: Arc<Shared>, client: Client, walls: Vec<u64>, mut random: Rng) {
    while shared.goes_on_after(random.u64(..80)).await {
        let wall = walls[random.usize(..walls.len())];
        let name = random.u64(..).to_string();
        let request = commit(
            &name,
            [v1::write::Kind::Update(v1::Update {
                instance: Some(key(wall)),
                assignments: naming(&name),
            })],
        );
        let began = Instant::now();
        let version = settle(|| client.commit(request.clone())).await.receipt.unwrap().version;
        shared.history.record(began, Call::Write { wall, name, version });
    }
}

async fn read(shared: Arc<Shared>, client: Client, walls: Vec<u64>, mut random: Rng) {
    while shared.goes_on_after(random.u64(..60)).await {
        let wall = walls[random.usize(..walls.len())];
        let request = v1::GetInstanceRequest {
            model: "walls".into(),
            instance: Some(key(wall)),
            ..Default::default()
        };
        let began = Instant::now();
        match timeout(Duration::from_secs(4), client.instances().get_instance(request)).await {
            Ok(Ok(answer)) => {
                let attributes = answer.into_inner().instance.unwrap().attributes;
                let name = attributes.into_iter().find(|attribute| attribute.name == "Name");
                let name = name.map(|attribute| attribute.value.and_then(|value| value.kind));
                let Some(Some(Kind::Text(name))) = name else { panic!("the wall has no name") };
                shared.history.record(began, Call::Read { wall, name });
            }
            // Only Annex's own errors have details.
            Ok(Err(status)) => assert!(
                status.code() == Code::Unavailable || status.details().is_empty(),
                "{status}"
            ),
            Err(_) => {}
        }
    }
}

async fn import(shared: Arc<Shared>, client: Client, mut random: Rng) {
    while shared.goes_on_after(random.u64(..1500)).await {
        let model = format!("m{}", random.u64(..));
        let file = noise(MATERIALS, &mut random);
        let settings = v1::ImportSettings {
            model: model.clone(),
            options: Some(under(&model)),
            ..Default::default()
        };
        let request = v1::ImportModelRequest { settings: Some(settings), content: file.into() };
        let imported = settle(async || {
            client.models().import_model(tokio_stream::once(request.clone())).await
        })
        .await
        .into_inner();
        assert_eq!((imported.instances, imported.receipt.unwrap().version), (MATERIALS as u64, 1));
        if random.u8(..3) == 0 {
            let request = v1::EraseModelRequest {
                options: Some(under(&format!("erase {model}"))),
                model,
                only_deleted: false,
            };
            settle(async || client.models().erase_model(request.clone()).await).await;
        }
    }
}
