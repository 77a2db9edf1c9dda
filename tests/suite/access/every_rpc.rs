//! Calls every method in the descriptor, so that a new one is covered without being listed.

use std::time::Duration;

use bytes::{Buf, BufMut, Bytes};
use prost::Message;
use prost::encoding::{bool, bytes as field, string, uint64};
use prost_types::field_descriptor_proto::Type;
use prost_types::{DescriptorProto, FileDescriptorSet};
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::transport::Channel;
use tonic::{Code, Request, Status};

use super::{Site, assert_discreet};

/// Messages as their bytes.
#[derive(Clone, Copy)]
struct Raw;

impl Codec for Raw {
    type Encode = Vec<u8>;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for Raw {
    type Item = Vec<u8>;
    type Error = Status;

    fn encode(&mut self, item: Vec<u8>, out: &mut EncodeBuf<'_>) -> Result<(), Status> {
        out.put_slice(&item);
        Ok(())
    }
}

impl Decoder for Raw {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, from: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(from.copy_to_bytes(from.remaining())))
    }
}

/// A request about wall #20 of the house, with every option on or off.
fn request(message: &DescriptorProto, options: bool) -> Vec<u8> {
    let mut out = Vec::new();
    for it in &message.field {
        let tag = it.number().cast_unsigned();
        match (it.r#type(), it.name()) {
            (Type::String, "model") => string::encode(tag, &"house".into(), &mut out),
            (Type::String, "name" | "target" | "branch") => {
                string::encode(tag, &"other".into(), &mut out)
            }
            (Type::String, "schema") => string::encode(tag, &"IFC4".into(), &mut out),
            (Type::String, "entity") => string::encode(tag, &"IfcWall".into(), &mut out),
            (Type::Uint64, "from_version") => uint64::encode(tag, &1, &mut out),
            (Type::Bool, _) => bool::encode(tag, &options, &mut out),
            (Type::Message, _) if it.type_name().ends_with(".InstanceKey") => {
                let key = Some(annex_grpc::v1::instance_key::Key::Id(20));
                field::encode(tag, &annex_grpc::v1::InstanceKey { key }.encode_to_vec(), &mut out);
            }
            _ => {}
        }
    }
    out
}

/// The status of a call, and all that it answers until it ends or falls silent.
async fn call(channel: &Channel, path: &str, body: Vec<u8>, token: Option<&str>) -> (Code, String) {
    let mut client = tonic::client::Grpc::new(channel.clone());
    let mut request = Request::new(body);
    if let Some(token) = token {
        request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
    }
    let mut answer = String::new();
    let exchange = async {
        client.ready().await.unwrap();
        let mut replies =
            client.server_streaming(request, path.parse().unwrap(), Raw).await?.into_inner();
        let patience = Duration::from_millis(if path.ends_with("Watch") { 500 } else { 60_000 });
        while let Ok(reply) = tokio::time::timeout(patience, replies.message()).await
            && let Some(reply) = reply?
        {
            answer += &String::from_utf8_lossy(&reply);
        }
        Ok(())
    };
    let status: Status = exchange.await.err().unwrap_or_else(|| Status::ok(""));
    (status.code(), answer + status.message())
}

#[tokio::test]
async fn every_rpc_needs_a_token_and_gives_a_reader_no_more_than_its_right() {
    let site = Site::new();
    let [reader, nobody] =
        [site.token("reader", &["read --model house"]), site.token("nobody", &[])]
            .map(|it| it.replace("--token ", ""));
    let client = annex_grpc::Client::connect(site.annex.url(), Some(&site.admin)).await.unwrap();
    let position = async || {
        let write =
            crate::api::set(21, "Description", annex_grpc::v1::value::Kind::Text("x".into()));
        client.commit(crate::api::on_house([write])).await.unwrap().receipt.unwrap().position
    };
    let channel =
        Channel::from_shared(site.annex.url().to_owned()).unwrap().connect().await.unwrap();
    let files = FileDescriptorSet::decode(annex_grpc::DESCRIPTORS).unwrap().file;
    let before = position().await;

    let mut revealing = 0;
    for (service, method) in files
        .iter()
        .flat_map(|it| &it.service)
        .flat_map(|it| it.method.iter().map(move |method| (it, method)))
    {
        let path = format!("/annex.v1.{}/{}", service.name(), method.name());
        let mut messages = files.iter().flat_map(|it| &it.message_type);
        let input =
            messages.find(|it| method.input_type() == format!(".annex.v1.{}", it.name())).unwrap();
        for body in [request(input, false), request(input, true)] {
            for token in [None, Some("annex_0")] {
                assert_eq!(
                    call(&channel, &path, body.clone(), token).await.0,
                    Code::Unauthenticated,
                    "{path}"
                );
            }
            let (code, answer) = call(&channel, &path, body.clone(), Some(&reader)).await;
            assert!(!matches!(code, Code::Internal | Code::Unimplemented), "{path}: {answer}");
            assert_discreet(&path, &answer);
            revealing += usize::from(answer.contains("North wall"));
            let (_, answer) = call(&channel, &path, body, Some(&nobody)).await;
            assert!(
                !answer.contains("North wall") && !answer.contains("planner"),
                "{path}: {answer}"
            );
        }
    }
    assert!(revealing >= 6, "the requests reach the data: {revealing}");
    assert_eq!(position().await, before + 1, "nothing was committed in between");

    assert_eq!(call(&channel, "/grpc.health.v1.Health/Check", Vec::new(), None).await.0, Code::Ok);
    let reflection = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo";
    assert_eq!(call(&channel, reflection, Vec::new(), None).await.0, Code::Unauthenticated);
}
