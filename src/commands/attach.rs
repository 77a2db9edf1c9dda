use annex_grpc::v1;
use serde_json::json;

use crate::arguments::{CommitOptions, Invocation};
use crate::failure::Result;
use crate::output::Output;

/// Attach an extension to a model, or upgrade it to its newest revision
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annex attach house Facility")]
pub(crate) struct Attach {
    /// The model
    model: String,
    /// The extension
    extension: String,
    /// Bring back the data that the extension had when it was detached
    #[arg(long)]
    restore: bool,
    #[command(flatten)]
    options: CommitOptions,
}

impl Attach {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let Self { model, extension, restore, options } = self;
        let did = format!("{} {extension}", if restore { "Restored" } else { "Attached" });
        let request =
            v1::AttachExtensionRequest { model, extension, restore, options: options.into() };
        let attached = invocation.writer().await?.models().attach_extension(request).await?;
        Ok(output.receipt(attached.into_inner().receipt, &did, json!({}))?)
    }
}

/// Take an extension and its data out of later versions of a model
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annex detach house Facility")]
pub(crate) struct Detach {
    /// The model
    model: String,
    /// The extension
    extension: String,
    #[command(flatten)]
    options: CommitOptions,
}

impl Detach {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let Self { model, extension, options } = self;
        let did = format!("Detached {extension}");
        let request = v1::DetachExtensionRequest { model, extension, options: options.into() };
        let detached = invocation.writer().await?.models().detach_extension(request).await?;
        Ok(output.receipt(detached.into_inner().receipt, &did, json!({}))?)
    }
}
