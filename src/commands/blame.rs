use annex_grpc::v1;
use serde_json::json;

use crate::arguments::{Invocation, instance_key};
use crate::failure::Result;
use crate::output::{Output, Table};
use crate::{json, text};

/// Show who last changed each attribute and fact of an instance, when and why
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annex blame house 20")]
pub(crate) struct Blame {
    /// The model, at any version
    model: String,
    /// The instance: 12, '#12' or a GlobalId
    id: String,
}

impl Blame {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let request = v1::BlameRequest {
            model: self.model.clone(),
            version: 0,
            instance: Some(instance_key(&self.id)),
        };
        let blamed = invocation.reader().await?.history().blame(request).await?.into_inner();
        let to_json = |it: &v1::BlamedAttribute| {
            let mut object = json::commit(&it.commit.clone().unwrap_or_default());
            (object["attribute"], object["value"]) =
                (json!(it.name), json::value(it.value.as_ref()));
            object["model"] = json!(it.model);
            object
        };
        let own = self.model.split('@').next().unwrap_or_default();
        let row = |attribute: &v1::BlamedAttribute| {
            let commit = attribute.commit.clone().unwrap_or_default();
            let day = text::time(&commit).strftime("%Y-%m-%d").to_string();
            let value = text::brief(attribute.value.as_ref());
            [vec![
                attribute.name.clone(),
                value,
                if [own, ""].contains(&attribute.model.as_str()) {
                    commit.version.to_string()
                } else {
                    format!("{}@{}", attribute.model, commit.version)
                },
                day,
                commit.author,
                commit.message,
            ]]
        };
        let mut table = Table::new(&["ATTRIBUTE", "VALUE", "VERSION", "DATE", "AUTHOR", "MESSAGE"]);
        Ok(table.items(output, &blamed.attributes, to_json, row)?)
    }
}
