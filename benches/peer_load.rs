//! Puts the load of `annex bench` on another server, or on a bare redb file, and prints the same
//! JSON.
//!
//! `peer_load etcd|umadb|redb URL|FILE CLIENTS WRITE_PERCENT SECONDS`
//!
//! The few fields that the calls need are declared here, so that no peer's crate is built.

use std::error::Error;
use std::time::Duration;

use annex_load::{Client, Length, Report, Rng};
use prost::Message;
use tonic::client::Grpc;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::transport::Channel;
use tonic::{Request, Status};

/// As many as the scratch model of `annex bench` has instances.
const KEYS: u32 = 1000;

type Failure = Box<dyn Error + Send + Sync>;

fn key(number: u32) -> String {
    format!("wall/{number}")
}

fn any_name(random: &mut Rng) -> String {
    format!("Wall {:011}", random.u32(..))
}

async fn call<In: Message + 'static, Out: Message + Default + 'static>(
    channel: &Channel,
    path: &'static str,
    request: In,
) -> Result<Out, Failure> {
    let mut grpc = Grpc::new(channel.clone());
    let path = PathAndQuery::from_static(path);
    grpc.ready().await?;
    let codec = tonic_prost::ProstCodec::default();
    Ok(grpc.unary(Request::new(request), path, codec).await?.into_inner())
}

/// Both a `PutRequest` and, with no value, a `RangeRequest`.
#[derive(Message)]
struct KeyValue {
    #[prost(string, tag = "1")]
    key: String,
    #[prost(string, tag = "2")]
    value: String,
}

#[derive(Message)]
struct RangeResponse {
    #[prost(int64, tag = "4")]
    count: i64,
}

struct Etcd(Channel);

impl Etcd {
    async fn put(&self, number: u32, value: String) -> Result<(), Failure> {
        call(&self.0, "/etcdserverpb.KV/Put", KeyValue { key: key(number), value }).await
    }
}

impl Client for Etcd {
    type Error = Failure;

    async fn read(&mut self, random: &mut Rng) -> Result<(), Failure> {
        let request = KeyValue { key: key(random.u32(..KEYS)), value: String::new() };
        match call(&self.0, "/etcdserverpb.KV/Range", request).await? {
            RangeResponse { count: 1 } => Ok(()),
            _ => Err(Status::not_found("a key is missing").into()),
        }
    }

    async fn write(&mut self, random: &mut Rng) -> Result<(), Failure> {
        self.put(random.u32(..KEYS), any_name(random)).await
    }
}

#[derive(Message)]
struct Event {
    #[prost(string, tag = "1")]
    kind: String,
    #[prost(string, repeated, tag = "2")]
    tags: Vec<String>,
    #[prost(string, tag = "3")]
    data: String,
}

#[derive(Message)]
struct AppendRequest {
    #[prost(message, repeated, tag = "1")]
    events: Vec<Event>,
}

struct UmaDb(Channel);

impl Client for UmaDb {
    type Error = Failure;

    async fn read(&mut self, _: &mut Rng) -> Result<(), Failure> {
        Err("UmaDB keeps events, and has no state to read".into())
    }

    async fn write(&mut self, random: &mut Rng) -> Result<(), Failure> {
        let tags = vec![key(random.u32(..KEYS))];
        let events = vec![Event { kind: "Named".into(), tags, data: any_name(random) }];
        call(&self.0, "/umadb.v1.DCB/Append", AppendRequest { events }).await
    }
}

/// One row in each durable transaction, with no server in between.
struct Redb {
    database: redb::Database,
    rows: u64,
}

impl Client for Redb {
    type Error = Failure;

    async fn read(&mut self, _: &mut Rng) -> Result<(), Failure> {
        Err("only writes are measured on redb".into())
    }

    async fn write(&mut self, random: &mut Rng) -> Result<(), Failure> {
        let transaction = self.database.begin_write()?;
        let rows = redb::TableDefinition::<u64, &str>::new("rows");
        transaction.open_table(rows)?.insert(self.rows, &*any_name(random))?;
        self.rows += 1;
        Ok(transaction.commit()?)
    }
}

async fn measure(arguments: Vec<String>) -> Result<Report, Failure> {
    let [peer, address, clients, writes, seconds] = &arguments[..] else {
        return Err("give etcd|umadb|redb URL|FILE CLIENTS WRITE_PERCENT SECONDS".into());
    };
    let writes = writes.parse()?;
    let length = Length::Time(Duration::try_from_secs_f64(seconds.parse()?)?);
    if peer == "redb" {
        let database = redb::Database::create(address)?;
        return annex_load::run([Redb { database, rows: 0 }], writes, length).await;
    }
    let endpoint = Channel::from_shared(address.clone())?;
    let mut channels = Vec::new();
    for _ in 0..clients.parse::<u16>()? {
        channels.push(endpoint.connect().await?);
    }
    match peer.as_str() {
        "umadb" => annex_load::run(channels.into_iter().map(UmaDb), writes, length).await,
        "etcd" => {
            let filler = Etcd(endpoint.connect().await?);
            for number in 0..KEYS {
                filler.put(number, format!("Wall {number}")).await?;
            }
            annex_load::run(channels.into_iter().map(Etcd), writes, length).await
        }
        _ => Err(format!("{peer} is not etcd, umadb or redb").into()),
    }
}

fn main() -> Result<(), Failure> {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|it| it != "--bench").collect();
    // A plain `cargo bench` names no peer.
    if !arguments.is_empty() {
        let mut runtime = tokio::runtime::Builder::new_multi_thread();
        let runtime = runtime.worker_threads(annex_load::threads()).enable_all().build()?;
        println!("{}", runtime.block_on(measure(arguments))?.to_json());
    }
    Ok(())
}
