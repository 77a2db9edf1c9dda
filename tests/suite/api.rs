//! The gRPC contract, as a stock client over a socket sees it.

use std::fmt::Write;

use annex_grpc::v1::instance_service_client::InstanceServiceClient;
use annex_grpc::v1::value::Kind;
use annex_grpc::{Client, Code, v1, violations};
use tonic::transport::Channel;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;

use crate::harness::{Annex, step_file};

pub(crate) fn key(id: u64) -> v1::InstanceKey {
    v1::InstanceKey { key: Some(v1::instance_key::Key::Id(id)) }
}

pub(crate) fn set(id: u64, attribute: &str, kind: Kind) -> v1::Write {
    let assignment = v1::Assignment {
        attribute: attribute.into(),
        value: Some(v1::Value { kind: Some(kind) }),
        operation: 0,
    };
    v1::Write {
        kind: Some(v1::write::Kind::Update(v1::Update {
            instance: Some(key(id)),
            assignments: vec![assignment],
        })),
    }
}

pub(crate) fn on_house(writes: impl IntoIterator<Item = v1::Write>) -> v1::CommitRequest {
    v1::CommitRequest {
        model: "house".into(),
        writes: writes.into_iter().collect(),
        ..Default::default()
    }
}

pub(crate) async fn connect(annex: &Annex) -> Client {
    Client::connect(annex.url(), None).await.unwrap()
}

async fn stock_channel(annex: &Annex) -> Channel {
    Channel::from_shared(annex.url().to_owned()).unwrap().connect().await.unwrap()
}

#[tokio::test]
async fn health_and_reflection_answer() {
    let annex = Annex::served();
    let channel = stock_channel(&annex).await;
    let health = HealthClient::new(channel.clone())
        .check(tonic_health::pb::HealthCheckRequest::default())
        .await;
    assert_eq!(health.unwrap().get_ref().status().as_str_name(), "SERVING");

    let message_request = Some(MessageRequest::ListServices(String::new()));
    let request =
        tonic_reflection::pb::v1::ServerReflectionRequest { message_request, host: String::new() };
    let replies = ServerReflectionClient::new(channel)
        .server_reflection_info(tokio_stream::once(request))
        .await;
    let reply = replies.unwrap().get_mut().message().await.unwrap().unwrap();
    let Some(MessageResponse::ListServicesResponse(list)) = reply.message_response else {
        panic!("{reply:?}")
    };
    assert!(list.service.iter().any(|it| it.name == "annex.v1.TransactionService"));
}

#[tokio::test]
async fn pages_stay_at_the_version_of_the_first() {
    let annex = Annex::served().with_house();
    let mut instances = connect(&annex).await.instances();
    let mut request = v1::ListInstancesRequest {
        model: "house".into(),
        selector: "IfcWall".into(),
        page_size: 3,
        ..Default::default()
    };
    let first = instances.list_instances(request.clone()).await.unwrap().into_inner();
    annex.ok("delete house 23 --unlink");
    request.page_token = first.next_page_token;
    let second = instances.list_instances(request.clone()).await.unwrap().into_inner();
    let ids: Vec<_> =
        first.instances.iter().chain(&second.instances).map(|instance| instance.id).collect();
    assert_eq!((ids, second.version, &*second.next_page_token), (vec![20, 21, 22, 23], 1, ""));

    request.selector = "IfcDoor".into();
    assert_eq!(instances.list_instances(request).await.unwrap_err().code(), Code::InvalidArgument);
}

#[tokio::test]
async fn errors_have_standard_codes_and_name_the_write() {
    let annex = Annex::served().with_house();
    let client = connect(&annex).await;
    let rename = || set(20, "Name", Kind::Text("x".into()));
    let error = client
        .commit(on_house([rename(), set(30, "OverallHeight", Kind::Text("x".into()))]))
        .await
        .unwrap_err();
    assert_eq!((error.code(), &*violations(&error)[0].0), (Code::InvalidArgument, "writes[1]"));

    let equals = |text: &str| v1::Precondition {
        instance: Some(key(20)),
        attribute: "Name".into(),
        equals: Some(v1::Value { kind: Some(Kind::Text(text.into())) }),
    };
    let code = async |request| {
        client.commit(request).await.map_or_else(|status| status.code(), |_| Code::Ok)
    };
    assert_eq!(code(on_house([set(999, "Name", Kind::Integer(1))])).await, Code::NotFound);
    assert_eq!(code(on_house([v1::Write::default()])).await, Code::InvalidArgument);
    assert_eq!(
        code(v1::CommitRequest { preconditions: vec![equals("y")], ..on_house([rename()]) }).await,
        Code::Aborted
    );
    assert_eq!(
        code(v1::CommitRequest {
            preconditions: vec![equals("North wall")],
            ..on_house([rename()])
        })
        .await,
        Code::Ok
    );
    assert_eq!(annex.version("house"), 2);
}

