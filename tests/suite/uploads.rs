//! Uploads take turns, and one that dawdles holds up no other.

use std::fmt::Write as _;
use std::io::Write;
use std::process::Stdio;

use crate::harness::{Annex, step_file};

#[test]
fn sixteen_uploads_at_once_all_arrive_while_some_stall() {
    let annex = Annex::served();
    let mut data = String::new();
    for id in 1..=3000 {
        writeln!(data, "#{id}=IFCMATERIAL('{id:0>700}',$,$);").unwrap();
    }
    let file = step_file("IFC4", &data);
    annex.write("large.ifc", &file);
    let (start, rest) = file.split_at(file.len() - 1000);
    let import = |source: &str, number: u32| {
        let mut command = annex.command(&format!("import {source} --model m{number}"));
        command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap()
    };
    let mut stalled: Vec<_> = (0..5).map(|number| import("-", number)).collect();
    for upload in &mut stalled {
        upload.stdin.as_mut().unwrap().write_all(start.as_bytes()).unwrap();
    }
    let brisk: Vec<_> = (5..16).map(|number| import("large.ifc", number)).collect();
    assert!(brisk.into_iter().all(|mut upload| upload.wait().unwrap().success()));
    for mut upload in stalled {
        upload.stdin.take().unwrap().write_all(rest.as_bytes()).unwrap();
        assert!(upload.wait().unwrap().success());
    }
    let models = annex.lines("model list");
    assert!(models.len() == 16 && models.iter().all(|model| model["instances"] == 3000));
}
