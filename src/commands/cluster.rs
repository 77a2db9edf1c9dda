use annex_grpc::v1;
use serde_json::json;

use crate::arguments::Invocation;
use crate::diagnostics;
use crate::failure::{Result, bail};
use crate::output::{Output, Table};

#[derive(clap::Subcommand)]
pub(crate) enum Cluster {
    /// Show each node, its role and its last commit
    #[command(after_help = "Example:\n  annex cluster status --server 10.0.0.1:7420")]
    Status,
    /// Add a node that is running, or change a node's address or whether it is a replica
    #[command(after_help = "Example:\n  annex cluster add d http://10.0.0.4:7420")]
    Add {
        /// The name that it was started with
        name: String,
        /// Where the other nodes reach it
        url: String,
        /// Keep it as a read replica, which never votes
        #[arg(long)]
        replica: bool,
    },
    /// Take a node out of the cluster
    #[command(after_help = "Example:\n  annex cluster remove d")]
    Remove {
        /// Its name
        name: String,
    },
    /// Make a store of its own of the folder of a node that is stopped
    #[command(
        after_help = "This is the way out when the majority is gone for good. Once written to, the folder cannot rejoin.

Example:
  annex cluster standalone --data /srv/annex --yes"
    )]
    Standalone {
        /// Confirm: this cannot be undone
        #[arg(long, required = true)]
        yes: bool,
    },
}

impl Cluster {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        match (&self, invocation.has_server()) {
            (Self::Standalone { .. }, true) => bail!("this works on a node's folder; give --data"),
            (Self::Standalone { .. }, false) | (_, true) => {}
            (_, false) => bail!("this asks a node that is running; give --server"),
        }
        match self {
            Self::Status => {
                let listed = invocation
                    .reader()
                    .await?
                    .cluster()
                    .list_nodes(v1::ListNodesRequest {})
                    .await?;
                let mut table = Table::new(&["NODE", "URL", "ROLE", "POSITION"]);
                table.items(output, &listed.into_inner().nodes, to_json, |node| [row(node)])?;
            }
            Self::Add { name, url, replica } => {
                let request = v1::AddNodeRequest { name: name.clone(), url, replica };
                let added =
                    invocation.writer().await?.cluster().add_node(request).await?.into_inner();
                if !added.caught_up {
                    diagnostics::note(
                        "it is still catching up; `annex cluster status` shows how far it is",
                    );
                }
                output.result(
                    &json!({"node": name, "caught_up": added.caught_up}),
                    &format!("Added {name}."),
                )?;
            }
            Self::Remove { name } => {
                invocation
                    .writer()
                    .await?
                    .cluster()
                    .remove_node(v1::RemoveNodeRequest { name: name.clone() })
                    .await?;
                diagnostics::note(
                    "stop that node; its folder keeps a copy of the data, which no later erasure reaches",
                );
                output.result(&json!({"node": name}), &format!("Removed {name}."))?;
            }
            Self::Standalone { .. } => {
                let position = annex_grpc::make_standalone(&invocation.data)?;
                let text = format!(
                    "{} is a store of its own, at position {position}.",
                    invocation.data.display()
                );
                output.result(&json!({"position": position.0}), &text)?;
            }
        }
        Ok(())
    }
}

fn role(node: &v1::Node) -> String {
    node.role().as_str_name().trim_start_matches("NODE_ROLE_").to_lowercase()
}

fn to_json(node: &v1::Node) -> serde_json::Value {
    let head = node.position.map(|_| &node.head);
    json!({"node": node.name, "url": node.url, "role": role(node), "position": node.position, "head": head, "replica": node.replica})
}

fn row(node: &v1::Node) -> Vec<String> {
    let role = if node.replica { format!("{} (replica)", role(node)) } else { role(node) };
    vec![
        node.name.clone(),
        node.url.clone(),
        role,
        node.position.map(|position| position.to_string()).unwrap_or_default(),
    ]
}
