//! The server as curl sees it.

mod calls;
mod files;
mod guards;

use std::process::Command;

use serde_json::Value as Json;

use crate::harness::Annex;

const JSON: &str = "Content-Type: application/json";
const LIST_MODELS: &str = "/annex.v1.ModelService/ListModels";

#[derive(Debug)]
struct Reply {
    status: u16,
    headers: Json,
    body: Vec<u8>,
}

impl Reply {
    fn text(&self) -> &str {
        str::from_utf8(&self.body).unwrap()
    }

    fn json(&self) -> Json {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("{}", self.text()))
    }

    fn lines(&self) -> Vec<Json> {
        self.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    fn header(&self, name: &str) -> &str {
        self.headers[name][0].as_str().unwrap_or_default()
    }

    #[track_caller]
    fn assert_refused(&self, status: u16, mention: &str) {
        let message = self.json()["error"]["message"].to_string();
        assert!(
            self.status == status && message.contains(mention),
            "{} {}",
            self.status,
            self.text()
        );
    }
}

fn curl_command(annex: &Annex, path: &str, options: &[&str]) -> Command {
    let mut command = Command::new("curl");
    command.args(["--disable", "--silent", "--globoff", "--noproxy", "*"]).args(options);
    command.arg(format!("{}{path}", annex.url())).current_dir(annex.path(""));
    command
}

fn curl(annex: &Annex, path: &str, options: &[&str]) -> Reply {
    let mut command = curl_command(annex, path, options);
    let output =
        command.args(["--write-out", "%{stderr}[%{http_code},%{header_json}]"]).output().unwrap();
    assert!(output.status.success(), "{path}: {}", output.status);
    let (status, headers) = serde_json::from_slice(&output.stderr).unwrap();
    Reply { status, headers, body: output.stdout }
}

fn call(annex: &Annex, method: &str, request: &Json) -> Reply {
    curl(annex, &format!("/annex.v1.{method}"), &["-H", JSON, "-d", &request.to_string()])
}
