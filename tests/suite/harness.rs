//! Runs the `annex` binary on a scratch store, directly or through a server.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use serde_json::Value as Json;
use tempfile::TempDir;

/// A file of this repository.
pub(crate) fn repository(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// The folder of real files. A test that calls this is marked as ignored, and CI runs it.
pub(crate) fn corpus() -> PathBuf {
    PathBuf::from(std::env::var_os("ANNEX_CORPUS").expect("ANNEX_CORPUS is not set"))
}

/// The text of a STEP file with these instances.
pub(crate) fn step_file(schema: &str, data: &str) -> String {
    format!(
        "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\nFILE_NAME('','',(''),(''),'','','');\n\
         FILE_SCHEMA(('{schema}'));\nENDSEC;\nDATA;\n{data}\nENDSEC;\nEND-ISO-10303-21;\n"
    )
}

pub(crate) fn signal(process: &Child, name: &str) {
    let kill = format!("kill -{name} {}", process.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

pub(crate) struct Annex {
    folder: TempDir,
    server: Option<(Child, String)>,
}

impl Annex {
    /// Works on an empty store directly.
    pub(crate) fn local() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), server: None }
    }

    /// Works on an empty store through `annex serve`.
    pub(crate) fn served() -> Self {
        let mut annex = Self::local();
        annex.start_server();
        annex
    }

    /// Defines Facility and imports the example house with it.
    pub(crate) fn with_house(self) -> Self {
        self.ok(&format!("schema define {}", repository("examples/house/facility.eex")));
        self.ok(&format!("import {} --extension Facility", repository("tests/fixtures/house.ifc")));
        self
    }

    pub(crate) fn start_server(&mut self) {
        self.start_server_with("--listen 127.0.0.1:0");
    }

    /// Gives what the server prints. It logs to `server.log`.
    pub(crate) fn start_server_with(&mut self, options: &str) -> Json {
        self.start_server_by(self.command(&format!("serve {options} --json")))
    }

    pub(crate) fn start_server_by(&mut self, mut command: Command) -> Json {
        let log = std::fs::File::create(self.path("server.log")).unwrap();
        let mut child = command.stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let printed: Json = serde_json::from_str(&line).unwrap();
        self.server = Some((child, printed["url"].as_str().unwrap().to_owned()));
        printed
    }

    /// Sends the server a signal, and says whether it then exited with success.
    pub(crate) fn stop_server(&mut self, name: &str) -> bool {
        let (mut child, _) = self.server.take().unwrap();
        signal(&child, name);
        child.wait().unwrap().success()
    }

    pub(crate) fn server_process(&self) -> &Child {
        &self.server.as_ref().unwrap().0
    }

    /// Unpacks an archive of `tests/compatibility` into the scratch folder.
    pub(crate) fn unpack(&self, archive: impl AsRef<Path>) {
        let file = std::fs::File::open(archive).unwrap();
        zip::ZipArchive::new(file).unwrap().extract(self.path("")).unwrap();
    }

    /// Changes the first letter of every copy of a word in a file, in place.
    pub(crate) fn damage(&self, name: &str, word: &str) {
        let mut bytes = std::fs::read(self.path(name)).unwrap();
        let is_copy = |at: &usize| bytes[*at..].starts_with(word.as_bytes());
        let places: Vec<_> = (0..bytes.len()).filter(is_copy).collect();
        assert!(!places.is_empty(), "{name} does not hold {word}");
        for at in places {
            bytes[at] ^= 1;
        }
        let mut file = std::fs::File::options().write(true).open(self.path(name)).unwrap();
        file.write_all(&bytes).unwrap();
    }

    pub(crate) fn url(&self) -> &str {
        &self.server.as_ref().unwrap().1
    }

    pub(crate) fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    /// Defines the schemas in `text`.
    pub(crate) fn define(&self, text: &str) {
        self.write("schema.exp", text);
        self.ok("schema define schema.exp");
    }

    /// The command for a line of words, in which double quotes hold spaces together.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut is_quoted = false;
        let words = line.split(|character| {
            is_quoted ^= character == '"';
            character == ' ' && !is_quoted
        });
        let mut command = Command::new(env!("CARGO_BIN_EXE_annex"));
        command
            .args(words.map(|it| it.replace('"', "")))
            .current_dir(self.folder.path())
            .env_clear();
        command.envs([("ANNEX_DATA", "store"), ("ANNEX_AUTHOR", "planner")]);
        command.envs(self.server.iter().map(|(_, url)| ("ANNEX_SERVER", url)));
        command
    }

    pub(crate) fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    /// What a command that must succeed prints.
    #[track_caller]
    pub(crate) fn ok(&self, line: &str) -> String {
        let output = self.run(line);
        assert!(
            output.status.success(),
            "annex {line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// The warnings and notes of a command that must succeed.
    #[track_caller]
    pub(crate) fn says(&self, line: &str) -> String {
        let output = self.run(line);
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success(), "annex {line}: {said}");
        said
    }

    #[track_caller]
    pub(crate) fn lines(&self, line: &str) -> Vec<Json> {
        let printed = self.ok(&format!("{line} --json"));
        printed.lines().map(|it| serde_json::from_str(it).unwrap()).collect()
    }

    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Json {
        let [only] = self.lines(line).try_into().unwrap();
        only
    }

    /// The ids that a command lists.
    #[track_caller]
    pub(crate) fn ids(&self, line: &str) -> Vec<u64> {
        self.lines(line).iter().map(|value| value["id"].as_u64().unwrap()).collect()
    }

    #[track_caller]
    pub(crate) fn version(&self, model: &str) -> u64 {
        self.json(&format!("model show {model}"))["version"].as_u64().unwrap()
    }

    /// Checks that a command exits with 1 and an error that mentions everything given.
    #[track_caller]
    pub(crate) fn fails(&self, line: &str, mentions: &[&str]) -> String {
        let output = self.run(line);
        let error = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "annex {line}: {error}");
        for mention in mentions {
            assert!(error.contains(mention), "annex {line} does not mention {mention}: {error}");
        }
        error
    }
}

impl Drop for Annex {
    fn drop(&mut self) {
        if let Some((mut child, _)) = self.server.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
