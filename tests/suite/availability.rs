//! Nothing waits for ever, and health tells the truth.

use std::io::{BufRead, BufReader, Read};
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Resource, Rlimit, prlimit};
use tonic::transport::Channel;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::harness::{Annex, signal};

/// Far longer than anything here should take. It only turns a hang into a failure.
const PATIENCE: Duration = Duration::from_mins(2);

#[test]
fn a_reader_that_has_repaired_the_log_lets_writers_in() {
    let mut annex = Annex::served().with_house();
    annex.stop_server("KILL");
    let mut watch = annex.command("watch house --from 1 --until 2");
    let mut watch = watch.stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(watch.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.next().unwrap().starts_with("house@1"));
    annex.ok("set house 20 Name=Later");
    assert!(lines.last().unwrap().contains("Later"));
    assert!(watch.wait().unwrap().success());
}

#[tokio::test]
async fn a_server_that_cannot_write_says_so_goes_on_reading_and_resumes_by_itself() {
    let mut annex = Annex::local().with_house();
    // Beyond its limit, a write fails; the signal that comes with that must not end the server.
    let script = r#"trap "" XFSZ; exec "$0" serve --data store --listen 127.0.0.1:0 --json"#;
    let mut command = Command::new("sh");
    command.args(["-c", script, env!("CARGO_BIN_EXE_annex")]).current_dir(annex.path(""));
    annex.start_server_by(command);
    let limit_files_to = |bytes| {
        let server = Pid::from_child(annex.server_process());
        prlimit(Some(server), Resource::Fsize, Rlimit { current: bytes, maximum: None }).unwrap();
    };
    let channel = Channel::from_shared(annex.url().to_owned()).unwrap().connect().await.unwrap();
    let mut health = HealthClient::new(channel);

    limit_files_to(Some(4096));
    annex.fails("set house 20 Name=Lost", &["cannot use the log"]);
    let mut changes = health.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
    let mut next = async || {
        tokio::time::timeout(PATIENCE, changes.message()).await.unwrap().unwrap().unwrap().status()
    };
    assert_eq!(next().await, ServingStatus::NotServing);
    assert_eq!(annex.json("get house 20 Name"), "North wall");
    assert_eq!(annex.lines("log house").len(), 1);
    annex.fails("set house 20 Name=Local --data store", &["a server holds the store"]);

    limit_files_to(None);
    assert_eq!(next().await, ServingStatus::Serving);
    annex.ok("set house 20 Name=Kept");
    assert_eq!(annex.json("verify")["commits"], 3);
}

/// One test, since each part only waits for half a minute or less.
#[test]
fn neither_end_waits_for_ever_on_a_peer_that_is_silent() {
    let mut secured = Annex::local();
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    secured.write("own.pem", made.cert.pem());
    secured.write("own.key", made.signing_key.serialize_pem());
    secured.start_server_with("--listen 127.0.0.1:0 --tls-cert own.pem --tls-key own.key");
    let servers = [secured, Annex::served()];
    let silent = servers.each_ref().map(|server| {
        let socket = TcpStream::connect(server.url().split("//").nth(1).unwrap()).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket
    });

    let annex = Annex::served().with_house();
    let mut watch = annex.command("watch house --from 1 --until 2");
    let mut watch = watch.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut printed = BufReader::new(watch.stdout.take().unwrap()).lines().map(Result::unwrap);
    printed.next().unwrap();
    signal(annex.server_process(), "STOP");
    let (sender, notes) = std::sync::mpsc::channel();
    let said = BufReader::new(watch.stderr.take().unwrap());
    std::thread::spawn(move || said.lines().try_for_each(|line| sender.send(line.unwrap())));
    assert!(notes.recv_timeout(PATIENCE).unwrap().contains("lost the server"));
    signal(annex.server_process(), "CONT");
    annex.ok("set house 20 Name=Back");
    assert!(printed.last().unwrap().contains("Back"));
    assert!(watch.wait().unwrap().success());

    for mut socket in silent {
        socket.read_to_end(&mut Vec::new()).unwrap();
    }
}
