//! Relays between the nodes, which cut, delay and heal each link by itself.
//!
//! Every node reaches another at the same address, so a relay asks Linux which process is calling.

use std::collections::HashMap;
use std::fs;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rustix::process::Pid;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Instant, sleep, sleep_until};

const MOST_NODES: usize = 5;

/// What becomes of the bytes from one node to another.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Link {
    #[default]
    Whole,
    Delayed(Duration),
    /// They wait, and arrive late if the connection outlasts the cut.
    Cut,
}

#[derive(Default)]
pub(crate) struct Relays {
    links: Mutex<[[Link; MOST_NODES]; MOST_NODES]>,
    processes: Mutex<HashMap<usize, Option<Pid>>>,
}

impl Relays {
    pub(crate) fn set(&self, link: impl Fn(usize, usize) -> Link) {
        *self.links.lock() = std::array::from_fn(|from| std::array::from_fn(|to| link(from, to)));
    }

    pub(crate) fn note_process(&self, node: usize, process: Option<Pid>) {
        self.processes.lock().insert(node, process);
    }

    /// Relays from `port` to the node that listens at `own_port`.
    pub(crate) async fn open(self: &Arc<Self>, port: u16, node: usize, own_port: u16) {
        let listener = TcpListener::bind(("127.0.0.1", port)).await.unwrap();
        let relays = self.clone();
        tokio::spawn(async move {
            while let Ok((inbound, address)) = listener.accept().await {
                let (Some(caller), Ok(outbound)) = (
                    relays.caller(address.port(), port),
                    TcpStream::connect(("127.0.0.1", own_port)).await,
                ) else {
                    continue;
                };
                let [(from_caller, to_caller), (from_node, to_node)] =
                    [inbound, outbound].map(|stream| {
                        stream.set_nodelay(true).unwrap();
                        stream.into_split()
                    });
                tokio::spawn(relays.clone().carry(from_caller, to_node, caller, node));
                tokio::spawn(relays.clone().carry(from_node, to_caller, node, caller));
            }
        });
    }

    /// The node that has a connection from one port to another.
    fn caller(&self, from: u16, to: u16) -> Option<usize> {
        let sockets = fs::read_to_string("/proc/net/tcp").ok()?;
        let ends = format!(":{from:04X} 0100007F:{to:04X} ");
        let inode = sockets.lines().find(|line| line.contains(&ends))?.split_whitespace().nth(9)?;
        let socket = format!("socket:[{inode}]");
        let has_it = |process: Pid| {
            let files = fs::read_dir(format!("/proc/{}/fd", process.as_raw_nonzero()))
                .into_iter()
                .flatten()
                .flatten();
            files
                .filter_map(|file| fs::read_link(file.path()).ok())
                .any(|target| target.as_os_str() == &*socket)
        };
        self.processes
            .lock()
            .iter()
            .find(|(_, process)| process.is_some_and(has_it))
            .map(|(node, _)| *node)
    }

    async fn carry(
        self: Arc<Self>,
        mut input: OwnedReadHalf,
        mut output: OwnedWriteHalf,
        from: usize,
        to: usize,
    ) {
        let (sender, mut on_the_way) = tokio::sync::mpsc::channel(64);
        tokio::spawn(async move {
            let mut buffer = vec![0; 64 << 10];
            while let Ok(length @ 1..) = input.read(&mut buffer).await {
                if sender.send((Instant::now(), buffer[..length].to_vec())).await.is_err() {
                    break;
                }
            }
        });
        let link = || self.links.lock()[from][to];
        while let Some((sent, bytes)) = on_the_way.recv().await {
            while link() == Link::Cut {
                sleep(Duration::from_millis(10)).await;
            }
            if let Link::Delayed(delay) = link() {
                sleep_until(sent + delay).await;
            }
            if output.write_all(&bytes).await.is_err() {
                break;
            }
        }
    }
}
