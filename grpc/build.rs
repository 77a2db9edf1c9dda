//! Generates the service code from the .proto files, with no need of `protoc`.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    // `proto` links to the workspace's folder, so that the crate can be packaged. A checkout
    // without symbolic links has a plain file there.
    let root = Path::new(if Path::new("proto").is_dir() { "proto" } else { "../proto" });
    println!("cargo::rerun-if-changed={}", root.display());
    let mut files = Vec::new();
    for entry in fs::read_dir(root.join("annex/v1"))? {
        files.push(entry?.path());
    }
    files.retain(|path| path.extension().is_some_and(|it| it == "proto"));
    files.sort();

    let descriptors = protox::compile(files, [root])?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure()
        .build_transport(false)
        .bytes(".annex.v1.ImportModelRequest")
        .bytes(".annex.v1.BackupResponse")
        .bytes(".annex.v1.CheckIdsResponse")
        .bytes(".annex.v1.ExportInstancesResponse")
        .bytes(".annex.v1.ExportModelResponse")
        .bytes(".annex.v1.ExportScheduleResponse")
        .bytes(".annex.v1.ExportTableResponse")
        .compile_fds(descriptors)?;
    Ok(())
}