#[tokio::test]
async fn a_streamed_transaction_without_its_last_piece_commits_nothing() {
    let annex = Annex::served().with_house();
    let piece = v1::CommitStreamRequest {
        piece: Some(on_house([set(20, "Name", Kind::Text("x".into()))])),
        last: false,
    };
    let outcome =
        connect(&annex).await.transactions().commit_stream(tokio_stream::once(piece)).await;
    assert_eq!((outcome.unwrap_err().code(), annex.version("house")), (Code::InvalidArgument, 1));
}

#[tokio::test]
async fn large_things_reach_a_client_with_default_limits() {
    let annex = Annex::served();
    let mut data = String::from("#1=IFCCARTESIANPOINTLIST3D(((0.,0.,0.)");
    (1..150_000).for_each(|it| write!(data, ",({it}.5,1.25,2.125)").unwrap());
    data += "));\n";
    (2..60_000).for_each(|it| writeln!(data, "#{it}=IFCMATERIAL('Material {it}',$,$);").unwrap());
    annex.write("house.ifc", step_file("IFC4", data.trim_end()));
    annex.ok("import house.ifc");

    let request = v1::GetInstanceRequest {
        model: "house".into(),
        instance: Some(key(1)),
        ..Default::default()
    };
    let reply = InstanceServiceClient::new(stock_channel(&annex).await)
        .get_instance(request)
        .await
        .unwrap();
    let value = reply.into_inner().instance.unwrap().attributes.remove(0).value.unwrap();
    assert!(matches!(value.kind, Some(Kind::OmittedBytes(4_000_000..))), "{value:?}");
    assert_eq!(annex.json("get house 1")["attributes"]["CoordList"][149_999][0], 149_999.5);
    assert!(annex.ok("export house").contains(&data));

    let client = connect(&annex).await;
    let renames =
        (2..60_000).map(|id| set(id, "Description", Kind::Text(format!("Described as {id}"))));
    assert_eq!(client.commit(on_house(renames)).await.unwrap().receipt.unwrap().version, 2);
    let request =
        v1::StreamEventsRequest { model: "house".into(), after_version: 1, ..Default::default() };
    let mut stream = client.history().stream_events(request).await.unwrap().into_inner();
    let mut events = 0;
    let mut marks = Vec::new();
    while let Some(fragment) = stream.message().await.unwrap() {
        events += fragment.events.len();
        marks.push(fragment.more);
    }
    assert_eq!((events, marks.pop()), (59_998, Some(false)));
    assert!(!marks.is_empty() && marks.iter().all(|more| *more));
}

#[test]
fn the_events_of_an_import_can_be_had_instance_by_instance() {
    let annex = Annex::served().with_house();
    let events = annex.lines("log house --events --expand-imports");
    let created: Vec<_> =
        events.iter().filter_map(|value| value.get("instance").cloned()).collect();
    assert_eq!(created, annex.lines("list house"));
}

#[tokio::test]
async fn a_listing_does_not_go_on_in_another_model_of_the_same_name() {
    let annex = Annex::served().with_house();
    let mut instances = connect(&annex).await.instances();
    let mut request =
        v1::ListInstancesRequest { model: "house".into(), page_size: 5, ..Default::default() };
    request.page_token =
        instances.list_instances(request.clone()).await.unwrap().into_inner().next_page_token;
    annex.ok("model delete house");
    let _annex = annex.with_house();
    let refusal = instances.list_instances(request).await.unwrap_err();
    assert!(refusal.message().contains("has been deleted"), "{refusal}");
}
