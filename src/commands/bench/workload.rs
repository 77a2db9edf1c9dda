//! The calls that `annex bench` makes.

use std::sync::Arc;

use annex_grpc::v1::instance_key::Key;
use annex_grpc::v1::value::Kind;
use annex_grpc::{Client, Status, v1};
use annex_load::{Length, Rng};

/// How many commits are on their way at once while a history is made.
const HISTORY_WRITERS: usize = 64;

/// What a read asks for.
#[derive(Clone, Copy)]
pub(super) enum Reading {
    Newest,
    /// One of the versions from the first that has the instances up to this.
    AnyVersion(u64),
    Nothing,
}

/// A scratch model, and how to read it.
#[derive(Clone)]
pub(super) struct Workload {
    model: String,
    ids: Arc<[u64]>,
    first_version: u64,
    pub(super) reading: Reading,
}

fn naming(name: String) -> Vec<v1::Assignment> {
    let value = Some(v1::Value { kind: Some(Kind::Text(name)) });
    vec![v1::Assignment { attribute: "Name".into(), value, ..Default::default() }]
}

fn transaction(
    model: &str,
    writes: impl IntoIterator<Item = v1::write::Kind>,
) -> v1::CommitRequest {
    let writes = writes.into_iter().map(|it| v1::Write { kind: Some(it) }).collect();
    v1::CommitRequest { model: model.to_owned(), writes, ..Default::default() }
}

impl Workload {
    /// Fills an empty IFC model with walls.
    pub(super) async fn fill(client: &Client, model: &str, walls: u32) -> Result<Self, Status> {
        let wall = |number| {
            let assignments = naming(format!("Wall {number}"));
            let entity = "IfcWall".into();
            let label = String::new();
            v1::write::Kind::Create(v1::Create { entity, assignments, label })
        };
        let filled = client.commit(transaction(model, (0..walls).map(wall))).await?;
        Ok(Self {
            model: model.to_owned(),
            ids: filled.created_ids.into(),
            first_version: filled.receipt.unwrap_or_default().version,
            reading: Reading::Newest,
        })
    }

    /// Makes so many versions, and has reads pick among them.
    pub(super) async fn make_history(
        &mut self,
        client: &Client,
        commits: u32,
    ) -> Result<(), Status> {
        let writers: Vec<_> = (0..HISTORY_WRITERS).map(|_| self.caller(client)).collect();
        annex_load::run(writers, 100, Length::Calls(commits.into())).await?;
        self.reading = Reading::AnyVersion(self.first_version + u64::from(commits));
        Ok(())
    }

    pub(super) fn caller(&self, client: &Client) -> Caller {
        Caller { client: client.clone(), workload: self.clone() }
    }

    fn any_instance(&self, random: &mut Rng) -> Option<v1::InstanceKey> {
        random.choice(&*self.ids).map(|id| v1::InstanceKey { key: Some(Key::Id(*id)) })
    }
}

pub(super) struct Caller {
    client: Client,
    workload: Workload,
}

impl annex_load::Client for Caller {
    type Error = Status;

    async fn read(&mut self, random: &mut Rng) -> Result<(), Status> {
        let Workload { model, first_version, reading, .. } = &self.workload;
        let version = match *reading {
            Reading::Newest => 0,
            Reading::AnyVersion(last) => random.u64(*first_version..=last),
            Reading::Nothing => return self.client.check_health().await,
        };
        let instance = self.workload.any_instance(random);
        let request =
            v1::GetInstanceRequest { model: model.clone(), version, instance, include: None };
        self.client.instances().get_instance(request).await.map(drop)
    }

    async fn write(&mut self, random: &mut Rng) -> Result<(), Status> {
        let update = v1::Update {
            instance: self.workload.any_instance(random),
            assignments: naming(format!("Wall {:011}", random.u32(..))),
        };
        let request = transaction(&self.workload.model, [v1::write::Kind::Update(update)]);
        self.client.commit(request).await.map(drop)
    }
}
